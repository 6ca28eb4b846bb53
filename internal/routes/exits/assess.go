package exits

import (
	"cmp"
	"net/netip"
	"slices"

	"github.com/mppfd/mppfd/config"
	"github.com/mppfd/mppfd/internal/routes/rib"
)

// Why a whole prefix is left to plain BGP.
const (
	DefaultRoute = "only a default route covers it"
	OwnPrefix    = "it is this AS's own, from a router that mppfd does not hear"
	LeftAlone    = "it is in steering.leave_alone"
	Blackholed   = "it has a BLACKHOLE route"
	Unreadable   = "a router holds a route to it that cannot be read"
	Unconfigured = "its best route is not on a configured session"
)

// Drained is why an exit that is being taken out of service is ruled out.
const Drained = "it is drained"

// Why an exit is ruled out by what is seen of the network.
const (
	Isolated  = "its router is cut off from the backbone"
	PortDown  = "its port is down"
	Suspended = "steering to it is suspended, since that did harm"
)

// leastTags is what every steered route needs: steered, role, exit and one entrance.
const leastTags = 4

// TagRoom is how many tags fit beside a route's attributes in one UPDATE (RFC 4271: 4,096 bytes).
func TagRoom(attrs *rib.Attrs) int {
	// The reserve is for header, next hop, prefix, and what reflectors and export policies add.
	const message, reserve, tagSize = 4096, 300, 12
	// To a speaker of two-byte AS numbers the path is sent twice (RFC 6793).
	return (message - reserve - len(attrs.Transitive) - 2*int(attrs.PathLen)) / tagSize
}

// Candidate is a route on a configured edge.
type Candidate struct {
	Place
	Route rib.Route
	// NextHop is the neighbor's address as the exit's own router needs it.
	NextHop netip.Addr
	// Rank orders candidates as plain BGP does before it looks at IGP cost. The lowest wins.
	Rank int
	// Ineligible says why it may not be steered to, or is "".
	Ineligible string
	// Unwanted says that the route is Ineligible only by someone's choice: it still carries traffic safely.
	Unwanted bool
	// LosesOnMED marks a route that ties with the Rank before its own, but for its MED.
	LosesOnMED bool
	// Backup marks a route that is to serve only where the better ones of its neighbor, or of customers, have no room.
	Backup bool
	// NoSaving marks a route whose AS_PATH is too long to be taken for a lower bill.
	NoSaving bool
	// Held marks a route of one of mppfd's own sessions, and Hidden one of those that the routers are not sent.
	Held, Hidden bool

	localPref, med, firstAS uint32
	pathLen                 int
	origin                  uint8
	// leaving marks an exit that the operator or the neighbor is taking out of service.
	leaving  bool
	noExport bool
}

// Assessment is the verdict on all routes to one prefix.
type Assessment struct {
	// Learnt is false if no route passed the filters: traffic then follows a shorter prefix.
	Learnt bool
	// Unsteered says why the prefix is left to plain BGP, or is "".
	Unsteered string
	// Reflected says that a reflector holds a client's route to it.
	Reflected bool
	// Pinned says that steering.pins gives it an edge that has an eligible route.
	Pinned bool
	// Candidates are in the order of BGP's preference.
	Candidates []Candidate
	// Origins are the routes of the routers that originate the prefix. Their Edge is None.
	Origins []Candidate
}

// Origin returns the eligible route of a router that originates the prefix, or nil.
func (a *Assessment) Origin(router int) *Candidate {
	return a.eligible(a.Origins, func(c Candidate) bool { return c.Router == router })
}

// HasFixedMED reports whether a session's router originates the prefix. It prefers its own route to a steered one, so no tag reaches the session.
func (a *Assessment) HasFixedMED(s *Selector, session *config.Session) bool {
	router := s.routerOf[s.Edge(session.Edge)]
	return session.Speaker != config.SpeakerMppfd && slices.ContainsFunc(a.Origins, func(c Candidate) bool { return c.Router == router })
}

// Best returns the most preferred eligible candidate on an edge, or nil.
func (a *Assessment) Best(edge int) *Candidate {
	return a.eligible(a.Candidates, func(c Candidate) bool { return c.Edge == edge })
}

