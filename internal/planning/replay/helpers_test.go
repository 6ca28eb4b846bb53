package replay_test

import (
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/mppfd/mppfd/config"
	"github.com/mppfd/mppfd/internal/demo/transit"
	"github.com/mppfd/mppfd/internal/planning/problem"
	"github.com/mppfd/mppfd/internal/planning/replay"
	"github.com/mppfd/mppfd/internal/routes/routefile"
	"github.com/mppfd/mppfd/internal/testing/testenv"
)

const (
	day   = 288
	week  = 7 * day
	month = 30 * day
)

func june() time.Time { return time.Date(2026, time.June, 1, 0, 0, 0, 0, time.UTC) }

// load makes a replay of files.
func load(t testing.TB, configuration, routes string) replay.Replay {
	t.Helper()
	dir := t.TempDir()
	for name, text := range map[string]string{"mppfd.yaml": configuration, "routes.csv": routes} {
		if err := os.WriteFile(filepath.Join(dir, name), []byte(text), 0o644); err != nil {
			t.Fatal(err)
		}
	}
	cfg, err := config.Load(filepath.Join(dir, "mppfd.yaml"))
	if err != nil {
		t.Fatal(err)
	}
	cfg.Traffic.File = ""
	files, err := problem.ReadFiles(cfg, routefile.Options{})
	if err != nil {
		t.Fatal(err)
	}
	return replay.Replay{Config: cfg, Routes: files.Table, From: june()}
}

func replayOf(t testing.TB, network transit.Network) replay.Replay {
	t.Helper()
	r := load(t, string(network.Config()), string(network.Routes()))
	r.Steps = network.Steps()
	return r
}

func run(t testing.TB, r replay.Replay) *replay.Result {
	t.Helper()
	result, err := r.Run(t.Context())
	if err != nil {
		t.Fatal(err)
	}
	return result
}

func saving(r *replay.Result) float64 { return 1 - r.Bill/r.PlainBill }

// measured shares a real series evenly among four providers of one price. June begins after so many of its weeks.
func measured(t testing.TB, name string, weeks int) (_ transit.Network, longEnough bool) {
	text, err := os.ReadFile(testenv.Data(t, "data", "billing", name+".txt"))
	if err != nil {
		t.Fatal(err)
	}
	network := transit.Network{Start: june().AddDate(0, 0, -7*weeks), Shares: [4]float64{0.25, 0.25, 0.25, 0.25}, Prices: [4]float64{1, 1, 1, 1}, Prefixes: 40}
	for line := range strings.FieldsSeq(string(text)) {
		total, err := strconv.ParseFloat(line, 64)
		if err != nil {
			t.Fatal(err)
		}
		network.Totals = append(network.Totals, total*map[string]float64{"A5M": 1, "B5M": 1e6}[name])
	}
	if len(network.Totals) < weeks*week+month {
		return network, false
	}
	network.Totals = network.Totals[:weeks*week+month]
	return network, true
}
