package topology

import (
	"cmp"
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"strings"

	"go.yaml.in/yaml/v3"

	"github.com/mppfd/mppfd/config"
	"github.com/mppfd/mppfd/internal/input/rate"
	"github.com/mppfd/mppfd/internal/network/counters"
	"github.com/mppfd/mppfd/internal/routes/learnt"
)

// mostOnAPort is how many ASes a port may have before it is taken for an exchange.
const mostOnAPort = 8

// Additions drafts the edges and neighbors that a running configuration lacks.
type Additions struct {
	Config *config.Config
	// Interfaces has those of the routers that answer SNMP.
	Interfaces map[string][]counters.Interface
	// EdgeCapacity is for a port whose speed is not known.
	EdgeCapacity int64

	names  map[string]bool
	lastID int
	// assumed names the edges whose speed is not known, and unread those whose port SNMP does not show.
	assumed, unread []string
	notes           []string
	sections        struct {
		Edges     []oneLine[edge] `yaml:"edges,omitempty"`
		Neighbors []*neighbor     `yaml:"neighbors,omitempty"`
	}
}

// draftPort is where some of the sessions are.
type draftPort struct {
	router string
	// iface is nil if it is not known.
	iface    *counters.Interface
	sessions []learnt.Stranger
}

// YAML returns the two sections, and what is left to do.
func (a *Additions) YAML(sessions []learnt.Stranger) (content []byte, notes []string, err error) {
	sessions = slices.DeleteFunc(slices.Clone(sessions), func(s learnt.Stranger) bool {
		unfit := s.ASN == 0 || s.ASN == a.Config.ASN || s.NextHop.IsLinkLocalUnicast() || !s.NextHop.IsLoopback() && !s.NextHop.IsGlobalUnicast()
		if unfit {
			a.note("left out the next hop %s of router %s, which is no external neighbor's global address", s.NextHop, s.Router)
		}
		return unfit
	})
	heard := len(sessions)
	if sessions = slices.DeleteFunc(sessions, a.isConfigured); len(sessions) == 0 && heard > 0 {
		return nil, a.notes, errors.New("the file has all the sessions that the daemon lacks: reload it")
	} else if heard == 0 {
		return nil, a.notes, errors.New("the daemon knows of no session that the configuration lacks: it sees one only by its routes, or by BMP")
	}
	a.names = map[string]bool{}
	for _, e := range a.Config.Edges {
		a.names["edge "+e.Name] = true
	}
	for n, s := range a.Config.Sessions() {
		a.names["neighbor "+n.Name], a.lastID = true, max(a.lastID, int(s.ID))
	}
	for _, p := range a.ports(sessions) {
		a.add(p)
	}
	if len(a.assumed) > 0 {
		a.note("assumed a port of %s, since SNMP gives no speed: check the capacities of %s, and join edges that share a port",
			rate.Exact(a.EdgeCapacity), strings.Join(a.assumed, ", "))
	}
	if len(a.unread) > 0 {
		a.note("no interface has the neighbor in its subnet, as with a multihop session: set the interface of %s", strings.Join(a.unread, ", "))
	}
	if len(a.Config.Edges) > 0 {
		a.note("the file has edges already: put these into its sections, in place of appending them")
	}
	a.note("give each neighbor its role, which no route can tell. Without BMP, a session that sends no route is missing")
	content, err = encode(a.sections)
	return content, a.notes, err
}

// isConfigured finds a session that was added since the daemon last read the file.
func (a *Additions) isConfigured(s learnt.Stranger) bool {
	for _, e := range a.Config.Edges {
		if e.Router != s.Router {
			continue
		}
		if slices.ContainsFunc(e.Subnets, func(p netip.Prefix) bool { return p.Contains(s.NextHop) }) && (s.RouteServer.IsValid() || s.Routes > 0) {
			return true
		}
		for _, session := range a.Config.Sessions() {
			if session.Edge == e.Name && session.Address == s.NextHop {
				return true
			}
		}
	}
	return false
}

func (a *Additions) note(format string, args ...any) {
	a.notes = append(a.notes, fmt.Sprintf(format, args...))
}

