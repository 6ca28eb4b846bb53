package learnt

import (
	"time"

	"github.com/mppfd/mppfd/config"
	"github.com/mppfd/mppfd/internal/routes/exits"
	"github.com/mppfd/mppfd/internal/routes/rib"
)

// A router reports a dead exit one route at a time, and a full table takes it many seconds. So an exit that
// loses steering.mass_withdrawal routes within lossWindow is taken for dead, until it has lost next to none
// for lossQuiet or has them back. After that false alarm it takes twice the loss, for alarmMemory.
const lossWindow, lossQuiet, alarmMemory = time.Second, 3 * time.Second, 10 * time.Minute

// Losing is why such an exit is not used. Only the guard heeds it: the plan stays, and so no limit on moves slows the return.
const Losing = "it is losing its routes"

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

// loss counts an exit's withdrawals since a moment, less its new routes.
type loss struct {
	since   time.Time
	count   int
	failing bool
	// missing is how many routes it lacks while it is failing, and worst the most that it has.
	missing, worst int
	// tolerated is what it may lose until a time.
	tolerated int
	until     time.Time
}

// countLoss takes a route that is gone or, with gained, one that is new.
func (st *State) countLoss(route rib.Route, gained bool) {
	if gained && len(st.losses) == 0 {
		return
	}
	attrs, cfg := route.Attrs(), st.selector.Config()
	place, ok := st.selector.Locate(route.Source, attrs.NextHop, attrs.FirstAS)
	if !ok || attrs.Flags&rib.Reflected != 0 {
		return
	}
	id, limit := idOf(cfg, place), cfg.Steering.MassWithdrawal
	l := st.losses[id]
	if gained {
		if l != nil && l.gain(limit) {
			st.publish("an exit on " + id.edge + " has its routes back")
		}
		return
	}
	if l == nil {
		l = &loss{since: time.Now()}
		st.losses[id] = l
	}
	if l.lose(limit) {
		st.publish("an exit on " + id.edge + " is losing its routes")
	}
}

func (l *loss) lose(limit int) (fails bool) {
	l.count, l.missing = l.count+1, l.missing+1
	if l.worst = max(l.worst, l.missing); l.count < max(limit, l.tolerated) {
		return false
	}
	if fails = !l.failing; fails {
		l.missing, l.worst = l.count, l.count
	}
	l.since, l.count, l.failing, l.tolerated = time.Now(), 0, true, 0
	return fails
}

func (l *loss) gain(limit int) (recovers bool) {
	l.count, l.missing = max(0, l.count-1), l.missing-1
	if recovers = l.failing && l.missing <= limit/2; recovers {
		*l = loss{since: time.Now(), tolerated: 2 * l.worst, until: time.Now().Add(alarmMemory)}
	}
	return recovers
}

func (st *State) checkLosses() {
	for id, l := range st.losses {
		switch age := time.Since(l.since); {
		case l.failing && age > lossQuiet:
			delete(st.losses, id)
			st.publish("an exit on " + id.edge + " stopped losing routes")
		case l.failing || age <= lossWindow:
		case time.Now().Before(l.until):
			l.since, l.count = time.Now(), 0
		default:
			delete(st.losses, id)
		}
	}
}
