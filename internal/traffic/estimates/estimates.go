// Package estimates follows the traffic file while the daemon runs.
package estimates

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"os"
	"slices"
	"sync"
	"time"

	"github.com/sirupsen/logrus"

	"github.com/mppfd/mppfd/config"
	"github.com/mppfd/mppfd/internal/task"
	"github.com/mppfd/mppfd/internal/traffic"
)

const (
	refused      = "the traffic file is not acted on"
	pollInterval = time.Second
	// A file of at least shrinkFloor flows that loses half of them is taken to be cut off.
	shrinkFloor = 20
)

// File holds the last good estimates, and takes a new file only if it looks whole and fresh.
type File struct {
	log    logrus.FieldLogger
	alerts *task.Alerts
	replan func(cause string)

	// readers is held by one reader at a time, and guards seen and doubted.
	readers sync.Mutex
	// seen is the file as it was last read, and doubted the one that the last SIGHUP refused as shrunk.
	seen, doubted os.FileInfo

	mu   sync.Mutex
	good content
}

type content struct {
	path    config.Path
	flows   []traffic.Flow
	written time.Time
	// endsLine is set if the file's last line has its line end.
	endsLine bool
	// packed marks a workbook or a compressed file, whose own checks show a cut.
	packed   bool
	rewrites Rewrites
}

// Rewrites tells a file that follows the traffic from one that stands still.
type Rewrites struct {
	// Written is when it last was, and Changed when that last changed its flows. Both are zero until it has been rewritten.
	Written, Changed time.Time
	// Period is the time that it is taken to cover.
	Period time.Duration
}

// Rewrites is of the file in force.
func (t *File) Rewrites() Rewrites { return t.inForce().rewrites }

func (c *content) follow(last content, interval time.Duration) {
	if c.path != last.path {
		return
	}
	if c.rewrites = last.rewrites; c.written.After(last.written) {
		// Its writer's clock may be ahead.
		c.rewrites.Written, c.rewrites.Period = task.Earliest(c.written, time.Now()), max(c.written.Sub(last.written), interval)
		if !slices.Equal(c.flows, last.flows) {
			c.rewrites.Changed = c.rewrites.Written
		}
	}
}

// New returns a file that has not been read. It calls replan for each new content that it takes.
func New(log logrus.FieldLogger, alerts *task.Alerts, replan func(cause string)) *File {
	return &File{log: log, alerts: alerts, replan: replan}
}

func (t *File) inForce() content {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.good
}

// Flows returns the estimates in force, and whether they have outlived traffic.max_age.
func (t *File) Flows(cfg *config.Config) (flows []traffic.Flow, stale bool) {
	good := t.inForce()
	return slices.Concat(good.flows, traffic.Configured(cfg)), good.path != "" && tooOld(cfg, good.written) != nil
}

// Summary returns how many flows the file in force has, and when it was written.
func (t *File) Summary() (flows int, written time.Time) {
	good := t.inForce()
	return len(good.flows), good.written
}

func tooOld(cfg *config.Config, written time.Time) error {
	if limit := cfg.Traffic.MaxAge; limit > 0 && time.Since(written) > limit {
		return fmt.Errorf("%s was written at %s, longer ago than traffic.max_age (%s)", cfg.Traffic.File, written.Format(time.RFC3339), limit)
	}
	return nil
}

// Reload reads the file at start and on SIGHUP.
func (t *File) Reload(cfg *config.Config) error {
	t.readers.Lock()
	defer t.readers.Unlock()
	return t.take(cfg, true)
}

// Follow reads the file when it has changed and then stood still for one poll.
func (t *File) Follow(ctx context.Context, current func() *config.Config) {
	var polled os.FileInfo
	task.Every(ctx, pollInterval, func() {
		t.readers.Lock()
		defer t.readers.Unlock()
		cfg := current()
		info, _ := os.Stat(string(cfg.Traffic.File)) // take reports a file that is missing
		if sameFile(info, polled) && !sameFile(info, t.seen) {
			_ = t.take(cfg, false) // it raises an alert
		}
		polled = info
		var aged error
		if good := t.inForce(); good.path != "" {
			aged = tooOld(cfg, good.written)
		}
		t.alerts.Set("the traffic is stale, so no prefix moves for gain", aged)
	})
}

func sameFile(a, b os.FileInfo) bool {
	if a == nil || b == nil {
		return a == nil && b == nil
	}
	return os.SameFile(a, b) && a.Size() == b.Size() && a.ModTime().Equal(b.ModTime())
}

func (t *File) take(cfg *config.Config, asked bool) error {
	next, err := t.read(cfg)
	if err == nil {
		err = t.vet(next, asked)
	}
	if t.alerts.Set(refused, err); err != nil {
		return fmt.Errorf("%s: %w", refused, err)
	}
	next.follow(t.inForce(), cfg.Traffic.Interval)
	t.mu.Lock()
	t.good = next
	t.mu.Unlock()
	if next.path != "" {
		t.replan("the traffic file was read")
	}
	return nil
}

func (t *File) read(cfg *config.Config) (_ content, err error) {
	defer task.Recover(&err, "the reader of the traffic file")
	path := string(cfg.Traffic.File)
	if t.seen = nil; path == "" {
		return content{}, nil
	}
	if t.seen, err = os.Stat(path); err != nil {
		return content{}, err
	}
	if err := tooOld(cfg, t.seen.ModTime()); err != nil {
		return content{}, err
	}
	file, err := traffic.ReadFile(path, cfg)
	if err != nil {
		return content{}, err
	}
	endsLine, err := endsLine(path, t.seen.Size())
	if after, _ := os.Stat(path); err != nil || !sameFile(after, t.seen) {
		return content{}, errors.Join(fmt.Errorf("%s changed while it was read: write a new file and rename it into place", path), err)
	}
	for _, note := range append([]string{file.Reading}, file.Notes...) {
		t.log.WithField("note", note).Info("read the traffic file")
	}
	return content{cfg.Traffic.File, file.Flows, t.seen.ModTime(), endsLine && !file.Packed, file.Packed, Rewrites{}}, nil
}

func endsLine(path string, size int64) (bool, error) {
	file, err := os.Open(path)
	if err != nil {
		return false, err
	}
	defer file.Close()
	tail := make([]byte, min(size, 2)) // a line end takes two bytes in UTF-16
	if _, err := file.ReadAt(tail, size-int64(len(tail))); err != nil {
		return false, err
	}
	tail = bytes.TrimRight(tail, "\x00")
	return bytes.HasSuffix(tail, []byte("\n")) || bytes.HasSuffix(tail, []byte("\r")), nil
}

// vet compares a file with the one in force, for signs that its writer has failed.
func (t *File) vet(next content, asked bool) error {
	good := t.inForce()
	switch {
	case next.path == "" || len(good.flows) == 0:
	case len(next.flows) == 0:
		return fmt.Errorf("%s is suddenly empty; it had %d flows", next.path, len(good.flows))
	case next.path != good.path:
	case good.endsLine && !next.endsLine && !next.packed:
		return fmt.Errorf("%s looks half-written: want a line end after its last line, as before", next.path)
	case len(good.flows) >= shrinkFloor && len(next.flows) <= len(good.flows)/2:
		if asked && sameFile(t.doubted, t.seen) {
			return nil
		}
		if asked {
			t.doubted = t.seen
		}
		return fmt.Errorf("%s looks half-written: it has %d flows, and had %d; if that is right, reload twice",
			next.path, len(next.flows), len(good.flows))
	}
	return nil
}
