package cli

import (
	"cmp"
	"context"
	"iter"
	"net/netip"
	"slices"
	"time"

	api "github.com/osrg/gobgp/v3/api"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/mppfd/mppfd/bgp/internal/plain"
	"github.com/mppfd/mppfd/internal/routes/rib"
)

// Route is a route in any table.
type Route struct {
	// Attrs are vetted, and have AS numbers of four bytes.
	Attrs   []byte
	NextHop netip.Addr
	// ID is its path id, and SentID the one under which it is sent.
	ID, SentID uint32
	Since      time.Time

	// from is nil for a route of mppfd's own, and for one of a BMP feed.
	from           *Peer
	feed           *rib.Source
	validation     *api.Validation
	best, filtered bool
}

// neighbor is the address from which the route came, if it is a learnt one.
func (r *Route) neighbor() netip.Addr {
	switch {
	case r.from != nil:
		return r.from.Address
	case r.feed != nil:
		return r.feed.Peer
	}
	return netip.Addr{}
}

// table gives the routes to some prefixes of one family. Tables are read a slice at a time, so that
// a dump takes little memory and holds nothing up.
type table func(context.Context, []netip.Prefix) (map[netip.Prefix][]Route, error)

func (s *service) table(kind api.TableType, name string, markFiltered bool) (table, error) {
	switch {
	case kind == api.TableType_VRF:
		return nil, status.Errorf(codes.NotFound, "vrf %s not found", name)
	case name == "" && (kind == api.TableType_GLOBAL || kind == api.TableType_LOCAL):
		return s.globalTable().routes, nil
	}
	p, err := s.peer(name)
	if err != nil {
		return nil, err
	}
	switch kind {
	case api.TableType_ADJ_IN:
		_, filters := s.speaker.InForce()
		return s.adjIn(&p, markFiltered && len(filters) > 0), nil // without a neighbor, all routes are accepted
	case api.TableType_GLOBAL, api.TableType_LOCAL: // no session has a table of its own, as a route server's client would
		return s.globalTable().routes, nil
	}
	return func(_ context.Context, prefixes []netip.Prefix) (map[netip.Prefix][]Route, error) {
		found := map[netip.Prefix][]Route{}
		for _, prefix := range prefixes {
			found[prefix] = s.speaker.Advertised(p.Address, prefix)
		}
		return found, nil
	}, nil
}

func (s *service) adjIn(p *Peer, markFiltered bool) table {
	return func(ctx context.Context, prefixes []netip.Prefix) (_ map[netip.Prefix][]Route, err error) {
		var accepted map[netip.Prefix][]plain.Entry
		if markFiltered {
			accepted, err = s.gobgp.Accepted(ctx, prefixes)
		}
		found := map[netip.Prefix][]Route{}
		for prefix, entries := range s.gobgp.Received(ctx, p.Address, prefixes) {
			for _, e := range entries {
				route := routeOf(e, p)
				route.filtered = markFiltered && !slices.ContainsFunc(accepted[prefix], func(other plain.Entry) bool {
					return other.Serial == e.Serial && other.PathID == e.PathID
				})
				found[prefix] = append(found[prefix], route)
			}
		}
		return found, err
	}
}

// everything returns the default route of a unicast family, and for others no valid prefix.
func everything(f *api.Family) netip.Prefix {
	switch {
	case f.GetSafi() != api.Family_SAFI_UNICAST:
	case f.GetAfi() == api.Family_AFI_IP:
		return netip.PrefixFrom(netip.IPv4Unspecified(), 0)
	case f.GetAfi() == api.Family_AFI_IP6:
		return netip.PrefixFrom(netip.IPv6Unspecified(), 0)
	}
	return netip.Prefix{}
}

// within yields, in slices, the prefixes inside one that any table may hold.
func (s *service) within(outer netip.Prefix) iter.Seq[[]netip.Prefix] {
	return func(yield func([]netip.Prefix) bool) {
		const sliceSize = 256
		steered := map[netip.Prefix]bool{}
		for _, prefix := range s.speaker.SteeredPrefixes() {
			steered[prefix] = true
		}
		for block := range s.speaker.Table().Within(outer) {
			for slice := range slices.Chunk(block, sliceSize) {
				for _, prefix := range slice {
					delete(steered, prefix)
				}
				if !yield(slice) {
					return
				}
			}
		}
		for prefix := range steered {
			if prefix.Bits() >= outer.Bits() && outer.Contains(prefix.Addr()) && !yield([]netip.Prefix{prefix}) {
				return
			}
		}
	}
}

