package counters

import (
	"context"
	"maps"
	"sync"
	"time"

	"github.com/mppfd/mppfd/config"
	"github.com/mppfd/mppfd/internal/task"
)

// Store holds the readings of all routers. It is safe for concurrent use.
type Store struct {
	changed      func()
	reconfigured task.Signal

	mu               sync.Mutex
	interval, window time.Duration
	routers          map[string]*router
	// all joins the routers' readings. It is nil if it must be made again.
	all     Readings
	stopped bool
}

// router is one that is polled or has a flow exporter.
type router struct {
	name string
	// ports is replaced, never changed.
	ports map[Port]clues
	// agent and sampler are nil if it is not read in that way.
	agent   *agent
	sampler *sampler
	fresh   Readings
	expiry  *time.Timer
}

// New returns a store that calls changed, with no lock held, when a port's Speed or Up changes, or it becomes fresh or stale.
func New(changed func()) *Store { return &Store{changed: changed, reconfigured: task.NewSignal()} }

// update changes the store, and calls changed if the change asks for that.
func (s *Store) update(change func() (changed bool)) {
	s.mu.Lock()
	changed := change() && !s.stopped
	s.mu.Unlock()
	if changed && s.changed != nil {
		s.changed()
	}
}

// Configure keeps the history of all that is unchanged. A router that gains a port is polled at once.
func (s *Store) Configure(cfg *config.Config) {
	exporters := map[string]*config.Exporter{}
	for i := range cfg.Traffic.Collector.Exporters {
		e := &cfg.Traffic.Collector.Exporters[i]
		exporters[e.Router] = e
	}
	var ports map[string]map[Port]clues
	if len(exporters)+len(cfg.Ports.SNMP) > 0 {
		ports = portsOf(cfg)
	}
	defer s.reconfigured.Send()
	s.update(func() (changed bool) {
		previous, retimed := s.routers, s.interval != cfg.Ports.Interval
		s.routers, s.interval, s.window, s.all = map[string]*router{}, cfg.Ports.Interval, cfg.Ports.Window, nil
		for i := range cfg.Routers {
			settings := &cfg.Routers[i]
			addr, login := cfg.SNMPOf(settings)
			if settings.Down || settings.Gone || login == nil && exporters[settings.Name] == nil {
				continue
			}
			r := previous[settings.Name]
			if delete(previous, settings.Name); r == nil {
				r = &router{name: settings.Name}
			}
			s.routers[r.name] = r
			r.setAgent(addr, login, retimed)
			r.setPorts(ports[r.name])
			r.setExporter(exporters[r.name])
			changed = s.publish(r) || changed
		}
		for _, r := range previous {
			r.agent, r.sampler = nil, nil
			changed = s.publish(r) || changed
		}
		return changed
	})
}

func (r *router) setPorts(ports map[Port]clues) {
	if maps.EqualFunc(r.ports, ports, clues.equal) {
		return
	}
	previous := r.ports
	if r.ports = ports; r.agent != nil {
		r.agent.keepOnly(previous, ports)
		for port := range ports {
			if _, known := previous[port]; !known { // a link that was just learnt may have no capacity but its port's
				r.agent.retimed.Send()
			}
		}
	}
	if r.sampler != nil {
		r.sampler.match(ports)
	}
}

// publish chooses each port's source, and reports whether more than octets have changed.
func (s *Store) publish(r *router) (changed bool) {
	now, fresh := time.Now(), Readings{}
	take := func(readings Readings) {
		for port, reading := range readings {
			if now.Before(reading.expires) {
				fresh[port] = reading
			}
		}
	}
	if r.sampler != nil {
		take(combine(r.sampler.indexes, r.sampler.readings))
	}
	if r.agent != nil {
		take(r.agent.readings)
	}
	changed = !maps.EqualFunc(r.fresh, fresh, func(a, b Reading) bool { return a.Speed == b.Speed && a.Up == b.Up })
	r.fresh, s.all = fresh, nil
	s.watchExpiry(r, now)
	return changed
}

func (s *Store) watchExpiry(r *router, now time.Time) {
	if r.expiry != nil {
		r.expiry.Stop()
	}
	var first time.Time
	for _, reading := range r.fresh {
		if first.IsZero() || reading.expires.Before(first) {
			first = reading.expires
		}
	}
	if !first.IsZero() {
		r.expiry = time.AfterFunc(first.Sub(now), func() { s.update(func() bool { return s.publish(r) }) })
	}
}

// Readings returns those that are fresh.
func (s *Store) Readings() Readings {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.all == nil {
		s.all = Readings{}
		for _, r := range s.routers {
			maps.Copy(s.all, r.fresh)
		}
	}
	return s.all
}

// Run polls each agent in a goroutine of its own, until ctx ends.
func (s *Store) Run(ctx context.Context) {
	var pollers sync.WaitGroup
	defer pollers.Wait()
	running := map[*agent]context.CancelFunc{}
	for {
		s.mu.Lock()
		for a, stop := range running {
			if r := s.routers[a.router]; r == nil || r.agent != a {
				stop()
				delete(running, a)
			}
		}
		for _, r := range s.routers {
			if a := r.agent; a != nil && running[a] == nil {
				ctx, stop := context.WithCancel(ctx)
				running[a] = stop
				pollers.Go(func() { s.keepPolling(ctx, r, a) })
			}
		}
		s.mu.Unlock()
		select {
		case <-s.reconfigured:
		case <-ctx.Done():
			s.mu.Lock()
			s.stopped = true
			s.mu.Unlock()
			return
		}
	}
}
