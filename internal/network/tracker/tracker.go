// Package tracker follows the source of topology and the ports, and publishes the network as it is whenever that changes.
package tracker

import (
	"context"
	"reflect"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/mppfd/mppfd/config"
	"github.com/mppfd/mppfd/internal/network/backbone"
	"github.com/mppfd/mppfd/internal/network/counters"
	"github.com/mppfd/mppfd/internal/network/linkstate"
	"github.com/mppfd/mppfd/internal/task"
)

// Change is a new state of the network.
type Change struct {
	Config *config.Config
	// Events say what happened. There are none for a reload.
	Events []string
	// Slower says that a capacity has fallen, which no change of routes will follow.
	Slower, Reloaded bool
}

// Tracker is safe for concurrent use.
type Tracker struct {
	// Feeds takes BGP-LS, and Counters reads the ports.
	Feeds    linkstate.Feeds
	Counters *counters.Store

	alerts              *task.Alerts
	publish             func(Change)
	reloaded, portsSaid task.Signal
	state               atomic.Pointer[state]

	// mu orders the changes, and is held while one is published.
	mu    sync.Mutex
	ports backbone.Ports
}

// state does not change.
type state struct {
	live   *config.Config
	facts  backbone.Facts
	report *backbone.Report
	// readAt is when the source last gave a topology that was taken, and fault why its latest answer was not.
	readAt time.Time
	fault  error
	notes  []string
}

// New returns a tracker that knows only the configuration.
func New(cfg *config.Config, alerts *task.Alerts, publish func(Change)) *Tracker {
	t := &Tracker{alerts: alerts, publish: publish, reloaded: task.NewSignal(), portsSaid: task.NewSignal()}
	t.Counters = counters.New(t.portsSaid.Send)
	s := new(state)
	s.live, s.report = s.facts.Apply(cfg)
	t.state.Store(s)
	t.Counters.Configure(s.live)
	return t
}

// Config returns the network as it is.
func (t *Tracker) Config() *config.Config { return t.state.Load().live }

// Facts returns what has been learnt.
func (t *Tracker) Facts() backbone.Facts { return t.state.Load().facts }

// Ready reports whether the source and the agents have had their say.
func (t *Tracker) Ready() bool {
	s := t.state.Load()
	source := &s.live.Topology
	return (!source.HasSource() || s.facts.Topology != nil || s.fault != nil && len(source.BGPLS) == 0) &&
		!slices.ContainsFunc(t.Counters.Status(), func(agent counters.Source) bool { return agent.State == counters.Waiting })
}

// Reconfigure takes a reloaded configuration, and has published it when it returns.
func (t *Tracker) Reconfigure(cfg *config.Config) {
	t.update(cfg, func(s *state) {
		if !sameSource(&cfg.Topology, &s.live.Topology) {
			s.facts.Fresh, s.fault = false, nil
		} else if s.facts.Fresh { // the next look may be a while off
			s.fault = s.facts.Topology.Check(cfg)
			s.facts.Fresh = s.fault == nil
		}
		if !cfg.Topology.HasSource() {
			s.facts.Topology, s.readAt, s.notes = nil, time.Time{}, nil
		}
		next, _ := s.facts.Apply(cfg)
		t.Counters.Configure(next)
		t.ports.Forget(t.Counters.Readings())
		s.facts.Ports = t.ports.Take(t.Counters.Readings(), time.Now(), cfg.Topology.HoldUp)
	})
	t.reloaded.Send()
}

func sameSource(a, b *config.Topology) bool {
	return a.File == b.File && slices.Equal(a.Command, b.Command) && slices.Equal(a.BGPLS, b.BGPLS)
}

// update makes a change, with a reloaded configuration or nil.
func (t *Tracker) update(reloaded *config.Config, change func(*state)) {
	t.mu.Lock()
	defer t.mu.Unlock()
	was := t.state.Load()
	s := *was
	defer func() { t.state.Store(&s) }()
	if change(&s); reloaded != nil {
		s.live, s.report = s.facts.Apply(reloaded)
		t.Counters.Configure(s.live)
		t.publish(Change{Config: s.live, Reloaded: true})
		return
	}
	if s.facts.Topology == was.facts.Topology && s.facts.Fresh == was.facts.Fresh && slices.Equal(s.facts.Ports, was.facts.Ports) {
		return
	}
	live, report := s.facts.Apply(was.live.AsWritten())
	if s.report = report; sameNetwork(live, was.live) {
		return
	}
	s.live = live
	t.Counters.Configure(live)
	events, slower := backbone.Changes(was.live, live)
	if was.facts.Topology == nil && s.facts.Topology != nil {
		events = []string{"the topology was learnt"}
	}
	t.publish(Change{Config: live, Events: events, Slower: slower})
}

func sameNetwork(a, b *config.Config) bool {
	return a.Unmapped == b.Unmapped && slices.Equal(a.Routers, b.Routers) && slices.Equal(a.Links, b.Links) && reflect.DeepEqual(a.Edges, b.Edges)
}

// Run works until ctx ends.
func (t *Tracker) Run(ctx context.Context) {
	var tasks sync.WaitGroup
	defer tasks.Wait()
	tasks.Go(func() { t.Counters.Run(ctx) })
	tasks.Go(func() { t.followPorts(ctx) })
	tasks.Go(func() { t.alerts.Poll(ctx, t.addFaults) })
	f := follower{Tracker: t}
	for ctx.Err() == nil {
		var next <-chan time.Time
		if cfg := t.Config().AsWritten(); cfg.Topology.HasSource() {
			next = time.After(f.look(ctx, cfg))
		}
		select {
		case <-ctx.Done():
		case <-t.reloaded:
		case <-next:
		}
	}
}

func (t *Tracker) followPorts(ctx context.Context) {
	for {
		var held <-chan time.Time // a port that is held down returns by time alone
		if len(t.Facts().Ports) > 0 {
			held = time.After(time.Second)
		}
		select {
		case <-ctx.Done():
			return
		case <-t.portsSaid:
		case <-held:
		}
		t.update(nil, func(s *state) {
			s.facts.Ports = t.ports.Take(t.Counters.Readings(), time.Now(), s.live.Topology.HoldUp)
		})
	}
}

func (t *Tracker) addFaults(faults map[string]error) {
	for topic, fault := range t.Counters.Faults() {
		faults[topic] = fault
	}
	if s := t.state.Load(); s.fault != nil {
		faults["the topology from "+describe(&s.live.Topology)+" is not used, so no link changes and no router is excused"] = s.fault
	}
}
