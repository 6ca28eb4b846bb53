// Package backbone lays what has been learnt of the network over the configuration: routers, links and costs from
// an IGP, and speed and state from the ports. The result is a configuration again, so all that reads one sees the network as it is.
package backbone

import (
	"net/netip"
	"slices"
	"time"

	"github.com/mppfd/mppfd/config"
	"github.com/mppfd/mppfd/internal/network/linkstate"
)

// Facts is all that has been learnt. It holds no name of the configuration but those of ports and feeds, so it outlasts a reload.
type Facts struct {
	// Topology is nil until a source has given one.
	Topology *Topology `json:"topology,omitempty"`
	// Fresh says that the source still vouches for it.
	Fresh bool   `json:"fresh"`
	Ports []Port `json:"ports,omitempty"`
}

// Topology is an IGP's routers and links, with those that it had earlier. It does not change.
type Topology struct {
	Format  string   `json:"format"`
	Routers []Router `json:"routers"`
	// Links are in the order in which they were first seen, which keeps the names of parallel ones.
	Links []Link `json:"links"`
	// Own is the ID of the router whose database it is, or "". Feeds names the routers whose BGP-LS it is joined from.
	Own   string   `json:"own,omitempty"`
	Feeds []string `json:"feeds,omitempty"`
}

// Router is a node of the IGP.
type Router struct {
	ID        string       `json:"id"`
	Name      string       `json:"name,omitempty"`
	RouterIDs []netip.Addr `json:"router_ids,omitempty"`
	// Prefixes are those that it advertises.
	Prefixes   []netip.Prefix `json:"prefixes,omitempty"`
	NodeSID    uint32         `json:"node_sid,omitempty"`
	Overloaded bool           `json:"overloaded,omitempty"`
}

// Link is both directions of an adjacency.
type Link struct {
	A End `json:"a"`
	B End `json:"b"`
	// Bandwidth is the lower of the two directions', or 0.
	Bandwidth int64  `json:"bandwidth_bps,omitempty"`
	LAN       string `json:"lan,omitempty"`
	Down      bool   `json:"down,omitempty"`
	// Held marks one that is up, and counts as Down because it keeps failing.
	Held bool `json:"held,omitempty"`

	damper damper[linkState]
}

// End is where a link leaves a router.
type End struct {
	// Router indexes Topology.Routers.
	Router  int        `json:"router"`
	Cost    int64      `json:"cost"`
	Address netip.Addr `json:"address,omitzero"`
	SID     uint32     `json:"sid,omitempty"`
}

type linkState struct {
	down           bool
	cost, costBack int64
}

func (s linkState) worseThan(other linkState) bool {
	return !other.down && (s.down || s.cost > other.cost || s.costBack > other.costBack)
}

// inIGP reports whether the IGP has the link now.
func (l *Link) inIGP() bool { return !l.Down || l.Held }

// from turns a link so that it starts at a router.
func (l Link) from(router int) Link {
	if l.A.Router != router {
		l.A, l.B = l.B, l.A
	}
	return l
}

// pair is two routers, the lower first.
type pair [2]int

func pairOf(a, b int) pair { return pair{min(a, b), max(a, b)} }

func (l *Link) pair() pair { return pairOf(l.A.Router, l.B.Router) }

// Merge returns the topology that follows from a database. The receiver may be nil.
func (t *Topology) Merge(db *linkstate.Database, now time.Time, holdUp time.Duration) *Topology {
	next := &Topology{Format: db.Format, Own: db.Own, Feeds: db.Feeds}
	if t != nil {
		next.Routers, next.Links = slices.Clone(t.Routers), slices.Clone(t.Links)
	}
	place := next.takeRouters(db)
	var seen []Link
	for i, there := range db.Links {
		if back := db.Links[there.Reverse]; i < there.Reverse {
			l := Link{
				A: End{place[there.From], there.Cost, there.Local, there.SID}, B: End{place[back.From], back.Cost, back.Local, back.SID},
				Bandwidth: leastKnown(there.Bandwidth, back.Bandwidth), LAN: there.LAN,
			}
			seen = append(seen, l.from(l.pair()[0]))
		}
	}
	partners, unmatched := pairUp(next.Links, seen)
	for _, j := range unmatched {
		partners, next.Links = append(partners, j), append(next.Links, Link{})
	}
	for i, j := range partners {
		l := &next.Links[i]
		state := linkState{true, l.A.Cost, l.B.Cost}
		if j != none {
			seen[j].damper = l.damper
			*l, state = seen[j], linkState{false, seen[j].A.Cost, seen[j].B.Cost}
		}
		inForce := l.damper.take(state, now, holdUp)
		l.Down, l.Held, l.A.Cost, l.B.Cost = inForce.down, inForce.down && !state.down, inForce.cost, inForce.costBack
	}
	next.forgetRouters(place)
	return next
}

