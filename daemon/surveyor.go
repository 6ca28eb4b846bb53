package daemon

import (
	"sync"

	"github.com/sirupsen/logrus"

	"github.com/mppfd/mppfd/internal/view/analysis"
	"github.com/mppfd/mppfd/internal/view/status"
)

// surveyor keeps the survey of the latest plan. The planner and the guard never wait for one.
type surveyor struct {
	mu     sync.Mutex
	latest *analysis.Analysis
	// preparing keeps the work ahead of the readers to one core.
	preparing sync.Mutex
}

// of asks for the plan under the lock, so that a slow reader cannot put an older one back.
func (s *surveyor) of(current func() *status.Planned) *analysis.Analysis {
	s.mu.Lock()
	defer s.mu.Unlock()
	if planned := current(); planned != nil && (s.latest == nil || s.latest.Planned != planned) {
		s.latest = analysis.New(planned, s.latest)
	}
	return s.latest
}

// prepare works up a new plan in the background, until a newer one comes.
func (s *surveyor) prepare(log logrus.FieldLogger, planned *status.Planned) {
	next := s.of(func() *status.Planned { return planned })
	if !planned.Config.HTTP.IsValid() {
		return
	}
	go func() {
		defer func() {
			if fault := recover(); fault != nil { // a report is not worth mppfd's own sessions
				log.WithField("panic", fault).Error("the plan cannot be shown")
			}
		}()
		s.preparing.Lock()
		defer s.preparing.Unlock()
		next.Prepare(func() bool {
			s.mu.Lock()
			defer s.mu.Unlock()
			return s.latest.Plan == next.Plan
		})
	}()
}
