package plain

import (
	"context"
	"net/netip"
	"slices"
	"time"

	api "github.com/osrg/gobgp/v3/api"

	"github.com/mppfd/mppfd/internal/routes/wire"
	"github.com/mppfd/mppfd/internal/steering/tag"
)

// Entry is a route in one of GoBGP's tables.
type Entry struct {
	*Route
	PathID     uint32
	Since      time.Time
	Validation *api.Validation
}

// Accepted returns the routes to some prefixes of one family that passed the import policy, the best first.
func (g *GoBGP) Accepted(ctx context.Context, prefixes []netip.Prefix) (map[netip.Prefix][]Entry, error) {
	return g.lookUp(ctx, &api.ListPathRequest{TableType: api.TableType_GLOBAL}, prefixes, &g.tags)
}

// Received returns those that a session sent.
func (g *GoBGP) Received(ctx context.Context, session netip.Addr, prefixes []netip.Prefix) map[netip.Prefix][]Entry {
	// It fails only for a session that is down.
	found, _ := g.lookUp(ctx, &api.ListPathRequest{TableType: api.TableType_ADJ_IN, Name: g.Alias(session).String()}, prefixes, nil)
	return found
}

// lookUp asks for exact prefixes, since every other question walks a whole table inside GoBGP's one loop.
func (g *GoBGP) lookUp(ctx context.Context, request *api.ListPathRequest, prefixes []netip.Prefix, ours *tag.Range) (map[netip.Prefix][]Entry, error) {
	found := map[netip.Prefix][]Entry{}
	for _, prefix := range prefixes {
		if !prefix.Addr().Is4In6() {
			request.Prefixes = append(request.Prefixes, &api.TableLookupPrefix{Prefix: prefix.String()})
		}
	}
	if len(request.GetPrefixes()) == 0 {
		return found, nil
	}
	request.Family, request.EnableOnlyBinary = Family(wire.FamilyOf(prefixes[0].Addr())), true
	err := g.Server.ListPath(ctx, request, func(d *api.Destination) {
		prefix, _ := netip.ParsePrefix(d.GetPrefix()) // it is one of those asked for
		for _, p := range d.GetPaths() {
			if route, err := unwrap(slices.Concat(p.GetPattrsBinary()...), ours); err == nil {
				for _, roa := range slices.Concat(p.GetValidation().GetMatched(), p.GetValidation().GetUnmatchedAsn(), p.GetValidation().GetUnmatchedLength()) {
					g.Reveal(roa.GetConf())
				}
				found[prefix] = append(found[prefix], Entry{route, p.GetIdentifier(), p.GetAge().AsTime(), p.GetValidation()})
			}
		}
	})
	return found, err
}
