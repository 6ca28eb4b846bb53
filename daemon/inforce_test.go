package daemon_test

import (
	"cmp"
	"fmt"
	"io"
	"maps"
	"math/rand/v2"
	"net/http"
	"net/netip"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/mppfd/mppfd/internal/steering/lspdir"
	"github.com/mppfd/mppfd/internal/testing/testbed"
	"github.com/mppfd/mppfd/internal/view/analysis"
	"github.com/mppfd/mppfd/internal/view/status"
	"github.com/mppfd/mppfd/internal/view/utilization"
	"github.com/mppfd/mppfd/lsp"
)

// forwarding is threeExits as its routers would forward. It knows nothing of plans.
type forwarding struct {
	*testbed.Bed
	t     *testing.T
	flows []estimate
	// on holds the faults and settings that are in effect, by name.
	on map[string]bool
}

type estimate struct {
	neighbor, prefix, ingress string
	rate                      int64
}

var (
	providerAt = map[string]uint32{"ams": west, "fra": north, "par": south}
	prefixes   = []string{far, other, "198.18.0.0/24"}
	// shortest gives the IGP's paths, and distance their costs.
	shortest = map[string]string{"ams par": "ams fra par", "par ams": "par fra ams"}
	distance = map[string]int{"ams fra": 10, "fra ams": 10, "fra par": 20, "par fra": 20, "ams par": 30, "par ams": 30}
)

// steered returns the routes that a router prefers to plain BGP's, by the router that each leads to.
func (f *forwarding) steered(router, prefix string) map[string]*route {
	routes := map[string]*route{}
	for _, r := range f.Router(router).Sets()[netip.MustParsePrefix(prefix)] {
		for _, exit := range f.Config.Routers {
			if r.LocalPref > 100 && r.Tagged(fmt.Sprint("64500:7003:", exit.Number())) {
				routes[exit.Name] = r
			}
		}
	}
	return routes
}

func (f *forwarding) path(head, tail string, r *route) []string {
	loaded, err := lspdir.Read(filepath.Join(f.Dir, "loaded.json"))
	for _, l := range cmp.Or(loaded, new(lsp.Set)).LSPs {
		number := f.Config.Routers[slices.Index([]string{"ams", "fra", "par"}, head)].Number()
		if err == nil && l.Head == head && l.Tail == tail && r.Tagged(fmt.Sprintf("64500:%d:%d", 7010+l.Color, number)) {
			return l.Path
		}
	}
	return slices.Compact(strings.Fields(cmp.Or(shortest[head+" "+tail], head+" "+tail)))
}

func (f *forwarding) loads() map[string]int64 {
	loads := map[string]int64{}
	for _, e := range f.flows {
		head := e.ingress[:3]
		for router, session := range map[string]int{"ams": acmeAms, "par": acmePar} {
			for _, r := range f.steered(router, e.prefix) {
				if e.neighbor == "acme" && r.Tagged(fmt.Sprint("64500:7001:", session)) {
					head = router
				}
			}
		}
		routes := f.steered(head, e.prefix)
		exits := slices.Collect(maps.Keys(routes))
		for router := range providerAt {
			// The routes of a router without a session are gone as far as anyone can tell.
			if len(routes) == 0 && !f.on["exit "+router] && !f.on["session "+router] {
				exits = append(exits, router)
			}
		}
		if len(exits) == 0 {
			continue
		}
		tail := slices.MinFunc(exits, func(a, b string) int { return distance[head+" "+a] - distance[head+" "+b] })
		loads[head+"-in in"] += e.rate
		loads[tail+"-out out"] += e.rate
		for path := f.path(head, tail, routes[tail]); len(path) > 1; path = path[1:] {
			loads[path[0]+" to "+path[1]] += e.rate
		}
	}
	return loads
}

func usageName(kind, name, direction string) string {
	if kind == "link" {
		return direction
	}
	return name + " " + direction
}

var inForceSample = regexp.MustCompile(`(?m)^mppfd_(edge|link)_in_force_load_bps\{direction="(.*?)",\w+="(.*?)"\} (.*)$`)

