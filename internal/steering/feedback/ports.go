package feedback

import (
	"cmp"
	"math"
	"slices"
	"sync/atomic"
	"time"

	"github.com/mppfd/mppfd/config"
	"github.com/mppfd/mppfd/internal/network/counters"
	"github.com/mppfd/mppfd/internal/planning/problem"
)

// A port that has not been read for lapseWindows loses its background. Nothing waits for longer than restlessWindows for traffic to stand still.
const lapseWindows, restlessWindows = 10, 3

// Meter gives the rate of a port over the samples after a time, if they span enough.
type Meter func(of problem.Direction, since time.Time) (bps int64, ok bool)

// MeterOf reads a link at the end that sends, or else at the other.
func MeterOf(readings counters.Readings) Meter {
	return func(of problem.Direction, since time.Time) (int64, bool) {
		if of.Link == "" {
			in, out, ok := readings[counters.Port{Edge: of.Edge}].Rate(since)
			if of.Back {
				return out, ok
			}
			return in, ok
		}
		if _, out, ok := readings[counters.Port{Link: of.Link, AtB: of.Back}].Rate(since); ok {
			return out, true
		}
		in, _, ok := readings[counters.Port{Link: of.Link, AtB: !of.Back}].Rate(since)
		return in, ok
	}
}

// watch is what is remembered of a port.
type watch struct {
	// read says that it has a rate, and settled that it has one, measured, from since its traffic was last moved.
	read, settled bool
	// recent holds the rates since then, for a little over one poll.
	recent        []reading
	measured      float64
	readAt, since time.Time
	// given is that of the port at since.
	given float64
	// fitted says that it has been part of a fit, and moved that its traffic has been moved since the last.
	fitted, moved, lapsed bool
	// before is the last settled state ahead of the moves that are on trial.
	before struct {
		known           bool
		measured, given float64
	}
	// differsSince is zero while it carries what is expected.
	differsSince time.Time
	// fullSince is zero unless its counters show it to be full.
	fullSince time.Time
	strikes   []time.Time
}

type reading struct {
	at  time.Time
	bps float64
}

// confirm takes a rate, and settles on what two polls in a row bear out: the one of theirs that is nearest to what is expected.
func (w *watch) confirm(next reading, expected float64, poll time.Duration) {
	w.recent = append(slices.DeleteFunc(w.recent, func(r reading) bool { return r.at.Before(w.since) }), next)
	for len(w.recent) > 1 && next.at.Sub(w.recent[1].at) >= poll {
		w.recent = w.recent[1:]
	}
	least, most := next.bps, next.bps
	for _, r := range w.recent {
		least, most = min(least, r.bps), max(most, r.bps)
	}
	w.settled, w.measured = next.at.Sub(w.recent[0].at) >= poll, min(max(expected, least), most)
}

// Findings is what the ports have shown. It does not change.
type Findings struct {
	// Measured has the load of each port that is read.
	Measured map[problem.Direction]int64
	// Correction is nil while there is none.
	Correction      *problem.Correction
	Warnings, Notes []string
}

// Ports compares measured with expected load. Set the exported fields first. Only Findings is safe for concurrent use.
type Ports struct {
	Suspensions *Suspensions
	Replan      func(cause string)
	// Doubted, if set, reports whether some router is known to ignore steered routes.
	Doubted func() bool
	// Settling, if set, reports whether an inbound step has moved traffic by an amount that is not known yet.
	Settling func() bool

	findings atomic.Pointer[Findings]
	nothing  Findings
	cfg      *config.Config
	model    *model
	// watches and beliefs are in the order of the model's ports and flows.
	watches     []*watch
	beliefs     []*belief
	correction  *problem.Correction
	correctedAt time.Time
	trials      trials
}

// Findings never returns nil.
func (p *Ports) Findings() *Findings { return cmp.Or(p.findings.Load(), &p.nothing) }

// Idle is Step while no port is read.
func (p *Ports) Idle() {
	if p.model == nil {
		return
	}
	p.findings.Store(nil)
	if p.correction != nil {
		p.Replan("no port is read any longer")
	}
	p.model, p.watches, p.beliefs, p.correction, p.trials = nil, nil, nil, nil, trials{}
}

