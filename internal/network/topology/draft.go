package topology

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io"
	"net/netip"
	"slices"

	"go.yaml.in/yaml/v3"

	"github.com/mppfd/mppfd/internal/input/rate"
	"github.com/mppfd/mppfd/internal/routes/mrt"
)

// Draft is a configuration in the making. What it writes loads as it is.
type Draft struct {
	ASN uint32
	Map Map
	// Peers each get a session and an edge of their own, on Router and with EdgeCapacity.
	Peers        []mrt.Peer
	Router       string
	EdgeCapacity int64
}

// ReadPeers returns the peers that have routes in a dump, and notes.
func ReadPeers(dump io.Reader, allowTruncated bool) (peers []mrt.Peer, notes []string, err error) {
	active := map[mrt.Peer]bool{}
	summary, err := mrt.Read(dump, func(p *mrt.Path) error {
		if !active[p.Peer] {
			active[p.Peer], peers = true, append(peers, p.Peer)
		}
		return nil
	})
	if notes, err = mrt.Tolerate(err, allowTruncated); err != nil {
		return nil, nil, err
	}
	idle := map[mrt.Peer]bool{}
	for _, d := range summary.Dumps {
		for _, peer := range d.Peers {
			if !active[peer] && peer.AS != 0 {
				idle[peer] = true
			}
		}
	}
	if len(idle) > 0 {
		notes = append(notes, fmt.Sprintf("peers without routes, left out: %d", len(idle)))
	}
	slices.SortFunc(peers, func(a, b mrt.Peer) int { return a.Address.Compare(b.Address) })
	return peers, notes, nil
}

// file is the part of the configuration that a draft fills in.
type file struct {
	ASN       uint32            `yaml:"asn"`
	Routers   []oneLine[router] `yaml:"routers"`
	Links     []oneLine[link]   `yaml:"links,omitempty"`
	Edges     []oneLine[edge]   `yaml:"edges,omitempty"`
	Neighbors []*neighbor       `yaml:"neighbors,omitempty"`
	Optimizer oneLine[planning] `yaml:"optimizer"`
}

// planning is where a newcomer starts.
type planning struct {
	Algorithm      string
	MaxUtilization float64 `yaml:"max_utilization"`
	Paths          string
}

type router struct {
	Name                string
	Loopback, Loopback6 string `yaml:",omitempty"`
	RouterID            string `yaml:"router_id,omitempty"`
	NodeSID             uint32 `yaml:"node_sid,omitempty"`
}

type link struct {
	Name        string `yaml:",omitempty"`
	A, B        string
	Cost        int64
	ReverseCost int64 `yaml:"reverse_cost,omitempty"`
	Capacity    string
	AAddress    string `yaml:"a_address,omitempty"`
	BAddress    string `yaml:"b_address,omitempty"`
	ASID        uint32 `yaml:"a_sid,omitempty"`
	BSID        uint32 `yaml:"b_sid,omitempty"`
}

// written gives "" for no address.
func written(addr netip.Addr) string {
	if !addr.IsValid() {
		return ""
	}
	return addr.String()
}

type edge struct {
	Name, Router    string
	IngressCapacity string   `yaml:"ingress_capacity"`
	EgressCapacity  string   `yaml:"egress_capacity"`
	Interface       string   `yaml:",omitempty"`
	Subnets         []string `yaml:",omitempty"`
}

type neighbor struct {
	Name string
	ASN  uint32
	// Role is a blank to fill in.
	Role     *yaml.Node `yaml:",omitempty"`
	Sessions []oneLine[session]
}

type session struct {
	ID            int
	Edge, Address string
}

// oneLine writes an item of a list as {key: value, …}.
type oneLine[T any] struct{ item T }

func (l oneLine[T]) MarshalYAML() (any, error) {
	node := &yaml.Node{}
	err := node.Encode(l.item)
	node.Style = yaml.FlowStyle
	for _, value := range node.Content {
		if value.Value == "<<" { // the encoder would leave YAML's merge key bare
			value.Tag, value.Style = "!!str", yaml.DoubleQuotedStyle
		}
	}
	return node, err
}

// YAML returns the configuration, and what was assumed beyond the map's own notes.
func (d *Draft) YAML() (content []byte, notes []string, err error) {
	routers := d.Map.Routers
	if len(routers) == 0 {
		routers = []string{cmp.Or(d.Router, "border")}
	}
	border := cmp.Or(d.Router, routers[0])
	if !slices.Contains(routers, border) {
		return nil, nil, fmt.Errorf("the map has no router %q", border)
	}
	f := file{ASN: d.ASN, Optimizer: oneLine[planning]{planning{"selective", 0.9, "igp"}}}
	for i, name := range routers {
		var id Identity
		if i < len(d.Map.Identities) {
			id = d.Map.Identities[i]
		}
		f.Routers = append(f.Routers, oneLine[router]{router{name, written(id.Loopback), written(id.Loopback6), written(id.RouterID), id.NodeSID}})
	}
	for _, l := range d.Map.Links {
		f.Links = append(f.Links, oneLine[link]{link{
			l.Name, routers[l.A], routers[l.B], l.Cost, l.ReverseCost, rate.Exact(l.Capacity), written(l.AEnd.Address), written(l.BEnd.Address), l.AEnd.SID, l.BEnd.SID,
		}})
	}
	d.addNeighbors(&f, border)
	if len(f.Edges) == 0 && len(d.Map.Routers) == 0 {
		return nil, nil, errors.New("no peer of the dump is an external neighbor with routes")
	}
	if n := len(d.Peers) - len(f.Edges); n > 0 {
		notes = append(notes, fmt.Sprintf("peers left out, being internal, repeated, or without an address or AS: %d", n))
	}
	if len(f.Edges) > 0 {
		notes = append(notes, fmt.Sprintf("a dump names no ports and no roles: assumed an edge of %s on router %q for each of %d sessions; add each neighbor's role",
			rate.Exact(d.EdgeCapacity), border, len(f.Edges)))
	}
	content, err = encode(f)
	return content, notes, err
}

func encode[T any](sections T) ([]byte, error) {
	var out bytes.Buffer
	encoder := yaml.NewEncoder(&out)
	encoder.SetIndent(2)
	err := errors.Join(encoder.Encode(sections), encoder.Close())
	return out.Bytes(), err
}

func (d *Draft) addNeighbors(f *file, border string) {
	const asTrans = 23456
	byAS, seen, capacity := map[uint32]*neighbor{}, map[netip.Addr]bool{}, rate.Exact(d.EdgeCapacity)
	for _, p := range d.Peers {
		if p.AS == 0 || p.AS == asTrans || p.AS == d.ASN || p.Address.IsUnspecified() || p.Address.IsMulticast() || seen[p.Address] {
			continue
		}
		seen[p.Address] = true
		n := byAS[p.AS]
		if n == nil {
			n = &neighbor{Name: fmt.Sprint("AS", p.AS), ASN: p.AS}
			byAS[p.AS], f.Neighbors = n, append(f.Neighbors, n)
		}
		port := fmt.Sprint(n.Name, "-", len(n.Sessions)+1)
		f.Edges = append(f.Edges, oneLine[edge]{edge{Name: port, Router: border, IngressCapacity: capacity, EgressCapacity: capacity}})
		n.Sessions = append(n.Sessions, oneLine[session]{session{len(f.Edges), port, p.Address.String()}})
	}
}
