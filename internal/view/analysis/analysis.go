// Package analysis works a plan up for those who read it: loads, the map, and its flows by prefix and
// by neighbor. Each part is worked out once, when it is first asked for.
package analysis

import (
	"errors"
	"net/netip"
	"slices"
	"sync"

	"github.com/mppfd/mppfd/internal/planning"
	"github.com/mppfd/mppfd/internal/view/status"
	"github.com/mppfd/mppfd/internal/view/utilization"
	"github.com/mppfd/mppfd/lsp"
	"github.com/mppfd/mppfd/optimizer"
)

// Analysis is a plan with all that follows from it. It is safe for concurrent use.
type Analysis struct {
	*planning.Planned
	*findings
	lspsByHead func() map[string][]*lsp.LSP
}

// findings depend on the plan alone, which may be enforced, or get other LSPs, and stay the same.
type findings struct {
	loads func() (*utilization.Loads, error)
	// planned is the plan's routing, and plain what BGP would do alone.
	planned, plain *Routing
	unplaced       func() []status.Unplaced
	count          func() int
	selection      func() *status.Selection
	needsLSPs      func() bool
	unplanned      func() map[netip.Prefix]bool
	explainer      func() (*optimizer.Explainer, error)
}

// ErrNoProblem is why a standby knows less than its primary.
var ErrNoProblem = errors.New("a standby has its primary's plan, but not the traffic and routes behind it")

// New starts an analysis. It shares the work done for previous, which may be nil, if the plan is the same.
func New(planned *planning.Planned, previous *Analysis) *Analysis {
	s := &Analysis{Planned: planned}
	s.lspsByHead = sync.OnceValue(s.indexLSPs)
	if previous != nil && previous.Plan == planned.Plan {
		s.findings = previous.findings
		return s
	}
	p, plan, f := planned.Problem, planned.Plan, new(findings)
	f.loads = sync.OnceValues(func() (*utilization.Loads, error) { return measure(p, plan) })
	f.planned, f.plain = newRouting(planned.Config, p, plan), newRouting(planned.Config, p, nil)
	f.unplaced = sync.OnceValue(func() []status.Unplaced { return unplacedByReason(plan) })
	f.count = sync.OnceValue(plan.SteeredPrefixes)
	f.selection = sync.OnceValue(func() *status.Selection { return status.Select(plan, shown) })
	f.needsLSPs = sync.OnceValue(func() bool { return needsLSPs(p, plan) })
	f.unplanned = sync.OnceValue(func() map[netip.Prefix]bool { return unplanned(p, plan) })
	f.explainer = sync.OnceValues(func() (*optimizer.Explainer, error) {
		if p == nil {
			return nil, ErrNoProblem
		}
		return optimizer.NewExplainer(p, plan)
	})
	s.findings = f
	return s
}

// Prepare does all the work ahead of the first reader, for as long as wanted says so.
func (s *Analysis) Prepare(wanted func() bool) {
	for _, step := range []func(){
		func() { s.Summary() }, func() { s.Prefixes() }, func() { s.plain.index() }, func() { s.Alternatives(netip.Prefix{}) },
	} {
		if wanted() {
			step()
		}
	}
}

// Loads returns the loads under the plan and under plain BGP.
func (s *Analysis) Loads() (*utilization.Loads, error) { return s.loads() }

// NeedsLSPs reports whether the IGP would load the links otherwise than the plan does.
func (s *Analysis) NeedsLSPs() bool { return s.needsLSPs() }

func needsLSPs(p *optimizer.Problem, plan *optimizer.Plan) bool {
	if p == nil || p.IGPPaths {
		return false
	}
	without := *p
	without.IGPPaths = true
	planned, err := optimizer.Loads(p, plan)
	overIGP, fault := optimizer.Loads(&without, plan)
	return err == nil && fault == nil && !slices.Equal(planned.Links, overIGP.Links)
}

// Alternatives says what a prefix would get at each exit that the plan could choose from. It is
// empty for a prefix without traffic, and on a standby.
func (s *Analysis) Alternatives(prefix netip.Prefix) (all []optimizer.Alternative) {
	if explainer, err := s.explainer(); err == nil {
		all, _ = explainer.Explain(prefix)
	}
	return all
}

func measure(p *optimizer.Problem, plan *optimizer.Plan) (*utilization.Loads, error) {
	if p == nil {
		return nil, ErrNoProblem
	}
	return utilization.Measure(p, plan)
}

func (s *Analysis) indexLSPs() map[string][]*lsp.LSP {
	byHead := map[string][]*lsp.LSP{}
	for i := range s.LSPs.LSPs {
		if l := &s.LSPs.LSPs[i]; !l.Retiring {
			byHead[l.Head] = append(byHead[l.Head], l)
		}
	}
	return byHead
}

// LSP returns the one that has a flow's path, or nil.
func (s *Analysis) LSP(f *optimizer.PlacedFlow) *lsp.LSP {
	if len(f.Path) == 0 {
		return nil
	}
	for _, l := range s.lspsByHead()[f.Path[0]] {
		if takes(l, f.Path, f.Links) {
			return l
		}
	}
	return nil
}
