package config

import (
	"net/netip"
	"time"
)

// BGP configures the embedded speaker and the static policy.
type BGP struct {
	RouterID netip.Addr `key:"router_id"`
	// Listen is also where sessions of its family are dialled from. 0.0.0.0 takes both families.
	Listen Listener `key:"listen"`
	// Listen6 is a second address, on the same port, for sessions to IPv6 addresses.
	Listen6 netip.Addr `key:"listen6"`
	API     Listener   `key:"api"`
	// HoldTime is offered to routers: it is how long the routes of a hung mppfd outlive it.
	HoldTime  time.Duration `key:"hold_time" range:"3s 10m"`
	LocalPref uint32        `key:"local_pref" range:"1 4294967295"`
	RolePref  RolePref      `key:"role_pref"`
	MED       MED           `key:"med"`
	// Communities is the first of the 100 large-community functions that mppfd owns.
	Communities uint32 `key:"communities" range:"0 4294967195"`
	// NextHop is "loopback", or "neighbor" to send the neighbor's address to every router.
	NextHop          string           `key:"next_hop" oneof:"loopback neighbor"`
	MeshKeepsBackups bool             `key:"mesh_keeps_backups"`
	PrefixLengths    PrefixLengths    `key:"prefix_lengths"`
	RPKI             []netip.AddrPort `key:"rpki"`
	// KeepTables gives GoBGP the routers' routes, for its CLI, even if no neighbor of mppfd's own needs them.
	KeepTables bool `key:"keep_tables"`

	// The rest is for the sessions that mppfd holds.

	// OwnPrefixes, with those inside them, are all of the AS's own that are announced. Nil means any.
	OwnPrefixes     []netip.Prefix `key:"own_prefixes"`
	MaxASPathLength int            `key:"max_as_path_length" range:"1 2000"`
	// MaxCommunities is how many a neighbor's route may have and keep them. Zero means no limit.
	MaxCommunities int `key:"max_communities" range:"0 1000"`
	// TransitASNs buy transit from no one, so a customer's or peer's path through one is a leak.
	TransitASNs []uint32  `key:"transit_asns" range:"1 4294967294"`
	Allow       Allow     `key:"allow"`
	Blackhole   Blackhole `key:"blackhole"`
}

// RolePref is the LOCAL_PREF of routes learnt on mppfd's own sessions.
type RolePref struct {
	Customer uint32 `key:"customer" range:"1 4294967295"`
	Peer     uint32 `key:"peer" range:"1 4294967295"`
	Provider uint32 `key:"provider" range:"1 4294967295"`
}

// Of returns the LOCAL_PREF for a role. No role counts as a provider.
func (p RolePref) Of(role Role) uint32 {
	switch role {
	case Customer:
		return p.Customer
	case Peer:
		return p.Peer
	default:
		return p.Provider
	}
}

// MED holds the values sent on the recommended entrance and on the others.
type MED struct {
	Preferred uint32 `key:"preferred"`
	Other     uint32 `key:"other"`
}

// PrefixLengths bounds what mppfd's own sessions accept and announce.
type PrefixLengths struct {
	Min4 int `key:"min4" range:"0 32"`
	Max4 int `key:"max4" range:"0 32"`
	Min6 int `key:"min6" range:"0 128"`
	Max6 int `key:"max6" range:"0 128"`
}

// Of returns the bounds for the family of an address.
func (l PrefixLengths) Of(addr netip.Addr) (shortest, longest int) {
	if addr.Is4() {
		return l.Min4, l.Max4
	}
	return l.Min6, l.Max6
}

const bgpPort = 179

func defaultBGP() BGP {
	return BGP{
		Listen:        Listener{netip.AddrPortFrom(netip.IPv4Unspecified(), bgpPort)},
		API:           Listener{netip.MustParseAddrPort("127.0.0.1:50051")},
		HoldTime:      9 * time.Second,
		LocalPref:     1000,
		RolePref:      RolePref{Customer: 300, Peer: 200, Provider: 100},
		MED:           MED{Preferred: 0, Other: 100},
		Communities:   7000,
		NextHop:       "loopback",
		KeepTables:    true,
		PrefixLengths: PrefixLengths{Min4: 8, Max4: 24, Min6: 16, Max6: 48},

		MaxASPathLength: 100,
		TransitASNs:     []uint32{174, 701, 1299, 2914, 3257, 3320, 3356, 5511, 6453, 6461, 6762, 7018},
	}
}

func (b *BGP) check(f *faults) {
	const at = place("bgp")
	f.family(at.key("router_id"), b.RouterID, true)
	f.family(at.key("listen6"), b.Listen6, false)
	f.family(at.key("blackhole").key("next_hop"), b.Blackhole.NextHop, true)
	f.family(at.key("blackhole").key("next_hop6"), b.Blackhole.NextHop6, false)
	if b.HoldTime%time.Second != 0 {
		f.add(at.key("hold_time"), "want whole seconds")
	}
	if b.MED.Preferred >= b.MED.Other {
		f.add(at.key("med"), "want preferred (%d) below other (%d): the lower MED wins", b.MED.Preferred, b.MED.Other)
	}
	if p := b.RolePref; p.Customer < p.Peer || p.Peer < p.Provider {
		f.add(at.key("role_pref"), "want customer (%d) ≥ peer (%d) ≥ provider (%d)", p.Customer, p.Peer, p.Provider)
	}
	if l := b.PrefixLengths; l.Min4 > l.Max4 || l.Min6 > l.Max6 {
		f.add(at.key("prefix_lengths"), "want min4 ≤ max4 and min6 ≤ max6")
	}
}
