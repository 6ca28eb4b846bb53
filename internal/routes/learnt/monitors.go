package learnt

import (
	"fmt"
	"maps"
	"time"

	"github.com/mppfd/mppfd/config"
)

// monitor is a router's BMP feed as a whole. Routers send their sessions' tables one after another,
// so a session that is quiet may only be waiting its turn.
type monitor struct {
	arrived        bool
	opened, growth time.Time
	total          int
}

// Monitoring is part of bmp.Sink.
func (st *State) Monitoring(router string, on bool) {
	cause := "the BMP feed of router " + router
	if on {
		st.update(cause+" came up", func() { st.monitors[router] = &monitor{opened: time.Now(), growth: time.Now()} })
	} else {
		st.update(cause+" went down", func() { delete(st.monitors, router) })
	}
}

// checkMonitors notices that a feed's first tables have arrived, and that iBGP has begun to bring
// exits. It is called with the lock held.
func (st *State) checkMonitors() {
	const growth = 1000
	steering := &st.selector.Config().Steering
	for router, m := range st.monitors {
		if m.arrived {
			continue
		}
		total, loading := 0, false
		for source, f := range st.feeds {
			if source.Router == router && source.Peer.IsValid() {
				total, loading = total+f.total, loading || !f.arrived
			}
		}
		if total-m.total > total/growth {
			m.total, m.growth = total, time.Now()
		}
		m.arrived = !loading && time.Since(m.growth) > steering.Settle || time.Since(m.opened) > steering.StartupTimeout
	}
	if unheard := st.Snapshot().unheard; len(unheard) > 0 && !maps.Equal(unheard, st.unheardRouters()) {
		st.publish("a router's exits became known")
	}
}

// unheardRouters finds the border routers whose routes may be hidden. Where there is a BMP station, a
// router need not send them over iBGP; and a customer's may be among them. It is called with the lock held.
func (st *State) unheardRouters() map[string]string {
	cfg, unheard := st.selector.Config(), map[string]string{}
	if !cfg.BMP.Listen.IsValid() {
		return unheard
	}
	for _, s := range cfg.Sessions() {
		switch router := cfg.Edges[st.selector.Edge(s.Edge)].Router; {
		case s.Speaker != config.SpeakerRouter || unheard[router] != "":
		case st.monitors[router] == nil:
			unheard[router] = fmt.Sprintf("router %s has no BMP feed, and sends no neighbor's route over iBGP", router)
		case !st.monitors[router].arrived:
			unheard[router] = fmt.Sprintf("the BMP feed of router %s is still arriving", router)
		}
	}
	for source, f := range st.feeds {
		if source.Peer.IsValid() || st.monitors[source.Router] != nil {
			continue
		}
		for hop := range f.routes {
			if _, isExit := st.selector.Locate(source, hop, 0); isExit {
				delete(unheard, source.Router)
				break
			}
		}
	}
	return unheard
}
