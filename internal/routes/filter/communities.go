package filter

import (
	"cmp"
	"net/netip"
	"slices"

	"github.com/mppfd/mppfd/config"
	"github.com/mppfd/mppfd/internal/routes/community"
	"github.com/mppfd/mppfd/internal/routes/rib"
	"github.com/mppfd/mppfd/internal/routes/wire"
	"github.com/mppfd/mppfd/internal/steering/tag"
)

const standardSize = 4

func patterns(texts []config.Community) (list []community.Pattern) {
	for _, text := range texts {
		p, err := community.Parse(string(text)) // the configuration has been checked
		if err == nil && !slices.ContainsFunc(list, func(seen community.Pattern) bool { return slices.Equal(seen, p) }) {
			list = append(list, p)
		}
	}
	return list
}

func matchesAny(list []community.Pattern, item []byte) bool {
	return slices.ContainsFunc(list, func(p community.Pattern) bool { return p.Matches(item) })
}

// hasAny overlooks mppfd's tags, which a neighbor may have forged.
func (n *Neighbor) hasAny(attrs *rib.Attrs, list []community.Pattern) bool {
	for item := range slices.Chunk([]byte(wire.Find(attrs.Transitive, wire.Communities)), standardSize) {
		if matchesAny(list, item) {
			return true
		}
	}
	for item := range slices.Chunk([]byte(wire.Find(attrs.Transitive, wire.Large)), tag.WireSize) {
		if n.tags.Lacks(item) && matchesAny(list, item) {
			return true
		}
	}
	return false
}

// importChanges gives a customer's black hole NO_EXPORT (RFC 7999 section 3.2). Anyone else's BLACKHOLE is removed, so
// that no router acts on it.
func (n *Neighbor) importChanges(attrs *rib.Attrs) (add, remove []community.Pattern) {
	add, remove = n.In.Add, n.In.Remove
	if attrs.Flags&rib.Blackhole != 0 && n.Role == config.Customer {
		add = including(add, community.NoExport())
	} else if attrs.Flags&rib.Blackhole != 0 {
		remove = including(remove, community.Blackhole())
	}
	if n.MaxCommunities > 0 && n.count(attrs) > n.MaxCommunities {
		remove = append(slices.Clip(remove), community.Pattern{community.Any, community.Any}, community.Pattern{community.Any, community.Any, community.Any})
	}
	return add, remove
}

// Imported returns an accepted route with the communities that it has inside the AS, and whether they differ.
func (n *Neighbor) Imported(attrs rib.Attrs) (_ rib.Attrs, changed bool) {
	add, remove := n.importChanges(&attrs)
	if len(add)+len(remove) == 0 {
		return attrs, false
	}
	edited, _ := rib.ParseAttrs(n.edit([]byte(attrs.Transitive), add, remove)) // they could be read before
	attrs.Transitive, attrs.Flags = edited.Transitive, attrs.Flags&^rib.Blackhole|edited.Flags
	return attrs, true
}

// ImportedWhole is Imported for vetted attributes as on the wire. It also gives the route's next hop.
func (n *Neighbor) ImportedWhole(raw []byte, session netip.Addr) (_ []byte, nextHop netip.Addr) {
	attrs, _ := rib.ParseAttrs(raw)
	add, remove := n.importChanges(&attrs)
	if nextHop = session; attrs.Flags&rib.Blackhole != 0 {
		nextHop = cmp.Or(n.DiscardHop(session), session)
	}
	return n.edit(raw, add, remove), nextHop
}

func (n *Neighbor) count(attrs *rib.Attrs) int {
	count := len(wire.Find(attrs.Transitive, wire.Communities)) / standardSize
	for t := range attrs.Tags() {
		if !n.tags.Contains(t) {
			count++
		}
	}
	return count
}

// Drained reports whether a session's edge or router is, so that it is sent GRACEFUL_SHUTDOWN (RFC 8326).
func Drained(cfg *config.Config, s *config.Session) bool {
	return slices.ContainsFunc(cfg.Edges, func(e config.Edge) bool {
		return e.Name == s.Edge && (e.Drain || slices.ContainsFunc(cfg.Routers, func(r config.Router) bool { return r.Name == e.Router && (r.Drain || r.Down) }))
	})
}

// Exported returns attributes with the communities that the neighbor is sent, and those of an inbound step.
func (n *Neighbor) Exported(attrs []byte, drained bool, step ...config.Community) []byte {
	add := n.Out.Add
	for _, p := range patterns(step) {
		add = including(add, p)
	}
	if drained {
		add = including(add, community.GracefulShutdown())
	}
	if len(add)+len(n.Out.Remove) == 0 {
		return attrs
	}
	return n.edit(attrs, add, n.Out.Remove)
}

func including(list []community.Pattern, p community.Pattern) []community.Pattern {
	if matchesAny(list, p.Append(nil)) {
		return list
	}
	return append(slices.Clip(list), p)
}

// edit adds no community that is there already (RFC 8092 section 3), and leaves mppfd's tags to the caller.
func (n *Neighbor) edit(attrs []byte, add, remove []community.Pattern) []byte {
	var standard, large []byte
	for _, p := range add {
		if p.Large() {
			large = p.Append(large)
		} else {
			standard = p.Append(standard)
		}
	}
	keep := func(item []byte) bool {
		return len(item) == tag.WireSize && !n.tags.Lacks(item) || !matchesAny(remove, item) && !matchesAny(add, item)
	}
	edited := make([]byte, 0, len(attrs)+len(standard)+len(large)+8)
	for a := range wire.All(attrs) {
		switch a.Code {
		case wire.Communities:
			edited, standard = wire.AppendKept(edited, a, standardSize, keep, standard), nil
		case wire.Large:
			edited, large = wire.AppendKept(edited, a, tag.WireSize, keep, large), nil
		default:
			edited = append(edited, a.Whole...)
		}
	}
	if len(standard) > 0 {
		edited = wire.AppendAttr(edited, wire.FlagOptional|wire.FlagTransitive, wire.Communities, standard)
	}
	if len(large) > 0 {
		edited = wire.AppendAttr(edited, wire.FlagOptional|wire.FlagTransitive, wire.Large, large)
	}
	return edited
}
