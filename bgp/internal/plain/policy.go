package plain

import (
	"fmt"
	"net/netip"
	"slices"

	api "github.com/osrg/gobgp/v3/api"

	"github.com/mppfd/mppfd/config"
	"github.com/mppfd/mppfd/internal/routes/community"
	"github.com/mppfd/mppfd/internal/routes/filter"
	"github.com/mppfd/mppfd/internal/steering/tag"
)

// policy is GoBGP's import policy. It depends on the configuration alone. Whatever no rule accepts is rejected.
type policy struct {
	cfg     *config.Config
	tags    tag.Range
	filters filter.Sessions
	sets    map[string]*api.DefinedSet
	imports []rule
	// accepting is where the rules of acceptNeighbors begin.
	accepting int
	// neighbors and routers list the addresses of our sessions.
	neighbors, routers []netip.Addr
	routerOf           map[string]*config.Router
}

const (
	// shutdownPref stands in for the 0 of RFC 8326, which GoBGP takes as "unset".
	shutdownPref = 1
	// rpkiInvalid is the value of api.Conditions.RpkiResult for an invalid route.
	rpkiInvalid = 3

	blackHoleRule = "black-hole"
)

func newPolicy(cfg *config.Config) *policy {
	p := &policy{
		cfg: cfg, tags: tag.Of(cfg), filters: filter.New(cfg),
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
	for _, s := range cfg.Sessions() {
		if s.Speaker == config.SpeakerMppfd {
			p.neighbors = append(p.neighbors, s.Address)
		}
	}
	p.fromRouters()
	p.checkPaths()
	p.checkPrefixes()
	p.accepting = len(p.imports)
	p.acceptNeighbors()
	return p
}

func (p *policy) sessions() []netip.Addr { return slices.Concat(p.routers, p.neighbors) }

// fromRouters lets routers' routes into GoBGP's table only if there is a neighbor to pass them to.
// A route that is neither our own nor plainly a customer's gets no role, and goes to customers only.
func (p *policy) fromRouters() {
	if len(p.neighbors) == 0 {
		return
	}
	in := &p.imports
	add(in, "loop", p.sessions(), &api.Conditions{AsPathSet: p.asPath("our-as", api.MatchSet_ANY, "_%d_", p.cfg.ASN)}, reject())
	add(in, "own-route", p.routers, &api.Conditions{AsPathSet: p.emptyPath(api.MatchSet_ANY)}, accept(&api.Actions{
		LargeCommunity: attach(p.tags.Own()),
		LocalPref:      &api.LocalPrefAction{Value: p.cfg.BGP.RolePref.Customer}, // no neighbor's copy may displace it
	}))
	for n, s := range p.cfg.Sessions() {
		if r := p.routerOf[s.Edge]; s.Speaker == config.SpeakerRouter && n.Role == config.Customer && r.Address.IsValid() {
			add(in, "routers-customer", []netip.Addr{r.Address},
				&api.Conditions{NextHopInList: []string{s.Address.String()}, AsPathSet: p.asPath("first-as", api.MatchSet_ANY, "^%d_", n.ASN)},
				accept(&api.Actions{LargeCommunity: attach(p.tags.Role(n.Role.Code()))}))
		}
	}
	add(in, "from-router", p.routers, &api.Conditions{}, accept(&api.Actions{}))
}

// heldSession is a session that mppfd holds, with its filters.
type heldSession struct {
	*config.Session
	*filter.Neighbor
}

// each adds a rule for every session that mppfd holds and to which write gives one. Sessions with equal rules share one.
func (p *policy) each(rules *[]rule, name string, write func(heldSession) (*api.Conditions, *api.Actions)) {
	written := map[string]int{}
	for _, s := range p.cfg.Sessions() {
		if s.Speaker != config.SpeakerMppfd {
			continue
		}
		if when, then := write(heldSession{s, p.filters[s.Address]}); when != nil {
			key := content(&api.Statement{Conditions: when, Actions: then})
			if _, known := written[key]; !known {
				written[key], *rules = len(*rules), append(*rules, rule{name: name, when: when, then: then})
			}
			r := &(*rules)[written[key]]
			r.sessions = append(r.sessions, s.Address)
		}
	}
}

// rejectEach is each for rules that reject.
func (p *policy) rejectEach(rules *[]rule, name string, when func(heldSession) *api.Conditions) {
	p.each(rules, name, func(s heldSession) (*api.Conditions, *api.Actions) { return when(s), reject() })
}

// checkPaths, checkPrefixes and acceptNeighbors must come to the verdict of filter.Neighbor.Rejects.
func (p *policy) checkPaths() {
	in := &p.imports
	p.rejectEach(in, "first-as", func(s heldSession) *api.Conditions {
		return &api.Conditions{AsPathSet: p.asPath("first-as", api.MatchSet_INVERT, "^%d_", s.ASN)}
	})
	p.rejectEach(in, "otc-leak", func(s heldSession) *api.Conditions { // RFC 9234 section 5
		if mark, applies := map[config.Role]mark{config.Customer: hasOTC, config.Peer: foreignOTC}[s.Role]; applies {
			return &api.Conditions{ExtCommunitySet: p.marked(api.MatchSet_ANY, mark)}
		}
		return nil
	})
	p.rejectOddPaths(in, p.cfg.BGP.MaxASPathLength)
	p.rejectEach(in, "transit-leak", func(s heldSession) *api.Conditions {
		return onPath(p.asPath("transit-asns", api.MatchSet_ANY, "_%d_", s.TransitASNs...))
	})
	p.rejectEach(in, "foreign-origin", func(s heldSession) *api.Conditions {
		return onPath(p.asPath("origin-asns", api.MatchSet_INVERT, "_%d$", s.Origins...))
	})
}

// rejectOddPaths takes the marks of the allowed AS numbers off a route, and rejects it if any is left.
func (p *policy) rejectOddPaths(rules *[]rule, longest int) {
	add(rules, "long-path", p.neighbors, &api.Conditions{AsPathLength: &api.AsPathLength{Type: api.AsPathLength_GE, Length: uint32(longest) + 1}}, reject())
	p.each(rules, "allowed-asns", func(s heldSession) (*api.Conditions, *api.Actions) {
		var allowed []string
		for _, asn := range s.AllowedASNs {
			allowed = append(allowed, markOf(asn).pattern())
		}
		if s.AllowsPrivate {
			allowed = append(allowed, fmt.Sprintf("rt:^%d:.*$", privateASN))
		}
		if len(allowed) == 0 {
			return nil, nil
		}
		return &api.Conditions{ExtCommunitySet: p.marked(api.MatchSet_ANY, hasBogonASN)},
			&api.Actions{ExtCommunity: &api.CommunityAction{Type: api.CommunityAction_REMOVE, Communities: allowed}}
	})
	left := p.define("bogon-asns", api.MatchSet_ANY, api.DefinedType_EXT_COMMUNITY, fmt.Sprintf("rt:^(%d|%d):.*$", privateASN, reservedASN))
	add(rules, "bogon-asn", p.neighbors, &api.Conditions{ExtCommunitySet: left}, reject())
}

func (p *policy) checkPrefixes() {
	in := &p.imports
	p.rejectEach(in, "not-listed", func(s heldSession) *api.Conditions { return p.outside(s.Listed, s.Address) })
	p.rejectRefused(in, func(s heldSession) *filter.Direction { return &s.In })
}

// rejectRefused marks a route whose prefix is exempt, since a statement can match only one set of prefixes.
func (p *policy) rejectRefused(rules *[]rule, direction func(heldSession) *filter.Direction) {
	forSets := func(name string, sets func(*filter.Direction) []*filter.Prefixes, write func(*api.MatchSet) (*api.Conditions, *api.Actions)) {
		for i, more := 0, true; more; i++ {
			more = false
			p.each(rules, name, func(s heldSession) (*api.Conditions, *api.Actions) {
				if list := sets(direction(s)); i < len(list) {
					more = true
					if set := p.prefixes(api.MatchSet_ANY, list[i], s.Address); set != nil {
						return write(set)
					}
				}
				return nil, nil
			})
		}
	}
	forSets("exempt-prefix", func(d *filter.Direction) []*filter.Prefixes { return d.Exempt }, func(set *api.MatchSet) (*api.Conditions, *api.Actions) {
		return &api.Conditions{PrefixSet: set}, &api.Actions{ExtCommunity: &api.CommunityAction{Type: api.CommunityAction_ADD, Communities: []string{exempt.String()}}}
	})
	forSets("refused-prefix", func(d *filter.Direction) []*filter.Prefixes { return d.Refused }, func(set *api.MatchSet) (*api.Conditions, *api.Actions) {
		return &api.Conditions{PrefixSet: set, ExtCommunitySet: p.marked(api.MatchSet_INVERT, exempt)}, reject()
	})
}

func (p *policy) acceptNeighbors() {
	in := &p.imports
	tags := func(s heldSession) *api.CommunityAction {
		return attach(p.tags.Role(s.Role.Code()), p.tags.Exit(p.routerOf[s.Edge].Number()))
	}
	p.each(in, blackHoleRule, func(s heldSession) (*api.Conditions, *api.Actions) {
		if !s.DiscardHop(s.Address).IsValid() {
			return nil, nil
		}
		shortest, _ := s.Lengths.Of(s.Address)
		return &api.Conditions{CommunitySet: p.communities("blackhole", api.MatchSet_ANY, community.Blackhole()), PrefixSet: p.lengths(api.MatchSet_ANY, s.Address, shortest, s.Address.BitLen())},
			accept(&api.Actions{LocalPref: &api.LocalPrefAction{Value: p.cfg.BGP.LocalPref}, LargeCommunity: tags(s)})
	})
	p.rejectEach(in, "no-black-hole", func(s heldSession) *api.Conditions {
		if s.Role != config.Customer {
			return nil
		}
		return &api.Conditions{CommunitySet: p.communities("blackhole", api.MatchSet_ANY, community.Blackhole())}
	})
	p.rejectOddLengths(in)
	if len(p.cfg.BGP.RPKI) > 0 {
		add(in, "rpki-invalid", p.neighbors, &api.Conditions{RpkiResult: rpkiInvalid}, reject())
	}
	p.each(in, "role", func(s heldSession) (*api.Conditions, *api.Actions) {
		return &api.Conditions{}, &api.Actions{LocalPref: &api.LocalPrefAction{Value: p.cfg.BGP.RolePref.Of(s.Role)}, LargeCommunity: tags(s)}
	})
	add(in, "graceful-shutdown", p.neighbors, &api.Conditions{CommunitySet: p.communities("graceful-shutdown", api.MatchSet_ANY, community.GracefulShutdown())},
		&api.Actions{LocalPref: &api.LocalPrefAction{Value: shutdownPref}})
	add(in, "from-neighbor", p.neighbors, &api.Conditions{}, accept(&api.Actions{}))
}

func (p *policy) rejectOddLengths(rules *[]rule) {
	p.rejectEach(rules, "prefix-length", func(s heldSession) *api.Conditions {
		shortest, longest := s.Lengths.Of(s.Address)
		return &api.Conditions{PrefixSet: p.lengths(api.MatchSet_INVERT, s.Address, shortest, longest)}
	})
}
