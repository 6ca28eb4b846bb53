package counters

import (
	"context"
	"errors"
	"maps"
	"net/netip"
	"reflect"
	"time"

	"github.com/mppfd/mppfd/config"
	"github.com/mppfd/mppfd/internal/task"
)

// missedPolls is how many may fail before readings are stale.
const missedPolls = 3

// agent is what the store knows of a router's SNMP agent.
type agent struct {
	router  string
	addr    netip.AddrPort
	login   config.SNMP
	retimed task.Signal

	// The rest is under the store's lock.
	result
	lastAnswer time.Time
	took       time.Duration
	tally
	// failures counts the polls since the last that succeeded, and err is why the last that failed did.
	failures int
	err      error
}

// result is that of a poll.
type result struct {
	readings Readings
	// unread says why a port has no reading, and unrated why its reading has no rate.
	unread, unrated map[Port]error
}

type tally struct{ timeouts, restarts, renumberings uint64 }

// job is what a poll is to do.
type job struct {
	ports            map[Port]clues
	interval, window time.Duration
}

func (r *router) setAgent(addr netip.AddrPort, login *config.SNMP, retimed bool) {
	if login == nil {
		r.agent = nil
		return
	}
	own := *login
	own.Routers = nil
	old := r.agent
	if old != nil && old.addr == addr && reflect.DeepEqual(old.login, own) {
		if retimed {
			old.retimed.Send()
		}
		return
	}
	r.agent = &agent{router: r.name, addr: addr, login: own, retimed: task.NewSignal()}
	if old != nil && old.addr == addr { // a new password is no reason to forget that a port is down
		r.agent.result = old.result
	}
}

// keepOnly forgets the ports whose interface may now be another.
func (r *result) keepOnly(before, now map[Port]clues) {
	same := func(p Port) bool {
		c, wanted := now[p]
		return wanted && c.equal(before[p])
	}
	// An edge that gains a session, or a named interface that gains an address, need not go unread until the next poll.
	maps.DeleteFunc(r.readings, func(p Port, _ Reading) bool {
		c, wanted := now[p]
		return !wanted || c.name != before[p].name || c.name == "" && c.address != before[p].address
	})
	maps.DeleteFunc(r.unread, func(p Port, _ error) bool { return !same(p) })
	maps.DeleteFunc(r.unrated, func(p Port, _ error) bool { return !same(p) })
}

func (s *Store) keepPolling(ctx context.Context, r *router, a *agent) {
	p := &poller{router: a.router, session: session{addr: a.addr, login: &a.login}}
	defer p.session.close()
	for due := time.Now(); ; {
		s.mu.Lock()
		j := job{r.ports, s.interval, s.window}
		select {
		case <-a.retimed: // this poll is for that change too
		default:
		}
		s.mu.Unlock()
		start := time.Now()
		got, err := p.poll(ctx, j)
		if ctx.Err() != nil {
			return
		}
		s.update(func() bool {
			a.tally = tally{p.session.timeouts, p.restarts, p.renumberings}
			if err != nil {
				a.failures, a.err = a.failures+1, err
				return false
			}
			got.keepOnly(j.ports, r.ports)
			a.result, a.failures, a.lastAnswer, a.took = got, 0, time.Now(), time.Since(start)
			return s.publish(r)
		})
		if due = due.Add(j.interval); time.Until(due) < 0 {
			due = time.Now()
		}
		select {
		case <-ctx.Done():
			return
		case <-a.retimed:
			due = time.Now()
		case <-time.After(time.Until(due)):
		}
	}
}

// fault returns why the agent is of no use, or nil. A few lost polls are no fault.
func (a *agent) fault() error {
	if a.failures >= missedPolls || a.failures > 0 && (a.lastAnswer.IsZero() || errors.Is(a.err, errRefused)) {
		return a.err
	}
	return nil
}
