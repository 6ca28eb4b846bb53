package daemon_test

import (
	"fmt"
	"math/rand/v2"
	"net/netip"
	"regexp"
	"runtime"
	"runtime/pprof"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/mppfd/mppfd/config"
	"github.com/mppfd/mppfd/internal/testing/testbed"
	"github.com/mppfd/mppfd/internal/view/status"
)

// stormNeighbors adds a peer, and sessions that routers hold in both families, to testbed.Held.
const stormNeighbors = `  - name: east
    asn: 64703
    role: peer
    sessions: [{id: 5, edge: ams-in, address: 127.0.2.5, speaker: mppfd, next_hop: 100.64.5.1, port: $CLOSED}]
  - name: beta
    asn: 64602
    role: customer
    sessions:
      - {id: 6, edge: ams-in, address: 100.64.6.2}
      - {id: 7, edge: par-in, address: 100.64.7.2}
      - {id: 16, edge: ams-in, address: "2001:db8:6::2"}
      - {id: 17, edge: par-in, address: "2001:db8:7::2"}
  - name: west
    asn: 64704
    role: provider
    sessions:
      - {id: 8, edge: fra-out, address: 100.64.8.2}
      - {id: 9, edge: par-out, address: 100.64.9.2}
      - {id: 18, edge: fra-out, address: "2001:db8:8::2"}
      - {id: 19, edge: par-out, address: "2001:db8:9::2"}
`

// inFlight is how long the daemon may take to follow a change.
const inFlight = 5 * time.Second

// announcement is a route that some session once announced. Its origin AS is unique to it.
type announcement struct {
	route
	prefix   netip.Prefix
	neighbor *config.Neighbor
	session  *config.Session
	ended    time.Time
}

func (a *announcement) asksForHole() bool { return slices.Contains(a.Communities, testbed.Blackhole) }

// isFor reports whether a neighbor on one of mppfd's own sessions, which are IPv4, must be sent the route.
func (a *announcement) isFor(n *config.Neighbor) bool {
	return a.prefix.Addr().Is4() && (n.Role == config.Customer || a.neighbor.Role == config.Customer) &&
		!slices.Contains(a.ASPath, n.ASN) && !slices.Contains(a.Communities, testbed.NoExport)
}

type storm struct {
	*testbed.Bed
	t        *testing.T
	random   *rand.Rand
	prefixes []netip.Prefix
	heard    atomic.Int64
	// base is the configuration to which the storm returns.
	base string
	// withSets says that the routers hold all sessions and take sets. setsSeen counts those that were checked.
	withSets bool
	setsSeen int
	// sent has the rows of what the customers send.
	sent []string
	// steps is nil in a storm without inbound steps.
	steps *stepStorm

	mu       sync.Mutex
	byOrigin map[uint32]*announcement
	current  map[netip.Prefix]map[uint32]*announcement
}

func TestStorm(t *testing.T) {
	held := testbed.Held + stormNeighbors
	selective := held + "optimizer: {algorithm: selective, max_utilization: 0.5, exits: best}\n"
	t.Run("refined", func(t *testing.T) { runStorm(t, held+"optimizer: {exits: best}\n", 5, false) })
	t.Run("selective", func(t *testing.T) { runStorm(t, selective, 3, false) })
	withSets := regexp.MustCompile(`, speaker: mppfd[^}]*`).ReplaceAllString(selective, "")
	t.Run("selective with sets", func(t *testing.T) { runStorm(t, withSets, 4, true) })
	t.Run("refined with steps", func(t *testing.T) { runStorm(t, withSteps(held+"optimizer: {exits: best}\n"), 2, false) })
	t.Run("selective with sets and steps", func(t *testing.T) { runStorm(t, withSteps(withSets), 2, true) })
}

