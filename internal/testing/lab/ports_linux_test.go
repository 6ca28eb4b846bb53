package lab_test

import (
	"errors"
	"fmt"
	"maps"
	"strings"
	"testing"
	"time"

	"github.com/mppfd/mppfd/internal/testing/lab"
	"github.com/mppfd/mppfd/internal/testing/snmpagent"
	"github.com/mppfd/mppfd/internal/view/analysis"
	"github.com/mppfd/mppfd/internal/view/status"
)

// counted is a ring whose edges are read from snmpd, and in which r6 sends real packets.
type counted struct {
	*ring
	// rates are the true ones.
	rates    map[string]int64
	capacity map[string]int64
}

// By the estimates, e6 carries 14M of its 20M. What it really cannot carry would fit e5 only by the estimates.
func TestCountersCorrectTheEstimates(t *testing.T) {
	t.Parallel()
	const window = 10 * time.Second
	c := &counted{rates: map[string]int64{}, capacity: map[string]int64{"e1": 50e6, "e2": 50e6, "e4": 50e6, "e5": 8e6, "e6": 20e6}}
	s := lab.Ring(true, false)
	s.Files = map[string]string{"traffic.csv": "router,prefix,rate\n", "community": snmpagent.Community}
	for i, prefix := range []string{lab.Wide4, "198.18.0.0/24", "198.18.1.0/24", "198.18.2.0/24", "198.18.3.0/24", lab.Narrow4, "198.18.10.0/24", "198.18.11.0/24"} {
		c.rates[prefix] = 4_900_000 - 400_000*int64(i)
		s.Files["traffic.csv"] += fmt.Sprintf("r6,%s,%d\n", prefix, c.rates[prefix]/2)
	}
	s.Multihop = nil // so that the ports are found by their subnets
	s.Config = lab.Edit(s.Config, "mode: observe", "mode: steer", "r5, ingress_capacity: 10G, egress_capacity: 10G", "r5, ingress_capacity: 8M, egress_capacity: 8M",
		"10G, egress_capacity: 1G", "20M, egress_capacity: 20M", "10G", "50M",
		"steering:", fmt.Sprintf("ports: {interval: 1s, window: %s, snmp: [{community_file: community}]}\nsteering:", window))
	c.ring = &ring{Lab: lab.Start(t, s), t: t}
	agents := map[string]*snmpagent.Snmpd{}
	for _, router := range lab.RingRouters {
		agents[router] = c.Node(router).StartSnmpd()
	}
	for prefix, rate := range c.rates {
		c.Eventually(func() error { return c.Node("r6").Uses(prefix, "e6") })
		flow := c.Node("r6").FlowTo(prefix, rate)
		flow.To = flow.To.Next() // no host, so that nothing answers
		c.Pour(flow)
	}
	start := time.Now()
	c.d = c.StartDaemon()
	c.timed("the overload has ended", start, c.withinCapacity)
	c.timed("the counters bear the plan out", start, c.borneOut)
	c.wantStill(2 * window)

	start, c.capacity["e6"] = time.Now(), 10e6
	agents["r6"].SetSpeed(c.Interface("e6"), c.capacity["e6"])
	c.timed("the traffic fits half the speed", start, c.withinCapacity)
	c.Eventually(c.borneOut)
	c.Eventually(c.statusIs(func(s *status.Status) bool {
		return len(s.Warnings) == 1 && strings.Contains(s.Warnings[0], "the port of edge e6 runs at 10M")
	}))
}

// exits are those that the kernels' tables give.
func (c *counted) exits() (exits map[string]string, err error) {
	exits = map[string]string{}
	for prefix := range c.rates {
		if exits[prefix], err = c.Node("r6").Edge(prefix); err != nil {
			return nil, err
		}
	}
	return exits, nil
}

func (c *counted) withinCapacity() error {
	exits, err := c.exits()
	loads := map[string]int64{}
	for prefix, edge := range exits {
		if loads[edge] += c.rates[prefix]; loads[edge] > c.capacity[edge] {
			return fmt.Errorf("%s is overloaded: %v", edge, exits)
		}
	}
	return err
}

// borneOut checks that mppfd measures no overload, and within a tenth of each capacity what it expects.
func (c *counted) borneOut() error {
	var n analysis.Network
	if err := errors.Join(c.withinCapacity(), c.d.Get("/api/v1/network", &n)); err != nil {
		return err
	}
	for _, e := range n.Edges {
		if len(e.Usage) == 0 || e.Usage[1].Measured == nil {
			return fmt.Errorf("%s is not measured", e.Name)
		}
		if u, measured := e.Usage[1], *e.Usage[1].Measured; measured > u.Capacity || max(measured-u.Load, u.Load-measured) > u.Capacity/10 {
			return fmt.Errorf("%s carries %d, and %d is expected", e.Name, measured, u.Load)
		}
	}
	return nil
}

func (c *counted) wantStill(d time.Duration) {
	c.t.Helper()
	settled, err := c.exits()
	c.Throughout(d, func() error {
		now, nowErr := c.exits()
		if !maps.Equal(now, settled) {
			return fmt.Errorf("the exits were %v, and are %v", settled, now)
		}
		return errors.Join(err, nowErr, c.withinCapacity())
	})
}