func (a *Assessment) eligible(among []Candidate, wanted func(Candidate) bool) *Candidate {
	if i := slices.IndexFunc(among, func(c Candidate) bool { return c.Ineligible == "" && wanted(c) }); i >= 0 && a.Unsteered == "" {
		return &among[i]
	}
	return nil
}

// Assess judges the routes to a prefix. It overwrites a and reuses its memory.
func (s *Selector) Assess(prefix netip.Prefix, routes []rib.Route, a *Assessment) {
	*a = Assessment{Candidates: a.Candidates[:0]}
	strayPref, isOwn := int64(None), false
	for _, route := range routes {
		attrs, source := route.Attrs(), route.Source
		place, located := s.Locate(source, attrs.NextHop, attrs.FirstAS)
		held := located && place.Session != nil && place.Session.Speaker == config.SpeakerMppfd
		own := s.Router(source.Router) != None && attrs.Originated() && source.Edge == ""
		switch {
		case attrs.Flags&rib.Unreadable != 0: // it may be a customer's
			a.Unsteered = Unreadable
		case source.Kind != rib.FromRouter && !located && !own:
			continue
		case held && s.rejects(prefix, &attrs, place.Session) != "":
			continue
		case !held && attrs.Tagged(s.tags.Steered()): // on own sessions the tag is a forgery, and is stripped
			continue
		case own:
			isOwn = true
			if attrs.Flags&rib.Reflected == 0 {
				a.Origins = append(a.Origins, s.origin(prefix, route, &attrs))
			}
		case source.Kind == rib.FromRouter && !source.Peer.IsValid() && s.Monitored[source.Router] && s.inFeed(source, &attrs, routes):
			continue
		case source.Kind == rib.FromRouter && (!located || attrs.Flags&rib.Reflected != 0):
			strayPref = max(strayPref, int64(attrs.LocalPref))
		default:
			a.Candidates = append(a.Candidates, s.candidate(prefix, route, &attrs, place, held))
		}
		a.Learnt, a.Reflected = true, a.Reflected || attrs.Flags&rib.Reflected != 0
		if attrs.Flags&rib.Blackhole != 0 {
			a.Unsteered = Blackholed
		}
	}
	rank(a.Candidates)
	hide(a.Candidates)
	s.restrict(prefix, a.Candidates, isOwn)
	if edge, pinned := s.pins.LookupPrefix(prefix); pinned {
		a.Pinned = a.Best(edge) != nil
	}
	switch {
	case prefix.Bits() == 0:
		a.Unsteered = DefaultRoute
	case s.leftAlone.LookupPrefix(prefix):
		a.Unsteered = LeftAlone
	case a.Unsteered != "" || len(a.Origins) > 0:
	case isOwn:
		a.Unsteered = OwnPrefix
	case strayPref != None && (len(a.Candidates) == 0 || strayPref > int64(a.Candidates[0].localPref)):
		// It may be the route of a customer that the configuration does not know.
		a.Unsteered = Unconfigured
	}
}

