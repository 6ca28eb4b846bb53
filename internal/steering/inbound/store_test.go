package inbound

import (
	"net/netip"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/sirupsen/logrus/hooks/test"

	"github.com/mppfd/mppfd/config"
	"github.com/mppfd/mppfd/internal/input/stored"
	"github.com/mppfd/mppfd/internal/planning/steps"
)

const sample = "testdata/steps-v1.json.gz"

func resumed(t *testing.T, content []byte, wait time.Duration) (_ *steps.Memory, log string) {
	t.Helper()
	path := filepath.Join(t.TempDir(), "inbound.json.gz")
	if err := os.WriteFile(path, content, 0o600); err != nil {
		t.Fatal(err)
	}
	logger, hook := test.NewNullLogger()
	c := &Controller{Log: logger}
	c.resume(&config.Config{Inbound: config.Inbound{File: config.Path(path), StepBackAfter: wait, Prefixes: make([]netip.Prefix, 1)}})
	if entry := hook.LastEntry(); entry != nil {
		log, _ = entry.String()
	}
	return c.decider.Memory(), log
}

func readFile(t *testing.T, path string) []byte {
	t.Helper()
	content, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	return content
}

func TestVersion1OpensWhole(t *testing.T) {
	const ages = 200 * 365 * 24 * time.Hour
	m, log := resumed(t, readFile(t, sample), ages)
	if len(m.Records) != 2 || log != "" {
		t.Fatalf("got %+v, and the log %q", m, log)
	}
	kept, tried := m.Records[0], m.Records[1]
	if kept.Step != 2 || kept.Neighbor != "north" || kept.Actions[1] != "prepend 3" || kept.Effects[2].Shift["south"] != 0.5 || kept.Effects[2].Moved != 2e9 ||
		kept.Returns != 1 || !strings.Contains(kept.Reason, "14G") || len(m.Changes[kept.Prefix]) != 2 {
		t.Errorf("the step that was kept is %+v", kept)
	}
	if tried.Step != 0 || tried.Trial != nil || tried.Announced != 0 || tried.Barred != 3 || tried.Setbacks != 1 || tried.BarredUntil.IsZero() {
		t.Errorf("the step that was on trial is %+v", tried)
	}
	if m, _ = resumed(t, readFile(t, sample), time.Hour); m.Records[0].Step != 0 || len(m.Records[0].Effects) != 2 {
		t.Errorf("long afterwards, got %+v", m.Records[0])
	}
}

func TestABadFileIsSetAside(t *testing.T) {
	saved := func(s storedSteps) []byte {
		path := filepath.Join(t.TempDir(), "file")
		if err := stored.Save(path, s); err != nil {
			t.Fatal(err)
		}
		return readFile(t, path)
	}
	good := readFile(t, sample)
	for want, content := range map[string][]byte{
		"unexpected EOF":         good[:len(good)-1],
		"gzip's format":          nil,
		"it has version 2":       saved(storedSteps{Version: 2}),
		"that has been measured": saved(storedSteps{Version: 1, At: time.Now(), Memory: steps.Memory{Records: []steps.Record{{Step: 4}}}}),
	} {
		if m, log := resumed(t, content, time.Hour); len(m.Records) > 0 || !strings.Contains(log, want) || !strings.Contains(log, "set aside") {
			t.Errorf("want %q: got %+v, and the log %q", want, m, log)
		}
	}
}
