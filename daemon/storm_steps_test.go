package daemon_test

import (
	"cmp"
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"sync/atomic"
	"time"

	"github.com/mppfd/mppfd/config"
	"github.com/mppfd/mppfd/internal/planning/steps"
	"github.com/mppfd/mppfd/internal/testing/testbed"
)

// steadySource is beta's session at ams. It announces the steady prefixes all the time, so plain BGP always gives them to all.
const steadySource = 6

var (
	steady = []string{video, shop, mail, video6}
	// fickle are listed too, and have the storm's random routes. The first covers prefixes that are not listed.
	fickle = []string{"20.100.0.0/16", "20.100.1.0/24", "2001:db8:100::/48", "20.100.2.0/24"}
	// stormCrowd overloads north's port.
	stormCrowd = []sender{{Prefix: video, Rate: 5e8, YieldsAt: 2}, {Prefix: shop, Rate: 4e8, YieldsAt: 1}, {Prefix: mail, Rate: 3e8, YieldsAt: 3}}
)

// withSteps gives all three providers steps. In IPv6 there are only south and west.
func withSteps(configuration string) string {
	return strings.NewReplacer(
		"role: peer", "role: 'peer'", // so that the storm's edit makes no fourth provider of it
		"asn: 64704\n", "asn: 64704\n    inbound_steps: [{prepend: 4}, {prepend: 5}]\n",
		"      - {id: 4,", "      - {id: 14, edge: par-out, address: '2001:db8:4::2'}\n      - {id: 4,",
		"router: fra, ingress_capacity: 10G", "router: fra, ingress_capacity: 1G",
		"  prefixes: ["+video, "  prefixes: ['"+strings.Join(fickle, "', '")+"', "+video,
		settle, "settle: 20ms\n  max_steps: 100\n  step_back_after: 300ms\n  pins: []",
	).Replace(testbed.Stepping(configuration))
}

// stepStorm is what a storm adds for inbound steps. Its methods that the storm calls do nothing on nil.
type stepStorm struct {
	s         *storm
	providers []*config.Neighbor
	// pins, drains and unlisted are edits to the configuration.
	pins     []string
	drains   []string
	unlisted bool
	// away holds the sessions that stay down, and stale the routers whose policy lacks the steps.
	away  map[uint32]bool
	stale map[string]bool
	// excused is set while the steady prefixes may have lost their source.
	excused atomic.Bool
	// seen counts the checks that found a step in force, by its kind.
	seen    map[string]int
	slowest time.Duration
}

func newStepStorm(s *storm) *stepStorm {
	w := &stepStorm{s: s, away: map[uint32]bool{}, stale: map[string]bool{}, seen: map[string]int{}}
	for i, n := range s.Config.Neighbors {
		if n.Role == config.Provider {
			w.providers = append(w.providers, &s.Config.Neighbors[i])
		}
	}
	for _, peer := range s.Peers() {
		if peer.ASN != testbed.ASN {
			peer.Lost = func(prefix netip.Prefix) {
				if slices.Contains(steady, prefix.String()) && !w.excused.Load() {
					s.t.Errorf("%s was withheld from %s", prefix, peer.Address)
				}
			}
		}
	}
	for _, prefix := range steady {
		w.announceSteady(prefix)
	}
	s.LoadPolicy()
	return w
}

func (w *stepStorm) announceSteady(prefix string) {
	a := &announcement{prefix: netip.MustParsePrefix(prefix)}
	for n, session := range w.s.Config.Sessions() {
		if session.ID%testbed.IPv6 == steadySource && session.Address.Is4() == a.prefix.Addr().Is4() {
			a.neighbor, a.session = n, session
		}
	}
	// The customer's own prepends and community must stay.
	a.ASPath, a.Communities = slices.Repeat([]uint32{a.neighbor.ASN}, 1+w.s.random.IntN(3)), []uint32{a.neighbor.ASN<<16 | 1}
	w.s.announce(a, false)
}

// traffic adds the crowd to the customers' rows. They send to only one listed prefix, since one is not steered to its own sender.
func (w *stepStorm) traffic(rows []string) []string {
	if w == nil {
		return rows
	}
	return append(slices.DeleteFunc(slices.Clone(rows), func(row string) bool {
		return slices.Contains(fickle[:3], strings.Split(row, ",")[1])
	}), w.s.Rows(stormCrowd)...)
}

