package backbone

import (
	"cmp"
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"unicode"

	"github.com/mppfd/mppfd/config"
	"github.com/mppfd/mppfd/internal/input/rate"
)

// noTransit is added to the links out of a router with the overload bit. It is above any metric of IS-IS (RFC 5305).
const noTransit = 1 << 24

type overlay struct {
	*config.Config
	report *Report
	// place has the index in Routers of each router of the topology, or none.
	place []int
}

// Apply returns the network as it is, and how that differs from a configuration. With nothing to learn from, it returns cfg itself.
func (f Facts) Apply(cfg *config.Config) (*config.Config, *Report) {
	if !cfg.Topology.HasSource() && len(f.Ports) == 0 {
		return cfg, new(Report)
	}
	o := overlay{Config: new(*cfg), report: new(Report)}
	o.Written, o.Routers, o.Links, o.Edges = cfg, slices.Clone(cfg.Routers), slices.Clone(cfg.Links), slices.Clone(cfg.Edges)
	if t := f.Topology; t != nil && cfg.Topology.HasSource() {
		o.takeRouters(t, f.Fresh)
		o.takeLinks(t)
	} else if cfg.Topology.HasSource() {
		o.Unmapped = !suffices(cfg)
	}
	o.takePorts(f.Ports)
	o.fillGaps(f.Ports)
	o.listDown()
	return o.Config, o.report
}

// suffices reports whether a configuration's own links have costs, and join its routers.
func suffices(cfg *config.Config) bool {
	index, written := map[string]int{}, &Topology{Routers: make([]Router, len(cfg.Routers))}
	var inService []int
	for k, r := range cfg.Routers {
		if index[r.Name] = k; !r.Down {
			inService = append(inService, k)
		}
	}
	for _, l := range cfg.Links {
		if l.Cost == 0 {
			return false
		}
		written.Links = append(written.Links, Link{A: End{Router: index[l.A]}, B: End{Router: index[l.B]}})
	}
	_, joined := newParts(written, (*Link).inIGP).main(inService)
	return joined == len(inService)
}

func (o *overlay) takeRouters(t *Topology, fresh bool) {
	found, configured := matchRouters(o.Config, t), make([]bool, len(t.Routers))
	o.place = slices.Repeat([]int{none}, len(t.Routers))
	names, loopbacks := map[string]bool{}, map[netip.Addr]bool{}
	for k, i := range found {
		r := &o.Routers[k]
		if names[r.Name], loopbacks[r.Loopback] = true, true; i != none {
			o.place[i], configured[i] = k, true
		} else if !r.Down {
			o.report.warn(unmatched, "router %s is not in the topology, so its links are as configured: give it the loopback or router_id that the IGP has", r.Name)
		}
	}
	for i, carries := range transit(t, configured) {
		if !carries {
			continue
		}
		learnt := &t.Routers[i]
		r := config.Router{Name: freeName(names, cmp.Or(printable(learnt.Name), printable(learnt.ID))), Learnt: true}
		if k := slices.IndexFunc(learnt.RouterIDs, func(id netip.Addr) bool { return id.Is4() && !loopbacks[id] }); k >= 0 {
			r.Loopback, loopbacks[learnt.RouterIDs[k]] = learnt.RouterIDs[k], true
		}
		o.place[i], o.Routers = len(o.Routers), append(o.Routers, r)
		o.report.differ("router %s (%s) is not in the file", r.Name, learnt.ID)
	}
	// A link that is held down gives no excuse: packets still cross it.
	counted, actual := newParts(t, func(l *Link) bool { return !l.Down }), newParts(t, (*Link).inIGP)
	countedMain, _ := counted.main(found)
	actualMain, _ := actual.main(found)
	for i, k := range o.place {
		if k == none {
			continue
		}
		r := &o.Routers[k]
		r.NodeSID, r.Gone, r.Excused = cmp.Or(t.Routers[i].NodeSID, r.NodeSID), counted.of(i) != countedMain, fresh && actual.of(i) != actualMain
		if t.Routers[i].Overloaded && !r.Gone {
			o.report.differ("router %s has the overload bit set, which adds %d to the cost of each link out of it", r.Name, noTransit)
		}
		if r.Learnt && !r.Gone {
			o.report.warn(unconfigured, "router %s is in the topology, but not in the file: add it with an address, since it may lack a route "+
				"to a steered prefix, or with runs_bgp: false", r.Name)
		}
	}
}

