package backbone_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/mppfd/mppfd/config"
	"github.com/mppfd/mppfd/internal/network/backbone"
	"github.com/mppfd/mppfd/internal/network/linkstate"
	"github.com/mppfd/mppfd/internal/routes/wire"
	"github.com/mppfd/mppfd/internal/testing/synth"
	"github.com/mppfd/mppfd/internal/testing/testconfig"
)

const (
	holdUp = 30 * time.Second
	source = "topology: {file: lsdb, capacity: 10G}\n"
)

// database goes by BGP-LS, which carries all that an IGP can have.
func database(n synth.IGP) *linkstate.Database {
	var feeds linkstate.Feeds
	feeds.Open("r0")
	for _, route := range n.BGPLS() {
		feeds.Update("r0", route.Announce[wire.HeaderSize:])
	}
	db, err := feeds.Database(0)
	if err != nil {
		panic(err)
	}
	return db
}

// world is a configuration with what has been learnt so far.
type world struct {
	t   *testing.T
	cfg *config.Config
	now time.Time
	backbone.Facts
}

func newWorld(t *testing.T, routers int, rest string) *world {
	return &world{t: t, cfg: testconfig.Load(t, synth.RingRouters(routers)+rest), now: time.Unix(1e9, 0), Facts: backbone.Facts{Fresh: true}}
}

// see takes some states of the IGP, a second apart.
func (w *world) see(states ...synth.IGP) *world {
	for _, n := range states {
		w.now = w.now.Add(time.Second)
		w.Topology = w.Topology.Merge(database(n), w.now, holdUp)
	}
	return w
}

func (w *world) live() *config.Config {
	live, _ := w.Apply(w.cfg)
	return live
}

func (w *world) link(name string) config.Link {
	w.t.Helper()
	links := w.live().Links
	i := slices.IndexFunc(links, func(l config.Link) bool { return l.Name == name })
	if i < 0 {
		w.t.Fatalf("no link %s among %+v", name, links)
	}
	return links[i]
}

// wantOut takes the routers that are gone, each with a ! if it is excused, and then the links that are down.
func (w *world) wantOut(want string) {
	w.t.Helper()
	live, report := w.Apply(w.cfg)
	var got []string
	for _, r := range live.Routers {
		if r.Gone || r.Excused {
			got = append(got, r.Name+map[bool]string{true: "!"}[r.Excused])
		}
	}
	if text := strings.Join(append(got, report.DownLinks...), " "); text != want {
		w.t.Errorf("out of service: got %q, want %q", text, want)
	}
}

func (w *world) wantWarnings(want ...string) {
	w.t.Helper()
	_, report := w.Apply(w.cfg)
	wantStarts(w.t, report.Warnings(), want)
}

func (w *world) wantDifferences(want ...string) {
	w.t.Helper()
	_, report := w.Apply(w.cfg)
	wantStarts(w.t, report.Differences, want)
}

func wantStarts(t *testing.T, got, want []string) {
	t.Helper()
	if !slices.EqualFunc(got, want, strings.HasPrefix) {
		t.Errorf("got %q, want %q", got, want)
	}
}

// ringLinks is those of synth.Ring, at 10G.
func ringLinks(routers int) string {
	text := "links:\n"
	for i := range routers {
		text += fmt.Sprintf("  - {a: r%d, b: r%d, cost: 10, capacity: 10G}\n", i, (i+1)%routers)
	}
	return text
}

func cost(there, back int64) func(*synth.IGPLink) {
	return func(l *synth.IGPLink) { l.Cost, l.ReverseCost = there, back }
}