// compare holds the API, the status and the metrics against the routers.
func (f *forwarding) compare() (status.Extent, error) {
	want, s := f.loads(), f.Status()
	network, err := status.Get[analysis.Network](f.t.Context(), status.Client{Address: f.HTTP}, "/api/v1/network")
	if err != nil {
		return "", err
	}
	response, err := http.Get("http://" + f.HTTP.String() + "/metrics")
	if err != nil {
		return "", err
	}
	defer response.Body.Close()
	text, err := io.ReadAll(response.Body)
	shown := map[string]map[string]int64{"the API": {}, "the status": {}, "the metrics": {}}
	for _, m := range inForceSample.FindAllStringSubmatch(string(text), -1) {
		load, _ := strconv.ParseFloat(m[4], 64) // a bad one is 0, and so wrong
		shown["the metrics"][usageName(m[1], m[3], m[2])] = int64(load)
	}
	var truth []utilization.Usage
	for _, u := range network.Loads().All() {
		name := usageName(string(u.Kind), u.Name, u.Direction)
		shown["the API"][name], u.Load = *u.InForce, want[name]
		truth = append(truth, u)
	}
	// The status names five edges and five links, and no more carry traffic here.
	for _, u := range slices.Concat(s.InForce.Load.Edges, s.InForce.Load.Links) {
		shown["the status"][usageName(string(u.Kind), u.Name, u.Direction)] = *u.InForce
	}
	for where, loads := range shown {
		if maps.DeleteFunc(loads, func(_ string, load int64) bool { return load == 0 }); !maps.Equal(loads, want) {
			return "", fmt.Errorf("in force is %s, and %s has\n%v, but the routers give\n%v", s.InForce, where, loads, want)
		}
	}
	var printed strings.Builder
	strain, warned := utilization.Sum(truth), strings.Contains(strings.Join(s.Warnings, "\n"), "is overloaded")
	if err = cmp.Or(err, s.Print(&printed)); !strings.Contains(printed.String(), "\nLoad       "+strain.String()) || warned != (strain.Overloaded > 0) {
		return "", fmt.Errorf("the routers give %s, but the status is\n%s", strain, &printed)
	}
	return s.InForce.Routing, err
}

// settle waits until the figures have been true for a while.
func (f *forwarding) settle(steps []string) status.Extent {
	f.t.Helper()
	for start, wrong := time.Now(), time.Now(); ; time.Sleep(30 * time.Millisecond) {
		switch extent, err := f.compare(); {
		case err == nil && time.Since(wrong) > 400*time.Millisecond:
			return extent
		case err != nil && time.Since(start) > 20*time.Second:
			f.t.Fatalf("after %q: %v", steps, err)
		case err != nil:
			wrong = time.Now()
		}
	}
}

func (f *forwarding) newTraffic(rng *rand.Rand) {
	f.flows = nil
	rows := "neighbor,prefix,rate,ingress\n"
	for i, prefix := range prefixes {
		// acme keeps its own choice of entrance: behind a MED, no one could see it change.
		for _, e := range []estimate{{"acme", prefix, []string{"ams-in", "par-in"}[i%2], 0}, {"bolt", prefix, "ams-in", 0}, {"cirrus", prefix, "par-in", 0}} {
			e.rate = 1e8 * (3 + rng.Int64N(14))
			f.flows, rows = append(f.flows, e), rows+fmt.Sprintf("%s,%s,%d,%s\n", e.neighbor, e.prefix, e.rate, e.ingress)
		}
	}
	f.Write("traffic.csv", rows)
}

// toggle brings a fault or a setting about, or undoes it.
func (f *forwarding) toggle(name string) {
	on := !f.on[name]
	f.on[name] = on
	edit := func(from, to string) {
		if !on {
			from, to = to, from
		}
		reload(f.t, f.Bed, from, to)
	}
	switch kind, router, _ := strings.Cut(name, " "); kind {
	case "observe":
		edit("mode: steer", "mode: observe")
	case "stalled":
		edit("settle: 100ms", "settle: 10m")
	case "drain":
		edit("{name: fra-out,", "{name: fra-out, drain: true,")
	case "session":
		f.Router(router).Shut(on)
	case "exit":
		for _, prefix := range prefixes {
			if on {
				f.Withdraw(providerAt[router], prefix)
			} else {
				f.Announce(providerAt[router], prefix, route{})
			}
		}
	default:
		if f.Write(kind, ""); !on {
			if err := os.Remove(filepath.Join(f.Dir, kind)); err != nil {
				f.t.Fatal(err)
			}
		}
	}
}