func printable(name string) string {
	const most = 100
	return fmt.Sprintf("%.*s", most, strings.Map(func(r rune) rune {
		if unicode.IsPrint(r) {
			return r
		}
		return -1
	}, name))
}

// freeName numbers a name as the configuration does that of a parallel link, and takes it.
func freeName(taken map[string]bool, plain string) string {
	name := plain
	for n := 2; taken[name]; n++ {
		name = fmt.Sprintf("%s#%d", plain, n)
	}
	taken[name] = true
	return name
}

// seenLinks returns those between the routers that are kept, with their indexes in Routers.
func (o *overlay) seenLinks(t *Topology) (seen []Link) {
	for _, l := range t.Links {
		for _, end := range [2]*End{&l.A, &l.B} {
			if end.Cost = max(end.Cost, 1); t.Routers[end.Router].Overloaded {
				end.Cost += noTransit
			}
			end.Router = o.place[end.Router]
		}
		if l.pair()[0] != none {
			seen = append(seen, l.from(l.pair()[0]))
		}
	}
	return seen
}

func (o *overlay) takeLinks(t *Topology) {
	index, inTopology, names := make(map[string]int, len(o.Routers)), make([]bool, len(o.Routers)), make(map[string]bool, len(t.Links))
	for k, r := range o.Routers {
		index[r.Name] = k
	}
	for _, k := range o.place {
		if k != none {
			inTopology[k] = true
		}
	}
	written, seen := make([]Link, len(o.Links)), o.seenLinks(t)
	for i, l := range o.Links {
		w := Link{A: End{Router: index[l.A], Cost: l.Cost, Address: l.AAddress}, B: End{Router: index[l.B], Cost: l.CostBack(), Address: l.BAddress}}
		written[i], names[l.Name] = w.from(w.pair()[0]), true
	}
	partners, unmatched := pairUp(written, seen)
	for i, j := range partners {
		switch l := &o.Links[i]; {
		case j != none:
			o.takeLink(l, seen[j].from(index[l.A]))
		case inTopology[index[l.A]] && inTopology[index[l.B]]:
			l.Down = true
			o.report.differ("link %s is not in the topology", l.Name)
		}
	}
	for _, j := range unmatched {
		l := config.Link{A: o.Routers[seen[j].A.Router].Name, B: o.Routers[seen[j].B.Router].Name, Learnt: true}
		l.Name = freeName(names, l.A+"-"+l.B)
		if o.takeLink(&l, seen[j]); len(written) > 0 {
			o.report.differ("link %s is not in the file", l.Name)
		}
		o.Links = append(o.Links, l)
	}
}

func (o *overlay) takeLink(l *config.Link, seen Link) {
	was := *l
	if l.Cost, l.ReverseCost = seen.A.Cost, 0; seen.B.Cost != seen.A.Cost {
		l.ReverseCost = seen.B.Cost
	}
	if was.Cost != 0 && costs(&was) != costs(l) {
		o.report.differ("link %s costs %s, and the file says %s", l.Name, costs(l), costs(&was))
	}
	// Routers advertise the bandwidth that they were told, which may be any default.
	if l.Capacity == 0 && !l.CapacityGiven {
		l.Capacity = config.Rate(seen.Bandwidth)
	} else if seen.Bandwidth > 0 && seen.Bandwidth < int64(l.Capacity)/100*99 {
		o.report.differ("link %s advertises %s, and the file's %s holds", l.Name, rate.Format(seen.Bandwidth), rate.Format(int64(l.Capacity)))
	}
	if seen.A.Address.Is4() && seen.B.Address.Is4() {
		l.AAddress, l.BAddress = seen.A.Address, seen.B.Address
	}
	l.ASID, l.BSID, l.Down = cmp.Or(seen.A.SID, l.ASID), cmp.Or(seen.B.SID, l.BSID), seen.Down
	if seen.Held {
		o.report.warn(flapping, "link %s keeps failing, so it counts as down until it has been up for topology.hold_up", l.Name)
	}
}

