package learnt

import (
	"fmt"
	"maps"
	"net/netip"
	"slices"
	"strings"

	"github.com/mppfd/mppfd/bgp"
	"github.com/mppfd/mppfd/config"
	"github.com/mppfd/mppfd/internal/routes/exits"
	"github.com/mppfd/mppfd/internal/routes/rib"
)

// Snapshot is the State, but for its routes, at one moment. It does not change, so the guard and the
// planner judge routes by it without a lock.
type Snapshot struct {
	exits.Selector
	// Mode is the one in effect: a standby's follows its primary's.
	Mode config.Mode
	// Policies says which policy each router runs, and what follows from that.
	Policies *Policies
	// Identifiers names the routers that have a session by their BGP identifiers.
	Identifiers map[uint32]string
	// ProvidersUp holds the ids of the providers' sessions that are known to be up, while inbound.prefixes lists any.
	ProvidersUp map[uint32]bool
	sessions    map[netip.Addr]bgp.SessionState
	// loading holds the sources whose table is still arriving.
	loading []*rib.Source
	// failing says why an exit cannot be used.
	failing map[exitID]string
	// reported holds the sessions that BMP says are up.
	reported map[exits.Address]bool
	// unheard says why a router's exits are not known, although its session may be up.
	unheard map[string]string
	// unready says, for IPv4 and for IPv6, why a router cannot take steered routes.
	unready [2]map[string]string
	// blocked says, for IPv4 and for IPv6, why nothing may be steered, or is "".
	blocked        [2]string
	withoutAddPath []routerFault
}

const unmapped = "no topology has been learnt, and the configured links do not make up for it"

type routerFault struct{ router, text string }

func familyIndex(is4 bool) int {
	if is4 {
		return 0
	}
	return 1
}

// newSnapshot is called with the lock held.
func (st *State) newSnapshot() *Snapshot {
	cfg := st.selector.Config()
	v := &Snapshot{
		Selector: st.selector, Mode: cfg.Mode, Policies: st.policies.judge(cfg), sessions: map[netip.Addr]bgp.SessionState{},
		failing: map[exitID]string{}, reported: map[exits.Address]bool{}, unready: [2]map[string]string{{}, {}}, Identifiers: map[uint32]string{},
	}
	v.Unusable, v.Monitored, v.Reflectors, v.Alive = v.unusable, map[string]bool{}, map[string]bool{}, map[string]bool{}
	if st.primaryMode == config.Observe {
		v.Mode = config.Observe
	}
	for addr, state := range st.sessions {
		if state != (bgp.SessionState{}) {
			v.sessions[addr] = state
		}
	}
	for id, l := range st.losses {
		if l.failing {
			v.failing[id] = Losing
		}
	}
	v.Covered = map[exits.Address]bool{}
	for router, m := range st.monitors {
		for peer := range m.covered {
			v.Covered[exits.Address{Router: router, Peer: peer}] = true
		}
	}
	for source, f := range st.feeds {
		if showsPolicy(source) {
			v.Identifiers[source.ID] = source.Router
		}
		if f.reflects {
			v.Reflectors[source.Router] = true
		}
		if !f.arrived {
			v.loading = append(v.loading, source)
		}
		if source.ByBMP() {
			v.Monitored[source.Router], v.reported[exits.Address{Router: source.Router, Peer: source.Peer}] = true, true
		}
		if f.garbled {
			v.distrust(source)
		}
	}
	for source := range st.feeds {
		v.checkAddPath(source)
	}
	v.unheard = st.unheardRouters()
	if cfg.Unmapped {
		v.blocked = [2]string{unmapped, unmapped}
	}
	for i := range cfg.Routers {
		v.checkRouter(&cfg.Routers[i])
	}
	v.NoSets4, v.NoSets6 = v.whyNoSets(true), v.whyNoSets(false)
	if len(cfg.Inbound.Prefixes) > 0 {
		v.ProvidersUp = st.sessionsOf(v).providersUp()
	}
	return v
}

// whyNoSets names a router that would not get every member of a set. While nothing is announced, one
// without a session does not count, so that the plan may show what would be.
func (v *Snapshot) whyNoSets(is4 bool) string {
	for _, r := range v.Config().Routers {
		state, family := v.sessions[r.Address], familyIndex(is4)
		carried, takes := [2]bool{state.IPv4, state.IPv6}[family], [2]bool{state.Sets4, state.Sets6}[family]
		switch {
		case !r.Address.IsValid() || carried && takes:
		case carried:
			return fmt.Sprintf("router %s takes no ADD-PATH from mppfd: load what `mppfd policy` prints", r.Name)
		case v.blocked[family] == "" && !r.NeedsNoSession():
			return v.unready[family][r.Name]
		}
	}
	return ""
}