func runStorm(t *testing.T, base string, spells int, withSets bool) {
	const seed, eventsPerSpell = 1, 200
	atStart := runtime.NumGoroutine()
	base = strings.Replace(base, "settle: 100ms", "settle: 20ms", 1)
	s := &storm{
		Bed: testbed.New(t, base), t: t, random: rand.New(rand.NewPCG(seed, 0)), base: base, withSets: withSets,
		byOrigin: map[uint32]*announcement{}, current: map[netip.Prefix]map[uint32]*announcement{},
		prefixes: []netip.Prefix{netip.MustParsePrefix("0.0.0.0/0"), netip.MustParsePrefix("20.100.0.0/16")},
	}
	for i := range 14 {
		s.prefixes = append(s.prefixes, netip.MustParsePrefix(fmt.Sprintf("20.100.%d.0/24", i)), netip.MustParsePrefix(fmt.Sprintf("2001:db8:10%x::/48", i)))
	}
	for _, peer := range s.Peers() {
		peer.TakesSets = withSets
		peer.Heard = func(prefix netip.Prefix, r *route) { s.checkNever(peer, prefix, r) }
	}
	if len(s.Config.Inbound.Prefixes) > 0 {
		s.steps = newStepStorm(s)
	}
	for range 150 {
		s.changeRoute()
	}
	s.changeTraffic()
	s.Start()
	s.calm()
	goroutines, heap := s.footprint()

	for range spells {
		s.steps.beginSpell()
		for i := range eventsPerSpell {
			s.event(i > eventsPerSpell*3/4)
			s.steps.event()
			time.Sleep(time.Duration(s.random.IntN(20)) * time.Millisecond)
			s.steps.check()
		}
		s.steps.endSpell()
		s.calm()
	}
	s.steps.wantSeen()
	if withSets != (s.setsSeen > 0) {
		t.Errorf("%d sets of several exits were checked", s.setsSeen)
	}

	const heapSlack = 1 << 20 // the test's own record of announcements grows
	var goroutinesNow int
	var heapNow uint64
	defer func() {
		t.Logf("%d routes checked on arrival; goroutines %d, then %d; heap %d kB, then %d kB", s.heard.Load(), goroutines, goroutinesNow, heap>>10, heapNow>>10)
		if t.Failed() {
			_ = pprof.Lookup("goroutine").WriteTo(t.Output(), 1)
		}
	}()
	s.Await("goroutines and heap to return", func() bool {
		goroutinesNow, heapNow = s.footprint()
		return goroutinesNow <= goroutines && heapNow <= heap+heapSlack
	})
	s.steps.excuseLosses()
	s.Stop()
	s.Await("the daemon's goroutines to end", func() bool { return runtime.NumGoroutine() <= atStart+len(s.Peers()) })
}

func (s *storm) footprint() (goroutines int, heap uint64) {
	s.Log.Reset()
	runtime.GC()
	runtime.GC() // the second frees what pools held
	var stats runtime.MemStats
	runtime.ReadMemStats(&stats)
	return runtime.NumGoroutine(), stats.HeapAlloc
}

func (s *storm) rewrite(oldNew ...string) {
	s.Rewrite(s.steps.edit(strings.NewReplacer(oldNew...).Replace(s.base)))
}

// event keeps what stops all steering for seconds to the end of a spell, so that most events find
// steered routes to upset.
func (s *storm) event(late bool) {
	switch n := s.random.IntN(100); {
	case n < 72:
		s.changeRoute()
	case n < 82:
		s.changeTraffic()
		s.Reload()
	case n < 90:
		var edits []string
		for _, edit := range [][2]string{
			{"egress_capacity: 5G", "egress_capacity: 2G"}, {"capacity: 100G", "capacity: 3G"}, {"role: peer", "role: provider"},
			{"name: fra-out,", "name: fra-out, drain: true,"}, {"other: 100", "other: 200"}, {"mode: steer", "mode: observe"},
			{"exits: best", "exits: any"},
		} {
			if s.random.IntN(5) == 0 {
				edits = append(edits, edit[:]...)
			}
		}
		s.rewrite(edits...)
		s.Reload()
	case n < 94:
		s.rewrite("cost: 10", "cots: 10")
		if s.Reload().Error == "" {
			s.t.Error("a bad file was taken")
		}
		s.rewrite()
	case n < 96 && !s.withSets:
		s.flap(s.Session(uint32(1 + s.random.IntN(5))))
	case !late:
		s.changeRoute()
	case n < 98:
		s.flap(s.Router(s.Config.Routers[s.random.IntN(3)].Name))
	default:
		s.steps.excuseLosses()
		s.Restart()
	}
}

func (s *storm) flap(peer *testbed.Peer) {
	if peer == s.Session(steadySource) {
		s.steps.excuseLosses()
	}
	peer.Shut(true)
	peer.Shut(false)
}

func (s *storm) changeTraffic() {
	var rows []string
	for _, prefix := range s.prefixes {
		for _, sender := range []string{"acme", "beta"} {
			if prefix.Addr().Is4() || sender == "beta" {
				rows = append(rows, fmt.Sprintf("%s,%s,%dM", sender, prefix, 1+s.random.IntN(600)))
			}
		}
	}
	s.sent = rows
	s.writeTraffic()
}

func (s *storm) writeTraffic() { s.Traffic(s.steps.traffic(s.sent)...) }

