package counters

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"time"
)

// State says whether a source is of use.
type State string

// The states.
const (
	// Waiting is that of an agent whose first poll has not ended.
	Waiting State = "waiting"
	Live    State = "live"
	Silent  State = "silent"
)

// Source is a router's SNMP agent, or its sFlow once that has sent counters.
type Source struct {
	Router  string `json:"router"`
	Address string `json:"address"`
	// Protocol is "snmp v2c", "snmp v3" or "sflow".
	Protocol    string    `json:"protocol"`
	State       State     `json:"state"`
	LastAnswer  time.Time `json:"last_answer,omitzero"`
	PollSeconds float64   `json:"poll_seconds,omitempty"`
	// Ports counts those whose fresh reading is from this source.
	Ports int `json:"ports"`
	// Timeouts counts the requests that got no answer, even when repeated.
	Timeouts     uint64 `json:"timeouts"`
	Restarts     uint64 `json:"restarts"`
	Renumberings uint64 `json:"renumberings"`
	LastError    string `json:"last_error,omitempty"`
}

// Status lists the sources, by router.
func (s *Store) Status() []Source {
	s.mu.Lock()
	defer s.mu.Unlock()
	list := []Source{}
	for _, r := range s.routers {
		ports := map[string]int{}
		for _, reading := range r.fresh {
			ports[reading.Source]++
		}
		if r.agent != nil {
			list = append(list, r.agent.status(ports[SNMP]))
		}
		if r.sampler != nil && !r.sampler.heard.IsZero() {
			list = append(list, r.sampler.status(r.name, ports[SFlow]))
		}
	}
	slices.SortFunc(list, func(a, b Source) int {
		return cmp.Or(strings.Compare(a.Router, b.Router), strings.Compare(b.Protocol, a.Protocol))
	})
	return list
}

func (a *agent) status(ports int) Source {
	s := Source{
		Router: a.router, Address: a.addr.String(), Protocol: "snmp v2c", State: Live, LastAnswer: a.lastAnswer, PollSeconds: a.took.Seconds(),
		Ports: ports, Timeouts: a.timeouts, Restarts: a.restarts, Renumberings: a.renumberings,
	}
	if a.login.User != "" {
		s.Protocol = "snmp v3"
	}
	if a.err != nil {
		s.LastError = a.err.Error()
	}
	if a.fault() != nil {
		s.State = Silent
	} else if a.lastAnswer.IsZero() {
		s.State = Waiting
	}
	return s
}

func (s *sampler) status(router string, ports int) Source {
	source := Source{Router: router, Protocol: SFlow, State: Silent, LastAnswer: s.heard, Ports: ports, Restarts: s.restarts, Renumberings: s.renumberings}
	if s.addr.IsValid() {
		source.Address = s.addr.String()
	}
	if time.Now().Before(s.expires) {
		source.State = Live
	}
	return source
}

// Faults returns what needs an operator's attention, by topic.
func (s *Store) Faults() map[string]error {
	s.mu.Lock()
	defer s.mu.Unlock()
	faults := map[string]error{}
	for _, r := range s.routers {
		if r.sampler != nil && len(r.fresh) == 0 && len(r.sampler.indexes) > 0 && !time.Now().Before(r.sampler.expires) {
			faults["the ports of router "+r.name+" are not read by sFlow"] = errNoSamples
		}
		a := r.agent
		if a == nil {
			continue
		}
		if err := a.fault(); err != nil {
			faults[fmt.Sprintf("the ports of router %s are not read by SNMP at %s", r.name, a.addr)] = err
			continue
		}
		for port, err := range a.unread {
			if _, sampled := r.fresh[port]; !sampled {
				faults["the port of "+port.describe(r.name)+" is not read"] = err
			}
		}
		for port, err := range a.unrated {
			faults["the load of "+port.describe(r.name)+" is not measured"] = err
		}
	}
	return faults
}