// checkRouter applies the rule that every BGP router must get the steered routes. Once one wins,
// the others withdraw their own from the mesh, and a router without ours has none at all.
func (v *Snapshot) checkRouter(r *config.Router) {
	if !r.Address.IsValid() {
		return
	}
	state := v.sessions[r.Address]
	if r.Down && v.isUp(r.Address) {
		v.Alive[r.Name] = true
	}
	for i, carried := range [2]bool{state.IPv4, state.IPv6} {
		switch {
		case !state.IPv4 && !state.IPv6:
			v.unready[i][r.Name] = fmt.Sprintf("router %s has no session", r.Name)
		case v.Policies.Shown[r.Name].OtherRange:
			v.unready[i][r.Name] = fmt.Sprintf("the policy of router %s is for another asn or bgp.communities, so it refuses steered routes", r.Name)
		case !carried:
			v.unready[i][r.Name] = fmt.Sprintf("the session to router %s does not carry %s", r.Name, [2]string{"IPv4", "IPv6"}[i])
		case slices.ContainsFunc(v.loading, func(s *rib.Source) bool { return s.Router == r.Name && !s.Peer.IsValid() }):
			// The rest of its table may hold a customer's route.
			v.unready[i][r.Name] = fmt.Sprintf("the table of router %s is still arriving", r.Name)
		case v.unheard[r.Name] != "":
			v.unready[i][r.Name] = v.unheard[r.Name]
		}
		// A drain says where traffic should not go. It is no proof that the router forwards nothing.
		if v.blocked[i] == "" && !r.NeedsNoSession() && !v.Config().BGP.MeshKeepsBackups {
			v.blocked[i] = v.unready[i][r.Name]
		}
	}
}

// checkAddPath notes a router that holds sessions but shows only its best routes. With BMP that is no fault,
// but the feed may still leave out a customer.
func (v *Snapshot) checkAddPath(source *rib.Source) {
	if !source.BestOnly4 && !source.BestOnly6 {
		return
	}
	var families []string
	note := func(edge string, addr netip.Addr, customers ...int) {
		switch at := (exits.Address{Router: source.Router, Peer: addr}); {
		case v.Config().Edges[v.Edge(edge)].Router != source.Router, v.reported[at], v.Covered[at]:
		case addr.Is4() && source.BestOnly4:
			families, v.Hidden4 = append(families, "IPv4"), append(v.Hidden4, customers...)
		case addr.Is6() && source.BestOnly6:
			families, v.Hidden6 = append(families, "IPv6"), append(v.Hidden6, customers...)
		}
	}
	for n, s := range v.Config().Sessions() {
		switch {
		case s.Speaker != config.SpeakerRouter:
		case n.Role == config.Customer:
			note(s.Edge, s.Address, v.Neighbor(n.Name))
		default:
			note(s.Edge, s.Address)
		}
	}
	for _, e := range v.Config().Edges {
		for _, subnet := range e.Subnets {
			note(e.Name, subnet.Addr())
		}
	}
	if slices.Sort(families); len(families) > 0 && !v.Monitored[source.Router] {
		v.withoutAddPath = append(v.withoutAddPath, routerFault{source.Router, fmt.Sprintf(
			"router %s offers no ADD-PATH for %s, so nothing is steered to its exits: have it send all paths, as `mppfd policy` shows",
			source.Router, strings.Join(slices.Compact(families), " or "))})
	}
}

func (v *Snapshot) unusable(place exits.Place, is4 bool) string {
	cfg := v.Config()
	switch {
	case len(v.failing) > 0 && place.Edge != exits.None && v.failing[idOf(cfg, place)] != "":
		return v.failing[idOf(cfg, place)]
	case v.blocked[familyIndex(is4)] != "":
		return "" // nothing is announced, so the plan may show what would be
	}
	return v.unready[familyIndex(is4)][cfg.Routers[place.Router].Name]
}

// ForPlans returns the selector without what only the guard heeds.
func (v *Snapshot) ForPlans() *exits.Selector {
	calm := *v
	calm.failing = maps.Clone(v.failing)
	maps.DeleteFunc(calm.failing, func(_ exitID, reason string) bool { return reason == Losing })
	calm.Unusable = calm.unusable
	return &calm.Selector
}

// Steers reports whether routes of a family may be announced at all.
func (v *Snapshot) Steers(is4 bool) bool {
	return v.Mode == config.Steer && v.blocked[familyIndex(is4)] == ""
}

// Blocked says why nothing of a family may be steered, or returns "".
func (v *Snapshot) Blocked(is4 bool) string { return v.blocked[familyIndex(is4)] }

// Loading reports whether a table is still arriving.
func (v *Snapshot) Loading() bool { return len(v.loading) > 0 }

// AllBlocked reports whether both families are blocked.
func (v *Snapshot) AllBlocked() bool { return v.blocked[0] != "" && v.blocked[1] != "" }

func (v *Snapshot) isUp(addr netip.Addr) bool { return v.sessions[addr].IPv4 || v.sessions[addr].IPv6 }
