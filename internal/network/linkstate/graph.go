package linkstate

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"math"
	"net/netip"
	"slices"
	"strconv"
)

// graph is what a source says, before any check. Every format fills one.
type graph struct {
	nodes       map[string]*node
	adjacencies []*adjacency
	remarks     map[string]*remark
	// own is the ID of the router that printed it, or "".
	own string
}

// scope is a flooding domain, within which the two-way check is made. Of a link that is in several, the least counts.
type scope struct {
	// topology is 0 for IPv4 unicast (RFC 5120).
	topology uint16
	// area names the area or level, and the feed.
	area string
}

func (s scope) compare(t scope) int {
	return cmp.Or(cmp.Compare(s.topology, t.topology), cmp.Compare(s.area, t.area))
}

// adjacency is what one node says of a link to another.
type adjacency struct {
	scope           scope
	from, to        *node
	cost, bandwidth int64
	local, remote   netip.Addr
	// localID and remoteID are the link identifiers of RFC 4202, or 0.
	localID, remoteID uint32
	sid               adjacencySID
	// lanSIDs go by the ID of the router beyond the pseudonode.
	lanSIDs map[string]adjacencySID
}

func (a *adjacency) compare(b *adjacency) int {
	return cmp.Or(a.local.Compare(b.local), cmp.Compare(a.localID, b.localID), cmp.Compare(a.cost, b.cost), cmp.Compare(a.bandwidth, b.bandwidth),
		cmp.Compare(a.sid.label, b.sid.label), a.remote.Compare(b.remote), cmp.Compare(a.remoteID, b.remoteID))
}

func (a *adjacency) String() string { return a.from.label() + " to " + a.to.label() }

func (a *adjacency) offerLANSID(neighbor string, sid adjacencySID) {
	if a.lanSIDs == nil {
		a.lanSIDs = map[string]adjacencySID{}
	}
	a.lanSIDs[neighbor] = a.lanSIDs[neighbor].or(sid)
}

// adjacencySID is a label, or 0. A backup is one that fast reroute protects.
type adjacencySID struct {
	label  uint32
	backup bool
}

// or chooses among a link's SIDs, whatever their order. The unprotected one never leaves its link.
func (s adjacencySID) or(t adjacencySID) adjacencySID {
	if isLabel(t.label) && (s.label == 0 || s.backup && !t.backup || s.backup == t.backup && t.label < s.label) {
		return t
	}
	return s
}

func isLabel(n uint32) bool { return n >= 16 && n < 1<<20 }

// bitRate converts the IGPs' bytes a second, which are floats of 32 bits, and so good for six digits.
func bitRate(bytes float64) int64 {
	const most = 1e17
	if !(bytes > 0 && bytes < most) {
		return 0
	}
	unit := math.Pow10(max(0, int(math.Log10(bytes*8))-5))
	return int64(math.Round(bytes*8/unit)) * int64(unit)
}

// node returns that of an ID, which no router and pseudonode share.
func (g *graph) node(id string) *node {
	n := g.nodes[id]
	if n == nil {
		if g.nodes == nil {
			g.nodes = map[string]*node{}
		}
		n = &node{id: id}
		g.nodes[id] = n
	}
	return n
}

func (g *graph) pseudonode(id, lan string) *node {
	n := g.node("LAN " + id)
	n.lan = lan
	return n
}

func (g *graph) add(a *adjacency) *adjacency {
	g.adjacencies = append(g.adjacencies, a)
	return a
}

// remark is a note, with how often it applies and the least of its examples.
type remark struct {
	count   int
	example string
}

func (g *graph) note(what, example string) {
	if g.remarks == nil {
		g.remarks = map[string]*remark{}
	}
	if r := g.remarks[what]; r != nil {
		r.count, r.example = r.count+1, min(r.example, example)
	} else {
		g.remarks[what] = &remark{1, example}
	}
}

func (g *graph) notes() (list []string) {
	for _, what := range slices.Sorted(maps.Keys(g.remarks)) {
		switch r := g.remarks[what]; {
		case r.example == "":
			list = append(list, what)
		case r.count == 1:
			list = append(list, fmt.Sprintf("%s: 1 (%s)", what, r.example))
		default:
			list = append(list, what+": "+strconv.Itoa(r.count)+", such as "+r.example)
		}
	}
	return list
}

var errNoRouters = errors.New("the database has no routers: want that of a router whose IGP is running")

// database makes the checks. Its result does not depend on the order in which the graph was filled.
func (g *graph) database(format string) (*Database, error) {
	nodes := slices.SortedFunc(maps.Values(g.nodes), func(a, b *node) int { return cmp.Compare(a.id, b.id) })
	var routers []*node
	for rank, n := range nodes {
		if n.rank = rank; n.isRouter() {
			n.index, routers = len(routers), append(routers, n)
			n.tidy()
		}
	}
	if len(routers) == 0 {
		return nil, errNoRouters
	}
	circuits, err := g.circuits()
	if err != nil {
		return nil, err
	}
	db := &Database{Format: format, Routers: g.describe(routers), Own: g.own}
	db.Links = slices.Grow(db.Links, 2*len(circuits))
	for _, c := range circuits {
		at := len(db.Links)
		db.Links = append(db.Links, c.direction(c.out, c.back, at+1), c.direction(c.back, c.out, at))
	}
	db.Notes = g.notes()
	return db, nil
}
