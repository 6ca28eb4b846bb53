// Package fingerprint holds all that a router's policy depends on, and sums it up in a number. The policy puts that
// number on the routes that the router sends to mppfd, which can so tell whether it still suits the configuration.
package fingerprint

import (
	"cmp"
	"crypto/sha256"
	"encoding/binary"
	"fmt"
	"net/netip"
	"slices"
	"time"

	"github.com/mppfd/mppfd/config"
	"github.com/mppfd/mppfd/internal/steering/tag"
)

// Inputs is what the statements of one router's policy are made from. Names stand only in its comments.
type Inputs struct {
	Tags tag.Range
	// Mppfd is nil for a router without an address.
	Mppfd               *Mppfd
	Loopback, Loopback6 netip.Addr
	// Sessions are in the order of their ids. MED is zero if there are none.
	Sessions []Session
	MED      config.MED
	// Steps holds the inbound steps of each session that has any, by its id.
	Steps map[uint32][]Step
	// Colors counts those that routes may be bound to, from FirstColor on. Segments says that the network has SIDs.
	FirstColor, Colors int
	Segments           bool
	// Relayed is set if mppfd holds eBGP sessions, and so also sends routes that are not steered.
	Relayed, IPv6, Backups, Standby bool
}

// Mppfd is a router's session to mppfd.
type Mppfd struct {
	// Address is mppfd's, if the configuration has one of the right family, and Local the router's.
	Address, Local netip.Addr
	Port           uint16
	Hold           int
	Password       bool
	Hops           uint8
	// LinkState says that it also carries BGP-LS.
	LinkState bool
}

// Session is an eBGP session that the router holds.
type Session struct {
	// Edge is its number by tag.EdgeNumbers.
	ID, Edge uint32
	Address  netip.Addr
	Role     config.Role
}

// Step is an inbound step, with the value of its tag.
type Step struct {
	Code uint32
	config.InboundStep
}

// Of returns the inputs of every router, by its name.
func Of(cfg *config.Config) map[string]*Inputs {
	common, all := network(cfg), make(map[string]*Inputs, len(cfg.Routers))
	for i := range cfg.Routers {
		r, in := &cfg.Routers[i], common
		in.Mppfd, in.Loopback, in.Loopback6 = sessionTo(cfg, r), r.Loopback, r.Loopback6
		all[r.Name] = &in
	}
	routerOf, numbers := map[string]string{}, tag.EdgeNumbers(cfg)
	for _, e := range cfg.Edges {
		routerOf[e.Name] = e.Router
	}
	for n, s := range cfg.Sessions() {
		if in := all[routerOf[s.Edge]]; in != nil && s.Speaker != config.SpeakerMppfd {
			in.Sessions, in.MED = append(in.Sessions, Session{s.ID, numbers[s.Edge], s.Address, n.Role}), cfg.BGP.MED
			in.addSteps(s, cfg.StepsOf(n))
		}
	}
	for _, in := range all {
		slices.SortFunc(in.Sessions, func(a, b Session) int { return cmp.Compare(a.ID, b.ID) })
	}
	return all
}

func (in *Inputs) addSteps(s *config.Session, steps []config.InboundStep) {
	for i, step := range steps {
		if in.Steps == nil {
			in.Steps = map[uint32][]Step{}
		}
		in.Steps[s.ID] = append(in.Steps[s.ID], Step{s.StepCode(i + 1), step})
	}
}