func (w *stepStorm) edit(text string) string {
	if w == nil {
		return text
	}
	for _, edge := range w.drains {
		text = strings.Replace(text, "name: "+edge+", router:", "name: "+edge+", drain: true, router:", 1)
	}
	if w.unlisted {
		text = strings.Replace(text, mail+", ", "", 1)
	}
	return strings.Replace(text, "pins: []", "pins: ["+strings.Join(w.pins, ", ")+"]", 1)
}

func (w *stepStorm) isAway(session *config.Session) bool { return w != nil && w.away[session.ID] }

func (w *stepStorm) excuseLosses() {
	if w != nil {
		w.excused.Store(true)
	}
}

// beginSpell lets mppfd take a step of its own, for the storm to upset.
func (w *stepStorm) beginSpell() {
	if w == nil {
		return
	}
	w.excused.Store(false)
	w.pins = nil
	w.s.rewrite()
	w.s.Meanwhile(30*time.Millisecond, func() { w.s.writeTraffic(); w.s.Reload() })
	awaitReport(w.s.t, w.s.Bed, "a step that is kept", func(r *steps.Report) bool {
		return slices.ContainsFunc(r.Steps, func(s steps.Step) bool { return s.State == steps.Kept && s.InForce })
	})
	w.s.Meanwhile(0, nil)
	w.check()
}

func (w *stepStorm) event() {
	if w == nil {
		return
	}
	s := w.s
	switch n := s.random.IntN(100); {
	case n < 15:
		s.writeTraffic()
		s.Reload()
	case n < 23:
		w.reconfigure()
	case n < 31:
		sessions := w.providers[s.random.IntN(len(w.providers))].Sessions
		session := &sessions[s.random.IntN(len(sessions))]
		w.setAway(session, !w.away[session.ID] && s.random.IntN(2) == 0)
	case n < 33:
		router := s.Config.Routers[1+s.random.IntN(2)].Name
		s.Router(router).Show([][]string{nil, {"64500:7008:1"}}[s.random.IntN(2)]...) // no fingerprint, or a strange one
		w.stale[router] = true
	case n < 40:
		w.loadPolicies()
	case n < 46:
		w.announceSteady(steady[s.random.IntN(len(steady))])
	}
}

func (w *stepStorm) reconfigure() {
	s := w.s
	w.pins, w.drains, w.unlisted = nil, nil, s.random.IntN(4) == 0
	for _, prefix := range slices.Concat(steady, fickle) {
		// The configuration must leave one provider without a pin, though that may be down, drained or of the other family.
		spared, odds := s.random.IntN(len(w.providers)), s.random.IntN(4)
		for i, n := range w.providers {
			if i != spared && prefix != mail && s.random.IntN(3) < odds {
				w.pins = append(w.pins, pin(prefix, n.Name, 1+s.random.IntN(len(n.InboundSteps))))
			}
		}
	}
	for _, edge := range []string{"fra-out", "par-out"} {
		if s.random.IntN(4) == 0 {
			w.drains = append(w.drains, edge)
		}
	}
	s.rewrite()
	if result := s.Reload(); result.Error != "" {
		s.t.Fatal(result.Error)
	}
}

// setAway ends a provider's session, or brings it back. Of one that a router holds, mppfd sees only the routes go.
func (w *stepStorm) setAway(session *config.Session, away bool) {
	s := w.s
	if session.Speaker == config.SpeakerMppfd {
		s.Session(session.ID).Shut(away)
	}
	w.away[session.ID] = away
	for _, prefix := range s.prefixes {
		for n, other := range s.Config.Sessions() {
			if other == session && prefix.Addr().Is4() == session.Address.Is4() {
				s.announce(&announcement{route: route{ASPath: []uint32{n.ASN}}, prefix: prefix, neighbor: n, session: session}, away || s.random.IntN(3) == 0)
			}
		}
	}
}

func (w *stepStorm) loadPolicies() {
	w.s.rewrite()
	w.s.Reload()
	w.s.LoadPolicy()
	clear(w.stale)
}