// drawSteps has each fault come once, with new traffic. One that ends all steering goes at once, and the others last into the next.
func drawSteps(rng *rand.Rand) []string {
	faults := []string{"observe", "session ams", "session fra", "stalled", "drain", "failing", "hanging", "exit ams", "exit fra", "exit par"}
	steps, lasting := []string{"stalled", "exit fra", "stalled", "exit fra"}, []string(nil)
	for _, i := range rng.Perm(len(faults)) {
		if steps, lasting = slices.Concat(steps, []string{faults[i], "traffic"}, lasting), nil; i < 3 {
			steps = append(steps, faults[i])
		} else {
			lasting = faults[i : i+1]
		}
	}
	return steps
}

func TestTheLoadsInForceAreThoseOfTheRoutesThatRoutersHold(t *testing.T) {
	const hook = `[sh, -c, 'while test -e ../hanging; do sleep 0.05; done; test ! -e ../failing && cp ` + lspdir.SetFile + ` ../new && mv ../new ../loaded.json']`
	testbed.Parallel(t)
	for seed, algorithm := range []string{"selective", "refined"} {
		t.Run(algorithm, func(t *testing.T) {
			testbed.Parallel(t)
			rng, f := rand.New(rand.NewPCG(uint64(seed), 15)), &forwarding{Bed: overloaded(t), t: t, on: map[string]bool{}}
			f.Edit("algorithm: selective, paths: igp", "algorithm: "+algorithm+", paths: lsp", "cost: 10, capacity: 100G", "cost: 10, capacity: 2G",
				"{directory: lsp}", "{directory: lsp, on_change: "+hook+"}")
			f.newTraffic(rng)
			for _, session := range providerAt {
				f.Announce(session, prefixes[2], route{})
			}
			f.Start()
			seen, steps := map[status.Extent]int{f.settle(nil): 1}, drawSteps(rng)
			for i, name := range steps {
				if name == "traffic" {
					f.newTraffic(rng)
					reload(t, f.Bed)
				} else {
					f.toggle(name)
				}
				seen[f.settle(steps[:i+1])]++
			}
			if t.Log(seen); len(seen) != 3 {
				t.Errorf("want the plan, a part of it and plain BGP in force at some time, got %v after %q", seen, steps)
			}
		})
	}
}

func TestStatusLeadsWithWhatIsInForce(t *testing.T) {
	b := network(t, testbed.Beside)
	b.Edit("mode: steer", "mode: observe", "traffic: {file: traffic.csv}", "traffic: {estimates: [{neighbor: acme, prefix: "+far+", rate: 7G, ingress: par-in}]}")
	var text strings.Builder
	if err := b.Start().Status().Print(&text); err != nil {
		t.Fatal(err)
	}
	const head = "In force   plain BGP, since the mode is observe\nLoad       1 edge or link overloaded, the fullest at 140%: edge par-out (out)\n"
	if _, rest, _ := strings.Cut(text.String(), "\n"); !strings.HasPrefix(rest, head) || !strings.Contains(rest, "Traffic    1 flow in the configuration") ||
		!strings.Contains(rest, "Planned    would have nothing overloaded, the fullest at 70%") {
		t.Errorf("got\n%s", &text)
	}
}

// A plan that is only shown moves no traffic, so none that is seen at its entrance came there by its MED.
func TestAMEDThatWasNeverSentHidesNoEntrance(t *testing.T) {
	b := network(t, testbed.Beside+"optimizer: {algorithm: selective}\n")
	b.Edit("mode: steer", "mode: observe")
	b.Write("traffic.csv", "neighbor,prefix,rate,ingress\nacme,"+far+",4G,ams-in\n")
	if f := b.Start().Plan().Prefixes[0].Flows[0]; f.Ingress != "par-in" || f.BGPIngress != "ams-in" {
		t.Fatalf("the plan has %+v", f)
	}
	b.Write("traffic.csv", "neighbor,prefix,rate,ingress\nacme,"+far+",4.5G,par-in\n")
	reload(t, b)
	b.Await("the next plan", func() bool { return b.Status().Plan.Offered == 45e8 })
	if fullest := b.Status().InForce.Load.Fullest; fullest.Name != "par-out" || fullest.Load != 45e8 {
		t.Errorf("the fullest is %s with %d", fullest, fullest.Load)
	}
}
