package billing_test

import (
	"bytes"
	"compress/gzip"
	"context"
	"errors"
	"flag"
	"io"
	"math/rand/v2"
	"net/netip"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/sirupsen/logrus"

	"github.com/mppfd/mppfd/config"
	"github.com/mppfd/mppfd/internal/planning/billing"
	"github.com/mppfd/mppfd/internal/task"
	"github.com/mppfd/mppfd/optimizer"
)

const day = 24 * time.Hour

var days = flag.Int("days", 1, "for how long instances are killed")

// instance is a daemon whose contract a carries a load that depends on the time alone. Each fake clock starts on 1 January 2000.
type instance struct {
	*billing.Accountant
	cfg      *config.Config
	alerts   *task.Alerts
	load     func() billing.EdgeLoad
	mirrors  atomic.Bool
	observes bool
	stop     func()
}

func varying() billing.EdgeLoad {
	rates := billing.Rates{1e9, 2e9 + time.Now().Unix()*7919%1e5*1e4}
	return billing.EdgeLoad{InForce: rates, Planned: rates, Plain: rates}
}

func newInstance(file string, contracts ...config.Contract) *instance {
	log := logrus.New()
	log.SetOutput(io.Discard)
	i := &instance{alerts: task.NewAlerts(log), load: varying, cfg: &config.Config{Billing: contracts, Savings: config.Savings{File: config.Path(file)}}}
	i.cfg.Optimizer.Algorithm, i.cfg.Checks.Tolerance = "selective", 0.05
	i.Accountant = billing.NewAccountant(i, i.alerts, func(string) {})
	return i
}

func (i *instance) Written() *config.Config { return i.cfg }
func (i *instance) Steers() bool            { return !i.observes }

func (i *instance) Observation() *billing.Observation {
	if i.mirrors.Load() {
		return nil
	}
	load, p := i.load(), &optimizer.Problem{Routers: []optimizer.Router{{Name: "r"}}}
	for _, name := range []string{"a", "b"} {
		p.Edges = append(p.Edges, optimizer.Edge{Name: name, IngressCapacity: 10e9, EgressCapacity: 10e9})
	}
	p.Prefixes = []optimizer.Prefix{{
		Prefix: netip.MustParsePrefix("192.0.2.0/24"), Exits: []optimizer.Exit{{Edge: 0, Neighbor: optimizer.None}, {Edge: 1, Neighbor: optimizer.None, Rank: 1}},
		Flows: []optimizer.Flow{{Neighbor: optimizer.None, Ingress: optimizer.None, Rate: load.Plain[billing.Out]}},
	}}
	return &billing.Observation{Config: i.cfg, Problem: p, Edges: map[string]billing.EdgeLoad{"a": load}, Source: billing.Estimates}
}

func (i *instance) start(also ...func(context.Context)) *instance {
	ctx, cancel := context.WithCancel(context.Background())
	var running sync.WaitGroup
	for _, run := range append(also, i.Run) {
		running.Go(func() { run(ctx) })
	}
	i.stop = func() { cancel(); running.Wait() }
	synctest.Wait()
	return i
}

// kill stops it, and takes back what it wrote on its way out.
func (i *instance) kill(t *testing.T) {
	synctest.Wait()
	path := string(i.cfg.Savings.File)
	content := must(os.ReadFile(path))
	i.stop()
	if err := errors.Join(os.WriteFile(path, content, 0o600), os.WriteFile(path+".new", content[:len(content)/2], 0o600)); err != nil {
		t.Fatal(err)
	}
}

func (i *instance) samples() []billing.Sample { return i.Mirror(0).Contracts["a"] }

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func pass(d time.Duration) {
	time.Sleep(d)
	synctest.Wait()
}

func TestKillsLoseOnlyTheSamplesOfTheirDowntime(t *testing.T) {
	length := time.Duration(*days) * day
	synctest.Test(t, func(t *testing.T) {
		file, terms, dice, end := filepath.Join(t.TempDir(), "samples"), contract("a", 1, 0), rand.New(rand.NewPCG(17, 4)), time.Now().Add(length)
		through, killed := newInstance("", terms).start(), newInstance(file, terms).start()
		down, kills := map[billing.Slot]bool{}, 0
		for ; time.Until(end) > length/10; kills++ {
			pass(time.Duration(dice.Int64N(int64(length / 20))))
			killed.kill(t)
			first := billing.SlotAt(time.Now())
			pass(time.Duration(dice.Int64N(int64(time.Second) << dice.IntN(12))))
			for slot := first; slot <= billing.SlotAt(time.Now()); slot++ {
				down[slot] = true
			}
			killed = newInstance(file, terms).start()
		}
		pass(time.Until(end))
		through.stop()
		killed.stop()
		outside := func(all []billing.Sample) []billing.Sample {
			return slices.DeleteFunc(all, func(s billing.Sample) bool { return down[s.Slot] })
		}
		all, kept := through.samples(), killed.samples()
		t.Logf("%d kills touched %d of %d samples, and left %d gaps", kills, len(down), len(all), len(all)-len(kept))
		if len(all) != int(length/billing.Interval) || !slices.Equal(outside(all), outside(kept)) || len(killed.alerts.List()) > 0 {
			t.Errorf("the samples differ, with the alerts %q", killed.alerts.List())
		}
	})
}