// endSpell brings all back. It then compares what the neighbors hold with what they get while mppfd only observes.
func (w *stepStorm) endSpell() {
	if w == nil {
		return
	}
	s := w.s
	for _, session := range s.Config.Sessions() {
		if w.away[session.ID] {
			w.setAway(session, false)
		}
	}
	w.drains = nil
	w.loadPolicies()
	s.calm()
	awaitReport(s.t, s.Bed, "each pin to be in force, or to say why not", func(r *steps.Report) bool {
		return !slices.ContainsFunc(r.Steps, func(s steps.Step) bool { return s.State == steps.Pinned && !s.InForce && s.Obstacle == "" })
	})
	if s.withSets {
		return
	}
	w.excused.Store(false)
	stepped := w.holdings()
	s.rewrite("mode: steer", "mode: observe")
	s.Reload()
	s.Await("the end of all steering", func() bool {
		return s.Status().Steered == 0 && !slices.ContainsFunc(steady, func(prefix string) bool { return len(w.marked(prefix)) > 0 })
	})
	for _, held := range w.holdings() {
		if w.seen["compared with plain BGP"]++; !slices.Contains(stepped, held) {
			s.t.Errorf("only under plain BGP %s", held)
		}
	}
}

func (w *stepStorm) holdings() (list []string) {
	for _, session := range w.s.Config.Sessions() {
		for _, prefix := range slices.Concat(steady, fickle) {
			if session.Speaker == config.SpeakerMppfd && w.s.Session(session.ID).Route(prefix) != nil {
				list = append(list, fmt.Sprintf("session %d holds %s", session.ID, prefix))
			}
		}
	}
	return list
}

// faultOf judges a route as it arrives. Those of a router show the steps toward all neighbors.
func (w *stepStorm) faultOf(to *testbed.Peer, a *announcement, r *route) string {
	if w == nil {
		return ""
	}
	tagged := slices.ContainsFunc(r.Tags, func(tag string) bool { return strings.HasPrefix(tag, "64500:7010:") })
	plainTo := func(n *config.Neighbor) bool {
		ofFamily := func(s config.Session) bool { return s.Address.Is4() == a.prefix.Addr().Is4() }
		return slices.ContainsFunc(n.Sessions, ofFamily) && !slices.ContainsFunc(n.Sessions, func(s config.Session) bool {
			return slices.ContainsFunc([]int{1, 2, 3}, func(step int) bool { return r.Tagged(fmt.Sprint("64500:7010:", s.StepCode(step))) })
		})
	}
	switch {
	case !tagged && w.without(to, r) == r:
	case !slices.Contains(w.s.Config.Inbound.Prefixes, a.prefix):
		return "a step for a prefix that is not listed"
	case a.neighbor.Role != config.Customer:
		return "a step for a route that is not a customer's"
	case !slices.ContainsFunc(w.providers, plainTo):
		return "a step toward every provider"
	}
	if r.Tagged(steeredTag) && a.neighbor.Role == config.Customer && !r.Tagged("64500:7002:1") {
		return "a customer's route that its policy would keep from providers"
	}
	return ""
}

// without returns a neighbor's route, which may be nil, as it is with no step.
func (w *stepStorm) without(to *testbed.Peer, r *route) *route {
	for i := 0; w != nil && i < len(w.providers); i++ {
		for _, session := range w.providers[i].Sessions {
			if step := w.s.StepIn(session.ID, r); step > 0 && session.Address == to.Address {
				plain := *r
				plain.ASPath = r.ASPath[w.providers[i].InboundSteps[step-1].Prepend:]
				plain.Communities = slices.DeleteFunc(slices.Clone(r.Communities), func(c uint32) bool { return c == testbed.LowerPref })
				return &plain
			}
		}
	}
	return r
}

// marked lists the sessions that are sent a prefix with a step now.
func (w *stepStorm) marked(prefix string) (list []*config.Session) {
	for _, session := range w.s.Config.Sessions() {
		if w.s.Step(session.ID, prefix) > 0 {
			list = append(list, session)
		}
	}
	return list
}

