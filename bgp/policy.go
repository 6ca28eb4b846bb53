package bgp

import (
	"fmt"
	"math"
	"net/netip"
	"slices"

	api "github.com/osrg/gobgp/v3/api"

	"github.com/mppfd/mppfd/config"
	"github.com/mppfd/mppfd/internal/steering/tag"
)

// policy is all that GoBGP is told about routes. It depends on the configuration alone: steering
// adds and deletes routes, and never touches it. Whatever no rule accepts is rejected.
type policy struct {
	cfg              *config.Config
	tags             tag.Range
	sets             map[string]*api.DefinedSet
	imports, exports []rule
	// neighbors, upstreams (peers and providers) and routers list the addresses of our sessions.
	neighbors, upstreams, routers []netip.Addr
	routerOf                      map[string]*config.Router
}

// Well-known communities as GoBGP's regular expressions.
const (
	noExport         = "^65535:6528[123]$" // NO_EXPORT, NO_ADVERTISE, NO_EXPORT_SUBCONFED
	noAdvertise      = "^65535:65282$"
	gracefulShutdown = "^65535:0$"

	// shutdownPref stands in for the 0 of RFC 8326, which GoBGP takes as "unset".
	shutdownPref = 1
	// rpkiInvalid is the value of api.Conditions.RpkiResult for an invalid route.
	rpkiInvalid = 3
)

func newPolicy(cfg *config.Config) *policy {
	p := &policy{
		cfg: cfg, tags: tag.Of(cfg),
		sets: map[string]*api.DefinedSet{}, routerOf: map[string]*config.Router{},
	}
	for i := range cfg.Routers {
		r := &cfg.Routers[i]
		if r.Address.IsValid() {
			p.routers = append(p.routers, r.Address)
		}
		for _, e := range cfg.Edges {
			if e.Router == r.Name {
				p.routerOf[e.Name] = r
			}
		}
	}
	for n, s := range cfg.Sessions() {
		if s.Speaker == config.SpeakerMppfd {
			if p.neighbors = append(p.neighbors, s.Address); n.Role != config.Customer {
				p.upstreams = append(p.upstreams, s.Address)
			}
		}
	}
	p.fromNeighbors()
	p.fromRouters()
	p.toNeighbors()
	p.toRouters()
	return p
}

// fromNeighbors holds the same filters as package exits, which decides what may be steered to.
func (p *policy) fromNeighbors() {
	in := &p.imports
	add(in, p.neighbors, &api.Conditions{AsPathSet: p.asPath(api.MatchSet_ANY, "_%d_", p.cfg.ASN)}, reject())
	add(in, p.neighbors, &api.Conditions{AsPathSet: p.asPath(api.MatchSet_ANY, `^\{|[{,]%d[,}]`, p.cfg.ASN)}, reject())
	p.rejectOddLengths(in)
	if len(p.cfg.BGP.RPKI) > 0 {
		add(in, p.neighbors, &api.Conditions{RpkiResult: rpkiInvalid}, reject())
	}
	add(in, p.neighbors, &api.Conditions{}, &api.Actions{LargeCommunity: p.strip()})
	for n, s := range p.cfg.Sessions() {
		if s.Speaker != config.SpeakerMppfd {
			continue
		}
		from := []netip.Addr{s.Address}
		add(in, from, &api.Conditions{AsPathSet: p.asPath(api.MatchSet_INVERT, "^%d_", n.ASN)}, reject())
		if len(n.Prefixes) > 0 {
			add(in, from, p.outside(n.Prefixes, s.Address), reject())
		}
		add(in, from, &api.Conditions{}, &api.Actions{
			LocalPref:      &api.LocalPrefAction{Value: p.cfg.BGP.RolePref.Of(n.Role)},
			Nexthop:        &api.NexthopAction{Address: s.Address.String()},
			LargeCommunity: attach(p.tags.Role(n.Role.Code()), p.tags.Exit(p.routerOf[s.Edge].Number())),
		})
	}
	add(in, p.neighbors, &api.Conditions{CommunitySet: p.community(gracefulShutdown)},
		&api.Actions{LocalPref: &api.LocalPrefAction{Value: shutdownPref}})
	add(in, p.neighbors, &api.Conditions{}, accept(&api.Actions{}))
}

