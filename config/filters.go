package config

import (
	"net/netip"
	"slices"

	"github.com/mppfd/mppfd/internal/routes/bogon"
	"github.com/mppfd/mppfd/internal/routes/community"
)

// Allow exempts from the filters of the sessions that mppfd holds, in both directions.
type Allow struct {
	// Prefixes, with those inside them, pass although they are private, reserved, our own or an exchange's.
	Prefixes []netip.Prefix `key:"prefixes"`
	// ASNs may be in a path although they are private, reserved or in BGP.TransitASNs.
	ASNs []uint32 `key:"asns" range:"1 4294967294"`
	// PrivateASNs does that for all of RFC 6996.
	PrivateASNs bool `key:"private_asns"`
}

// Blackhole holds the next hops whose traffic every router discards.
type Blackhole struct {
	NextHop  netip.Addr `key:"next_hop"`
	NextHop6 netip.Addr `key:"next_hop6"`
}

// Community is a standard or large community, such as 64500:100 or 64500:1:100. Where it is matched, a part may be *.
type Community string

// CommunityChanges are made to each route of a neighbor, removals first.
type CommunityChanges struct {
	Add    []Community `key:"add_communities"`
	Remove []Community `key:"remove_communities"`
}

// Export narrows and changes what a neighbor is sent.
type Export struct {
	CommunityChanges
	// Only, unless it is empty, holds the communities of which a route must have one. It must have none of Never.
	Only  []Community `key:"only_communities"`
	Never []Community `key:"never_communities"`
}

// Held reports whether mppfd holds any of the neighbor's sessions.
func (n *Neighbor) Held() bool {
	return slices.ContainsFunc(n.Sessions, func(s Session) bool { return s.Speaker == SpeakerMppfd })
}

// SharesASNs reports whether the private AS numbers of the configured neighbors may be in a path to or from this one.
// They may unless the path would go from one public AS to another that is not its customer.
func (c *Config) SharesASNs(n *Neighbor) bool {
	return n.Role == Customer || bogon.KindOf(n.ASN) != bogon.Public || bogon.AS(c.ASN)
}

// maxAdded keeps the added communities within what a steered route leaves free in its UPDATE.
const maxAdded = 16

func (c *Config) checkFilters(f *faults) {
	if c.BGP.OwnPrefixes == nil && c.holdsSessions() {
		f.warn("bgp.own_prefixes", "is missing, so every public prefix that a router originates is announced on the sessions that mppfd holds, "+
			"and neighbors may send our own: list those that may be announced, or write [] for none")
	}
	c.warnOfPrivate(f, "bgp.own_prefixes", c.BGP.OwnPrefixes)
	for i := range c.Neighbors {
		n, at := &c.Neighbors[i], place("neighbors").index(i)
		c.checkChanges(f, at.key("import"), n.Import)
		c.checkChanges(f, at.key("export"), n.Export.CommunityChanges)
		c.checkCommunities(f, at.key("export").key("only_communities"), n.Export.Only, nil)
		c.checkCommunities(f, at.key("export").key("never_communities"), n.Export.Never, nil)
		if !n.Held() {
			for _, key := range []string{"allow", "origin_asns", "blackhole", "import", "export"} {
				if _, given := f.given[at.key(key)]; given {
					f.warn(at.key(key), "has no effect: it is for sessions with speaker: mppfd, and this neighbor has none")
				}
			}
			continue
		}
		c.checkBlackhole(f, at, n)
		c.warnOfPrivate(f, at.key("prefixes"), n.Prefixes)
		c.warnOfLostTransit(f, at, n)
	}
	c.warnOfPrivateCustomers(f)
}

func (c *Config) checkChanges(f *faults, at place, changes CommunityChanges) {
	if len(changes.Add) > maxAdded {
		f.add(at.key("add_communities"), "want at most %d", maxAdded)
	}
	c.checkCommunities(f, at.key("add_communities"), changes.Add, func(p community.Pattern) string {
		switch {
		case !p.Exact():
			return "want one community, without *"
		case slices.Equal(p, community.Blackhole()):
			return "is BLACKHOLE, which would have all traffic discarded: want another"
		case slices.Equal(p, community.GracefulShutdown()):
			return "is GRACEFUL_SHUTDOWN: want another, or drain: true on the edge"
		}
		return ""
	})
	c.checkCommunities(f, at.key("remove_communities"), changes.Remove, func(p community.Pattern) string {
		if p.WellKnown() {
			return "is well-known, and those are never removed: want another"
		}
		return ""
	})
}

