package bgp

import (
	"maps"
	"net/netip"
	"slices"

	"github.com/mppfd/mppfd/bgp/internal/cli"
	"github.com/mppfd/mppfd/config"
	"github.com/mppfd/mppfd/internal/routes/filter"
	"github.com/mppfd/mppfd/internal/routes/rib"
	"github.com/mppfd/mppfd/internal/routes/rpki"
	"github.com/mppfd/mppfd/internal/routes/wire"
)

// view is the Speaker as a cli.Speaker.
type view struct{ *Speaker }

func (v view) Table() *rib.Table {
	if keeper, ok := v.listener.(interface{ Table() *rib.Table }); ok {
		return keeper.Table()
	}
	return new(rib.Table)
}

func (v view) InForce() (*config.Config, filter.Sessions) {
	now := v.inForce.Load()
	return now.cfg, now.filters
}

func (v view) ROAs() *rpki.ROAs { return v.roas.Load() }

func (v view) Monitors() *cli.Monitors { return &v.monitors }

func (v view) Best(prefix netip.Prefix) (cli.Route, *rib.Source) {
	v.out.mu.Lock()
	r := v.out.best[prefix]
	v.out.mu.Unlock()
	if r = imported(r, v.inForce.Load().filters); r == nil {
		return cli.Route{}, nil
	}
	attrs := r.internal(v.tags, r.LocalPref)
	if r.Real.Flags&rib.HasMED != 0 {
		attrs = wire.AppendNumber(attrs, wire.FlagOptional, wire.MED, r.Real.MED)
	}
	return cli.Route{Attrs: attrs, NextHop: r.NextHop}, r.from
}

func (v view) Peers() (list []cli.Peer) {
	peers := *v.peers.Load()
	for _, addr := range slices.SortedFunc(maps.Keys(peers), netip.Addr.Compare) {
		p := peers[addr]
		list = append(list, cli.Peer{Peer: p.sessions, Router: p.router, MaxPrefixes: p.maxPrefixes, Kept: p.kept})
		v.out.mu.Lock()
		if a, described := v.out.to(addr), &list[len(list)-1]; a != nil {
			described.Serial, described.Source, described.Queued = a.serial, a.source, len(a.queue.queued)
			described.Advertised = map[wire.Families]int64{wire.IPv4: a.queue.advertisedIn(true).Load(), wire.IPv6: a.queue.advertisedIn(false).Load()}
		}
		v.out.mu.Unlock()
	}
	return list
}

// to is called with the lock held.
func (o *outbound) to(addr netip.Addr) *adjacency {
	for _, a := range o.up {
		if a.peer.Address == addr {
			return a
		}
	}
	return nil
}

func (v view) SteeredPrefixes() []netip.Prefix {
	v.out.mu.Lock()
	defer v.out.mu.Unlock()
	return slices.AppendSeq(make([]netip.Prefix, 0, len(v.out.steered)), maps.Keys(v.out.steered))
}

func (v view) Steered(prefix netip.Prefix) (routes []cli.Route) {
	v.out.mu.Lock()
	members := v.out.steered[prefix]
	v.out.mu.Unlock()
	for _, m := range members {
		routes = append(routes, cli.Route{Attrs: m.internal(v.tags, m.LocalPref), NextHop: m.NextHop, ID: m.id, SentID: wireID(m.id), Since: m.since})
	}
	return routes
}

func (v view) Advertised(to netip.Addr, prefix netip.Prefix) (routes []cli.Route) {
	v.out.mu.Lock()
	a, policy, offered := v.out.to(to), v.out.policies[to], v.out.steered[prefix]
	if a == nil || policy == nil || a.Families&wire.FamilyOf(prefix.Addr()) == 0 {
		offered = nil
	} else if !a.takesSets(prefix) {
		offered = []*outRoute{v.out.route(a, Path{Prefix: prefix})}
	}
	v.out.mu.Unlock()
	for _, r := range offered {
		if r = imported(r, policy.filters); !policy.allows(prefix, r) {
			continue
		}
		if attrs, nextHop := policy.apply(r); a.Out.Announce(attrs, nextHop).Fits(prefix, 0) {
			routes = append(routes, cli.Route{Attrs: attrs, NextHop: nextHop, ID: r.id, SentID: wireID(r.id), Since: r.since})
		}
	}
	return routes
}