// fromRouters lets routers' routes into GoBGP's table only if there is a neighbor to pass them to.
// A route that is neither our own nor plainly a customer's gets no role, and goes to customers only.
func (p *policy) fromRouters() {
	if len(p.neighbors) == 0 {
		return
	}
	in := &p.imports
	add(in, p.routers, &api.Conditions{LargeCommunitySet: p.tagged(api.MatchSet_ANY, p.tags.Steered())}, reject())
	add(in, p.routers, &api.Conditions{AsPathSet: p.asPath(api.MatchSet_ANY, "_%d_", p.cfg.ASN)}, reject())
	add(in, p.routers, &api.Conditions{}, &api.Actions{LargeCommunity: p.strip()})
	add(in, p.routers, &api.Conditions{AsPathLength: &api.AsPathLength{Type: api.AsPathLength_EQ}}, accept(&api.Actions{
		LargeCommunity: attach(p.tags.Own()),
		LocalPref:      &api.LocalPrefAction{Value: p.cfg.BGP.RolePref.Customer}, // no neighbor's copy may displace it
	}))
	for n, s := range p.cfg.Sessions() {
		if r := p.routerOf[s.Edge]; s.Speaker == config.SpeakerRouter && n.Role == config.Customer && r.Address.IsValid() {
			add(in, []netip.Addr{r.Address},
				&api.Conditions{NextHopInList: []string{s.Address.String()}, AsPathSet: p.asPath(api.MatchSet_ANY, "^%d_", n.ASN)},
				accept(&api.Actions{LargeCommunity: attach(p.tags.Role(n.Role.Code()))}))
		}
	}
	add(in, p.routers, &api.Conditions{}, accept(&api.Actions{}))
}

// toRouters gives every router but the exit's own the exit router's loopback as next hop.
func (p *policy) toRouters() {
	out := &p.exports
	add(out, p.routers, &api.Conditions{CommunitySet: p.community(noAdvertise)}, reject())
	p.setPreference()
	hops := p.nextHops()
	for _, r := range p.cfg.Routers {
		others := slices.DeleteFunc(slices.Clone(p.routers), func(addr netip.Addr) bool { return addr == r.Address })
		for _, loopback := range []netip.Addr{r.Loopback, r.Loopback6} {
			when := &api.Conditions{}
			for _, hop := range hops[r.Name] {
				if hop.Addr().BitLen() == loopback.BitLen() {
					when.NextHopInList = append(when.NextHopInList, hop.String())
				}
			}
			// Matching a tag costs a regular expression, so the next hop alone decides where it can.
			if sharesHop(hops, r.Name) {
				when.LargeCommunitySet = p.tagged(api.MatchSet_ANY, p.tags.Exit(r.Number()))
			}
			if len(when.NextHopInList) > 0 && p.cfg.BGP.NextHop == "loopback" {
				add(out, others, when, accept(&api.Actions{Nexthop: &api.NexthopAction{Address: loopback.String()}}))
			}
		}
	}
	add(out, p.routers, &api.Conditions{}, accept(&api.Actions{}))
}

// setPreference carries out the tags that change a steered route's LOCAL_PREF. The route in GoBGP's table keeps its own:
// a lowered one would lose to the routers' routes there, and be withdrawn at once.
func (p *policy) setPreference() {
	set := func(to []netip.Addr, t tag.Tag, value uint32) {
		add(&p.exports, to, &api.Conditions{RouteType: api.Conditions_ROUTE_TYPE_LOCAL, LargeCommunitySet: p.tagged(api.MatchSet_ANY, t)},
			&api.Actions{LocalPref: &api.LocalPrefAction{Value: value}})
	}
	for _, r := range p.cfg.Routers {
		if pref := p.cfg.BGP.LocalPref; r.Address.IsValid() && len(p.neighbors) == 0 {
			set([]netip.Addr{r.Address}, p.tags.Prefer(r.Number()), min(pref, math.MaxUint32-1)+1)
			set([]netip.Addr{r.Address}, p.tags.Yield(r.Number()), max(pref, 2)-1)
			set([]netip.Addr{r.Address}, p.tags.Leaving(r.Number()), shutdownPref)
		}
	}
	set(p.routers, p.tags.Leaving(0), shutdownPref)
}

