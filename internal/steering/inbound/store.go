package inbound

import (
	"time"

	"github.com/mppfd/mppfd/config"
	"github.com/mppfd/mppfd/internal/input/stored"
	"github.com/mppfd/mppfd/internal/planning/steps"
)

// storedVersion is that of the file.
const storedVersion = 1

type storedSteps struct {
	Version int `json:"version"`
	// At is when they were last known to be wanted.
	At     time.Time    `json:"at"`
	Memory steps.Memory `json:"memory"`
}

// store is the file, which spares the network an overload while the steps are found again after each restart.
type store struct {
	// path is the one that was last written, at a time, with a version of the mirror.
	path    string
	at      time.Time
	version int64
}

// resume is called once, at the start.
func (c *Controller) resume(cfg *config.Config) {
	if cfg.StepsFile() == "" || len(cfg.Inbound.Prefixes) == 0 {
		return
	}
	err := stored.Load(cfg.StepsFile(), storedVersion, func(s *storedSteps) error {
		return c.decider.Resume(&s.Memory, time.Since(s.At) < cfg.Inbound.StepBackAfter)
	})
	if err != nil {
		c.Log.WithError(err).Warn("the stored inbound steps cannot be read, so they are found anew")
	}
}

// save writes each change, and now and then that there is none. A failure is tried again after a while.
func (c *Controller) save(cfg *config.Config) {
	const writesPerWait, retry = 26, time.Minute
	mirror, path := c.Mirror(), cfg.StepsFile()
	if mirror == nil {
		mirror = &Mirror{Memory: new(steps.Memory)}
	}
	if path == "" || c.store.path == path && c.store.version == mirror.Version && time.Since(c.store.at) < cfg.Inbound.StepBackAfter/writesPerWait {
		return
	}
	c.store = store{path, time.Now(), mirror.Version}
	err := stored.Save(path, storedSteps{storedVersion, c.store.at, *mirror.Memory})
	if c.Alerts.Set("the inbound steps are not stored, so a restart would lose them", err); err != nil {
		c.store.at = c.store.at.Add(retry - cfg.Inbound.StepBackAfter/writesPerWait)
	}
}