// ports groups sessions by interface. Where that is not known, an AS's session of IPv6 joins one of IPv4.
func (a *Additions) ports(sessions []learnt.Stranger) (all []*draftPort) {
	for _, s := range sessions {
		var iface *counters.Interface
		for i, candidate := range a.Interfaces[s.Router] {
			if slices.ContainsFunc(candidate.Addresses, func(p netip.Prefix) bool { return p.Contains(s.NextHop) }) {
				iface = &a.Interfaces[s.Router][i]
			}
		}
		i := slices.IndexFunc(all, func(p *draftPort) bool {
			first := p.sessions[0]
			return p.router == s.Router && (iface != nil && p.iface == iface ||
				iface == nil && s.RouteServer.IsValid() && first.RouteServer == s.RouteServer ||
				iface == nil && len(p.sessions) == 1 && first.ASN == s.ASN && first.NextHop.Is4() != s.NextHop.Is4())
		})
		if i < 0 {
			i, all = len(all), append(all, &draftPort{router: s.Router, iface: iface})
		}
		all[i].sessions = append(all[i].sessions, s)
	}
	return all
}

func (a *Additions) add(p *draftPort) {
	ases, served := map[uint32]bool{}, false
	for _, s := range p.sessions {
		ases[s.ASN], served = true, served || s.RouteServer.IsValid()
	}
	name := a.edgeOn(p)
	if name == "" {
		e := edge{Name: fmt.Sprint(p.router, "-AS", p.sessions[0].ASN), Router: p.router}
		if len(ases) > 1 {
			e.Name = p.router + "-ix"
		}
		name = a.freeName("edge ", e.Name)
		var speed int64
		if p.iface != nil {
			speed, e.Interface = p.iface.Speed, strings.ToValidUTF8(p.iface.Name, "")
		} else if len(a.Interfaces[p.router]) > 0 {
			a.unread = append(a.unread, name)
		}
		if speed == 0 {
			speed, a.assumed = a.EdgeCapacity, append(a.assumed, name)
		}
		if served || len(ases) > mostOnAPort {
			e.Subnets = p.subnets()
		}
		e.Name, e.IngressCapacity, e.EgressCapacity = name, rate.Exact(speed), rate.Exact(speed)
		a.sections.Edges = append(a.sections.Edges, oneLine[edge]{e})
	}
	if served || len(ases) > mostOnAPort {
		a.note("edge %s is an exchange, whose routes count as peers' by its subnets: list any customer or provider there as a neighbor", name)
	}
	for _, s := range p.sessions {
		if !s.RouteServer.IsValid() && (served || len(ases) <= mostOnAPort) {
			n := a.neighborOf(s.ASN)
			a.lastID++
			n.Sessions = append(n.Sessions, oneLine[session]{session{a.lastID, name, s.NextHop.String()}})
		}
	}
}

// edgeOn returns the configured edge that has a port already, or "".
func (a *Additions) edgeOn(p *draftPort) string {
	for _, s := range a.Config.Sessions() {
		i := slices.IndexFunc(a.Config.Edges, func(e config.Edge) bool { return e.Name == s.Edge && e.Router == p.router })
		if i >= 0 && p.iface != nil && slices.ContainsFunc(p.iface.Addresses, func(subnet netip.Prefix) bool { return subnet.Contains(s.Address) }) {
			return s.Edge
		}
	}
	return ""
}

// subnets are those of the interface, or else the least prefix that holds the next hops.
func (p *draftPort) subnets() (list []string) {
	if p.iface != nil {
		for _, subnet := range p.iface.Addresses {
			list = append(list, subnet.Masked().String())
		}
		return slices.Compact(list)
	}
	first := p.sessions[0].NextHop
	subnet := netip.PrefixFrom(first, first.BitLen())
	for _, s := range p.sessions {
		for s.NextHop.Is4() == first.Is4() && !subnet.Contains(s.NextHop) {
			subnet = netip.PrefixFrom(first, subnet.Bits()-1).Masked()
		}
	}
	return []string{subnet.String()}
}

func (a *Additions) neighborOf(asn uint32) *neighbor {
	if i := slices.IndexFunc(a.sections.Neighbors, func(n *neighbor) bool { return n.ASN == asn }); i >= 0 {
		return a.sections.Neighbors[i]
	}
	n := &neighbor{ASN: asn, Role: &yaml.Node{Kind: yaml.ScalarNode, Tag: "!!null", LineComment: "customer, peer or provider"}}
	if i := slices.IndexFunc(a.Config.Neighbors, func(n config.Neighbor) bool { return n.ASN == asn }); i >= 0 {
		n.Name, n.Role = a.Config.Neighbors[i].Name, nil
		a.note("neighbor %s is in the file: add only its new sessions", n.Name)
	}
	n.Name = cmp.Or(n.Name, a.freeName("neighbor ", fmt.Sprint("AS", asn)))
	a.sections.Neighbors = append(a.sections.Neighbors, n)
	return n
}

func (a *Additions) freeName(kind, plain string) string {
	name := plain
	for n := 2; a.names[kind+name]; n++ {
		name = fmt.Sprint(plain, "-", n)
	}
	a.names[kind+name] = true
	return name
}
