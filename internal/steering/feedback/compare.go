package feedback

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/mppfd/mppfd/internal/input/rate"
)

// mostNamed is how many ports, or routers, the warnings name.
const mostNamed = 5

// format keeps three digits.
func format(bps float64) string {
	if bps < 1 {
		return "0"
	}
	unit := math.Pow(10, max(0, math.Floor(math.Log10(bps))-2))
	return rate.Format(int64(math.Round(bps/unit) * unit))
}

// compare goes by the traffic as it was given, or the correction would hide every fault. It allows estimates to be rough,
// and to be off by a common scale if that is corrected.
func (p *Ports) compare(now time.Time) (warnings, notes []string) {
	const usualScale = 4
	scale := commonScale(p.model, p.watches, func(port *port) bool { return port.Edge != "" })
	if bool(p.cfg.Ports.NoFeedback) || max(scale, 1/scale) > usualScale {
		scale = 1
	}
	if max(scale, 1/scale) > agreement {
		notes = append(notes, fmt.Sprintf("the ports carry about %.1f times what the estimates say, and plans go by the ports", scale))
	}
	expected := func(at int) float64 { return p.model.ports[at].given + (scale-1)*p.model.ports[at].estimated }
	var differing []int
	settling := p.Settling != nil && p.Settling()
	for at, w := range p.watches {
		port := &p.model.ports[at]
		// A correction, and the moves that follow it, can make any load look expected.
		full := !w.fullSince.IsZero() && now.Sub(w.fullSince) >= 2*p.cfg.Checks.Patience && port.load <= port.capacity
		switch margin := max(p.cfg.Checks.Tolerance*port.capacity, (agreement-1)*scale*port.estimated); {
		case !w.read || settling || w.settled && math.Abs(w.measured-expected(at)) <= margin:
			w.differsSince = time.Time{}
		case !w.settled:
		case w.differsSince.IsZero():
			w.differsSince = now
		case now.Sub(w.differsSince) >= 2*p.cfg.Checks.Patience:
			differing, full = append(differing, at), false
		}
		if full && len(warnings) < mostNamed {
			warnings = append(warnings, fmt.Sprintf("%s is full by its counters, though the plan has room: it carries %s of %s", port.name, format(w.measured), format(port.capacity)))
		}
	}
	slices.SortStableFunc(differing, func(a, b int) int {
		return cmp.Compare(math.Abs(p.watches[b].measured-expected(b)), math.Abs(p.watches[a].measured-expected(a)))
	})
	for _, at := range differing[:min(len(differing), mostNamed)] {
		warnings = append(warnings, fmt.Sprintf("%s carries %s where %s is expected: %s",
			p.model.ports[at].name, format(p.watches[at].measured), format(expected(at)), p.cause(at, expected(at), scale)))
	}
	if more := len(differing) - mostNamed; more > 0 {
		warnings = append(warnings, fmt.Sprintf("other edges and links do not carry what is expected either (%d)", more))
	}
	return warnings, notes
}

func (p *Ports) cause(at int, expected, scale float64) string {
	port, measured := &p.model.ports[at], p.watches[at].measured
	likePlain := math.Abs(measured-scale*p.model.plainLoad(at)) < math.Abs(measured-expected)/2
	switch {
	case likePlain && port.isExit() && measured > expected && p.steeredArrives():
	case likePlain && port.isEntrance():
		return "that is as under plain BGP, so its neighbor may ignore MEDs"
	case likePlain && port.isExit():
		return "that is as under plain BGP, so a router may ignore steered routes, for a weight or a next hop that is not in its IGP"
	case likePlain:
		return "that is as under plain BGP, so steered routes or LSPs may not be in use"
	case measured < expected/100:
		return "it is idle, so the wrong interface may be read, or its traffic goes another way"
	case port.Link != "":
		return "the IGP's costs or LSPs may not be as mppfd has them, or it carries traffic of no flow"
	case port.estimated < port.given/2 && measured > expected:
		return "flow export may miss an interface, or give too low a sampling rate"
	case port.estimated < port.given/2:
		return "flow export may count traffic twice, or give too high a sampling rate"
	case measured <= expected:
		return "its estimates may be too high"
	}
	return "its estimates may be too low, or leave traffic out"
}

// steeredArrives reports whether some exit is steered to, and each that is carries what it should.
func (p *Ports) steeredArrives() (some bool) {
	for at, w := range p.watches {
		if port := &p.model.ports[at]; port.isExit() && port.given > p.model.plainLoad(at)+1 {
			if some = true; !w.settled || w.measured < port.given/agreement {
				return false
			}
		}
	}
	return some
}