func TestAStandbyTakesOverWithAllSamplesAndTheLevels(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		terms := []config.Contract{contract("a", 2, 0), contract("b", 1, 0)}
		primary, standby := newInstance("", terms...).start(), newInstance(filepath.Join(t.TempDir(), "samples"), terms...)
		pass(time.Hour)
		standby.mirrors.Store(true)
		standby.start(func(ctx context.Context) {
			standby.Follow(ctx, standby.mirrors.Load, func(_ context.Context, first billing.Slot) (*billing.Mirror, error) {
				return primary.Mirror(first), nil
			})
		})
		pass(time.Hour - time.Second/2)
		primary.stop()
		standby.mirrors.Store(false)
		if got := standby.Standing(); len(got.Levels) == 0 || !reflect.DeepEqual(got, primary.Standing()) {
			t.Errorf("the standby has %+v", got)
		}
		pass(time.Hour + time.Second)
		standby.stop()
		again := newInstance(string(standby.cfg.Savings.File), terms...).start()
		defer again.stop()
		if got := again.samples(); len(got) != 36 || !slices.Equal(got[:23], primary.samples()[:23]) || again.Standing().Statements[0].Gaps != 0 {
			t.Errorf("it has %d samples, and %+v", len(got), again.Standing().Statements)
		}
	})
}

func packed(text string) []byte {
	var b bytes.Buffer
	w := gzip.NewWriter(&b)
	must(io.WriteString(w, text))
	w.Close()
	return b.Bytes()
}

func TestTheSamplesOfVersion1Open(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		file := filepath.Join(t.TempDir(), "samples")
		if err := os.WriteFile(file, must(os.ReadFile("testdata/version1.json.gz")), 0o600); err != nil {
			t.Fatal(err)
		}
		pass(time.Hour)
		i := newInstance(file, contract("a", 1, 0)).start()
		defer i.stop()
		want := []billing.Sample{
			{Slot: at("2000-01-01T00:00:00Z"), Actual: billing.Rates{1, 2}, Planned: billing.Rates{3, 4}, Plain: billing.Rates{5, 6}, Source: billing.Counters},
			{Slot: at("2000-01-01T00:10:00Z"), Actual: billing.Rates{7, 8}, Source: billing.FlowExport, Partial: true},
		}
		if got := i.samples(); !slices.Equal(got, want) || i.Standing().Statements[0].Gaps != 10 || len(i.Mirror(0).Contracts["not configured"]) != 1 {
			t.Errorf("got %+v, and %+v", i.Mirror(0).Contracts, i.Standing().Statements)
		}
	})
}

func TestADamagedFileIsSetAside(t *testing.T) {
	good := must(os.ReadFile("testdata/version1.json.gz"))
	flipped := slices.Clone(good)
	flipped[len(flipped)-6] ^= 1
	for want, content := range map[string][]byte{
		"not in gzip's format: EOF": nil, "unexpected EOF": good[:len(good)/2], "invalid checksum": flipped, "invalid header": []byte("samples, in plain text"),
		"it has version 2: want 1": packed(`{"version": 2, "contracts": []}`), "want 0 to 1000T": packed(`{"version": 1, "contracts": {"a": [{"actual_bps": [0, -1]}]}}`),
	} {
		synctest.Test(t, func(t *testing.T) {
			file := filepath.Join(t.TempDir(), "samples")
			if err := os.WriteFile(file, content, 0o600); err != nil {
				t.Fatal(err)
			}
			i := newInstance(file, contract("a", 1, 0)).start()
			pass(time.Hour)
			i.stop()
			aside, alerts := must(filepath.Glob(file+".damaged-*")), strings.Join(i.alerts.List(), "\n")
			if len(aside) != 1 || !bytes.Equal(must(os.ReadFile(aside[0])), content) || !strings.Contains(alerts, want) || !strings.Contains(alerts, file) {
				t.Errorf("%s: set aside %q, with the alerts %q", want, aside, alerts)
			}
			again := newInstance(file, contract("a", 1, 0)).start()
			if again.stop(); len(again.samples()) != 12 || len(again.alerts.List()) > 0 {
				t.Errorf("%s: the new file has %d samples", want, len(again.samples()))
			}
		})
	}
}