// Step takes a look. measured is asked for the flows that exporters have measured only when e is a new one.
func (p *Ports) Step(now time.Time, e *Expectation, meter Meter, measured func() map[problem.FlowID]bool) {
	if p.cfg != e.Config.AsWritten() { // the operator may have mended what was learnt the hard way
		for _, b := range p.beliefs {
			b.shown = 0
		}
		p.cfg, p.trials.struck = e.Config.AsWritten(), nil
	}
	if p.model == nil || p.model.InForce != e.InForce || p.model.Correction != e.Correction || p.model.Planned != e.Planned {
		p.follow(now, newModel(e, measured()))
	}
	p.model.Expectation = e
	found := &Findings{Measured: p.read(now, meter)}
	if p.judge(now) && e.Correction == p.correction {
		p.correct(now)
	}
	found.Correction = p.correction
	found.Warnings, found.Notes = p.compare(now)
	if was := cmp.Or(p.findings.Swap(found), &p.nothing); was.Correction != found.Correction {
		p.Replan("the ports measure other loads than were expected")
	}
}

// follow takes a new model, and notes where it has traffic move.
func (p *Ports) follow(now time.Time, m *model) {
	const share = 0.4 // of the tolerance
	watches, beliefs, last := map[problem.Direction]*watch{}, make(map[problem.FlowID]*belief, len(p.beliefs)), p.model
	for i, w := range p.watches {
		watches[last.ports[i].Direction] = w
	}
	for i, b := range p.beliefs {
		beliefs[last.flows[i].FlowID] = b
	}
	p.model, p.watches, p.beliefs = m, make([]*watch, len(m.ports)), make([]*belief, len(m.flows))
	// Routers take a moment to follow.
	since, tolerance, large := now.Add(p.cfg.Steering.Settle), p.cfg.Checks.Tolerance, false
	for i, port := range m.ports {
		w := cmp.Or(watches[port.Direction], &watch{since: since, given: port.given, readAt: now})
		if shift := math.Abs(port.given - w.given); shift > share*tolerance*min(port.capacity, 2*max(port.given, w.given)) {
			w.since, w.given, w.moved, large = since, port.given, true, large || shift > tolerance*port.capacity
		}
		p.watches[i] = w
	}
	for i, f := range m.flows {
		var at problem.Direction
		if f.exit != none {
			at = m.ports[f.exit].Direction
		} else if f.entrance != none {
			at = m.ports[f.entrance].Direction
		}
		b := cmp.Or(beliefs[f.FlowID], &belief{at: at})
		b.at, b.arrived, p.beliefs[i] = at, b.arrived || b.at != at, b
	}
	if last == nil {
		p.assumePlain(now)
	} else if large && last.Routes != m.Routes {
		p.beginTrial(now, since)
	}
}

func (p *Ports) read(now time.Time, meter Meter) map[problem.Direction]int64 {
	all := map[problem.Direction]int64{}
	for i, w := range p.watches {
		of := p.model.ports[i].Direction
		bps, read := meter(of, time.Time{})
		if w.read, w.settled = read, false; read {
			all[of], w.readAt = bps, now
		}
		if w.fullSince = cmp.Or(w.fullSince, now); !read || bps == 0 || float64(bps) < saturated*p.model.ports[i].capacity {
			w.fullSince = time.Time{}
		}
		if bps, ok := meter(of, w.since); ok {
			all[of] = bps
			w.confirm(reading{now, float64(bps)}, p.model.ports[i].load, p.cfg.Ports.Interval)
		} else {
			w.recent = nil
		}
		w.lapsed = now.Sub(w.readAt) > lapseWindows*p.cfg.Ports.Window
	}
	return all
}

func (p *Ports) correct(now time.Time) {
	if p.cfg.Ports.NoFeedback {
		p.correction = nil
		return
	}
	f := fit{model: p.model, now: now, tolerance: p.cfg.Checks.Tolerance, watches: p.watches, beliefs: p.beliefs, doubted: p.Doubted != nil && p.Doubted()}
	next := f.run()
	// Each correction makes a new plan, so all but an overload wait until the rates are half new.
	if next != nil && !f.urgent && now.Sub(p.correctedAt) < p.cfg.Ports.Window/2 {
		return
	}
	if f.remember(); next != nil {
		p.correction, p.correctedAt = next, now
	}
}