func costs(l *config.Link) string {
	if l.CostBack() == l.Cost {
		return fmt.Sprint(l.Cost)
	}
	return fmt.Sprintf("%d from %s and %d from %s", l.Cost, l.A, l.CostBack(), l.B)
}

// fillGaps gives a value to what the file has left to a source that does not know it.
func (o *overlay) fillGaps(ports []Port) {
	assumed := int64(o.Topology.Capacity)
	if assumed == 0 {
		for _, l := range o.Links {
			assumed = leastKnown(assumed, int64(l.Capacity))
		}
	}
	if assumed == 0 {
		for _, e := range o.Edges {
			assumed = max(assumed, int64(e.EgressCapacity))
		}
	}
	polled, read, consequence := map[string]bool{}, map[string]bool{}, ""
	for i := range o.Routers {
		_, login := o.SNMPOf(&o.Routers[i])
		polled[o.Routers[i].Name] = login != nil
	}
	for _, p := range ports {
		read[p.Link] = true
	}
	if assumed > 0 {
		consequence = ", so " + rate.Format(assumed) + " is assumed"
	}
	for i := range o.Links {
		l := &o.Links[i]
		if l.Cost == 0 {
			if l.Cost = 1; !l.Down {
				o.report.warn(noCost, "link %s has no cost, so 1 is assumed", l.Name)
			}
		}
		if l.Capacity != 0 || l.CapacityGiven {
			continue
		}
		const warning = "link %s has no capacity%s: %s, or set topology.capacity"
		switch l.Capacity = config.Rate(assumed); {
		case o.Topology.Capacity != 0 || l.Down:
		case read[l.Name]:
			o.report.warn(noCapacity, warning, l.Name, consequence, "its port gives no speed, so list it with one")
		case polled[l.A] && (l.AAddress.IsValid() || l.AInterface != "") || polled[l.B] && (l.BAddress.IsValid() || l.BInterface != ""):
			o.report.AwaitPorts++ // the poller reports a port that it cannot read
		case polled[l.A] || polled[l.B]:
			o.report.warn(noCapacity, warning, l.Name, consequence, "list it with its a_interface and b_interface, so that its ports are read")
		default:
			o.report.warn(noCapacity, warning, l.Name, consequence, "list it with one, read its ports by ports.snmp")
		}
	}
}

// listDown warns only of what no drain, and no other failure, accounts for.
func (o *overlay) listDown() {
	out := map[string]bool{}
	for _, r := range o.Routers {
		if out[r.Name] = r.Gone || r.Down || r.Drain; r.Gone {
			if o.report.DownRouters = append(o.report.DownRouters, r.Name); !r.Down && !r.Drain {
				o.report.warn(routerGone, "router %s is cut off from the backbone", r.Name)
			}
		}
	}
	for _, l := range o.Links {
		if l.Down {
			if o.report.DownLinks = append(o.report.DownLinks, l.Name); !l.Drain && !out[l.A] && !out[l.B] {
				o.report.warn(linkDown, "link %s is down", l.Name)
			}
		}
	}
	for _, e := range o.Edges {
		if e.Down {
			if o.report.DownEdges = append(o.report.DownEdges, e.Name); !e.Drain && !out[e.Router] {
				o.report.warn(edgeDown, "the port of edge %s is down", e.Name)
			}
		}
	}
}
