package learnt

import (
	"fmt"
	"maps"
	"net/netip"
	"time"

	"github.com/mppfd/mppfd/config"
	"github.com/mppfd/mppfd/internal/routes/exits"
	"github.com/mppfd/mppfd/internal/routes/rib"
)

// monitor is a router's BMP feed as a whole. Routers send their sessions' tables one after another,
// so a session that is quiet may only be waiting its turn.
type monitor struct {
	arrived        bool
	opened, growth time.Time
	total          int
	// covered holds the sessions of which it has sent a route. They stay when a session goes down.
	covered map[netip.Addr]bool
}

// Monitoring is part of bmp.Sink.
func (st *State) Monitoring(router string, on bool) {
	cause := "the BMP feed of router " + router
	if on {
		st.update(cause+" came up", func() {
			st.monitors[router] = &monitor{opened: time.Now(), growth: time.Now(), covered: map[netip.Addr]bool{}}
		})
	} else {
		st.update(cause+" went down", func() { delete(st.monitors, router) })
	}
}

// Garbled is part of bmp.Sink.
func (st *State) Garbled(source *rib.Source) {
	st.update("the BMP feed of "+DescribeSource(st.Config(), source)+" cannot be read", func() {
		if f := st.feeds[source]; f != nil {
			f.garbled = true
		}
	})
}

// cover is called with the lock held.
func (st *State) cover(source *rib.Source) {
	if m := st.monitors[source.Router]; m != nil && !m.covered[source.Peer] {
		m.covered[source.Peer] = true
		st.publish(RoutesChanged)
	}
}

// distrust rules out the exits of a garbled session, and protects the prefixes that it may announce as a customer.
func (v *Snapshot) distrust(source *rib.Source) {
	place, known := v.Locate(source, source.Peer, 0)
	if known {
		v.failing[idOf(v.Config(), place)] = "its BMP feed cannot be read"
	}
	if known && place.Role != config.Customer {
		return
	}
	customer := exits.None
	if known && len(v.Config().Neighbors[place.Neighbor].Prefixes) > 0 {
		customer = place.Neighbor
	}
	v.Hidden4, v.Hidden6 = append(v.Hidden4, customer), append(v.Hidden6, customer)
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