func (c *Config) checkCommunities(f *faults, at place, list []Community, fault func(community.Pattern) string) {
	const tagFunctions = 100
	for i, text := range list {
		switch p, err := community.Parse(string(text)); {
		case err != nil:
			f.add(at.index(i), "%v", err)
		case p.Large() && p[0] == int64(c.ASN) && p[1] >= int64(c.BGP.Communities) && p[1] < int64(c.BGP.Communities)+tagFunctions:
			f.add(at.index(i), "is one of mppfd's tags: want a community outside the %d that start at bgp.communities", tagFunctions)
		case fault != nil && fault(p) != "":
			f.add(at.index(i), "%s", fault(p))
		}
	}
}

func (c *Config) checkBlackhole(f *faults, at place, n *Neighbor) {
	if !n.Blackhole {
		return
	}
	if n.Role != Customer {
		f.add(at.key("blackhole"), "want role: customer, since only a customer may ask for a black hole")
	}
	for _, s := range n.Sessions {
		key, hop := "next_hop", c.BGP.Blackhole.NextHop
		if s.Address.Is6() {
			key, hop = "next_hop6", c.BGP.Blackhole.NextHop6
		}
		if s.Speaker == SpeakerMppfd && !hop.IsValid() {
			f.add(at.key("blackhole"), "want bgp.blackhole.%s too: an address whose traffic every router discards", key)
		}
	}
}

// warnOfPrivate names the first listed prefix that a peer or provider on a session of mppfd's is not sent.
func (c *Config) warnOfPrivate(f *faults, at place, prefixes []netip.Prefix) {
	bogons := bogon.Prefixes()
	for i, prefix := range prefixes {
		if !bogon.Within(bogons, prefix) || bogon.Within(c.BGP.Allow.Prefixes, prefix) {
			continue
		}
		for n, s := range c.Sessions() {
			if s.Speaker == SpeakerMppfd && n.Role != Customer && s.Address.Is4() == prefix.Addr().Is4() && !bogon.Within(n.Allow.Prefixes, prefix) {
				f.warn(at.index(i), "is private or reserved, so mppfd does not announce it to %q: if it should, add it to that neighbor's allow.prefixes", n.Name)
				return
			}
		}
	}
}

func (c *Config) warnOfPrivateCustomers(f *faults) {
	allows := func(a Allow, asn uint32) bool {
		return slices.Contains(a.ASNs, asn) || a.PrivateASNs && bogon.KindOf(asn) == bogon.Private
	}
	for i, customer := range c.Neighbors {
		if customer.Role != Customer || !bogon.AS(customer.ASN) || allows(c.BGP.Allow, customer.ASN) {
			continue
		}
		if j := slices.IndexFunc(c.Neighbors, func(n Neighbor) bool { return n.Held() && !c.SharesASNs(&n) && !allows(n.Allow, customer.ASN) }); j >= 0 {
			f.warn(place("neighbors").index(i).key("asn"), "is private or reserved, so mppfd does not announce this customer's routes to %q: "+
				"originate a prefix that covers them, or add the number to that neighbor's allow.asns", c.Neighbors[j].Name)
		}
	}
}

// warnOfLostTransit is for a customer whose routes pass no router's import policy, and then some router's export policy.
func (c *Config) warnOfLostTransit(f *faults, at place, customer *Neighbor) {
	if customer.Role != Customer || customer.Import.Add != nil {
		return
	}
	for n, s := range c.Sessions() {
		if s.Speaker == SpeakerRouter && n != customer {
			f.warn(at.key("import").key("add_communities"), "is missing, so this customer's routes lack the communities that your routers give a customer's, "+
				"and a router that exports by community does not announce them to %q: list those communities, or write [] for none", n.Name)
			return
		}
	}
}
