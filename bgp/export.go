package bgp

import (
	"cmp"
	"encoding/binary"
	"math"
	"net/netip"
	"slices"

	"github.com/mppfd/mppfd/config"
	"github.com/mppfd/mppfd/internal/network/igp"
	"github.com/mppfd/mppfd/internal/routes/filter"
	"github.com/mppfd/mppfd/internal/routes/rib"
	"github.com/mppfd/mppfd/internal/routes/wire"
	"github.com/mppfd/mppfd/internal/steering/tag"
)

// exportPolicy is all that decides what one session is sent of a route. It depends on the configuration alone.
type exportPolicy struct {
	tags tag.Range
	// filters are those of all sessions that mppfd holds.
	filters filter.Sessions
	// One of these two is set.
	router   *toRouter
	neighbor *toNeighbor
}

type toRouter struct {
	name   string
	number uint32
	// borders is nil if every router gets the neighbor's address as next hop.
	borders *borders
}

type toNeighbor struct {
	*filter.Neighbor
	session uint32
	nextHop netip.Addr
	med     config.MED
	// drained says that its edge or router is.
	drained bool
	steps   []inboundStep
}

// inboundStep is what a session is sent of a route that has a tag.
type inboundStep struct {
	tag         tag.Tag
	prepend     int
	communities []config.Community
}

func (n *toNeighbor) stepOf(r *Route) inboundStep {
	if i := slices.IndexFunc(n.steps, func(s inboundStep) bool { return r.has(s.tag) }); i >= 0 {
		return n.steps[i]
	}
	return inboundStep{}
}

func exportPolicies(cfg *config.Config, filters filter.Sessions) map[netip.Addr]*exportPolicy {
	policies, tags := map[netip.Addr]*exportPolicy{}, tag.Of(cfg)
	var b *borders
	if cfg.BGP.NextHop == "loopback" {
		b = bordersOf(cfg)
	}
	for _, r := range cfg.Routers {
		policies[r.Address] = &exportPolicy{tags: tags, filters: filters, router: &toRouter{r.Name, r.Number(), b}}
	}
	for n, s := range cfg.Sessions() {
		if s.Speaker != config.SpeakerMppfd {
			continue
		}
		to := &toNeighbor{Neighbor: filters[s.Address], session: s.ID, nextHop: s.NextHop, med: cfg.BGP.MED, drained: filter.Drained(cfg, s)}
		for i, step := range cfg.StepsOf(n) {
			to.steps = append(to.steps, inboundStep{tags.Step(s.StepCode(i + 1)), step.Prepend, step.Communities})
		}
		policies[s.Address] = &exportPolicy{tags: tags, filters: filters, neighbor: to}
	}
	return policies
}

func (r *Route) has(t tag.Tag) bool { return slices.Contains(r.Tags, t) }

// imported gives a plain route of a neighbor the communities that it has inside the AS, as a steered route has them already.
// That is done here so that it follows a reload. It returns nil for a route that GoBGP is about to reject.
func imported(r *outRoute, filters filter.Sessions) *outRoute {
	if r == nil || r.from == nil || r.from.Kind != rib.FromNeighbor {
		return r
	}
	from := filters[r.from.Peer]
	if from == nil {
		return nil
	}
	attrs, changed := from.Imported(r.Real)
	if !changed {
		return r
	}
	route := *r.Route
	if route.Real = attrs; attrs.Flags&rib.Blackhole != 0 {
		if route.NextHop = from.DiscardHop(r.from.Peer); !route.NextHop.IsValid() {
			return nil
		}
	}
	return &outRoute{Route: &route, from: r.from}
}

// allows reports whether the session may be sent a route at all. No session has offered to take a stale one (RFC 9494).
func (p *exportPolicy) allows(prefix netip.Prefix, r *outRoute) bool {
	if p == nil || r == nil || r.Real.Flags&(rib.NoAdvertise|rib.Stale) != 0 {
		return false
	}
	n := p.neighbor
	if n == nil {
		return r.from == nil || r.from.Kind != rib.FromRouter // mppfd is no reflector
	}
	forAll := (r.has(p.tags.Own()) || r.has(p.tags.Role(config.Customer.Code()))) && r.Real.Flags&rib.OnlyToCustomer == 0
	return r.Real.Flags&rib.NoExport == 0 && (forAll || n.Role == config.Customer) && n.Announces(prefix, &r.Real)
}

// copied returns a route's transitive attributes as they came, but without colours, and with the given tags in place
// of any of ours. It prepends our AS so many times.
func (r *Route) copied(ours tag.Range, tags []tag.Tag, prepends int) []byte {
	var more []byte
	for _, t := range tags {
		more = t.Append(more)
	}
	attrs := make([]byte, 0, len(r.Real.Transitive)+len(more)+32)
	for a := range wire.All([]byte(r.Real.Transitive)) {
		switch {
		case a.Code == wire.Large:
			attrs, more = wire.AppendKept(attrs, a, tag.WireSize, ours.Lacks, more), nil
		case a.Code == wire.Extended:
			attrs = wire.AppendKept(attrs, a, 8, isNoColor, nil)
		case a.Code == wire.ASPath && prepends > 0:
			path := a.Value
			for range prepends {
				path = wire.Prepend(ours.ASN, path)
			}
			attrs = wire.AppendAttr(attrs, a.Flags, a.Code, path)
		default:
			attrs = append(attrs, a.Whole...)
		}
	}
	if len(more) > 0 {
		attrs = wire.AppendAttr(attrs, wire.FlagOptional|wire.FlagTransitive, wire.Large, more)
	}
	return attrs
}