// query is one of a request's filters.
type query struct {
	prefix netip.Prefix
	kind   api.TableLookupPrefix_Type
	// longest asks for the longest prefix that holds an address.
	longest bool
}

func queriesOf(r *api.ListPathRequest) (list []query, _ error) {
	all := everything(r.GetFamily())
	if len(r.GetPrefixes()) == 0 && all.IsValid() {
		return []query{{prefix: all, kind: api.TableLookupPrefix_LONGER}}, nil
	}
	for _, filter := range r.GetPrefixes() {
		q := query{kind: filter.GetType()}
		if addr, err := netip.ParseAddr(filter.GetPrefix()); err == nil {
			q.prefix, q.longest = netip.PrefixFrom(addr, addr.BitLen()), q.kind == api.TableLookupPrefix_EXACT
		} else if q.prefix, err = netip.ParsePrefix(filter.GetPrefix()); err != nil {
			return nil, status.Errorf(codes.InvalidArgument, "%q: want an address or a prefix", filter.GetPrefix())
		}
		if q.prefix = q.prefix.Masked(); all.Contains(q.prefix.Addr()) {
			list = append(list, q)
		}
	}
	return list, nil
}

// visit calls found for each prefix of a table that answers a query and has routes.
func (s *service) visit(ctx context.Context, t table, q query, found func(netip.Prefix, []Route) error) error {
	asked := []netip.Prefix{q.prefix}
	for shorter := q.prefix; (q.longest || q.kind == api.TableLookupPrefix_SHORTER) && shorter.Bits() > 0; asked = append(asked, shorter) {
		shorter = rib.Parent(shorter)
	}
	parts := slices.Values([][]netip.Prefix{asked})
	if q.kind == api.TableLookupPrefix_LONGER {
		end, err := s.beginDump(ctx)
		if err != nil {
			return err
		}
		defer end()
		parts = s.within(q.prefix)
	}
	for prefixes := range parts {
		routes, err := t(ctx, prefixes)
		if err = cmp.Or(err, ctx.Err()); err != nil {
			return err
		}
		for _, prefix := range prefixes {
			if len(routes[prefix]) == 0 {
				continue
			}
			if err := found(prefix, routes[prefix]); err != nil || q.longest {
				return err
			}
		}
	}
	return nil
}

func (s *service) ListPath(r *api.ListPathRequest, stream api.GobgpApi_ListPathServer) error {
	t, err := s.table(r.GetTableType(), r.GetName(), r.GetEnableFiltered())
	if err != nil {
		return err
	}
	queries, err := queriesOf(r)
	for i := 0; err == nil && i < len(queries); i++ {
		err = s.visit(stream.Context(), t, queries[i], func(prefix netip.Prefix, routes []Route) error {
			d := &api.Destination{Prefix: prefix.String()}
			for _, route := range routes {
				d.Paths = append(d.Paths, s.pathOf(prefix, route, r))
			}
			return stream.Send(&api.ListPathResponse{Destination: d})
		})
	}
	return err
}

func (s *service) GetTable(ctx context.Context, r *api.GetTableRequest) (*api.GetTableResponse, error) {
	t, err := s.table(r.GetTableType(), r.GetName(), true)
	if kind := r.GetTableType(); kind == api.TableType_GLOBAL || kind == api.TableType_LOCAL {
		t = s.globalTable().toCount
	}
	counts, all := &api.GetTableResponse{}, everything(r.GetFamily())
	if err == nil && all.IsValid() {
		err = s.visit(ctx, t, query{prefix: all, kind: api.TableLookupPrefix_LONGER}, func(_ netip.Prefix, routes []Route) error {
			counts.NumDestination, counts.NumPath = counts.GetNumDestination()+1, counts.GetNumPath()+uint64(len(routes))
			for _, route := range routes {
				if r.GetTableType() == api.TableType_ADJ_IN && !route.filtered {
					counts.NumAccepted++
				}
			}
			return nil
		})
	}
	return counts, err
}
