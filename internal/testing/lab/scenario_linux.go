package lab

import (
	_ "embed" // for the standard network
	"fmt"
	"strings"
)

// Scenario describes a network. Maps are keyed by the names of routers and neighbors.
type Scenario struct {
	// Config is mppfd.yaml. Standby, if set, is that of a second instance.
	Config, Standby string
	// Files are put beside the configuration.
	Files map[string]string
	// BIRD lists the nodes that run BIRD. The others run FRR.
	BIRD []string
	// Routes are what each node originates at the start.
	Routes map[string][]Route
	// Refuse gives a router an import and export policy of the operator's that refuses these prefixes.
	Refuse map[string][]string
	// Reflector names a route reflector, which then replaces the full mesh.
	Reflector string
	// SecondReflector names another, with the same clients.
	SecondReflector string
	// OSPF replaces the static routes between the routers. It carries only their loopbacks.
	OSPF bool
	// Multihop lists the edges whose sessions run between addresses that static routes lead to.
	Multihop []string
	// RouteServer names a neighbor that leaves out its own AS and keeps next hops. It must run BIRD.
	RouteServer string
	// Remotes lie beyond the providers, which then peer and give transit. All of these must run BIRD.
	Remotes []Remote
	// Extra is added to the end of a node's bgpd.conf or bird.conf.
	Extra map[string]string
	// Modules are loaded into a node's bgpd, such as "bmp".
	Modules map[string][]string
	// EditPolicy may change what `mppfd policy` printed before a router loads it.
	EditPolicy func(router, policy string) string
}

// Route is a route that a node originates. The node answers pings to host 1 of the prefix.
type Route struct {
	Prefix string
	// Path is the AS_PATH behind the node's own AS.
	Path []uint32
	// Communities are written A:B, or A:B:C if large.
	Communities []string
	// Color adds that extended community, if the node is BIRD.
	Color uint32
	// NextHop is for a route server: another member's address.
	NextHop string
}

// The prefixes of the standard network.
const (
	Heavy4 = "198.51.100.0/24" // from both providers
	Heavy6 = "2001:db8:a::/48"
	Light4 = "192.0.2.0/24" // from both providers
	Light6 = "2001:db8:b::/48"
	Acme4  = "203.0.113.0/24"
	Acme6  = "2001:db8:c::/48"
	Solo4  = "198.18.0.0/24"
	Solo6  = "2001:db8:d::/48"
	Own4   = "198.19.0.0/24" // originated by par
	Own6   = "2001:db8:e::/48"
)

var (
	//go:embed testdata/mppfd.yaml
	standardConfig string
	//go:embed testdata/traffic.csv
	standardTraffic string
)

// Standard returns the network of testdata/mppfd.yaml, in which the named nodes run BIRD.
//
//	north ─ams-2─┐                 ┌─fra-2─ south
//	 solo ─ams-3─ ams ── par ── fra
//	             └─ams-1─ acme ─fra-1─┘
//
// south's paths are longer, so plain BGP sends everything to north. That overloads ams-2, and the
// plan takes the heavy prefixes from fra-1 to fra-2 and the light ones from ams-1 to ams-2.
func Standard(bird ...string) Scenario {
	return Scenario{
		Config: standardConfig,
		Files:  map[string]string{"traffic.csv": standardTraffic},
		BIRD:   bird,
		Routes: map[string][]Route{
			"north": Routes([]uint32{65001}, Heavy4, Heavy6, Light4, Light6),
			"south": Routes([]uint32{65002, 65001}, Heavy4, Heavy6, Light4, Light6),
			"acme":  Routes(nil, Acme4, Acme6),
			"solo":  Routes(nil, Solo4, Solo6),
			"par":   Routes(nil, Own4, Own6),
		},
		Refuse: map[string][]string{}, Extra: map[string]string{}, Modules: map[string][]string{},
	}
}

// Routes returns a route with the same path for each prefix.
func Routes(path []uint32, prefixes ...string) []Route {
	routes := make([]Route, len(prefixes))
	for i, prefix := range prefixes {
		routes[i] = Route{Prefix: prefix, Path: path}
	}
	return routes
}

// Edit replaces text, given as pairs of old and new. It panics if an old one does not occur, so
// that no scenario silently tests the wrong network.
func Edit(text string, pairs ...string) string {
	for i := 0; i < len(pairs); i += 2 {
		if !strings.Contains(text, pairs[i]) {
			panic(fmt.Sprintf("lab: %q does not occur in:\n%s", pairs[i], text))
		}
		text = strings.ReplaceAll(text, pairs[i], pairs[i+1])
	}
	return text
}
