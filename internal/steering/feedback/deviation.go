package feedback

import (
	"fmt"
	"net/netip"
	"slices"
)

// Witness is a source of evidence against a router.
type Witness string

// The witnesses.
const (
	Reflector  Witness = "reflector"
	FlowExport Witness = "flow_export"
	LocRIB     Witness = "loc_rib"
)

// Deviation is a router that has not chosen steered routes.
type Deviation struct {
	Router   string `json:"router"`
	Prefixes int    `json:"prefixes"`
	// The rest is about one of them.
	Example netip.Prefix `json:"example"`
	Witness Witness      `json:"witness"`
	// Via is the reflector that holds the router's own route, or the edge by which the traffic leaves.
	Via   string `json:"via,omitempty"`
	Cause string `json:"likely_cause"`
}

func (d Deviation) String() string {
	evidence := "its Loc-RIB has none"
	switch d.Witness {
	case Reflector:
		evidence = "reflector " + d.Via + " still holds its own route"
	case FlowExport:
		evidence = "its flow export shows the traffic leaving by " + d.Via
	}
	which := d.Example.String()
	if d.Prefixes > 1 {
		which += fmt.Sprintf(", nor those to %d more", d.Prefixes-1)
	}
	return fmt.Sprintf("router %s has not chosen the steered route to %s (%s): %s", d.Router, which, evidence, d.Cause)
}

// Warnings names the first few routers.
func Warnings(all []Deviation) (list []string) {
	for _, d := range all[:min(len(all), mostNamed)] {
		list = append(list, d.String())
	}
	if more := len(all) - mostNamed; more > 0 {
		list = append(list, fmt.Sprintf("other routers have not chosen steered routes either (%d)", more))
	}
	return list
}

func (e *Evidence) cause(prefix netip.Prefix, t testimony, suspects map[string]bool, yieldsElsewhere bool) string {
	const weight = "it gives its own routes a weight or preference (`mppfd policy --running-config` finds FRR's)"
	cfg, edges := e.Snapshot.Config(), e.Steered[prefix]
	if t.localPref >= cfg.BGP.LocalPref {
		return fmt.Sprintf("its own route has LOCAL_PREF %d, so bgp.local_pref is too low", t.localPref)
	}
	if slices.ContainsFunc(edges, func(edge string) bool { return !suspects[edge] }) { // so it can resolve that one
		return "most likely " + weight
	}
	exit := e.routerOf(edges[0])
	hop := exit.Loopback
	if prefix.Addr().Is6() {
		hop = exit.Loopback6
	}
	mapped := e.Topology != nil && hop.Is4() // OSPFv2 knows nothing of IPv6
	switch {
	case cfg.BGP.NextHop == "neighbor":
		return "either it cannot resolve the neighbor's address as a next hop, or " + weight
	case mapped && !e.Topology.Advertises(hop):
		return fmt.Sprintf("most likely it cannot resolve the next hop %s, which no router advertises in the IGP", hop)
	case yieldsElsewhere:
		return fmt.Sprintf("most likely it cannot resolve the next hop %s, since it follows steered routes to other exits", hop)
	case !mapped:
		return fmt.Sprintf("either it cannot resolve the next hop %s, or %s", hop, weight)
	}
	return fmt.Sprintf("most likely %s; or else it cannot resolve the next hop %s", weight, hop)
}
