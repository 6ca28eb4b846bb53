package lab

import (
	_ "embed" // for the access network
	"fmt"
	"slices"
)

//go:embed testdata/access.yaml
var accessConfig string

// The prefixes of Access. The last of each family is solo's, and par originates the others.
var (
	Access4 = []string{"198.19.1.0/24", "198.19.2.0/24", "198.19.3.0/24", Solo4}
	Access6 = []string{"2001:db8:e1::/48", "2001:db8:e2::/48", "2001:db8:e3::/48", Solo6}
)

// Access returns a network that receives more than it sends. With bird, its routers run BIRD. It has no traffic yet.
//
//	          ┌─ north ── ams ── solo
//	remote ASes    │      par
//	          └─ south ── fra
//
// The customer solo prepends once, and sets communities of its own. Under plain BGP, only the remote AS "southern" sends
// through south. One prepend toward north moves "near", three move "far", and none moves "loyal".
func Access(bird bool) Scenario {
	s := Scenario{
		Config: accessConfig, BIRD: []string{"north", "south", "solo"},
		Remotes: []Remote{
			{Name: "near", ASN: 65001},
			{Name: "far", ASN: 65002, Detour: map[string]int{"south": 2}},
			{Name: "loyal", ASN: 65003, Prefers: "north"},
			{Name: "southern", ASN: 65004, Prefers: "south"},
		},
		Routes: map[string][]Route{"par": Routes(nil, slices.Concat(Access4[:3], Access6[:3])...)},
		Files:  map[string]string{}, Extra: map[string]string{},
	}
	for _, prefix := range []string{Solo4, Solo6} {
		s.Routes["solo"] = append(s.Routes["solo"], Route{Prefix: prefix, Path: []uint32{64602}, Communities: []string{"64602:1", "64602:2:3"}})
	}
	for i, r := range s.Remotes {
		s.BIRD = append(s.BIRD, r.Name)
		s.Routes[r.Name] = Routes(nil, fmt.Sprintf("198.18.10%d.0/24", i), fmt.Sprintf("2001:db8:10%d::/48", i))
	}
	if bird {
		s.BIRD = append(s.BIRD, "ams", "fra", "par")
	}
	return s
}
