package daemon

import (
	"fmt"
	"net/netip"
	"slices"
	"strings"

	"github.com/mppfd/mppfd/bgp"
	"github.com/mppfd/mppfd/config"
	"github.com/mppfd/mppfd/internal/routes/exits"
	"github.com/mppfd/mppfd/internal/routes/rib"
)

// view is the world, but for its routes, at one moment. It does not change, so the guard and the
// planner judge routes by it without a lock.
type view struct {
	exits.Selector
	mode     config.Mode
	sessions map[netip.Addr]bgp.SessionState
	// loading holds the sources whose table is still arriving.
	loading []*rib.Source
	failing map[exitID]bool
	// unheard says why a router's exits are not known, although its session may be up.
	unheard map[string]string
	// unready says, for IPv4 and for IPv6, why a router cannot take steered routes.
	unready [2]map[string]string
	// blocked says, for IPv4 and for IPv6, why nothing may be steered, or is "".
	blocked      [2]string
	blindRouters []routerFault
}

type routerFault struct{ router, text string }

func familyIndex(is4 bool) int {
	if is4 {
		return 0
	}
	return 1
}

// newView is called with the lock held.
func (w *world) newView() *view {
	cfg := w.selector.Config()
	v := &view{
		Selector: w.selector, mode: cfg.Mode, sessions: map[netip.Addr]bgp.SessionState{},
		failing: map[exitID]bool{}, unready: [2]map[string]string{{}, {}},
	}
	v.Unusable, v.Monitored = v.unusable, map[string]bool{}
	if w.primaryMode == config.Observe {
		v.mode = config.Observe
	}
	for addr, state := range w.sessions {
		if state != (bgp.SessionState{}) {
			v.sessions[addr] = state
		}
	}
	for id, l := range w.losses {
		v.failing[id] = l.failing
	}
	for source, f := range w.feeds {
		if !f.arrived {
			v.loading = append(v.loading, source)
		}
		if source.Kind == rib.FromRouter && source.Peer.IsValid() {
			v.Monitored[source.Router] = true
		}
	}
	for source := range w.feeds {
		v.checkAddPath(source)
	}
	v.unheard = w.unheardRouters()
	for i := range cfg.Routers {
		v.checkRouter(&cfg.Routers[i])
	}
	return v
}

// checkRouter applies the rule that every BGP router must get the steered routes. Once one wins,
// the others withdraw their own from the mesh, and a router without ours has none at all.
func (v *view) checkRouter(r *config.Router) {
	if !r.Address.IsValid() {
		return
	}
	state := v.sessions[r.Address]
	for i, carried := range [2]bool{state.IPv4, state.IPv6} {
		switch {
		case !state.IPv4 && !state.IPv6:
			v.unready[i][r.Name] = fmt.Sprintf("router %s has no session", r.Name)
		case !carried:
			v.unready[i][r.Name] = fmt.Sprintf("the session to router %s does not carry %s", r.Name, [2]string{"IPv4", "IPv6"}[i])
		case slices.ContainsFunc(v.loading, func(s *rib.Source) bool { return s.Router == r.Name && !s.Peer.IsValid() }):
			// The rest of its table may hold a customer's route.
			v.unready[i][r.Name] = fmt.Sprintf("the table of router %s is still arriving", r.Name)
		case v.unheard[r.Name] != "":
			v.unready[i][r.Name] = v.unheard[r.Name]
		}
		if v.blocked[i] == "" && !r.Drain && !v.Config().BGP.MeshKeepsBackups {
			v.blocked[i] = v.unready[i][r.Name]
		}
	}
}

// checkAddPath notes a router that holds sessions but shows only its best routes.
func (v *view) checkAddPath(source *rib.Source) {
	if !source.BestOnly4 && !source.BestOnly6 || v.Monitored[source.Router] {
		return
	}
	var families []string
	note := func(edge string, addr netip.Addr, customers ...int) {
		switch cfg := v.Config(); {
		case cfg.Edges[v.Edge(edge)].Router != source.Router:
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
	if slices.Sort(families); len(families) > 0 {
		v.blindRouters = append(v.blindRouters, routerFault{source.Router, fmt.Sprintf(
			"router %s offers no ADD-PATH for %s, so nothing is steered to its exits: have it send all paths, as `mppfd policy` shows",
			source.Router, strings.Join(slices.Compact(families), " or "))})
	}
}

func (v *view) unusable(place exits.Place, is4 bool) string {
	cfg := v.Config()
	switch {
	case len(v.failing) > 0 && place.Edge != exits.None && v.failing[idOf(cfg, place)]:
		return "it is losing its routes"
	case v.blocked[familyIndex(is4)] != "":
		return "" // nothing is announced, so the plan may show what would be
	}
	return v.unready[familyIndex(is4)][cfg.Routers[place.Router].Name]
}

// steers reports whether routes of a family may be announced at all.
func (v *view) steers(is4 bool) bool {
	return v.mode == config.Steer && v.blocked[familyIndex(is4)] == ""
}

func (v *view) allBlocked() bool { return v.blocked[0] != "" && v.blocked[1] != "" }

func (v *view) isUp(addr netip.Addr) bool { return v.sessions[addr].IPv4 || v.sessions[addr].IPv6 }