func TestAFileThatCannotBeWrittenLosesNoSample(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		dir := filepath.Join(t.TempDir(), "later")
		i := newInstance(filepath.Join(dir, "samples"), contract("a", 1, 0)).start()
		if pass(time.Hour); len(i.alerts.List()) != 1 {
			t.Errorf("the alerts are %q", i.alerts.List())
		}
		if err := os.Mkdir(dir, 0o700); err != nil {
			t.Fatal(err)
		}
		pass(billing.Interval)
		i.kill(t)
		again := newInstance(filepath.Join(dir, "samples"), contract("a", 1, 0)).start()
		if again.stop(); len(again.samples()) != 13 || len(i.alerts.List()) > 0 {
			t.Errorf("%d samples, and the alerts %q", len(again.samples()), i.alerts.List())
		}
	})
}

func steady(out int64) func() billing.EdgeLoad {
	return func() billing.EdgeLoad {
		return billing.EdgeLoad{InForce: billing.Rates{0, out}, Planned: billing.Rates{0, out}, Plain: billing.Rates{0, out}}
	}
}

func levelOut(i *instance, contract string) int64 {
	for _, l := range i.Standing().Levels {
		if l.Contract == contract && l.Out {
			return l.Rate
		}
	}
	return -1
}

func TestAfterAGapOnlyCommitsAreFilled(t *testing.T) {
	for _, c := range []struct {
		name     string
		late     time.Duration
		commit   config.Rate
		observes bool
		// a is the dear contract's level, or -1 for none.
		a, bill float64
	}{
		{"on time", 0, 0, false, 0, 4000},
		// The dear one has most likely been paid for, so the cheap one would come on top.
		{"late", 10 * day, 0, false, -1, 8000},
		{"late, with a commit", 10 * day, 3e9, false, 1e9, 11000},
		{"late, and observing", 10 * day, 0, true, 0, 4000},
	} {
		synctest.Test(t, func(t *testing.T) {
			pass(c.late)
			i := newInstance("", contract("a", 2, 0), contract("b", 1, c.commit))
			i.load, i.observes = steady(4e9), c.observes
			defer i.start().stop()
			s := i.Standing().Statements
			bill, plain := s[0].Planned.Bill+s[1].Planned.Bill, s[0].Plain.Bill+s[1].Plain.Bill
			if a := float64(levelOut(i, "a")); a < c.a || a > c.a+0.1e9 || c.a < 0 && a >= 0 || bill < c.bill || bill > 1.03*c.bill || plain != 8000+float64(c.commit)/1e6 {
				t.Errorf("%s: the levels are %+v, and the statements %+v", c.name, i.Standing().Levels, s)
			}
			if spent := s[0].FreeLeft == 0; spent != (c.late > 0 && !c.observes) || c.observes && s[0].Actual != s[0].Plain {
				t.Errorf("%s: %+v", c.name, s[0])
			}
		})
	}
}

func TestCountersComeFirst(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		i := newInstance("", contract("a", 2, 2e9), contract("b", 1, 0))
		i.load = func() billing.EdgeLoad {
			return billing.EdgeLoad{InForce: billing.Rates{0, 1.9e9}, Planned: billing.Rates{0, 1e9}, Plain: billing.Rates{0, 4e9}, Measured: &billing.Rates{7, 1.95e9}}
		}
		defer i.start().stop()
		pass(time.Hour)
		want := billing.Sample{Slot: at("2000-01-01T00:00:00Z"), Actual: billing.Rates{7, 1.95e9}, Planned: billing.Rates{7, 1.05e9}, Plain: billing.Rates{7, 4.05e9}, Source: billing.Counters}
		if s := i.Standing().Statements; i.samples()[0] != want || s[0].Source != billing.Counters || s[1].Source != billing.Estimates {
			t.Errorf("got %+v, and %+v", i.samples()[0], s)
		}
		if level := levelOut(i, "a"); level != 0.99*2e9-0.05e9 {
			t.Errorf("plans keep it to %d, though the counters show more than they expect", level)
		}
	})
}
