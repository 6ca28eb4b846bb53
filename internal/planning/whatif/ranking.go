package whatif

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"os"
	"runtime"
	"slices"
	"time"

	"github.com/schollz/progressbar/v3"
	"golang.org/x/sync/errgroup"
	"golang.org/x/term"

	"github.com/mppfd/mppfd/internal/input/rate"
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

// Rank tries each failure in turn, on all cores, and shows how far it is on progress.
func (b *Base) Rank(ctx context.Context, progress io.Writer) (*Ranking, error) {
	normal, err := Measure(b.normal, Scenario{})
	if err != nil {
		return nil, err
	}
	failures := b.failures()
	ranking := &Ranking{Version: status.Version, Normal: normal.Outcome, Failures: make([]Harm, len(failures))}
	bar := newBar(progress, len(failures))
	defer func() { _ = bar.Clear() }()
	tasks, ctx := errgroup.WithContext(ctx)
	tasks.SetLimit(runtime.GOMAXPROCS(0))
	for i, f := range failures {
		tasks.Go(func() (err error) {
			defer func() { _ = bar.Add(1) }() // a terminal that cannot be drawn on is no reason to stop
			if ranking.Failures[i], err = b.harm(ctx, normal, f); err != nil {
				return fmt.Errorf("if %s %s fails: %w", f.Kind, f.Name, err)
			}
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

// newBar draws only on a terminal.
func newBar(w io.Writer, steps int) *progressbar.ProgressBar {
	if file, ok := w.(*os.File); !ok || !term.IsTerminal(int(file.Fd())) {
		w = io.Discard
	}
	return progressbar.NewOptions(steps, progressbar.OptionSetWriter(w), progressbar.OptionSetDescription("trying each failure"),
		progressbar.OptionShowCount(), progressbar.OptionThrottle(100*time.Millisecond), progressbar.OptionClearOnFinish())
}

func (b *Base) harm(ctx context.Context, normal *State, f Failure) (Harm, error) {
	inUse := func(u utilization.Usage) bool {
		return u.Kind == utilization.Link && u.Name == f.Name && u.Load+u.Plain > 0
	}
	if err := ctx.Err(); err != nil || f.Kind == Link && !slices.ContainsFunc(normal.Usage, inUse) {
		return Harm{Failure: f, Outcome: normal.Outcome}, err
	}
	scenario := Scenario{Failures: []Failure{f}, Scale: 1}
	result, err := b.Try(ctx, scenario)
	if err != nil {
		return Harm{}, err
	}
	after, err := Measure(result.Analysis, scenario)
	if err != nil {
		return Harm{}, err
	}
	return Harm{f, after.Outcome, len(status.Compare(normal.Plan, after.Plan))}, nil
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
