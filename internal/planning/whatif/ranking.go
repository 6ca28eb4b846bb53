package whatif

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"runtime"
	"slices"

	"golang.org/x/sync/errgroup"

	"github.com/mppfd/mppfd/internal/input/rate"
	"github.com/mppfd/mppfd/internal/planning"
	"github.com/mppfd/mppfd/internal/view/status"
	"github.com/mppfd/mppfd/internal/view/terminal"
	"github.com/mppfd/mppfd/internal/view/utilization"
)

// Ranking is every single failure, the most harmful first.
type Ranking struct {
	Version  int     `json:"version"`
	Normal   Outcome `json:"normal"`
	Failures []Harm  `json:"failures"`
}

// Harm is the outcome of one failure.
type Harm struct {
	Failure
	Outcome
	// Changed counts the prefixes that move, or start or cease to be steered.
	Changed int `json:"changed_prefixes"`
}

// damage is the traffic that is cut off or exceeds a capacity.
func (o *Outcome) damage() int64 { return o.CutOff + o.Planned.Excess }

func (b *Base) failures() (all []Failure) {
	cfg := b.normal.Config
	for _, r := range cfg.Routers {
		all = append(all, Failure{Router, r.Name})
	}
	for _, l := range cfg.Links {
		all = append(all, Failure{Link, l.Name})
	}
	for _, e := range cfg.Edges {
		all = append(all, Failure{Edge, e.Name})
	}
	for _, n := range cfg.Neighbors {
		all = append(all, Failure{Neighbor, n.Name})
	}
	return all
}

// Rank tries each failure that touches anything, on all cores, and shows how far it is on progress.
func (b *Base) Rank(ctx context.Context, progress io.Writer) (*Ranking, error) {
	normal, err := Measure(b.normal, Scenario{})
	if err != nil {
		return nil, err
	}
	failures := b.failures()
	ranking := &Ranking{Version: status.Version, Normal: normal.Outcome, Failures: make([]Harm, len(failures))}
	idle, err := b.idle(normal)
	if err != nil {
		return nil, err
	}
	touching := 0
	for _, f := range failures {
		if !idle[f] {
			touching++
		}
	}
	shown := terminal.NewProgress(progress, "trying each failure", touching)
	defer shown.Clear()
	tasks, ctx := errgroup.WithContext(ctx)
	tasks.SetLimit(runtime.GOMAXPROCS(0))
	for i, f := range failures {
		if idle[f] {
			ranking.Failures[i] = Harm{Failure: f, Outcome: normal.Outcome}
			continue
		}
		tasks.Go(func() (err error) {
			if ranking.Failures[i], err = b.harm(ctx, f); err != nil {
				return fmt.Errorf("if %s %s fails: %w", f.Kind, f.Name, err)
			}
			shown.Step()
			return nil
		})
	}
	if err := tasks.Wait(); err != nil {
		return nil, err
	}
	slices.SortStableFunc(ranking.Failures, func(x, y Harm) int {
		return cmp.Or(cmp.Compare(y.damage(), x.damage()), cmp.Compare(y.Cost, x.Cost), cmp.Compare(y.WideCost, x.WideCost), cmp.Compare(y.Changed, x.Changed))
	})
	return ranking, nil
}

func (b *Base) harm(ctx context.Context, f Failure) (Harm, error) {
	if err := ctx.Err(); err != nil {
		return Harm{}, err
	}
	scenario := Scenario{Failures: []Failure{f}, Scale: 1}
	p, _ := b.pose(scenario)
	then, err := planning.Forecast(ctx, b.normal.Config, p, b.options())
	if err != nil {
		return Harm{}, err
	}
	after := measure(then.Plan, utilization.Of(p, then.Load, then.Plain), then.CutOff, scenario)
	return Harm{f, after.Outcome, len(status.Compare(b.normal.Plan, after.Plan))}, nil
}

// Print writes the worst failures for a person.
func (r *Ranking) Print(w io.Writer) error {
	const most = 25
	var out terminal.Output
	harmful := 0
	var cells [][]string
	for _, h := range r.Failures {
		if h.damage() > r.Normal.damage() {
			harmful++
		}
		if len(cells) < most {
			cost := "the same"
			if h.cost() != r.Normal.cost() && r.Normal.Cost > 0 {
				cost = fmt.Sprintf("%+.1f%%", 100*(h.cost()/r.Normal.cost()-1))
			}
			cells = append(cells, []string{
				h.String(), rate.Format(h.CutOff), rate.Format(h.Planned.Excess), terminal.Percent(h.Planned.Fullest.Share()),
				terminal.Percent(h.Plain.Fullest.Share()), cost, fmt.Sprint(h.Changed),
			})
		}
	}
	out.Line("Normally", "%s; %s is cut off", r.Normal.Planned, rate.Format(r.Normal.CutOff))
	out.Line("Failures", "%d of %d cut off more traffic, or overload more", harmful, len(r.Failures))
	out.Table("The most harmful first", []string{"FAILURE", "CUT OFF", "OVER CAPACITY", "FULLEST", "PLAIN BGP", "COST", "PREFIXES CHANGED"}, cells)
	out.More(most, len(r.Failures))
	return out.Print(w)
}
