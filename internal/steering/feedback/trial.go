package feedback

import (
	"fmt"
	"slices"
	"time"

	"github.com/mppfd/mppfd/internal/planning/problem"
)

// A move is on trial until the ports have settled. A port gets a strike if the move has made it worse than expected, and another
// for each checks.patience that it stays so. With mostStrikes within strikeMemory, steering to where the move led is suspended.
const (
	mostStrikes  = 3
	strikeMemory = time.Hour
)

type trials struct {
	// began is zero unless a move is on trial.
	began time.Time
	// assumed says that the loads before it are plain BGP's by the estimates, since it came before any reading.
	assumed bool
	struck  []*strike
}

// strike is a port that a move has made worse.
type strike struct {
	port problem.Direction
	at   time.Time
	// above is the load over which it still is, and expected what it should have had.
	above, expected float64
	// given is the least that it has been given since.
	given float64
	// gainers are the edges to which the move led.
	gainers []problem.Direction
	// starved has, for those that did not get their traffic, the load from which they have it after all.
	starved map[problem.Direction]float64
}

// beginTrial has every port settle again, as traffic may go where it should not.
func (p *Ports) beginTrial(now, since time.Time) {
	if p.trials.began.IsZero() {
		p.trials.began = now
	}
	for _, w := range p.watches {
		if now.Sub(p.trials.began) < restlessWindows*p.cfg.Ports.Window {
			w.since = since
		}
	}
}

// assumePlain puts on trial what is steered already when the ports are first looked at.
func (p *Ports) assumePlain(now time.Time) {
	for at := range p.watches {
		p.trials.assumed = p.trials.assumed || p.isSteeredTo(at)
	}
	if !p.trials.assumed {
		return
	}
	p.trials.began = now
	for at, w := range p.watches {
		w.before.known, w.before.measured, w.before.given = true, p.model.plainLoad(at), p.model.plainLoad(at)
	}
}

// judge reports whether no move is on trial.
func (p *Ports) judge(now time.Time) bool {
	if began := p.trials.began; !began.IsZero() {
		waiting := slices.ContainsFunc(p.watches, func(w *watch) bool { return w.read && !w.settled }) ||
			p.trials.assumed && !slices.ContainsFunc(p.watches, func(w *watch) bool { return w.read })
		if waiting && now.Sub(began) < (restlessWindows+1)*p.cfg.Ports.Window {
			return false
		}
		p.endTrial(now)
		p.trials.began, p.trials.assumed = time.Time{}, false
	}
	p.repeatStrikes(now)
	for i, w := range p.watches {
		if w.before.known = w.settled || w.before.known && w.read; w.settled {
			w.before.measured, w.before.given = w.measured, p.model.ports[i].given
		}
	}
	return true
}

func (p *Ports) endTrial(now time.Time) {
	var gainers, starved []problem.Direction
	var missing float64
	fed := map[problem.Direction]float64{}
	tolerance := p.cfg.Checks.Tolerance
	for i, w := range p.watches {
		port := &p.model.ports[i]
		gain := port.given - w.before.given
		if port.Edge == "" || w.read && !w.before.known || gain <= tolerance*port.capacity || !p.isSteeredTo(i) {
			continue
		}
		if gainers = append(gainers, port.Direction); w.settled && w.measured-w.before.measured < gain/2 && port.load-w.measured > tolerance*port.capacity {
			starved, missing = append(starved, port.Direction), missing+port.load-w.measured
			fed[port.Direction] = w.measured + tolerance*port.capacity
		}
	}
	for i, w := range p.watches {
		port := &p.model.ports[i]
		s := &strike{port: port.Direction, above: max(w.before.measured, port.load) + tolerance*port.capacity, expected: port.load, given: port.given}
		switch overloaded := w.measured > min(port.limit+tolerance*port.capacity, saturated*port.capacity); {
		case !w.settled || !w.before.known || w.measured <= s.above:
		case p.trials.assumed: // rough estimates can look like anything but an exact swap
			if surplus := w.measured - port.load; port.Edge != "" && surplus < missing*agreement && missing < surplus*agreement {
				s.gainers, s.starved = starved, fed
			}
		case slices.Contains(gainers, port.Direction):
			if overloaded {
				s.gainers, s.above = []problem.Direction{port.Direction}, max(s.above, port.limit)
			}
		case len(starved) > 0 && port.Edge != "": // it has what they should have
			s.gainers, s.starved = starved, fed
		case overloaded && port.Link != "" && p.isSteeredTo(i):
			s.gainers, s.above = gainers, max(s.above, port.limit)
		}
		if len(s.gainers) > 0 && !p.strike(now, i, s) {
			p.trials.struck = append(p.trials.struck, s)
		}
	}
}

// isSteeredTo reports whether steering adds to a port's load.
func (p *Ports) isSteeredTo(at int) bool {
	port := &p.model.ports[at]
	return port.given-p.model.plainLoad(at) > p.cfg.Checks.Tolerance*port.capacity/2
}

func (p *Ports) repeatStrikes(now time.Time) {
	find := func(d problem.Direction) int {
		return slices.IndexFunc(p.model.ports, func(port port) bool { return port.Direction == d })
	}
	p.trials.struck = slices.DeleteFunc(p.trials.struck, func(s *strike) (over bool) {
		at := find(s.port)
		s.gainers = slices.DeleteFunc(slices.Clone(s.gainers), func(d problem.Direction) bool {
			fed, starved := s.starved[d]
			return find(d) < 0 || !p.isSteeredTo(find(d)) || starved && p.watches[find(d)].measured > fed
		})
		switch {
		case at < 0 || len(s.gainers) == 0 || !p.watches[at].read:
			return true
		case !p.watches[at].settled:
			return false
		case p.watches[at].measured <= s.above:
			return true
		case s.gainers[0] == s.port && p.model.ports[at].given < s.given: // the plan is relieving it
			s.at, s.given = now, p.model.ports[at].given
		}
		return now.Sub(s.at) >= p.cfg.Checks.Patience && p.strike(now, at, s)
	})
}

// strike reports whether it was the last.
func (p *Ports) strike(now time.Time, at int, s *strike) bool {
	w := p.watches[at]
	s.at, w.strikes = now, append(slices.DeleteFunc(w.strikes, func(t time.Time) bool { return now.Sub(t) > strikeMemory }), now)
	if len(w.strikes) < mostStrikes {
		return false
	}
	w.strikes = nil
	reason := fmt.Sprintf("steering keeps making %s worse than expected, last %s for %s", p.model.ports[at].name, format(w.measured), format(s.expected))
	for _, d := range s.gainers {
		p.Suspensions.Add(now, p.cfg, d, reason)
	}
	return true
}
