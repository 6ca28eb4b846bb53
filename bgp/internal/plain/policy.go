package plain

import (
	"net/netip"
	"slices"

	api "github.com/osrg/gobgp/v3/api"

	"github.com/mppfd/mppfd/config"
	"github.com/mppfd/mppfd/internal/steering/tag"
)

// policy is GoBGP's import policy. It depends on the configuration alone. Whatever no rule accepts is rejected.
type policy struct {
	cfg     *config.Config
	tags    tag.Range
	sets    map[string]*api.DefinedSet
	imports []rule
	// neighbors and routers list the addresses of our sessions.
	neighbors, routers []netip.Addr
	routerOf           map[string]*config.Router
}

const (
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
	for _, s := range cfg.Sessions() {
		if s.Speaker == config.SpeakerMppfd {
			p.neighbors = append(p.neighbors, s.Address)
		}
	}
	p.fromNeighbors()
	p.fromRouters()
	return p
}

func (p *policy) sessions() []netip.Addr { return slices.Concat(p.routers, p.neighbors) }

// fromNeighbors holds the same filters as package exits, which decides what may be steered to.
func (p *policy) fromNeighbors() {
	in := &p.imports
	add(in, p.neighbors, &api.Conditions{AsPathSet: p.asPath(api.MatchSet_ANY, "_%d_", p.cfg.ASN)}, reject())
	p.rejectOddLengths(in)
	if len(p.cfg.BGP.RPKI) > 0 {
		add(in, p.neighbors, &api.Conditions{RpkiResult: rpkiInvalid}, reject())
	}
	for n, s := range p.cfg.Sessions() {
		if s.Speaker != config.SpeakerMppfd {
			continue
		}
		from := []netip.Addr{s.Address}
		add(in, from, &api.Conditions{AsPathSet: p.asPath(api.MatchSet_INVERT, "^%d_", n.ASN)}, reject())
		if mark, applies := map[config.Role]int{config.Customer: hasOTC, config.Peer: foreignOTC}[n.Role]; applies { // RFC 9234 section 5
			add(in, from, &api.Conditions{ExtCommunitySet: p.marked(mark)}, reject())
		}
		if len(n.Prefixes) > 0 {
			add(in, from, p.outside(n.Prefixes, s.Address), reject())
		}
		add(in, from, &api.Conditions{}, &api.Actions{
			LocalPref:      &api.LocalPrefAction{Value: p.cfg.BGP.RolePref.Of(n.Role)},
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
	add(in, p.routers, &api.Conditions{AsPathSet: p.asPath(api.MatchSet_ANY, "_%d_", p.cfg.ASN)}, reject())
	add(in, p.routers, &api.Conditions{AsPathSet: p.define(api.MatchSet_ANY, &api.DefinedSet{DefinedType: api.DefinedType_AS_PATH, List: []string{"^$"}})}, accept(&api.Actions{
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
