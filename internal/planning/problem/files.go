package problem

import (
	"errors"
	"slices"

	"golang.org/x/sync/errgroup"

	"github.com/mppfd/mppfd/config"
	"github.com/mppfd/mppfd/internal/routes/exits"
	"github.com/mppfd/mppfd/internal/routes/rib"
	"github.com/mppfd/mppfd/internal/routes/routefile"
	"github.com/mppfd/mppfd/internal/traffic"
	"github.com/mppfd/mppfd/optimizer"
)

// Files holds the routes and traffic that a configuration names.
type Files struct {
	Table *rib.Table
	Flows []traffic.Flow
	// Readings say in one line how each file was read, and Notes what the readers assumed or skipped.
	Readings, Notes []string
}

// ReadFiles reads whichever of the two files are configured, and reports the faults of both.
func ReadFiles(cfg *config.Config, options routefile.Options) (*Files, error) {
	files := &Files{Table: new(rib.Table)}
	var routes errgroup.Group
	var summary routefile.Summary
	if cfg.Routes.File != "" {
		routes.Go(func() (err error) {
			summary, err = routefile.Read(string(cfg.Routes.File), cfg, files.Table, options)
			return err
		})
	}
	estimates, err := new(traffic.File), error(nil)
	if cfg.Traffic.File != "" {
		estimates, err = traffic.ReadFile(string(cfg.Traffic.File), cfg)
	}
	if err := errors.Join(routes.Wait(), err); err != nil {
		return nil, err
	}
	files.Flows = estimates.Flows
	files.Flows = append(files.Flows, traffic.Configured(cfg)...)
	files.Notes = slices.Concat(cfg.Notes(), summary.Notes, estimates.Notes)
	files.Readings = slices.DeleteFunc([]string{summary.Reading, estimates.Reading}, func(s string) bool { return s == "" })
	return files, nil
}

// Problem builds the problem that the files pose under a configuration.
func (f *Files) Problem(cfg *config.Config) *optimizer.Problem {
	return Build(exits.New(cfg), f.Table, f.Flows, Live{})
}
