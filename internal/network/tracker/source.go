package tracker

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"os"
	"strings"
	"time"

	"github.com/mppfd/mppfd/config"
	"github.com/mppfd/mppfd/internal/input"
	"github.com/mppfd/mppfd/internal/network/backbone"
	"github.com/mppfd/mppfd/internal/network/linkstate"
	"github.com/mppfd/mppfd/internal/task"
)

const (
	maxDatabase = 256 << 20
	// A source that is changing is read again after steady, up to patientReads times, so that half a change is not taken for the whole.
	steady       = 200 * time.Millisecond
	patientReads = 10
)

// errStale comes with the database of a file that is too old.
var errStale = errors.New("want one newer than topology.max_age")

// describe names the source. A command's arguments stay out: they may hold a password.
func describe(t *config.Topology) string {
	switch {
	case t.File != "":
		return "the file " + string(t.File)
	case len(t.Command) > 0:
		return "the command " + t.Command[0]
	case len(t.BGPLS) > 0:
		return "the BGP-LS of " + strings.Join(t.BGPLS, ", ")
	}
	return "the configuration"
}

// ReadOnce is for planning offline, from a file or a command. A file may have any age.
func ReadOnce(ctx context.Context, cfg *config.Config) (backbone.Facts, error) {
	db, err := read(ctx, cfg, new(linkstate.Feeds))
	var t *backbone.Topology
	if db != nil {
		t = t.Merge(db, time.Now(), 0)
		err = t.Check(cfg)
	}
	if err != nil {
		return backbone.Facts{}, fmt.Errorf("the topology from %s: %w", describe(&cfg.Topology), err)
	}
	return backbone.Facts{Topology: t, Fresh: true}, nil
}

func read(ctx context.Context, cfg *config.Config, feeds *linkstate.Feeds) (_ *linkstate.Database, err error) {
	defer task.Recover(&err, "the reader of the topology")
	switch t := &cfg.Topology; {
	case t.File != "":
		return readFile(ctx, string(t.File), t.MaxAge)
	case len(t.Command) > 0:
		return runCommand(ctx, cfg)
	}
	quiet := 3 * cfg.Steering.Settle // as for a table of routes
	return feeds.Database(quiet)
}

func readFile(ctx context.Context, path string, maxAge time.Duration) (*linkstate.Database, error) {
	for n := 1; ; n++ {
		before, err := os.Stat(path)
		if err != nil {
			return nil, err
		} else if !before.Mode().IsRegular() {
			return nil, errors.New("want a regular file")
		}
		age := time.Since(before.ModTime())
		if age >= 0 && age < steady && n < patientReads && sleep(ctx, steady-age) {
			continue
		}
		data, err := input.ReadFile(path, maxDatabase)
		if err != nil {
			return nil, err
		}
		if after, err := os.Stat(path); err == nil && !after.ModTime().Equal(before.ModTime()) && n < patientReads {
			continue
		}
		db, err := linkstate.Read(data)
		if err == nil && age.Abs() > maxAge {
			err = fmt.Errorf("it was written at %s: %w (%s)", before.ModTime().UTC().Format(time.RFC3339), errStale, maxAge)
		}
		return db, err
	}
}

func runCommand(ctx context.Context, cfg *config.Config) (*linkstate.Database, error) {
	t := &cfg.Topology
	ctx, stop := context.WithCancelCause(ctx)
	defer stop(nil)
	ctx, cancel := context.WithTimeoutCause(ctx, t.Timeout, fmt.Errorf("still running after topology.timeout (%s)", t.Timeout))
	defer cancel()
	var complaint task.Tail
	output := &boundedOutput{stop: stop}
	cmd := task.Command(ctx, cfg.Dir(), t.Command)
	cmd.Stdout, cmd.Stderr = output, &complaint
	err := cmd.Run()
	if ctx.Err() != nil {
		err = context.Cause(ctx)
	}
	if task.Succeeded(err) {
		return linkstate.Read(output.data)
	}
	if len(complaint) == 0 {
		_, _ = complaint.Write(output.data) // vtysh and birdc complain there
	}
	if text := bytes.TrimSpace(complaint); len(text) > 0 {
		err = fmt.Errorf("%w; its output ends %q", err, text[max(0, len(text)-200):])
	}
	return nil, err
}

type boundedOutput struct {
	data []byte
	stop context.CancelCauseFunc
}

func (o *boundedOutput) Write(p []byte) (int, error) {
	if len(o.data)+len(p) > maxDatabase {
		o.stop(fmt.Errorf("it prints more than %d MiB", maxDatabase>>20))
	} else {
		o.data = append(o.data, p...)
	}
	return len(p), nil
}

func sleep(ctx context.Context, length time.Duration) (whole bool) {
	select {
	case <-time.After(length):
		return true
	case <-ctx.Done():
		return false
	}
}