func (s *storm) changeRoute() {
	a := &announcement{prefix: s.prefixes[s.random.IntN(len(s.prefixes))]}
	for a.session == nil {
		for n, session := range s.Config.Sessions() {
			odds := map[config.Role]int{config.Customer: 200, config.Peer: 40, config.Provider: 10}[n.Role]
			if session.Address.Is4() == a.prefix.Addr().Is4() && s.random.IntN(odds) == 0 {
				a.neighbor, a.session = n, session
			}
		}
	}
	withdraw := s.random.IntN(4) == 0
	if !withdraw {
		via := []uint32{testbed.ASN, 64601, 65541, 65542, 65543, 65544, 65545, 65546}[s.random.IntN(8)]
		if a.ASPath = []uint32{a.neighbor.ASN, via}; s.random.IntN(2) == 0 {
			a.ASPath = []uint32{a.neighbor.ASN}
		}
		if i := s.random.IntN(30); i < 4 {
			a.Communities = []uint32{[]uint32{testbed.NoExport, testbed.NoAdvertise, testbed.GracefulShutdown, testbed.Blackhole}[i]}
		}
	}
	s.announce(a, withdraw || s.steps.isAway(a.session))
}

// announce ends a route's path with an origin of its own.
func (s *storm) announce(a *announcement, withdraw bool) {
	s.mu.Lock()
	if s.current[a.prefix] == nil {
		s.current[a.prefix] = map[uint32]*announcement{}
	}
	if old := s.current[a.prefix][a.session.ID]; old != nil {
		old.ended = time.Now()
		delete(s.current[a.prefix], a.session.ID)
	}
	if !withdraw {
		origin := uint32(200000 + len(s.byOrigin))
		a.ASPath, s.byOrigin[origin], s.current[a.prefix][a.session.ID] = append(a.ASPath, origin), a, a
	}
	s.mu.Unlock()
	if withdraw {
		s.Withdraw(a.session.ID, a.prefix.String())
	} else {
		s.Announce(a.session.ID, a.prefix.String(), a.route)
	}
}

// checkNever looks at every route that anyone is sent, as it arrives.
func (s *storm) checkNever(to *testbed.Peer, prefix netip.Prefix, r *route) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.heard.Add(1)
	fail := func(what string) { s.t.Errorf("%s was sent %s: %s %+v", to.Address, what, prefix, r) }
	a, outside := s.byOrigin[r.ASPath[len(r.ASPath)-1]], to.ASN != testbed.ASN
	if a == nil || a.prefix != prefix {
		fail("a route that no one announced")
		return
	}
	if fault := s.steps.faultOf(to, a, r); fault != "" {
		fail(fault)
	}
	r = s.steps.without(to, r)
	path := a.ASPath
	if outside {
		path = append([]uint32{testbed.ASN}, path...)
	}
	communities := a.Communities
	if a.asksForHole() && a.session.Speaker == config.SpeakerMppfd && a.neighbor.Role != config.Customer {
		communities = nil
	}
	// The storm drains north's edge now and then, and with steps south's too.
	drained := to == s.Session(north) || s.steps != nil && to == s.Session(south)
	if shutdown := uint32(testbed.GracefulShutdown); drained && slices.Contains(r.Communities, shutdown) && !slices.Contains(communities, shutdown) {
		communities = append(slices.Clip(communities), shutdown)
	}
	switch {
	case slices.Contains(r.Communities, testbed.Blackhole):
		fail("a black hole that no key allows")
	case !slices.Equal(r.ASPath, path) || !slices.Equal(r.Communities, communities):
		fail("an altered route")
	case !a.ended.IsZero() && time.Since(a.ended) > inFlight:
		fail("a route that is long gone")
	case slices.Contains(a.ASPath, testbed.ASN) || outside && slices.Contains(a.ASPath, to.ASN):
		fail("a loop")
	case prefix.Bits() == 0:
		fail("a default route")
	case slices.Contains(a.Communities, testbed.NoAdvertise) || outside && slices.Contains(a.Communities, testbed.NoExport):
		fail("a route against its community")
	case outside && len(r.Tags) > 0:
		fail("our tags")
	case outside && to.ASN != 64601 && a.neighbor.Role != config.Customer:
		fail("a leak")
	}
}

// calm waits until what everyone holds equals the plan, and stays so.
func (s *storm) calm() {
	s.rewrite()
	if result := s.Reload(); result.Error != "" {
		s.t.Fatal(result.Error)
	}
	var fault error
	defer func() {
		if s.t.Failed() {
			s.t.Log("the last difference:", fault)
		}
	}()
	updates, since := 0, time.Now()
	s.Await("the routes to equal the plan", func() bool {
		now := 0
		for _, peer := range s.Peers() {
			now += peer.Updates()
		}
		if fault = s.difference(); fault != nil || now != updates {
			updates, since = now, time.Now()
		}
		return time.Since(since) > 700*time.Millisecond
	})
}