// internal returns a route's attributes inside the AS.
func (r *Route) internal(ours tag.Range, localPref uint32) []byte {
	return wire.AppendNumber(r.copied(ours, r.Tags, 0), wire.FlagTransitive, wire.LocalPref, localPref)
}

// apply returns the attributes and the next hop that the session is sent.
func (p *exportPolicy) apply(r *outRoute) (attrs []byte, nextHop netip.Addr) {
	if n := p.neighbor; n != nil {
		step := n.stepOf(r.Route)
		attrs, nextHop = n.Exported(r.copied(p.tags, nil, 1+step.prepend), n.drained, step.communities...), n.nextHop
	} else {
		attrs, nextHop = r.internal(p.tags, p.localPref(r.Route)), p.nextHop(r.Route)
	}
	if med, has := p.med(r); has {
		attrs = wire.AppendNumber(attrs, wire.FlagOptional, wire.MED, med)
	}
	return attrs, nextHop
}

// isNoColor lets no one's Color extended community (RFC 9012 section 4.3) choose an LSP, here or at a neighbor.
func isNoColor(community []byte) bool { return binary.BigEndian.Uint16(community) != 0x030B }

func (p *exportPolicy) med(r *outRoute) (_ uint32, has bool) {
	switch n := p.neighbor; {
	case n == nil: // the members of a set must not differ in it
		return r.Real.MED, r.from != nil && r.Real.Flags&rib.HasMED != 0
	case r.has(p.tags.Entrance(n.session)):
		return n.med.Preferred, true
	case r.has(p.tags.Steered()):
		return n.med.Other, true
	default:
		return n.med.Preferred + (n.med.Other-n.med.Preferred)/2, r.has(p.tags.Own())
	}
}

func (p *exportPolicy) lowers(r *Route) bool {
	return r.has(p.tags.Leaving(0)) && !r.has(p.tags.Prefer(p.router.number)) || r.has(p.tags.Leaving(p.router.number))
}

// turn orders the UPDATEs of a batch. A router acts on each as it comes, so its nearest member is announced first and lowered
// last. Otherwise it would turn to another member for a moment, perhaps through a router that sends to it.
func (p *exportPolicy) turn(r *Route, distances *igp.Map) int64 {
	exit := slices.IndexFunc(r.Tags, func(t tag.Tag) bool { return t == p.tags.Exit(t.Value) })
	if p.router == nil || exit < 0 {
		return 0
	}
	nearness := math.MaxInt64/2 - distances.Between(r.Tags[exit].Value, p.router.number)
	if p.lowers(r) {
		return nearness
	}
	return -nearness
}

// localPref carries out the tags that change it for one router.
func (p *exportPolicy) localPref(r *Route) uint32 {
	switch n := p.router.number; {
	case p.lowers(r):
		return 1
	case r.has(p.tags.Yield(n)):
		return max(r.LocalPref, 2) - 1
	case r.has(p.tags.Prefer(n)):
		return min(r.LocalPref, math.MaxUint32-1) + 1
	}
	return r.LocalPref
}

// nextHop gives every router but the exit's own the exit router's loopback.
func (p *exportPolicy) nextHop(r *Route) netip.Addr {
	if r.Real.Flags&rib.Blackhole != 0 {
		return r.NextHop // each router discards by itself
	}
	exits := p.router.borders.behind(r.NextHop)
	for _, exit := range exits {
		loopback := exit.loopback6
		if r.NextHop.Is4() {
			loopback = exit.loopback
		}
		// Several routers may have a next hop, as on an exchange's LAN.
		if (len(exits) == 1 || r.has(p.tags.Exit(exit.number))) && exit.name != p.router.name && loopback.IsValid() {
			return loopback
		}
	}
	return r.NextHop
}

// borders says which routers have a next hop.
type borders struct {
	sessions map[netip.Addr][]border
	subnets  map[netip.Prefix][]border
}

type border struct {
	name                string
	number              uint32
	loopback, loopback6 netip.Addr
}

func bordersOf(cfg *config.Config) *borders {
	b, byEdge := &borders{map[netip.Addr][]border{}, map[netip.Prefix][]border{}}, map[string]border{}
	for _, e := range cfg.Edges {
		r := cfg.Routers[slices.IndexFunc(cfg.Routers, func(r config.Router) bool { return r.Name == e.Router })]
		byEdge[e.Name] = border{r.Name, r.Number(), r.Loopback, r.Loopback6}
		for _, subnet := range e.Subnets {
			b.subnets[subnet] = append(b.subnets[subnet], byEdge[e.Name])
		}
	}
	for _, s := range cfg.Sessions() {
		b.sessions[s.Address] = append(b.sessions[s.Address], byEdge[s.Edge])
	}
	return b
}

func (b *borders) behind(hop netip.Addr) []border {
	if b == nil {
		return nil
	}
	found := slices.Clone(b.sessions[hop])
	for subnet, routers := range b.subnets {
		if subnet.Contains(hop) {
			found = append(found, routers...)
		}
	}
	slices.SortFunc(found, func(x, y border) int { return cmp.Compare(x.name, y.name) })
	return slices.Compact(found)
}
