package config

import (
	"iter"
	"net"
	"net/netip"
)

// Neighbor is an adjacent AS.
type Neighbor struct {
	Name string `key:"name"`
	ASN  uint32 `key:"asn"`
	Role Role   `key:"role" oneof:"customer peer provider"`
	// Prefixes, with those inside them, are all that it may announce. Empty means anything.
	Prefixes  []netip.Prefix `key:"prefixes"`
	HonorsMED HonorsMED      `key:"honors_med" oneof:"true false auto"`
	Sessions  []Session      `key:"sessions"`
	// InboundSteps are mildest first.
	InboundSteps []InboundStep `key:"inbound_steps"`

	// The rest is for the sessions that mppfd holds.

	Allow Allow `key:"allow"`
	// OriginASNs, with its own, are all that may originate its routes. Empty means any.
	OriginASNs []uint32 `key:"origin_asns" range:"1 4294967294"`
	// Blackhole lets a customer have traffic to its Prefixes discarded (RFC 7999).
	Blackhole bool             `key:"blackhole"`
	Import    CommunityChanges `key:"import"`
	Export    Export           `key:"export"`
}

// Role is what a neighbor is to this AS.
type Role string

// The roles.
const (
	Customer Role = "customer"
	Peer     Role = "peer"
	Provider Role = "provider"
)

// Code is the role's number in tags. No role counts as a provider, whose routes go least far.
func (r Role) Code() uint32 {
	switch r {
	case Customer:
		return 1
	case Peer:
		return 2
	default:
		return 3
	}
}

// Restricted is true of peers and providers, none of which may be sent another's routes.
func (r Role) Restricted() bool { return r == Peer || r == Provider }

// HonorsMED says whether a neighbor enters where it is asked to.
type HonorsMED string

// The values of HonorsMED.
const (
	MEDHonored HonorsMED = "true"
	MEDIgnored HonorsMED = "false"
	// MEDMeasured counts as honored until the collector finds otherwise.
	MEDMeasured HonorsMED = "auto"
)

// Session is an eBGP session. It carries the family of its address.
type Session struct {
	ID      uint32     `key:"id" range:"1 4294967295"`
	Edge    string     `key:"edge"`
	Address netip.Addr `key:"address"`
	Speaker Speaker    `key:"speaker" oneof:"router mppfd"`
	// NextHop is what mppfd announces as next hop on a session that it holds.
	NextHop netip.Addr `key:"next_hop"`
	// MAC tells the neighbor's packets from others' on a shared edge. Once loaded it is in the
	// form 00:00:5e:00:53:01.
	MAC string `key:"mac"`
	Transport
}

// Speaker says who holds a session.
type Speaker string

// The speakers.
const (
	SpeakerRouter Speaker = "router"
	SpeakerMppfd  Speaker = "mppfd"
)

// Sessions yields every session with its neighbor.
func (c *Config) Sessions() iter.Seq2[*Neighbor, *Session] {
	return func(yield func(*Neighbor, *Session) bool) {
		for i := range c.Neighbors {
			n := &c.Neighbors[i]
			for j := range n.Sessions {
				if !yield(n, &n.Sessions[j]) {
					return
				}
			}
		}
	}
}

func (c *Config) checkNeighbors(f *faults, edges names) names {
	neighbors := names{kind: "neighbor"}
	ids := map[uint32]place{}
	for i := range c.Neighbors {
		n, at := &c.Neighbors[i], place("neighbors").index(i)
		neighbors.declare(f, at, n.Name)
		if f.asn(at, n.ASN) && n.ASN == c.ASN {
			f.add(at.key("asn"), "is our own AS: want the neighbor's")
		}
		if n.HonorsMED == "" {
			n.HonorsMED = MEDHonored
		}
		for j := range n.Sessions {
			s, at := &n.Sessions[j], at.key("sessions").index(j)
			f.require(at, "id", "address")
			unique(f, ids, at.key("id"), s.ID)
			edges.refer(f, at, "edge", s.Edge)
			s.check(f, at)
		}
	}
	c.checkAddresses(f)
	c.checkFilters(f)
	return neighbors
}

func (s *Session) check(f *faults, at place) {
	if s.Speaker == "" {
		s.Speaker = SpeakerRouter
	}
	if s.Speaker == SpeakerMppfd && f.require(at, "next_hop") && s.Address.IsValid() {
		f.family(at.key("next_hop"), s.NextHop, s.Address.Is4())
	}
	if mac, err := net.ParseMAC(s.MAC); err == nil && len(mac) == 6 {
		s.MAC = mac.String()
	} else if s.MAC != "" {
		f.add(at.key("mac"), "want a MAC address such as 00:00:5e:00:53:01")
	}
	s.Transport.check(f, at, s.Address)
}

// checkAddresses makes sure that an address names one session: at mppfd, and at each router.
func (c *Config) checkAddresses(f *faults) {
	routerOf := map[string]string{}
	for _, e := range c.Edges {
		routerOf[e.Name] = e.Router
	}
	dialled, seenAt := map[netip.Addr]place{}, map[string]map[netip.Addr]place{}
	for i, r := range c.Routers {
		unique(f, dialled, place("routers").index(i).key("address"), r.Address)
		seenAt[r.Name] = map[netip.Addr]place{}
	}
	for i, n := range c.Neighbors {
		for j, s := range n.Sessions {
			at := sessionPlace(i, j).key("address")
			if s.Speaker == SpeakerMppfd {
				unique(f, dialled, at, s.Address)
			}
			if seen := seenAt[routerOf[s.Edge]]; seen != nil {
				unique(f, seen, at, s.Address)
			}
		}
	}
}

func sessionPlace(neighbor, session int) place {
	return place("neighbors").index(neighbor).key("sessions").index(session)
}
