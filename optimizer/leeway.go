package optimizer

import (
	"net/netip"
	"slices"

	"github.com/mppfd/mppfd/optimizer/internal/indexed"
	"github.com/mppfd/mppfd/optimizer/internal/plainbgp"
)

// Leeway is traffic that plain BGP puts on one direction of an edge, with the other edges to which it may be moved for a level.
type Leeway struct {
	Rate int64
	Out  bool
	Edge int
	// Prefix is where it goes. Neighbor sends it, or is None.
	Prefix   netip.Prefix
	Neighbor int
	// Others is valid only during the call that it is given to.
	Others []int
}

// EachLeeway visits all traffic that enters by an edge, and all that leaves by one. It heeds no capacity.
func EachLeeway(p *Problem, visit func(Leeway)) error {
	b, _, err := p.prepare()
	if err != nil {
		return err
	}
	var l Leeway
	for k := range b.Prefixes {
		prefix := &b.Prefixes[k]
		for i, f := range prefix.Flows {
			entrance := b.Entrance[prefix.First+i]
			l.Prefix, l.Neighbor = prefix.Prefix, int(f.Neighbor)
			for _, part := range b.Parts(prefix.First + i) {
				plain, _ := b.Distance(entrance, part.Exit)
				mayTake := func(in int32, x indexed.Exit) bool {
					cost, reachable := b.Distance(in, x.Port)
					return reachable && cost-plain <= b.MaxExtraCost && maySave(b, prefix, x) && !x.Returns(&f, in)
				}
				l.Rate, l.Out, l.Edge, l.Others = part.Rate, true, int(part.Exit), l.Others[:0]
				for _, x := range prefix.Exits {
					if x.Edge != None && x.Port != part.Exit && mayTake(entrance, x) {
						l.Others = append(l.Others, int(x.Edge))
					}
				}
				if l.Edge < b.Edges {
					visit(l)
				}
				if int(entrance) >= b.Edges {
					continue
				}
				l.Out, l.Edge, l.Others = false, int(entrance), l.Others[:0]
				for _, other := range b.Choices(prefix, i) {
					if f.FollowsMED() && other != l.Edge && !b.Ports[other].Drained &&
						slices.ContainsFunc(prefix.Exits, func(x indexed.Exit) bool { return mayTake(int32(other), x) }) {
						l.Others = append(l.Others, other)
					}
				}
				visit(l)
			}
		}
	}
	return nil
}

func maySave(b *plainbgp.Model, prefix *indexed.Prefix, x indexed.Exit) bool {
	return prefix.Unsteered == "" && !x.Ineligible && !x.NoSaving && !x.Backup && !b.Ports[x.Port].Drained && !b.Ports[x.Port].Down
}
