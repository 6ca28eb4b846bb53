package paper

import (
	"bytes"
	"encoding/csv"
	"errors"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strconv"

	"github.com/mppfd/mppfd/optimizer"
)

// figure is panels side by side.
type figure struct {
	file, title string
	panels      []panel
	// costs says that the panels show one quantity, the cost, and so share a scale.
	costs bool
}

// panel is one curve for each algorithm of a sweep.
type panel struct {
	*sweep
	title, xLabel, yLabel string
	x                     func(point) float64
	// y is NaN where there is nothing to draw.
	y func(i int, a optimizer.Algorithm) float64
}

func (s study) figures() []figure {
	return []figure{
		{"fig4", "Fig. 4: traffic sent, " + s.small.String(), sentPanels(s.small), false},
		{"fig5", "Fig. 5: cost, " + s.small.String(), []panel{costPanel(s.small), costPanel(s.smallTightLinks)}, true},
		{"fig6", "Fig. 6: traffic sent, " + s.large.String(), sentPanels(s.large), false},
		{"fig7", "Fig. 7: cost, " + s.large.String(), []panel{costPanel(s.large)}, true},
		{"med", "Cost when neighbors ignore MED", []panel{medPanel(s.smallMED), medPanel(s.largeMED)}, true},
	}
}

func (s setting) String() string {
	return fmt.Sprintf("%s setting (N = %d, X = %d, H = %d, K = %d)", s.name, s.routers, s.borders, s.neighbors, s.prefixes)
}

func capacityPanel(w *sweep, yLabel string, y func(int, optimizer.Algorithm) float64) panel {
	return panel{
		sweep: w, title: fmt.Sprint("IntBW = ", w.points[0].intBW), xLabel: "Edge capacity, ExtBW", yLabel: yLabel,
		x: func(at point) float64 { return float64(at.extBW) }, y: y,
	}
}

// sentPanels returns the paper's plot and, as its curves lie close, the differences that it claims.
func sentPanels(w *sweep) []panel {
	return []panel{
		capacityPanel(w, "Traffic sent (%)", func(i int, a optimizer.Algorithm) float64 { return 100 * w.mean(i, sent, a).mean }),
		capacityPanel(w, "Traffic sent, more than BTF (%)", func(i int, a optimizer.Algorithm) float64 {
			if a == optimizer.ICS {
				return math.NaN() // it would flatten the rest
			}
			return 100 * w.excess(i, sent, a, optimizer.BTF).mean
		}),
	}
}

func costPanel(w *sweep) panel {
	return capacityPanel(w, "Cost (ICS = 1)", func(i int, a optimizer.Algorithm) float64 {
		// ICS alone would stretch the axis over capacities at which nothing else is drawn.
		alone := a == optimizer.ICS && i+1 < len(w.points) && !w.sendsNearlyAll(i, optimizer.Refined)
		if alone || !w.sendsNearlyAll(i, a) {
			return math.NaN()
		}
		return w.mean(i, cost, a).mean
	})
}

func medPanel(w *sweep) panel {
	p := costPanel(w)
	p.title = fmt.Sprintf("%s setting, ExtBW = %d, %s", w.name, w.points[0].extBW, p.title)
	p.xLabel, p.yLabel = "Neighbors that ignore MED (%)", "Cost (ICS with MED followed = 1)"
	p.x = w.percentIgnoring
	return p
}

func (s setting) percentIgnoring(at point) float64 {
	return 100 * float64(at.ignoring) / float64(s.neighbors)
}

// prepare finds out before the experiments, not after, that their figures cannot be written.
func prepare(dir string) error {
	if err := os.MkdirAll(dir, 0o755); err != nil {
		return fmt.Errorf("cannot write figures to %q: %w", dir, err)
	}
	probe, err := os.CreateTemp(dir, ".probe")
	if err != nil {
		return fmt.Errorf("cannot write figures to %q: %w", dir, err)
	}
	return errors.Join(probe.Close(), os.Remove(probe.Name()))
}

func (f figure) save(dir string) error {
	picture, err := f.svg()
	if err != nil {
		return fmt.Errorf("drawing %s: %w", f.file, err)
	}
	var table bytes.Buffer
	if err = csv.NewWriter(&table).WriteAll(f.rows()); err != nil {
		return err
	}
	path := filepath.Join(dir, f.file)
	return errors.Join(os.WriteFile(path+".svg", picture, 0o644), os.WriteFile(path+".csv", table.Bytes(), 0o644))
}

// rows has every point of the figure's sweeps, drawn or not.
func (f figure) rows() [][]string {
	header := []string{"setting", "int_bw", "ext_bw", "ignoring_med_percent", "algorithm", "runs", "runs_all_sent", "sent_percent", "sent_stderr"}
	if f.costs {
		header = append(header, "cost", "cost_stderr")
	}
	rows := [][]string{header}
	for _, w := range slices.CompactFunc(slices.Clone(f.panels), func(a, b panel) bool { return a.sweep == b.sweep }) {
		for i, at := range w.points {
			for _, a := range w.algorithms {
				s, c := w.mean(i, sent, a), w.mean(i, cost, a)
				rows = append(rows, []string{
					w.name, fmt.Sprint(at.intBW), fmt.Sprint(at.extBW), decimal(w.percentIgnoring(at), 1), string(a),
					fmt.Sprint(len(w.outcomes[i])), fmt.Sprint(w.complete(i, a)),
					decimal(100*s.mean, 3), decimal(100*s.stderr, 3), decimal(c.mean, 4), decimal(c.stderr, 4),
				}[:len(header)])
			}
		}
	}
	return rows
}

func decimal(v float64, places int) string {
	if math.IsNaN(v) {
		return ""
	}
	return strconv.FormatFloat(v, 'f', places, 64)
}
