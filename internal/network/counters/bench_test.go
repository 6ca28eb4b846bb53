package counters

import (
	"fmt"
	"net/netip"
	"testing"
	"time"

	"github.com/mppfd/mppfd/config"
	"github.com/mppfd/mppfd/internal/testing/snmpagent"
)

// BenchmarkPoll reads 2,000 edges on 100 agents, which share its cores. It reports how long it takes until all that
// answer are read: at the first poll, which discovers them by their subnets, and at the next.
func BenchmarkPoll(b *testing.B) {
	const agents, each, interval = 100, 20, 10 * time.Second
	for _, c := range []struct {
		delay time.Duration
		dead  int
	}{{0, 0}, {20 * time.Millisecond, 5}} {
		b.Run(fmt.Sprintf("delay=%s,dead=%d", c.delay, c.dead), func(b *testing.B) {
			cfg := &config.Config{Ports: config.Ports{Interval: interval, Window: time.Minute, SNMP: []config.SNMP{{Community: snmpagent.Community}}}}
			for i := range agents {
				a, router := snmpagent.Start(b), fmt.Sprint("r", i)
				a.SetHabits(snmpagent.Habits{Delay: c.delay, Silent: i < c.dead})
				cfg.Routers = append(cfg.Routers, config.Router{Name: router, SNMPAddress: config.Agent{AddrPort: a.Addr()}})
				for j := range each {
					subnet := []netip.Prefix{netip.PrefixFrom(netip.AddrFrom4([4]byte{10, byte(i), byte(j), 0}), 31)}
					a.Add(snmpagent.Interface{Name: fmt.Sprint("et", j), Addresses: subnet, Speed: 100 * giga, In: giga, Out: giga})
					cfg.Edges = append(cfg.Edges, config.Edge{Name: fmt.Sprint(router, "-", j), Router: router, Subnets: subnet})
				}
			}
			var first, steady, configure time.Duration
			for b.Loop() {
				start := time.Now()
				r := run(b, cfg)
				readSince := func(since time.Time) time.Duration {
					time.Sleep(time.Until(since))
					r.await("every port", func() bool {
						ports := 0
						for _, s := range r.Status() {
							if s.LastAnswer.After(since) {
								ports += s.Ports
							}
						}
						return ports == (agents-c.dead)*each
					})
					return time.Since(since)
				}
				first, steady = max(first, readSince(start)), max(steady, readSince(start.Add(interval)))
				start = time.Now()
				r.Configure(cfg)
				configure = max(configure, time.Since(start))
				r.Configure(new(config.Config))
			}
			b.ReportMetric(first.Seconds(), "s/first-poll")
			b.ReportMetric(steady.Seconds(), "s/steady-poll")
			b.ReportMetric(configure.Seconds(), "s/configure")
		})
	}
}
