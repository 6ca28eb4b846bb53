// Package paper reruns section V of Chim, Yeung and Lui, "BGP Ingress-to-Egress Route Configuration
// in a Capacity-constrained AS", and draws its figures.
package paper

import (
	"context"
	"fmt"
	"io"
	"runtime"

	"golang.org/x/sync/errgroup"

	"github.com/mppfd/mppfd/optimizer"
)

// Options says how to run the experiments.
type Options struct {
	// Runs is how many networks each point is the mean of.
	Runs int
	Seed uint64
	// Directory gets the figures. It is made if need be.
	Directory string
	// Summary gets the paper's claims beside our numbers.
	Summary, Progress io.Writer
}

// Run runs the experiments on all cores. The same Runs and Seed give the same files.
func Run(ctx context.Context, o Options) error { return sectionV().run(ctx, o) }

// study is all the experiments.
type study struct {
	small, smallTightLinks, large *sweep
	smallMED, largeMED            *sweep
}

// sectionV returns the paper's experiments and ours on MED. Its text gives no IntBW, and of ExtBW
// only that it is "not enough" below 600 and 1200.
func sectionV() study {
	small := setting{"small", 100, 25, 12, 35}
	large := setting{"large", 100, 30, 17, 110}
	return study{
		small:           capacitySweep(small, 1000, 100, 150, 200, 250, 300, 400, 500, 600, 800, 1000),
		smallTightLinks: capacitySweep(small, 300, 300, 400, 500, 600, 800, 1000),
		large:           capacitySweep(large, 3000, 200, 400, 600, 800, 1000, 1200, 1400, 1600, 1800, 2000),
		smallMED:        medSweep(small, 1000, 1000),
		largeMED:        medSweep(large, 3000, 2000),
	}
}

// sweep is one curve for each of its algorithms.
type sweep struct {
	setting
	algorithms []optimizer.Algorithm
	points     []point
	// outcomes are by point, then run.
	outcomes [][]map[optimizer.Algorithm]outcome
}

// outcome is what an algorithm made of one network.
type outcome struct {
	// sent is the share of the traffic that is placed.
	sent float64
	// cost is that of the placed traffic, over what ICS pays for all when every neighbor follows MED.
	cost float64
}

func capacitySweep(s setting, intBW int64, extBWs ...int64) *sweep {
	w := &sweep{setting: s, algorithms: []optimizer.Algorithm{optimizer.Refined, optimizer.MPPF, optimizer.BTF, optimizer.MPPFNI, optimizer.ICS}}
	for _, extBW := range extBWs {
		w.points = append(w.points, point{extBW: extBW, intBW: intBW})
	}
	return w
}

func medSweep(s setting, intBW, extBW int64) *sweep {
	w := &sweep{setting: s, algorithms: []optimizer.Algorithm{optimizer.Refined, optimizer.MPPF, optimizer.BTF, optimizer.BGP}}
	for quarters := range 5 {
		w.points = append(w.points, point{extBW: extBW, intBW: intBW, ignoring: (s.neighbors*quarters + 2) / 4})
	}
	return w
}

func (s study) sweeps() []*sweep {
	return []*sweep{s.small, s.smallTightLinks, s.large, s.smallMED, s.largeMED}
}

func (s study) run(ctx context.Context, o Options) error {
	if err := prepare(o.Directory); err != nil {
		return err
	}
	if err := s.measure(ctx, o); err != nil {
		return err
	}
	for _, f := range s.figures() {
		if err := f.save(o.Directory); err != nil {
			return err
		}
	}
	return s.summarize(o.Summary)
}

// measure fills in every sweep's outcomes.
func (s study) measure(ctx context.Context, o Options) error {
	var trials int
	for _, w := range s.sweeps() {
		w.outcomes = make([][]map[optimizer.Algorithm]outcome, len(w.points))
		for i := range w.points {
			w.outcomes[i] = make([]map[optimizer.Algorithm]outcome, o.Runs)
			trials += o.Runs
		}
	}
	progress := newProgress(o.Progress, trials)
	defer progress.clear()
	group, running := errgroup.WithContext(ctx)
	group.SetLimit(runtime.GOMAXPROCS(0))
	// With runs outermost, slow and quick points alternate and the estimate of the time left holds.
	for run := 0; run < o.Runs && running.Err() == nil; run++ {
		for _, w := range s.sweeps() {
			for i, at := range w.points {
				group.Go(func() (err error) {
					if w.outcomes[i][run], err = w.trial(running, o.Seed, run, at); err == nil {
						progress.step()
					}
					return err
				})
			}
		}
	}
	err := group.Wait()
	if ctx.Err() != nil {
		return fmt.Errorf("stopped before any figure was written: %w", context.Cause(ctx))
	}
	return err
}

// trial gives one network to each algorithm. Solve verifies every plan.
func (w *sweep) trial(ctx context.Context, seed uint64, run int, at point) (map[optimizer.Algorithm]outcome, error) {
	failed := func(err error) error {
		return fmt.Errorf("seed %d, run %d of the %s setting at %+v: %w", seed, run+1, w.name, at, err)
	}
	ideal, err := optimizer.Solve(ctx, w.problem(seed, run, point{extBW: at.extBW, intBW: at.intBW}), optimizer.Options{Algorithm: optimizer.ICS})
	if err != nil {
		return nil, failed(err)
	}
	p, outcomes := w.problem(seed, run, at), map[optimizer.Algorithm]outcome{}
	for _, a := range w.algorithms {
		plan, err := optimizer.Solve(ctx, p, optimizer.Options{Algorithm: a})
		if err != nil {
			return nil, failed(err)
		}
		outcomes[a] = outcome{sent: float64(plan.Placed) / float64(plan.Offered), cost: float64(plan.Cost) / float64(ideal.Cost)}
	}
	return outcomes, nil
}