func (s *Selector) candidate(prefix netip.Prefix, route rib.Route, attrs *rib.Attrs, place Place, held bool) Candidate {
	if held {
		route = s.imported(route, place.Session)
		inside := route.Attrs()
		attrs = &inside
	}
	c := Candidate{
		Place: place, Route: route, NextHop: attrs.NextHop, Held: held,
		localPref: attrs.LocalPref, med: attrs.MED, firstAS: attrs.FirstAS, pathLen: int(attrs.PathLen), origin: attrs.Origin,
		leaving: s.drained[place.Edge] || s.cfg.Routers[place.Router].Gone || s.cfg.Edges[place.Edge].Down ||
			attrs.Flags&(rib.GracefulShutdown|rib.Stale) != 0, noExport: attrs.Flags&rib.NoExport != 0,
	}
	if held {
		c.NextHop = place.Session.Address
	}
	if held || route.Source.Kind == rib.FromList && !route.Source.HasLocalPref || route.Source.NoLocalPref {
		c.localPref = s.cfg.BGP.RolePref.Of(place.Role)
	}
	if held && attrs.Flags&rib.GracefulShutdown != 0 {
		c.localPref = 1 // as package bgp sets it
	}
	flaw := s.flaw(prefix, &c, attrs)
	switch {
	case s.drained[c.Edge]:
		c.Ineligible = Drained
	case flaw == "" && s.Suspended[s.cfg.Edges[c.Edge].Name]:
		c.Ineligible = Suspended
	case attrs.Flags&rib.GracefulShutdown != 0:
		c.Ineligible = "its route carries GRACEFUL_SHUTDOWN"
	case flaw == "" && s.cfg.Optimizer.MaxASPathLength > 0 && c.pathLen > s.cfg.Optimizer.MaxASPathLength:
		c.Ineligible = "its AS_PATH is longer than optimizer.max_as_path_length"
	}
	c.Ineligible, c.Unwanted = cmp.Or(c.Ineligible, flaw), c.Ineligible != "" && flaw == ""
	return c
}

// origin judges a router's route to one of the AS's own prefixes. Everyone may be sent it, as a customer's.
func (s *Selector) origin(prefix netip.Prefix, route rib.Route, attrs *rib.Attrs) Candidate {
	c := Candidate{Route: route, origin: attrs.Origin, Place: Place{Router: s.Router(route.Source.Router), Edge: None, Neighbor: None, Role: config.Customer}}
	r := &s.cfg.Routers[c.Router]
	if c.NextHop = r.Loopback; prefix.Addr().Is6() {
		c.NextHop = r.Loopback6
	}
	switch {
	case r.Gone:
		c.Ineligible = Isolated
	case attrs.Flags&(rib.NoAdvertise|rib.GracefulShutdown|rib.Stale) != 0 || TagRoom(attrs) < leastTags:
		c.Ineligible = "its route may not be copied"
	case !c.NextHop.IsValid() && route.Source.Kind == rib.FromRouter:
		c.Ineligible = "its router has no loopback of this family"
	case s.Unusable != nil:
		c.Ineligible = s.Unusable(c.Place, prefix.Addr().Is4())
	}
	if r.Drain || r.Down {
		c.Ineligible, c.Unwanted = Drained, c.Ineligible == ""
	}
	return c
}

// flaw gives the reason, if any, for which a copy of the route would be unsafe.
func (s *Selector) flaw(prefix netip.Prefix, c *Candidate, attrs *rib.Attrs) string {
	source, is4 := c.Route.Source, prefix.Addr().Is4()
	switch {
	case s.cfg.Routers[c.Router].Gone:
		return Isolated
	case s.cfg.Edges[c.Edge].Down:
		return PortDown
	case attrs.Flags&rib.Stale != 0:
		return "its route is stale"
	case attrs.Flags&rib.NoAdvertise != 0:
		return "its route carries NO_ADVERTISE"
	case attrs.Flags&rib.OnlyToCustomer != 0 && c.Role == config.Customer:
		return "its route is a leak: a customer sent it with OTC"
	case attrs.Holds(s.cfg.ASN):
		return "its route has our AS in the path"
	case c.Role == config.Customer && !s.listed(prefix, c.Neighbor):
		return "the prefix is not in the neighbor's list"
	case TagRoom(attrs) < leastTags:
		return "its route leaves no room for tags"
	case source.BestOnly4 && is4 || source.BestOnly6 && !is4:
		return "its router offers no ADD-PATH"
	case c.NextHop.IsLinkLocalUnicast() || source.Kind == rib.FromRouter && (!c.NextHop.IsValid() || c.NextHop.Is4() != is4):
		return "its next hop is link-local or of another family"
	case s.Unusable != nil:
		return s.Unusable(c.Place, is4)
	}
	return ""
}

