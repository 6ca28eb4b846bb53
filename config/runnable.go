package config

import "slices"

// Runnable checks what the daemon needs beyond what planning does, and reads the password files.
func (c *Config) Runnable() error {
	f := &faults{source: c.source}
	f.require("bgp", "router_id")
	if !c.BGP.Listen.IsValid() {
		f.add("bgp.listen", "want an address and port such as 10.0.0.4:179")
	}
	if c.BGP.LocalPref <= c.BGP.RolePref.Customer && c.holdsSessions() {
		f.add("bgp.local_pref", "want more than role_pref.customer (%d), or steered routes would lose", c.BGP.RolePref.Customer)
	}
	if a := c.Optimizer.Algorithm; a == "ics" || a == "bgp" {
		f.add("optimizer.algorithm", "ignores capacity: want selective, refined, mppf, btf or mppf-ni for the daemon")
	}
	for i := range c.Routers {
		c.Routers[i].readPassword(f, place("routers").index(i))
	}
	c.readSNMPSecrets(f)
	c.checkExitLoopbacks(f)
	for i, n := range c.Neighbors {
		at, held := place("neighbors").index(i), false
		f.require(at, "role")
		for j := range n.Sessions {
			if s := &n.Sessions[j]; s.Speaker == SpeakerMppfd {
				held = true
				s.readPassword(f, sessionPlace(i, j))
			}
		}
		if held && n.Role == Customer && len(n.Prefixes) == 0 {
			f.add(at.key("prefixes"), "want all that this customer may announce, since mppfd holds its session")
		}
	}
	return f.err()
}

func (c *Config) holdsSessions() bool {
	return slices.ContainsFunc(c.Neighbors, func(n Neighbor) bool { return n.Held() })
}

// checkExitLoopbacks makes sure that each border router has the loopbacks that name it in tags
// and next hops.
func (c *Config) checkExitLoopbacks(f *faults) {
	routerOf, border, needs6 := map[string]string{}, map[string]bool{}, map[string]bool{}
	for _, e := range c.Edges {
		routerOf[e.Name], border[e.Router] = e.Router, true
	}
	for _, s := range c.Sessions() {
		if s.Address.Is6() && c.BGP.NextHop == "loopback" {
			needs6[routerOf[s.Edge]] = true
		}
	}
	for i, r := range c.Routers {
		if border[r.Name] {
			f.require(place("routers").index(i), "loopback")
		}
		if needs6[r.Name] && !r.Loopback6.IsValid() {
			f.add(place("routers").index(i).key("loopback6"), "is missing: it is the next hop of this router's IPv6 exits")
		}
	}
}
