package daemon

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
	"github.com/mppfd/mppfd/internal/traffic"
	"github.com/mppfd/mppfd/internal/view/status"
)

const (
	trafficRefused = "the traffic file is not acted on"
	trafficPoll    = time.Second
	// A file of at least shrinkFloor flows that loses half of them is taken to be cut off.
	shrinkFloor = 20
)

// trafficFile holds the last good estimates, and takes a new file only if it looks whole and fresh.
type trafficFile struct {
	log      logrus.FieldLogger
	alerts   *alerts
	triggers *triggers

	// reading serialises the readers, and guards seen and doubted.
	reading sync.Mutex
	// seen is the file as it was last read, and doubted the one that the last SIGHUP refused as shrunk.
	seen, doubted os.FileInfo

	mu   sync.Mutex
	good estimates
}

type estimates struct {
	path    config.Path
	flows   []traffic.Flow
	written time.Time
	// endsLine is set if the file's last line has its line end.
	endsLine bool
}

func (t *trafficFile) inForce() estimates {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.good
}

// flows returns the estimates in force, and whether they have outlived traffic.max_age.
func (t *trafficFile) flows(cfg *config.Config) (flows []traffic.Flow, stale bool) {
	good := t.inForce()
	return slices.Concat(good.flows, traffic.Configured(cfg)), good.path != "" && tooOld(cfg, good.written) != nil
}

func (t *trafficFile) status() status.Traffic {
	good := t.inForce()
	return status.Traffic{Flows: len(good.flows), UpdatedAt: good.written}
}

func tooOld(cfg *config.Config, written time.Time) error {
	if limit := cfg.Traffic.MaxAge; limit > 0 && time.Since(written) > limit {
		return fmt.Errorf("%s was written at %s, longer ago than traffic.max_age (%s)", cfg.Traffic.File, written.Format(time.RFC3339), limit)
	}
	return nil
}

// reload reads the file at start and on SIGHUP.
func (t *trafficFile) reload(cfg *config.Config) error {
	t.reading.Lock()
	defer t.reading.Unlock()
	return t.take(cfg, true)
}

// follow reads the file when it has changed and then stood still for one poll.
func (t *trafficFile) follow(ctx context.Context, w *world) {
	var polled os.FileInfo
	every(ctx, trafficPoll, func() {
		t.reading.Lock()
		defer t.reading.Unlock()
		cfg := w.config()
		info, _ := os.Stat(string(cfg.Traffic.File)) // take reports a file that is missing
		if sameFile(info, polled) && !sameFile(info, t.seen) {
			_ = t.take(cfg, false) // it raises an alert
		}
		polled = info
		var aged error
		if good := t.inForce(); good.path != "" {
			aged = tooOld(cfg, good.written)
		}
		t.alerts.set("the traffic is stale, so no prefix moves for gain", aged)
	})
}

func sameFile(a, b os.FileInfo) bool {
	if a == nil || b == nil {
		return a == nil && b == nil
	}
	return os.SameFile(a, b) && a.Size() == b.Size() && a.ModTime().Equal(b.ModTime())
}

func (t *trafficFile) take(cfg *config.Config, asked bool) error {
	next, err := t.read(cfg)
	if err == nil {
		err = t.vet(next, asked)
	}
	if t.alerts.set(trafficRefused, err); err != nil {
		return fmt.Errorf("%s: %w", trafficRefused, err)
	}
	t.mu.Lock()
	t.good = next
	t.mu.Unlock()
	if next.path != "" {
		t.triggers.add("the traffic file was read")
	}
	return nil
}

func (t *trafficFile) read(cfg *config.Config) (_ estimates, err error) {
	defer survive(&err, "the reader of the traffic file")
	path := string(cfg.Traffic.File)
	if t.seen = nil; path == "" {
		return estimates{}, nil
	}
	if t.seen, err = os.Stat(path); err != nil {
		return estimates{}, err
	}
	if err := tooOld(cfg, t.seen.ModTime()); err != nil {
		return estimates{}, err
	}
	file, err := traffic.ReadFile(path, cfg)
	if err != nil {
		return estimates{}, err
	}
	endsLine, err := endsLine(path, t.seen.Size())
	if after, _ := os.Stat(path); err != nil || !sameFile(after, t.seen) {
		return estimates{}, errors.Join(fmt.Errorf("%s changed while it was read: write a new file and rename it into place", path), err)
	}
	for _, note := range file.Notes {
		t.log.WithField("note", note).Info("read the traffic file")
	}
	return estimates{cfg.Traffic.File, file.Flows, t.seen.ModTime(), endsLine}, nil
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
func (t *trafficFile) vet(next estimates, asked bool) error {
	good := t.inForce()
	switch {
	case next.path == "" || len(good.flows) == 0:
	case len(next.flows) == 0:
		return fmt.Errorf("%s is suddenly empty; it had %d flows", next.path, len(good.flows))
	case next.path != good.path:
	case good.endsLine && !next.endsLine:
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
