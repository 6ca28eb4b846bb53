package tracker

import (
	"io"
	"testing"
	"time"

	"github.com/sirupsen/logrus"

	"github.com/mppfd/mppfd/internal/network/igp"
	"github.com/mppfd/mppfd/internal/planning/planner"
	"github.com/mppfd/mppfd/internal/routes/learnt"
	"github.com/mppfd/mppfd/internal/routes/wire"
	"github.com/mppfd/mppfd/internal/steering/guard"
	"github.com/mppfd/mppfd/internal/task"
	"github.com/mppfd/mppfd/internal/testing/synth"
)

// BenchmarkTopology takes in 5,000 routers and 15,000 links, from the source's bytes to the configuration in force, as the daemon does.
func BenchmarkTopology(b *testing.B) {
	const routers = 5000
	n, log := synth.Ring(routers), logrus.New()
	log.SetOutput(io.Discard)
	for i := range routers {
		n = n.Join(i, (i+7)%routers, 20).Join(i, (i+331)%routers, 90)
	}
	updates := n.BGPLS()
	for name, database := range map[string][]byte{"FRR": n.FRROSPF(), "BIRD": n.BIRDOSPF(), "BGP-LS": nil} {
		b.Run(name, func(b *testing.B) {
			r, source := newRig(b, byFile), byFile
			if r.put("lsdb", database, time.Second); database == nil {
				source = byBGPLS
			}
			cfg := r.load(synth.RingRouters(routers) + source)
			for b.Loop() {
				var routes *learnt.State
				f := follower{Tracker: New(cfg, r.alerts, func(c Change) {
					routes.Configure(c.Config, "the topology was learnt")
					igp.New(c.Config, igp.InService) // all that the speaker does
				})}
				routes = learnt.New(f.Config(), log, guard.New(log, new(task.Deadline)), planner.NewTriggers())
				if database == nil {
					f.Feeds.Open("r0")
					for _, route := range updates {
						f.Feeds.Update("r0", route.Announce[wire.HeaderSize:])
					}
					f.arriving, _ = f.Feeds.Database(0)
				}
				if f.look(b.Context(), cfg); len(routes.Config().Links) != 3*routers {
					b.Fatalf("got %+v", f.Status())
				}
			}
		})
	}
}
