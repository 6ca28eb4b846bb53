package cli

import (
	"net/netip"
	"testing"

	"github.com/mppfd/mppfd/internal/routes/rib"
	"github.com/mppfd/mppfd/internal/task"
)

func TestAMonitorsBacklogIsBounded(t *testing.T) {
	var ms Monitors
	best, adjIn := &monitor{best: true, wake: task.NewSignal()}, &monitor{adjIn: true, wake: task.NewSignal()}
	ms.add(best)
	ms.add(adjIn)
	route := rib.NewRoute(new(rib.Source), 0, rib.Attrs{})
	change := func(count int) {
		for addr := netip.MustParseAddr("20.0.0.0"); count > 0; addr, count = addr.Next(), count-1 {
			ms.routeChanged(netip.PrefixFrom(addr, 32), route, false)
		}
	}
	if change(maxBehind); len(ms.take(best).prefixes) != maxBehind || len(ms.take(adjIn).updates) != maxBehind {
		t.Error("changes within the bound are lost")
	}
	change(maxBehind + 2)
	if b := ms.take(best); !b.all || b.overrun || len(b.prefixes) > 0 {
		t.Error("the monitor of best routes should look at the whole table again")
	}
	if b := ms.take(adjIn); !b.overrun || len(b.updates) > 0 {
		t.Error("the monitor of adj-in should end")
	}
}
