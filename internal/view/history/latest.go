package history

import (
	"sync"

	"github.com/sirupsen/logrus"

	"github.com/mppfd/mppfd/internal/planning"
	"github.com/mppfd/mppfd/internal/view/analysis"
)

// latest keeps the analysis of the latest plan. The planner and the guard never wait for one.
type latest struct {
	mu       sync.Mutex
	analysis *analysis.Analysis
	// preparing keeps the work ahead of the readers to one core.
	preparing sync.Mutex
}

// of asks for the plan under the lock, so that a slow reader cannot put an older one back.
func (s *latest) of(current func() *planning.Planned) *analysis.Analysis {
	s.mu.Lock()
	defer s.mu.Unlock()
	if planned := current(); planned != nil && (s.analysis == nil || s.analysis.Planned != planned) {
		s.analysis = analysis.New(planned, s.analysis)
	}
	return s.analysis
}

// prepare works up a new plan in the background, until a newer one comes.
func (s *latest) prepare(log logrus.FieldLogger, planned *planning.Planned) {
	next := s.of(func() *planning.Planned { return planned })
	if !planned.Config.HTTP.IsValid() {
		return
	}
	go func() {
		defer logPanic(log)
		s.preparing.Lock()
		defer s.preparing.Unlock()
		next.Prepare(func() bool {
			s.mu.Lock()
			defer s.mu.Unlock()
			return s.analysis.Plan == next.Plan
		})
	}()
}

// logPanic is deferred by background work on a report, which is not worth mppfd's own sessions.
func logPanic(log logrus.FieldLogger) {
	if fault := recover(); fault != nil {
		log.WithField("panic", fault).Error("the plan cannot be shown")
	}
}