// network returns what is the same for all routers.
func network(cfg *config.Config) Inputs {
	in := Inputs{
		Tags: tag.Of(cfg), Standby: cfg.Standby.Primary.IsValid(), Backups: cfg.BGP.MeshKeepsBackups,
		IPv6: slices.ContainsFunc(cfg.Routers, func(r config.Router) bool { return r.Loopback6.IsValid() }),
	}
	for _, s := range cfg.Sessions() {
		in.Relayed, in.IPv6 = in.Relayed || s.Speaker == config.SpeakerMppfd, in.IPv6 || s.Address.Is6()
	}
	if cfg.Optimizer.Paths != "igp" && cfg.BGP.NextHop != "neighbor" {
		in.FirstColor, in.Colors = max(cfg.LSP.FirstColor, 1), cfg.LSP.MaxColors
		in.Segments = slices.ContainsFunc(cfg.Routers, func(r config.Router) bool { return r.NodeSID != 0 }) ||
			slices.ContainsFunc(cfg.Links, func(l config.Link) bool { return l.ASID != 0 || l.BSID != 0 }) ||
			cfg.Topology.HasSource() && slices.Contains(cfg.LSP.Formats, "frr") // the SIDs are then left to the source
	}
	return in
}

func sessionTo(cfg *config.Config, r *config.Router) *Mppfd {
	if !r.Address.IsValid() {
		return nil
	}
	m := &Mppfd{Local: r.Address, Port: r.Port, Hold: int(cfg.BGP.HoldTime / time.Second), Password: r.PasswordFile != "", Hops: r.TTLSecurity}
	m.LinkState = slices.Contains(cfg.Topology.BGPLS, r.Name)
	for _, a := range []netip.Addr{r.LocalAddress, cfg.BGP.Listen.Addr(), cfg.BGP.Listen6, cfg.BGP.RouterID} {
		if a.IsValid() && !a.IsUnspecified() && a.Is4() == r.Address.Is4() {
			m.Address = cmp.Or(m.Address, a)
		}
	}
	return m
}

// Sum is never zero. Routers keep it across upgrades of mppfd, so a new input may count only where it is not at its default.
func (in *Inputs) Sum() uint32 {
	hash := sha256.New()
	fmt.Fprintln(hash, in.Tags.ASN, in.Tags.Base, in.Loopback, in.Loopback6, in.MED.Preferred, in.MED.Other,
		in.FirstColor, in.Colors, in.Segments, in.Relayed, in.IPv6, in.Backups, in.Standby)
	if m := in.Mppfd; m != nil {
		fmt.Fprintln(hash, "mppfd", m.Address, m.Local, m.Port, m.Hold, m.Password, m.Hops)
		if m.LinkState {
			fmt.Fprintln(hash, "bgp-ls")
		}
	}
	for _, s := range in.Sessions {
		fmt.Fprintln(hash, s.ID, s.Edge, s.Address, s.Role)
		for _, step := range in.Steps[s.ID] {
			fmt.Fprintln(hash, "step", step)
		}
	}
	return max(binary.BigEndian.Uint32(hash.Sum(nil)), 1)
}

// Misread returns the ids for which a stale policy would not do what the wanted one does with entrances and drains.
// For a policy that is not known, stale is nil, and they are all of the router's.
func (in *Inputs) Misread(stale *Inputs) (ids []uint32) {
	differing := func(of, from *Inputs) {
		for _, s := range of.Sessions {
			if from == nil || from.MED != of.MED || !slices.ContainsFunc(from.Sessions, func(t Session) bool { t.Role = s.Role; return t == s }) {
				ids = append(ids, s.ID)
			}
		}
	}
	if differing(in, stale); stale != nil {
		differing(stale, in)
	}
	return ids
}

// StepsIn returns the ids of the sessions whose inbound steps a loaded policy carries out as they are wanted.
func (in *Inputs) StepsIn(loaded *Inputs) (ids []uint32) {
	for _, s := range in.Sessions {
		if steps := in.Steps[s.ID]; len(steps) > 0 && slices.EqualFunc(steps, loaded.Steps[s.ID], func(a, b Step) bool { return a.String() == b.String() }) &&
			slices.ContainsFunc(loaded.Sessions, func(t Session) bool { return t.ID == s.ID && t.Address == s.Address }) {
			ids = append(ids, s.ID)
		}
	}
	return ids
}
