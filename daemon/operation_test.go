package daemon_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/mppfd/mppfd/internal/testing/testbed"
	"github.com/mppfd/mppfd/internal/view/analysis"
	"github.com/mppfd/mppfd/internal/view/explain"
	"github.com/mppfd/mppfd/internal/view/status"
)

// eachAlgorithm runs a test on testbed.Beside, which is not yet started.
func eachAlgorithm(t *testing.T, test func(*testing.T, *testbed.Bed)) {
	testbed.Parallel(t)
	for _, algorithm := range []string{"selective", "refined", "mppf", "btf"} {
		t.Run(algorithm, func(t *testing.T) {
			test(t, network(t, testbed.Beside+"optimizer: {algorithm: "+algorithm+", paths: igp}\n"))
		})
	}
}

func ask[T any](t *testing.T, b *testbed.Bed, path string) *T {
	t.Helper()
	value, err := status.Get[T](t.Context(), status.Client{Address: b.HTTP}, "/api/v1/"+path)
	if err != nil {
		t.Fatal(err)
	}
	return value
}

// awaitOut waits until ams-in, par-in, fra-out and par-out send so many Gbit/s.
func awaitOut(t *testing.T, b *testbed.Bed, want ...int64) {
	t.Helper()
	b.Await(fmt.Sprint("the loads ", want), func() bool {
		var got []int64
		for _, e := range ask[analysis.Network](t, b, "network").Edges {
			got = append(got, e.Usage[1].Load/1e9)
		}
		return slices.Equal(got, want)
	})
}

func TestACustomersBackupLinkServesOnlyWhenItMust(t *testing.T) {
	eachAlgorithm(t, func(t *testing.T, b *testbed.Bed) {
		for _, backup := range []route{{ASPath: []uint32{64601, 64601}}, {MED: 50, HasMED: true}} {
			b.Announce(acmePar, acmes, backup)
			b.Announce(acmeAms, acmes, route{})
			if b.Traffic("south," + acmes + ",3G"); backup.HasMED {
				reload(t, b)
			} else {
				b.Start()
			}
			awaitOut(t, b, 3, 0, 0, 0)
			for _, change := range [][2]string{
				{"router: ams, ingress_capacity: 10G, egress_capacity: 10G", "router: ams, ingress_capacity: 10G, egress_capacity: 1G"},
				{"name: ams-in,", "name: ams-in, drain: true,"},
				{"  settle:", "  pins: [{prefix: " + acmes + ", edge: par-in}]\n  settle:"},
			} {
				reload(t, b, change[0], change[1])
				awaitExit(t, b, acmes, "par")
				reload(t, b, change[1], change[0])
				awaitOut(t, b, 3, 0, 0, 0)
				b.Await("the end of the backup route", func() bool { return exitOf(b, acmes) != "par" })
			}
		}
	})
}

func TestADrainedLinkIsCostedOut(t *testing.T) {
	eachAlgorithm(t, func(t *testing.T, b *testbed.Bed) {
		b.Write("traffic.csv", "router,prefix,rate\nams,"+other+",4G\n")
		b.Announce(north, other, route{})
		b.Edit("b: fra, cost: 10,", "b: fra, cost: 10, drain: true,")
		b.Start()
		b.Await("the drain", func() bool { return b.Status().Drains[0].Safe })
		links := ask[analysis.Network](t, b, "network").Links
		if s := b.Status(); len(s.Warnings) > 0 || s.Plan.Placed != 4e9 || links[2].Usage[0].Load != 4e9 {
			t.Errorf("got %q and %+v", s.Warnings, links)
		}
		reload(t, b, "cost: 20,", "cost: 20, drain: true,")
		awaitWarning(t, b, "link ams-fra is drained, but no other way leads from ams to fra")
	})
}

func TestAFloodHarmsLeastAndAPinHolds(t *testing.T) {
	eachAlgorithm(t, func(t *testing.T, b *testbed.Bed) {
		b.Announce(north, other, route{})
		b.Announce(south, other, route{})
		b.Write("traffic.csv", "router,prefix,rate\npar,"+far+",12G\nfra,"+other+",4G\n")
		b.Start()
		awaitOut(t, b, 0, 0, 12, 4)
		awaitExit(t, b, far, "fra")
		awaitExit(t, b, other, "par")
		reload(t, b, "  settle:", "  max_prefixes: 2\n  pins: [{prefix: "+far+", edge: par-out}]\n  settle:")
		awaitOut(t, b, 0, 0, 4, 12)
		awaitExit(t, b, far, "par")
	})
}

func TestADrainComesBeforeTheCapAndTellsTheNeighbor(t *testing.T) {
	eachAlgorithm(t, func(t *testing.T, b *testbed.Bed) {
		b.Announce(north, other, route{})
		b.Announce(south, other, route{})
		b.Announce(acmeAms, acmes, route{})
		b.Write("traffic.csv", "router,neighbor,prefix,rate\npar,,"+far+",2G\npar,,"+other+",1G\n,south,"+acmes+",1G\n")
		b.Edit("  settle:", "  max_prefixes: 1\n  settle:")
		b.Start()
		reload(t, b, "name: par-out,", "name: par-out, drain: true,")
		awaitExit(t, b, far, "fra")
		awaitExit(t, b, other, "fra")
		b.Await("the drain's tag", func() bool { return b.Router("par").Route(acmes).Tagged("64500:7007:4") })
		awaitWarning(t, b, "edge par-out is drained, but 1G still comes in")
		if d := b.Status().Drains[0]; d.Safe || d.In != 1e9 || d.Out != 0 || b.Router("par").Route(far).Tagged("64500:7007:4") {
			t.Errorf("got %+v", d)
		}

		b.Announce(south+testbed.IPv6, far6, route{})
		b.Withdraw(south+testbed.IPv6, far6)
		b.Withdraw(south, far)
		b.Withdraw(south, other)
		b.Await("the sessions' end", func() bool { return b.Status().Drains[0].Safe })
		reload(t, b, "mode: steer", "mode: observe", "name: par-out, drain: true,", "name: par-out,", "name: fra-out,", "name: fra-out, drain: true,")
		awaitWarning(t, b, "3G still goes out: it is not steered, since the mode is observe")
	})
}

func TestThePlanKnowsWhereItsMEDCannotApply(t *testing.T) {
	const own = "198.19.0.0/24"
	eachAlgorithm(t, func(t *testing.T, b *testbed.Bed) {
		// acme gets a second edge on par, which is the only one with room there.
		b.Edit("      - {id: 11,", "      - {id: 5, edge: par-out, address: 100.64.5.2}\n      - {id: 11,",
			"name: par-in, router: par, ingress_capacity: 10G", "name: par-in, router: par, ingress_capacity: 1G")
		b.Write("traffic.csv", "neighbor,prefix,rate,ingress\nacme,"+own+",2G,par-in\n")
		b.Announce(acmePar, own, route{ASPath: []uint32{}, NextHop: b.Config.Routers[2].Loopback})
		b.Start()
		awaitExit(t, b, own, "par")
		f := ask[explain.Explanation](t, b, "explain?prefix="+own).Flows[0]
		if got := fmt.Sprint(f.Ingress, f.MEDs); got != "ams-in[{1 ams-in 0} {2 par-in 50} {5 par-out 50}]" || !strings.Contains(f.Note, "originates the prefix") {
			t.Errorf("got %s: %s", got, f.Note)
		}
	})
}
