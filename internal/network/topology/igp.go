package topology

import (
	"cmp"
	"fmt"
	"net/netip"
	"slices"

	"github.com/mppfd/mppfd/internal/input"
	"github.com/mppfd/mppfd/internal/network/linkstate"
)

// Identity is what an IGP says of a router, beside its name.
type Identity struct {
	Loopback, Loopback6 netip.Addr
	// RouterID is set only where it is not the Loopback.
	RouterID netip.Addr
	NodeSID  uint32
}

// End is what an IGP says of one end of a link.
type End struct {
	Address netip.Addr
	SID     uint32
}

func readDatabase(file *input.File) (*Map, error) {
	data, err := file.All(input.MaxText)
	if err != nil {
		return nil, err
	}
	db, err := linkstate.Read(data)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", file.Name, err)
	}
	return fromDatabase(db), nil
}

func fromDatabase(db *linkstate.Database) *Map {
	m := &Map{Reading: fmt.Sprintf("%s, with %d routers and %d links", db.Format, len(db.Routers), len(db.Links)/2), Notes: slices.Clone(db.Notes)}
	advertisers, ports := map[netip.Addr]int{}, map[netip.Addr]bool{}
	for _, r := range db.Routers {
		for _, p := range r.Prefixes {
			if p.IsSingleIP() {
				advertisers[p.Addr()]++
			}
		}
	}
	for _, l := range db.Links {
		ports[l.Local] = true
	}
	taken := map[netip.Addr]bool{}
	for _, r := range db.Routers {
		id := identityOf(r, func(addr netip.Addr) bool {
			return advertisers[addr] == 1 && !taken[addr] && addr.IsGlobalUnicast() && !addr.Is4In6() && (!ports[addr] || slices.Contains(r.RouterIDs, addr))
		})
		taken[id.Loopback], taken[id.Loopback6] = true, true
		m.Routers, m.Identities = append(m.Routers, cmp.Or(r.Name, r.ID)), append(m.Identities, id)
		if r.Overloaded {
			m.notef("router %q has its overload bit set", cmp.Or(r.Name, r.ID))
		}
	}
	m.addLinks(db.Links)
	return m
}

// identityOf takes as the loopback a host route that no other router has: that of the router id, or else the least.
func identityOf(r linkstate.Router, isLoopback func(netip.Addr) bool) Identity {
	id, candidates := Identity{NodeSID: r.NodeSID}, []netip.Addr(nil)
	for _, p := range r.Prefixes {
		if p.IsSingleIP() && isLoopback(p.Addr()) {
			candidates = append(candidates, p.Addr())
		}
	}
	for _, addr := range slices.Concat(r.RouterIDs, candidates) {
		if _, advertised := slices.BinarySearchFunc(candidates, addr, netip.Addr.Compare); advertised && addr.Is4() {
			id.Loopback = cmp.Or(id.Loopback, addr)
		} else if advertised {
			id.Loopback6 = cmp.Or(id.Loopback6, addr)
		}
	}
	if len(r.RouterIDs) > 0 && r.RouterIDs[0].Is4() && r.RouterIDs[0].IsGlobalUnicast() && !slices.Contains(r.RouterIDs, id.Loopback) {
		id.RouterID = r.RouterIDs[0]
	}
	return id
}

func (m *Map) addLinks(links []linkstate.Link) {
	clamped, onLANs := 0, 0
	cost := func(l linkstate.Link) int64 {
		if l.Cost < 1 || l.Cost > maxCost {
			clamped++
		}
		return min(max(l.Cost, 1), maxCost)
	}
	end := func(l linkstate.Link) End {
		if !l.Local.Is4() || !l.Local.IsGlobalUnicast() {
			return End{SID: l.SID}
		}
		return End{l.Local, l.SID}
	}
	for i, out := range links {
		if out.Reverse < i {
			continue
		}
		back := links[out.Reverse]
		l := Link{A: out.From, B: out.To, Cost: cost(out), ReverseCost: cost(back), AEnd: end(out), BEnd: end(back)}
		if l.Capacity = min(cmp.Or(out.Bandwidth, back.Bandwidth), cmp.Or(back.Bandwidth, out.Bandwidth)); l.ReverseCost == l.Cost {
			l.ReverseCost = 0
		}
		if m.Links = append(m.Links, l); out.LAN != "" {
			onLANs++
		}
	}
	if clamped > 0 {
		m.notef("costs that were brought within 1 to %d: %d", maxCost, clamped)
	}
	if onLANs > 0 {
		m.notef("links that cross a LAN, each given the whole of ports that it shares with others: %d", onLANs)
	}
}