// nextHops lists, for each router, the addresses that its exits lead to.
func (p *policy) nextHops() map[string][]netip.Prefix {
	hops := map[string][]netip.Prefix{}
	for _, e := range p.cfg.Edges {
		hops[e.Router] = append(hops[e.Router], e.Subnets...)
	}
	for _, s := range p.cfg.Sessions() {
		name := p.routerOf[s.Edge].Name
		hops[name] = append(hops[name], netip.PrefixFrom(s.Address, s.Address.BitLen()))
	}
	return hops
}

// sharesHop reports whether another router has a next hop of this one, as on an exchange's LAN.
func sharesHop(hops map[string][]netip.Prefix, router string) bool {
	for other, theirs := range hops {
		for _, hop := range theirs {
			if other != router && slices.ContainsFunc(hops[router], hop.Overlaps) {
				return true
			}
		}
	}
	return false
}

// toNeighbors must reject only on what a route holds before GoBGP prepends our AS: to decide whether
// to withdraw a replaced route, GoBGP runs these rules on it as it stands in the table.
func (p *policy) toNeighbors() {
	out, med := &p.exports, p.cfg.BGP.MED
	add(out, p.upstreams, &api.Conditions{
		LargeCommunitySet: p.tagged(api.MatchSet_INVERT, p.tags.Own(), p.tags.Role(config.Customer.Code())),
	}, reject())
	add(out, p.neighbors, &api.Conditions{CommunitySet: p.community(noExport)}, reject())
	// Our AS stands a second time where the neighbor's stood: see ReplacePeerAsn.
	add(out, p.neighbors, &api.Conditions{AsPathSet: p.asPath(api.MatchSet_ANY, `^%[1]d\b.*\b%[1]d\b`, p.cfg.ASN)}, reject())
	p.rejectOddLengths(out)

	setMED := func(to []netip.Addr, t tag.Tag, value uint32) {
		add(out, to, &api.Conditions{LargeCommunitySet: p.tagged(api.MatchSet_ANY, t)},
			&api.Actions{Med: &api.MedAction{Type: api.MedAction_REPLACE, Value: int64(value)}})
	}
	setMED(p.neighbors, p.tags.Own(), med.Preferred+(med.Other-med.Preferred)/2)
	setMED(p.neighbors, p.tags.Steered(), med.Other)
	// GoBGP tries the rules one by one for each route, and it is customers who get whole tables.
	for _, customers := range []bool{true, false} {
		for n, s := range p.cfg.Sessions() {
			if s.Speaker == config.SpeakerMppfd && (n.Role == config.Customer) == customers {
				to := []netip.Addr{s.Address}
				setMED(to, p.tags.Entrance(s.ID), med.Preferred)
				add(out, to, &api.Conditions{}, accept(&api.Actions{
					LargeCommunity: p.strip(), Nexthop: &api.NexthopAction{Address: s.NextHop.String()},
				}))
			}
		}
	}
}

func (p *policy) rejectOddLengths(rules *[]rule) {
	for _, zero := range []netip.Addr{netip.IPv4Unspecified(), netip.IPv6Unspecified()} {
		shortest, longest := p.cfg.BGP.PrefixLengths.Of(zero)
		sane := &api.Prefix{IpPrefix: netip.PrefixFrom(zero, 0).String(), MaskLengthMin: uint32(shortest), MaskLengthMax: uint32(longest)}
		add(rules, p.neighbors, &api.Conditions{PrefixSet: p.notIn(sane)}, reject())
	}
}

// outside matches the routes of a session's family that lie in none of the prefixes.
func (p *policy) outside(prefixes []netip.Prefix, session netip.Addr) *api.Conditions {
	var allowed []*api.Prefix
	for _, prefix := range prefixes {
		if prefix.Addr().Is4() == session.Is4() {
			allowed = append(allowed, &api.Prefix{
				IpPrefix: prefix.String(), MaskLengthMin: uint32(prefix.Bits()), MaskLengthMax: uint32(session.BitLen()),
			})
		}
	}
	if len(allowed) == 0 {
		return &api.Conditions{}
	}
	return &api.Conditions{PrefixSet: p.notIn(allowed...)}
}

func (p *policy) strip() *api.CommunityAction {
	return &api.CommunityAction{Type: api.CommunityAction_REMOVE, Communities: []string{fmt.Sprintf("^%s$", p.tags.Pattern())}}
}