// rank sorts by RFC 4271 section 9.1.2.2 up to MED, then by address, so that arrival order is moot.
func rank(candidates []Candidate) {
	tier := func(a, b *Candidate) int {
		return cmp.Or(cmp.Compare(b.localPref, a.localPref), cmp.Compare(a.pathLen, b.pathLen), cmp.Compare(a.origin, b.origin))
	}
	for i := range candidates {
		c := &candidates[i]
		for j := range candidates {
			if other := &candidates[j]; other.med < c.med && other.firstAS == c.firstAS && tier(other, c) == 0 {
				c.Rank, c.LosesOnMED = 1, true
			}
		}
	}
	slices.SortFunc(candidates, func(a, b Candidate) int {
		if c := cmp.Or(tier(&a, &b), cmp.Compare(a.Rank, b.Rank)); c != 0 {
			return c
		}
		return cmp.Or(a.NextHop.Compare(b.NextHop), cmp.Compare(a.Edge, b.Edge), cmp.Compare(a.Neighbor, b.Neighbor),
			cmp.Compare(a.Route.PathID, b.Route.PathID))
	})
	base := 0
	for i := range candidates {
		if i > 0 && tier(&candidates[i-1], &candidates[i]) != 0 {
			base += 2
		}
		candidates[i].Rank += base
	}
}

// restrict rules out the sorted candidates that lose to others.
func (s *Selector) restrict(prefix netip.Prefix, candidates []Candidate, isOwn bool) {
	best := slices.IndexFunc(candidates, func(c Candidate) bool { return !c.leaving })
	hasCustomer := slices.ContainsFunc(candidates, func(c Candidate) bool { return c.Role == config.Customer })
	mayHide := s.mayHideCustomer(prefix)
	exported := best >= 0 && slices.ContainsFunc(candidates, func(c Candidate) bool { return c.Rank <= candidates[best].Rank && !c.noExport })
	pin, pinned := s.pins.LookupPrefix(prefix)
	for i := range candidates {
		c, unsafe, unwanted := &candidates[i], "", ""
		switch {
		case isOwn:
			unsafe = "the prefix is this AS's own"
		case hasCustomer && c.Role != config.Customer:
			unsafe = "a customer has a route"
		case mayHide && c.Role != config.Customer:
			unsafe = "a customer may announce the prefix unheard, since its router offers no ADD-PATH or its BMP feed is garbled"
		case exported && c.noExport:
			unsafe = "its route carries NO_EXPORT, so neighbors would lose the prefix"
		case c.Ineligible != "":
		case pinned && c.Edge != pin:
			unwanted = "the prefix is pinned to another edge"
		case pinned:
		case s.cfg.Optimizer.Exits != "any" && c.localPref < candidates[best].localPref:
			unwanted = "its LOCAL_PREF is not the best"
		case c.pathLen > candidates[best].pathLen+s.cfg.Optimizer.MaxExtraASHops:
			unwanted = "its AS_PATH is longer than optimizer.max_extra_as_hops allows"
		case c.Role == config.Customer:
			c.Backup = slices.ContainsFunc(candidates, func(other Candidate) bool {
				return other.Role == config.Customer && !other.leaving && other.Rank/2 < c.Rank/2 || c.isBackupOf(other)
			})
		case s.cfg.Optimizer.RespectMED:
			c.Backup = slices.ContainsFunc(candidates, c.isBackupOf)
		}
		c.NoSaving = best >= 0 && c.pathLen > candidates[best].pathLen+s.cfg.Savings.MaxExtraASHops
		c.Ineligible, c.Unwanted = cmp.Or(c.Ineligible, unsafe, unwanted), unsafe == "" && (c.Unwanted || unwanted != "")
	}
}

// isBackupOf reports whether only its MED makes a route lose to another that is in service.
func (c *Candidate) isBackupOf(other Candidate) bool {
	return other.med < c.med && other.firstAS == c.firstAS && other.Rank/2 == c.Rank/2 && !other.leaving
}

// mayHideCustomer reports whether the prefix is in the list of a hidden customer.
func (s *Selector) mayHideCustomer(prefix netip.Prefix) bool {
	hidden := s.Hidden6
	if prefix.Addr().Is4() {
		hidden = s.Hidden4
	}
	return slices.ContainsFunc(hidden, func(n int) bool { return n == None || s.allowed[n] != nil && s.allowed[n].LookupPrefix(prefix) })
}