// Without returns the topology less the links that left the IGP before a time. It keeps those of a configured router that is
// cut off: they are all that is left of it, and a router that is not known to be gone needs its session.
func (t *Topology) Without(leftBefore time.Time, cfg *config.Config) *Topology {
	old := func(l Link) bool { return !l.inIGP() && l.damper.since.Before(leftBefore) }
	if !slices.ContainsFunc(t.Links, old) {
		return t
	}
	found, joined, gone := matchRouters(cfg, t), newParts(t, (*Link).inIGP), make([]bool, len(t.Routers))
	main, _ := joined.main(found)
	for _, i := range found {
		if i != none {
			gone[i] = joined.of(i) != main
		}
	}
	next := *t
	next.Links = slices.DeleteFunc(slices.Clone(t.Links), func(l Link) bool { return old(l) && !gone[l.A.Router] && !gone[l.B.Router] })
	return &next
}

// takeRouters returns the place of each of a database's.
func (t *Topology) takeRouters(db *linkstate.Database) []int {
	byID, place := make(map[string]int, len(t.Routers)), make([]int, len(db.Routers))
	for i, r := range t.Routers {
		byID[r.ID] = i
	}
	for j, r := range db.Routers {
		i, known := byID[r.ID]
		if !known {
			i, t.Routers = len(t.Routers), append(t.Routers, Router{})
		}
		// A router's prefixes may leave the database before it does, and it must still be known by them.
		if place[j] = i; len(r.Prefixes) == 0 {
			r.Prefixes = t.Routers[i].Prefixes
		}
		t.Routers[i] = Router{r.ID, r.Name, r.RouterIDs, r.Prefixes, r.NodeSID, r.Overloaded}
	}
	return place
}

// forgetRouters drops those that have left the database, and have no link, not even one that is down.
func (t *Topology) forgetRouters(present []int) {
	wanted := make([]bool, len(t.Routers))
	for _, i := range present {
		wanted[i] = true
	}
	for _, l := range t.Links {
		wanted[l.A.Router], wanted[l.B.Router] = true, true
	}
	place, kept := make([]int, len(t.Routers)), t.Routers[:0]
	for i, r := range t.Routers {
		if place[i] = len(kept); wanted[i] {
			kept = append(kept, r)
		}
	}
	t.Routers = kept
	for i := range t.Links {
		l := &t.Links[i]
		l.A.Router, l.B.Router = place[l.A.Router], place[l.B.Router]
	}
}

// Holding reports whether a link waits to count again, so that the same database may give another topology later.
func (t *Topology) Holding() bool {
	return t != nil && slices.ContainsFunc(t.Links, func(l Link) bool { return l.damper.holding() })
}

// Advertises reports whether a router that has a link advertises a prefix that holds an address.
func (t *Topology) Advertises(addr netip.Addr) bool {
	for _, l := range t.Links {
		for _, end := range [2]End{l.A, l.B} {
			if l.inIGP() && slices.ContainsFunc(t.Routers[end.Router].Prefixes, func(p netip.Prefix) bool { return p.Bits() > 0 && p.Contains(addr) }) {
				return true
			}
		}
	}
	return false
}

func leastKnown(a, b int64) int64 {
	if a == 0 || b == 0 {
		return max(a, b)
	}
	return min(a, b)
}
