package replayreport

import (
	"encoding/csv"
	"io"
	"strconv"
	"strings"
	"time"

	"github.com/mppfd/mppfd/config"
	"github.com/mppfd/mppfd/internal/planning/billing"
)

// Loads writes each edge's load in each step as CSV.
type Loads struct {
	out   *csv.Writer
	edges []string
}

// NewLoads writes the header.
func NewLoads(w io.Writer, edges []config.Edge) *Loads {
	l := &Loads{out: csv.NewWriter(w)}
	for _, e := range edges {
		if strings.ContainsAny(e.Name[:1], "=+-@") { // a spreadsheet would run it as a formula
			e.Name = "'" + e.Name
		}
		l.edges = append(l.edges, e.Name)
	}
	_ = l.out.Write([]string{"time", "edge", "in_bps", "out_bps"}) // Flush reports a fault
	return l
}

// Add writes a step.
func (l *Loads) Add(at time.Time, edges []billing.Rates) error {
	for i, rates := range edges {
		if err := l.out.Write([]string{at.Format(time.RFC3339Nano), l.edges[i], strconv.FormatInt(rates[billing.In], 10), strconv.FormatInt(rates[billing.Out], 10)}); err != nil {
			return err
		}
	}
	return nil
}

// Flush writes the rest.
func (l *Loads) Flush() error {
	l.out.Flush()
	return l.out.Error()
}
