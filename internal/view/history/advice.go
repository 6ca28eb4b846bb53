package history

import (
	"context"
	"time"

	"github.com/sirupsen/logrus"

	"github.com/mppfd/mppfd/internal/planning"
	"github.com/mppfd/mppfd/internal/view/analysis"
)

// Advise keeps the notes on the current plan up to date until ctx ends. Each takes a plan of its own to find, so it
// works only a tenth of the time, and a hundredth while the configuration stays the same.
func (h *History) Advise(ctx context.Context, log logrus.FieldLogger, current func() *planning.Planned) {
	var advised *planning.Planned
	var stale time.Time
	for pause := time.Duration(0); ; {
		select {
		case <-ctx.Done():
			return
		case <-time.After(max(pause, 100*time.Millisecond)):
		}
		start := time.Now()
		if s := h.Analysis(current); s != nil && s.Config.HTTP.IsValid() &&
			(advised == nil || s.OneExit != advised.OneExit || s.Plan != advised.Plan && (s.Config != advised.Config || start.After(stale))) {
			advised = s.Planned
			h.takeAdvice(ctx, log, s)
			stale = start.Add(100 * time.Since(start))
		}
		pause = 9 * time.Since(start)
	}
}

func (h *History) takeAdvice(ctx context.Context, log logrus.FieldLogger, s *analysis.Analysis) {
	defer logPanic(log)
	h.notes.Store(new(s.Advice(ctx)))
}

// Notes returns the latest advice, which may be for an earlier plan.
func (h *History) Notes() []string {
	if notes := h.notes.Load(); notes != nil {
		return *notes
	}
	return nil
}