// check wants the rules to hold after each event, with no further one to help. Sessions get their UPDATEs one by one, so it has to wait.
func (w *stepStorm) check() {
	if w == nil {
		return
	}
	var fault error
	began := time.Now()
	defer func() {
		if fault != nil {
			w.s.t.Log(fault)
		}
	}()
	w.s.AwaitWithin(inFlight, "the rules of inbound steps to hold", func() bool { fault = w.breach(); return fault == nil })
	w.slowest = max(w.slowest, time.Since(began))
	kinds := map[string]bool{"checks": true}
	for _, step := range cmp.Or(w.s.Status().Inbound, new(steps.Report)).Steps { // a restart has none at first
		for _, session := range w.marked(step.Prefix.String()) {
			kinds["any"], kinds[string(session.Speaker)], kinds["IPv6"] = true, true, kinds["IPv6"] || session.Address.Is6()
		}
		kinds[string(step.State)] = kinds[string(step.State)] || step.InForce
		kinds["fickle"] = kinds["fickle"] || step.InForce && slices.Contains(fickle, step.Prefix.String())
		kinds["refused"] = kinds["refused"] || strings.HasPrefix(step.Obstacle, "no other provider")
	}
	for kind, found := range kinds {
		if found {
			w.seen[kind]++
		}
	}
}

func (w *stepStorm) breach() error {
	for _, prefix := range slices.Concat(steady, fickle) {
		marked := w.marked(prefix)
		for _, session := range marked {
			switch router := w.routerOf(session); {
			case prefix == mail && w.unlisted:
				return fmt.Errorf("%s is no longer listed, and has a step on session %d", prefix, session.ID)
			case session.Speaker == config.SpeakerRouter && w.stale[router]:
				return fmt.Errorf("%s has a step on session %d, which the policy of %s lacks", prefix, session.ID, router)
			}
		}
		if len(marked) > 0 && !slices.ContainsFunc(w.providers, func(n *config.Neighbor) bool { return w.getsPlain(n, prefix, marked) }) {
			return fmt.Errorf("no provider gets %s plain: the pins are %v, the drains %v, and away are %v", prefix, w.pins, w.drains, w.away)
		}
	}
	for _, session := range w.s.Config.Sessions() {
		for _, prefix := range steady[:3] {
			if peer := w.s.Session(session.ID); session.Speaker == config.SpeakerMppfd && !w.excused.Load() && peer.Route(prefix) == nil && peer.Up() {
				return fmt.Errorf("session %d lacks %s", session.ID, prefix)
			}
		}
	}
	return nil
}

// getsPlain reports whether a provider has no step, and a session that is up, not drained, and sent the prefix.
func (w *stepStorm) getsPlain(n *config.Neighbor, prefix string, marked []*config.Session) (plain bool) {
	for i := range n.Sessions {
		session := &n.Sessions[i]
		if slices.Contains(marked, session) {
			return false
		}
		// A router that holds a session sends it its own route if it has no steered one.
		plain = plain || session.Address.Is6() == strings.Contains(prefix, ":") && !w.away[session.ID] && !slices.Contains(w.drains, session.Edge) &&
			(session.Speaker == config.SpeakerRouter || w.s.Session(session.ID).Route(prefix) != nil)
	}
	return plain
}

func (w *stepStorm) routerOf(session *config.Session) string {
	return w.s.Config.Edges[slices.IndexFunc(w.s.Config.Edges, func(e config.Edge) bool { return e.Name == session.Edge })].Router
}

// wantSeen keeps the storm from passing without steps.
func (w *stepStorm) wantSeen() {
	if w == nil {
		return
	}
	w.s.t.Logf("checks that found a step in force: %v; the longest wait for the rules: %s", w.seen, w.slowest)
	kinds := []string{string(steps.Kept), string(steps.Pinned), string(steps.Drain), string(config.SpeakerRouter), "IPv6", "fickle", "refused"}
	if !w.s.withSets {
		kinds = append(kinds, string(config.SpeakerMppfd), "compared with plain BGP")
	}
	for _, kind := range kinds {
		if w.seen[kind] == 0 || w.seen["any"] < w.seen["checks"]/10 {
			w.s.t.Errorf("too few steps were seen in force, or none of the kind %q", kind)
		}
	}
}
