package learnt_test

import (
	"context"
	"io"
	"net/netip"
	"testing"
	"testing/synctest"
	"time"

	"github.com/sirupsen/logrus"

	"github.com/mppfd/mppfd/config"
	"github.com/mppfd/mppfd/internal/routes/learnt"
	"github.com/mppfd/mppfd/internal/routes/rib"
)

type deaf struct{}

func (deaf) Check(netip.Prefix)              {}
func (deaf) CheckAll(string)                 {}
func (deaf) Replan(string)                   {}
func (deaf) RouteChanged(netip.Prefix, bool) {}

func TestWhenATableHasArrived(t *testing.T) {
	const second, never = time.Second, 0
	peer := netip.MustParseAddr("192.0.2.1")
	router := func() *rib.Source { return &rib.Source{Kind: rib.FromRouter, Router: "ams"} }
	for name, c := range map[string]struct {
		source                        *rib.Source
		settle, route, endOfRIB, want time.Duration
	}{
		"a prompt router":              {router(), second, second, never, 4 * second},
		"FRR at its longest delay":     {router(), second, 10 * second, never, 13 * second},
		"BIRD, with a short settle":    {router(), second / 5, 3 * second, never, 3*second + 3*second/5},
		"a slow neighbor":              {&rib.Source{Kind: rib.FromNeighbor, Peer: peer}, second, 10 * second, never, 13 * second},
		"no route":                     {router(), second, never, never, 15 * second},
		"no route, and a long settle":  {router(), 10 * second, never, never, 30 * second},
		"no route, and a vast settle":  {router(), time.Hour, never, never, 2 * time.Minute},
		"no route, but End-of-RIB":     {router(), second, never, second, second},
		"no route on a session in BMP": {&rib.Source{Kind: rib.FromRouter, Router: "ams", Peer: peer}, second, never, never, 3 * second},
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				cfg := &config.Config{Routers: []config.Router{{Name: "ams"}}}
				cfg.Steering.Settle, cfg.Steering.StartupTimeout = c.settle, 2*time.Minute
				log := logrus.New()
				log.SetOutput(io.Discard)
				st, start := learnt.New(cfg, log, deaf{}, deaf{}), time.Now()
				ctx, cancel := context.WithCancel(t.Context())
				defer cancel()
				go st.Run(ctx)
				st.Open(c.source)
				if c.route != never {
					time.AfterFunc(c.route, func() { st.Add(netip.MustParsePrefix("198.51.100.0/24"), rib.NewRoute(c.source, 0, rib.Attrs{})) })
				}
				if c.endOfRIB != never {
					time.AfterFunc(c.endOfRIB, func() { st.Complete(c.source) })
				}
				for st.Snapshot().Loading() {
					time.Sleep(10 * time.Millisecond)
				}
				if got := time.Since(start); got < c.want || got > c.want+second/4 {
					t.Errorf("it arrived after %v, want %v", got, c.want)
				}
			})
		})
	}
}
