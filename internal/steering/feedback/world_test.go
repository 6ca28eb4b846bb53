package feedback_test

import (
	"fmt"
	"math/rand/v2"
	"net/netip"
	"slices"
	"testing"
	"time"

	"github.com/mppfd/mppfd/config"
	"github.com/mppfd/mppfd/internal/planning"
	"github.com/mppfd/mppfd/internal/planning/problem"
	"github.com/mppfd/mppfd/internal/steering/feedback"
	"github.com/mppfd/mppfd/optimizer"
)

const (
	giga = 1e9
	poll = 10 * time.Second
)

// world runs the real planner and the real feedback against traffic that neither knows. Router 0 sends it all, and router i has edge i.
type world struct {
	t   *testing.T
	cfg *config.Config
	// truth and estimates are by prefix, and unknown is the load of no prefix, by edge.
	capacities, truth, estimates, unknown []float64
	// divert, if set, says where the traffic really leaves that is meant for an edge.
	divert func(edge int) int
	// noise is the most by which a poll is off. With drops, no port counts more than its capacity.
	noise float64
	drops bool
	dice  *rand.Rand

	now         time.Time
	ports       feedback.Ports
	suspensions feedback.Suspensions
	suspended   map[string]bool
	due         bool
	expectation *feedback.Expectation
	// exits has the edge of each prefix, and moves counts its changes.
	exits, moves []int
	polls        []polled
}

type polled struct {
	at    time.Time
	loads []float64
}

func newWorld(t *testing.T, seed uint64, capacities, truth, estimates []float64) *world {
	w := &world{
		t: t, cfg: new(config.Config), capacities: capacities, truth: truth, estimates: estimates, unknown: make([]float64, len(capacities)),
		dice: rand.New(rand.NewPCG(seed, 1)), now: time.Unix(1e9, 0), due: true, exits: make([]int, len(truth)), moves: make([]int, len(truth)),
	}
	w.cfg.Optimizer = config.Optimizer{Algorithm: "selective", TimeLimit: time.Minute}
	w.cfg.Steering = config.Steering{Settle: time.Second, MinGain: 0.05, MaxMoves: 100}
	w.cfg.Ports = config.Ports{Interval: poll, Window: 6 * poll}
	w.cfg.Checks = config.Checks{Tolerance: 0.05, Patience: 45 * time.Second, Suspension: time.Hour}
	w.suspensions.Changed = func(exits map[string]bool, _ string) { w.suspended, w.due = exits, true }
	w.ports.Suspensions, w.ports.Replan = &w.suspensions, func(string) { w.due = true }
	return w
}

func edgeName(i int) string { return fmt.Sprint("e", i) }

func (w *world) pose() *optimizer.Problem {
	p := &optimizer.Problem{MaxUtilization: 0.9, IGPPaths: true}
	for i, capacity := range w.capacities {
		p.Routers = append(p.Routers, optimizer.Router{Name: fmt.Sprint("r", i), ID: uint32(i)})
		p.Edges = append(p.Edges, optimizer.Edge{Name: edgeName(i), Router: i, EgressCapacity: int64(capacity), IngressCapacity: int64(capacity)})
		if i > 0 {
			p.Links = append(p.Links, optimizer.Link{Name: fmt.Sprint("l", i), B: i, Cost: int64(10 * i), Capacity: 1000 * giga})
		}
	}
	for k, estimate := range w.estimates {
		prefix := optimizer.Prefix{
			Prefix: netip.PrefixFrom(netip.AddrFrom4([4]byte{20, 0, byte(k)}), 24),
			Flows:  []optimizer.Flow{{Neighbor: optimizer.None, Rate: int64(estimate), Ingress: optimizer.None}},
		}
		for i := range p.Edges {
			x := optimizer.Exit{Edge: i, Neighbor: optimizer.None, Rank: 1}
			if w.suspended[edgeName(i)] {
				x.Ineligible = "it is suspended"
			}
			prefix.Exits = append(prefix.Exits, x)
		}
		p.Prefixes = append(p.Prefixes, prefix)
	}
	return p
}

func (w *world) plan() {
	p, correction, options, routes := w.pose(), w.ports.Findings().Correction, planning.Options{}, uint64(0)
	if w.expectation != nil {
		options.InForce, routes = w.expectation.Plan, w.expectation.Routes
	}
	estimates := correction.Apply(p)
	planned, err := planning.Solve(w.t.Context(), w.cfg, p, options)
	if err != nil {
		w.t.Fatal(err)
	}
	planned.Correction, planned.Estimates = correction, estimates
	inForce, _ := optimizer.NewBreakdown(p, planned.Plan)
	plain, _ := optimizer.NewBreakdown(p, nil)
	for leg := range inForce.Legs() {
		if k := leg.Prefix.Addr().As4()[2]; w.exits[k] != leg.Egress {
			w.exits[k], w.moves[k], routes = leg.Egress, w.moves[k]+1, routes+1
		}
	}
	w.expectation = &feedback.Expectation{Planned: planned, InForce: inForce, Plain: func() *optimizer.Breakdown { return plain }, Acted: true, Routes: routes}
}

// loads is what each edge is really offered.
func (w *world) loads() []float64 {
	loads := slices.Clone(w.unknown)
	for k, edge := range w.exits {
		if w.divert != nil {
			edge = w.divert(edge)
		}
		loads[edge] += w.truth[k]
	}
	return loads
}

func (w *world) fullest() (share float64) {
	for i, load := range w.loads() {
		share = max(share, load/w.capacities[i])
	}
	return share
}

func (w *world) meter(of problem.Direction, since time.Time) (int64, bool) {
	var sum, n float64
	for _, p := range w.polls[max(0, len(w.polls)-6):] {
		for i, load := range p.loads {
			if of == (problem.Direction{Edge: edgeName(i), Back: true}) && !p.at.Add(-poll).Before(since) {
				sum, n = sum+load, n+1
			}
		}
	}
	return int64(sum / max(n, 1)), n >= 3
}

// run returns how many prefixes moved.
func (w *world) run(length time.Duration) (moved int) {
	before := slices.Clone(w.moves)
	for end := w.now.Add(length); w.now.Before(end); {
		if w.due {
			w.due = false
			w.plan()
		}
		w.ports.Step(w.now, w.expectation, w.meter, func() map[problem.FlowID]bool { return nil })
		w.now = w.now.Add(poll)
		loads := w.loads()
		for i := range loads {
			if loads[i] *= 1 + w.noise*(2*w.dice.Float64()-1); w.drops {
				loads[i] = min(loads[i], w.capacities[i])
			}
		}
		w.polls = append(w.polls, polled{w.now, loads})
		w.suspensions.End(w.now)
	}
	for k := range before {
		moved += w.moves[k] - before[k]
	}
	return moved
}

func times(rates []float64, factor float64) []float64 {
	all := slices.Clone(rates)
	for i := range all {
		all[i] *= factor
	}
	return all
}

func even(n int, each float64) []float64 { return slices.Repeat([]float64{each}, n) }
