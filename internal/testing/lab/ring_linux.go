package lab

import (
	_ "embed" // for the ring
	"fmt"
	"slices"
	"strings"
)

//go:embed testdata/ring.yaml
var ringConfig string

// RingRouters are the routers of Ring.
var RingRouters = []string{"r1", "r2", "r3", "r4", "r5", "r6"}

// The heavy prefixes of Ring.
const (
	Wide4   = "198.51.100.0/24" // from every provider
	Wide6   = "2001:db8:a::/48"
	Narrow4 = "192.0.2.0/24" // from n1, n4 and n6
	Narrow6 = "2001:db8:b::/48"
)

// Ring returns a network like real ones: OSPF over point-to-point links, and IP forwarding hop by hop. Router rN has edge eN to
// provider nN, but r3 has none. The next hops of e1, e2 and e4 are behind static routes. With reflector, r2 is one.
//
//	r1 ── r2 ── r3
//	│     │     │
//	r6 ── r5 ── r4
//
// Every router sends traffic to 20 prefixes. Under plain BGP, what r6 sends to the four heavy ones overloads e6.
func Ring(bird, reflector bool) Scenario {
	s := Scenario{Config: ringConfig, OSPF: true, Multihop: []string{"e1", "e2", "e4"}, Routes: map[string][]Route{}, BIRD: []string{"n1", "n2", "n4", "n5", "n6"}}
	if bird {
		s.BIRD = append(s.BIRD, RingRouters...)
	}
	if reflector {
		s.Reflector = "r2"
	}
	wide, narrow := []string{Wide4, Wide6}, []string{Narrow4, Narrow6}
	for i := range 4 {
		wide = append(wide, fmt.Sprintf("198.18.%d.0/24", i), fmt.Sprintf("2001:db8:10%d::/48", i))
		narrow = append(narrow, fmt.Sprintf("198.18.1%d.0/24", i), fmt.Sprintf("2001:db8:11%d::/48", i))
	}
	traffic := []string{"router,prefix,rate"}
	for i, router := range RingRouters {
		provider := fmt.Sprint("n", i+1)
		s.Routes[router] = Routes(nil, fmt.Sprintf("198.19.%d.0/24", i+1), fmt.Sprintf("2001:db8:e%d::/48", i+1))
		if s.Routes[provider] = Routes([]uint32{65001}, wide...); slices.Contains([]string{"n1", "n4", "n6"}, provider) {
			s.Routes[provider] = append(s.Routes[provider], Routes([]uint32{65002}, narrow...)...)
		}
		for j := range wide {
			rate := 1 + i + j
			if j < 2 && router == "r6" {
				rate = 1000
			}
			traffic = append(traffic, fmt.Sprintf("%s,%s,%dM", router, wide[j], rate), fmt.Sprintf("%s,%s,%dM", router, narrow[j], rate))
		}
	}
	s.Files = map[string]string{"traffic.csv": strings.Join(traffic, "\n") + "\n"}
	return s
}
