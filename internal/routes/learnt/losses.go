package learnt

import (
	"time"

	"github.com/mppfd/mppfd/config"
	"github.com/mppfd/mppfd/internal/routes/exits"
	"github.com/mppfd/mppfd/internal/routes/rib"
)

// A router reports a dead exit one route at a time, and a full table takes it many seconds. So an
// exit that loses steering.mass_withdrawal routes within lossWindow is taken for dead, until it has
// lost next to none for lossQuiet.
const lossWindow, lossQuiet = time.Second, 3 * time.Second

// exitID names a session, or with session 0 the route servers of an edge.
type exitID struct {
	edge    string
	session uint32
}

func idOf(cfg *config.Config, place exits.Place) exitID {
	id := exitID{edge: cfg.Edges[place.Edge].Name}
	if place.Session != nil {
		id.session = place.Session.ID
	}
	return id
}

// loss counts an exit's withdrawals since a moment.
type loss struct {
	since   time.Time
	count   int
	failing bool
}

func (st *State) countLoss(route rib.Route) {
	attrs, cfg := route.Attrs(), st.selector.Config()
	place, ok := st.selector.Locate(route.Source, attrs.NextHop, attrs.FirstAS)
	if !ok || attrs.Flags&rib.Reflected != 0 {
		return
	}
	id := idOf(cfg, place)
	l := st.losses[id]
	if l == nil {
		l = &loss{since: time.Now()}
		st.losses[id] = l
	}
	if l.count++; l.count < cfg.Steering.MassWithdrawal {
		return
	}
	if l.since, l.count = time.Now(), 0; !l.failing {
		l.failing = true
		st.publish("an exit on " + id.edge + " is losing its routes")
	}
}

func (st *State) checkLosses() {
	for id, l := range st.losses {
		switch age := time.Since(l.since); {
		case !l.failing && age > lossWindow:
			delete(st.losses, id)
		case l.failing && age > lossQuiet:
			delete(st.losses, id)
			st.publish("an exit on " + id.edge + " stopped losing routes")
		}
	}
}
