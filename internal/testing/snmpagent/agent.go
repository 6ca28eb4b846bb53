// Package snmpagent gives tests SNMP agents: a simulated one on loopback, and net-snmp's real one.
package snmpagent

import (
	"math"
	"net"
	"net/netip"
	"slices"
	"sync"
	"testing"
	"time"
)

// Community is the one that both kinds of agent take.
const Community = "rig-community"

// Interface is one of a simulated agent's.
type Interface struct {
	// Index is given by Add if it is 0.
	Index uint32
	// Name is ifName. Description is ifDescr, and defaults to it.
	Name, Description, Alias string
	Addresses                []netip.Prefix
	// Speed, In and Out are in bit/s. The octets grow by In and Out unless it is Down.
	Speed, In, Out int64
	Down           bool
	// Over names the layers under it: a bundle's members, or a subinterface's parent.
	Over []string
	// Only32 leaves out the 64-bit counters.
	Only32              bool
	InOctets, OutOctets uint64
	// Discontinuity is ifCounterDiscontinuityTime.
	Discontinuity uint32
}

// Habits are how a simulated agent differs from a perfect one.
type Habits struct {
	Silent bool
	// Delay comes before each answer.
	Delay time.Duration
	// Refresh is how often its counters move.
	Refresh time.Duration
	// MostValues, if set, is how many fit an answer. A Get of more is tooBig.
	MostValues int
	// Without holds subtrees that it lacks, such as ".1.3.6.1.2.1.31".
	Without []string
	// Broken is a subtree in which any request gets genErr.
	Broken string
}

// Agent answers SNMP v2c on loopback. Its methods may be called at any moment.
type Agent struct {
	t      testing.TB
	socket *net.UDPConn

	mu         sync.Mutex
	habits     Habits
	interfaces []*port
	boot       time.Time
	requests   int
	// objects is sorted, and nil if it must be made again.
	objects []object
}

type port struct {
	Interface
	// counted is when the octets were brought up to date, and rest the fractions of one that were left.
	counted time.Time
	rest    [2]float64
	// shown is the octets at the last refresh.
	shown [2]uint64
}

// Start returns an agent that runs until the test ends.
func Start(t testing.TB, interfaces ...Interface) *Agent {
	t.Helper()
	socket, err := net.ListenUDP("udp4", &net.UDPAddr{IP: net.IPv4(127, 0, 0, 1)})
	if err != nil {
		t.Fatal(err)
	}
	a := &Agent{t: t, socket: socket, boot: time.Now().Add(-time.Hour)}
	for _, in := range interfaces {
		a.Add(in)
	}
	var server sync.WaitGroup
	server.Go(a.serve)
	t.Cleanup(func() {
		socket.Close()
		server.Wait()
	})
	return a
}

// Addr is where it answers.
func (a *Agent) Addr() netip.AddrPort { return netip.MustParseAddrPort(a.socket.LocalAddr().String()) }

// Requests counts the datagrams that have come.
func (a *Agent) Requests() int {
	a.mu.Lock()
	defer a.mu.Unlock()
	return a.requests
}

func (a *Agent) change(do func()) {
	a.mu.Lock()
	defer a.mu.Unlock()
	for _, p := range a.interfaces {
		a.count(p)
	}
	do()
	a.objects = nil
}

// Add adds an interface.
func (a *Agent) Add(in Interface) {
	a.change(func() {
		if in.Index == 0 {
			in.Index = 1
			for _, p := range a.interfaces {
				in.Index = max(in.Index, p.Index+1)
			}
		}
		a.interfaces = append(a.interfaces, &port{Interface: in, counted: time.Now(), shown: [2]uint64{in.InOctets, in.OutOctets}})
	})
}

// Remove removes an interface.
func (a *Agent) Remove(name string) {
	a.change(func() { a.interfaces = slices.DeleteFunc(a.interfaces, func(p *port) bool { return p.Name == name }) })
}

func (a *Agent) named(name string) *port {
	if i := slices.IndexFunc(a.interfaces, func(p *port) bool { return p.Name == name }); i >= 0 {
		return a.interfaces[i]
	}
	return nil
}

// Set changes an interface, whose octets are up to date.
func (a *Agent) Set(name string, change func(*Interface)) {
	a.change(func() {
		if p := a.named(name); p != nil {
			change(&p.Interface)
		} else {
			a.t.Errorf("the agent has no interface %q", name)
		}
	})
}

// SetRate sets the traffic of an interface, in bit/s.
func (a *Agent) SetRate(name string, in, out int64) {
	a.Set(name, func(i *Interface) { i.In, i.Out = in, out })
}

// SetSpeed sets the speed of an interface, in bit/s.
func (a *Agent) SetSpeed(name string, speed int64) {
	a.Set(name, func(i *Interface) { i.Speed = speed })
}

// SetDown sets the state of an interface.
func (a *Agent) SetDown(name string, down bool) { a.Set(name, func(i *Interface) { i.Down = down }) }

// SetHabits replaces all its habits.
func (a *Agent) SetHabits(h Habits) { a.change(func() { a.habits = h }) }

// SetSilent stops or resumes its answers. Its counters run on.
func (a *Agent) SetSilent(silent bool) { a.change(func() { a.habits.Silent = silent }) }

// SetUptime sets sysUpTime, and leaves the counters.
func (a *Agent) SetUptime(d time.Duration) { a.change(func() { a.boot = time.Now().Add(-d) }) }

// Restart sets sysUpTime and all counters to 0.
func (a *Agent) Restart() {
	a.change(func() {
		a.boot = time.Now()
		for _, p := range a.interfaces {
			p.InOctets, p.OutOctets, p.shown, p.Discontinuity = 0, 0, [2]uint64{}, 0
		}
	})
}

// Renumber gives interfaces, by name, other indexes at one stroke. Nothing else shows it.
func (a *Agent) Renumber(indexes map[string]uint32) {
	a.change(func() {
		for name, index := range indexes {
			if p := a.named(name); p != nil {
				p.Index = index
			} else {
				a.t.Errorf("the agent has no interface %q", name)
			}
		}
	})
}

// count brings a port's octets up to the time of the request, and what it shows up to the last refresh.
func (a *Agent) count(p *port) {
	now := time.Now()
	refreshed := now
	if a.habits.Refresh > 0 {
		refreshed = now.Add(-now.Sub(a.boot) % a.habits.Refresh)
	}
	if !refreshed.Before(p.counted) {
		p.countTo(refreshed)
		p.shown = [2]uint64{p.InOctets, p.OutOctets}
	}
	p.countTo(now)
}

func (p *port) countTo(at time.Time) {
	seconds := at.Sub(p.counted).Seconds()
	if p.counted = at; p.Down {
		return
	}
	var in, out float64
	in, p.rest[0] = math.Modf(p.rest[0] + float64(p.In)*seconds/8)
	out, p.rest[1] = math.Modf(p.rest[1] + float64(p.Out)*seconds/8)
	p.InOctets, p.OutOctets = p.InOctets+uint64(in), p.OutOctets+uint64(out)
}