func (s *storm) difference() error {
	for addr, peer := range s.Peers() {
		if !peer.Up() {
			return fmt.Errorf("%s is down", addr)
		}
	}
	if s.Status().Plan == nil {
		return fmt.Errorf("no plan")
	}
	plan := s.Plan()
	if len(plan.Prefixes) < len(s.prefixes)/3 || plan.SteeredPrefixes() < 2 {
		return fmt.Errorf("the plan has only %d prefixes, and steers %d", len(plan.Prefixes), plan.SteeredPrefixes())
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	for addr, peer := range s.Peers() {
		steered := 0
		for prefix, set := range peer.Sets() {
			for _, r := range set {
				if !s.byOrigin[r.ASPath[len(r.ASPath)-1]].ended.IsZero() {
					return fmt.Errorf("%s still holds %s %+v", addr, prefix, r)
				}
			}
			if set[0].Tagged(steeredTag) {
				steered++
			}
		}
		if peer.ASN == testbed.ASN && steered != plan.SteeredPrefixes() {
			return fmt.Errorf("%s holds %d steered prefixes, and the plan has %d", addr, steered, plan.SteeredPrefixes())
		}
	}
	entrances := map[entrance]bool{}
	for _, p := range plan.Prefixes {
		for _, f := range p.Flows {
			entrances[entrance{p.Prefix, f.Neighbor, f.Ingress}] = true
		}
	}
	for _, u := range plan.Unplaced {
		if u.Way != nil {
			entrances[entrance{u.Prefix, u.Neighbor, u.Way.Ingress}] = true
		}
	}
	for _, p := range plan.Prefixes {
		members := status.Members(&p)
		for i := 0; plan.Steers(&p) && i < len(members); i++ {
			if err := s.differenceIn(p.Prefix, members[i], len(members), entrances); err != nil {
				return fmt.Errorf("%s to %s: %w", p.Prefix, members[i], err)
			}
			s.setsSeen += min(i, 1)
		}
	}
	return nil
}

type entrance struct {
	prefix         netip.Prefix
	neighbor, edge string
}

// differenceIn checks one of the members of a steered prefix.
func (s *storm) differenceIn(prefix netip.Prefix, edge string, members int, entrances map[entrance]bool) error {
	var exit *announcement
	for _, router := range s.Config.Routers {
		set := s.Router(router.Name).Sets()[prefix]
		i := slices.IndexFunc(set, func(r *route) bool {
			exit = s.byOrigin[r.ASPath[len(r.ASPath)-1]]
			return r.Tagged(steeredTag) && exit.session.Edge == edge
		})
		if i < 0 || len(set) != members {
			return fmt.Errorf("%s holds %d routes, and that of the exit at %d", router.Name, len(set), i)
		}
		r := set[i]
		for n, session := range s.Config.Sessions() {
			planned := session.Address.Is4() == prefix.Addr().Is4() && entrances[entrance{prefix, n.Name, session.Edge}]
			if r.Tagged(fmt.Sprint("64500:7001:", session.ID)) != planned {
				return fmt.Errorf("%s holds the entrances %v", router.Name, r.Tags)
			}
			if session.Speaker == config.SpeakerMppfd {
				got := s.steps.without(s.Session(session.ID), s.Session(session.ID).Route(prefix.String()))
				if (got != nil) != exit.isFor(n) || got != nil && (!got.HasMED || (got.MED == 0) != planned || !slices.Equal(got.ASPath[1:], exit.ASPath)) {
					return fmt.Errorf("session %d holds %+v, and the exit is %+v", session.ID, got, exit.route)
				}
			}
		}
	}
	for _, a := range s.current[prefix] {
		accepted := a.session.Speaker == config.SpeakerRouter ||
			!slices.Contains(a.ASPath, testbed.ASN) && (!a.asksForHole() || a.neighbor.Role != config.Customer)
		switch {
		case accepted && a.neighbor.Role == config.Customer && exit.neighbor.Role != config.Customer:
			return fmt.Errorf("customer %s has a route", a.neighbor.Name)
		case accepted && a.asksForHole():
			return fmt.Errorf("%s has a BLACKHOLE route", a.neighbor.Name)
		}
	}
	if slices.Contains(exit.Communities, testbed.GracefulShutdown) {
		return fmt.Errorf("the exit is shutting down")
	}
	return nil
}
