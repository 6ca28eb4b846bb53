package lspdir

import (
	"net/netip"

	"github.com/mppfd/mppfd/config"
	"github.com/mppfd/mppfd/lsp"
	"github.com/mppfd/mppfd/optimizer"
)

// Build returns the LSPs of a plan. A nil plan has none, and previous may be nil.
func Build(cfg *config.Config, plan *optimizer.Plan, previous *lsp.Set) (*lsp.Set, error) {
	if plan == nil {
		plan = &optimizer.Plan{}
	}
	set, err := lsp.Build(plan, Network(cfg), lsp.Options{
		MaxColors: cfg.LSP.MaxColors, FirstColor: cfg.LSP.FirstColor, BandwidthStep: int64(cfg.LSP.BandwidthStep),
		MinLabel: cfg.LSP.Labels.Min, MaxLabel: cfg.LSP.Labels.Max,
	}, previous)
	if err == nil && cfg.BGP.NextHop == "neighbor" {
		// A head finds its LSP by the next hop, which is then not the tail's loopback.
		set = bind(set, nil)
	}
	return set, err
}

// bind returns a copy of set in which each LSP has the prefixes that it has in from.
func bind(set *lsp.Set, from []lsp.LSP) *lsp.Set {
	prefixes := map[uint32][]netip.Prefix{}
	for _, l := range from {
		prefixes[l.Label] = l.Prefixes
	}
	bound := *set
	bound.LSPs = make([]lsp.LSP, len(set.LSPs))
	for i, l := range set.LSPs {
		if l.Prefixes = prefixes[l.Label]; l.Prefixes == nil {
			l.Prefixes = []netip.Prefix{}
		}
		bound.LSPs[i] = l
	}
	return &bound
}

// Network returns the backbone of a configuration.
func Network(cfg *config.Config) *lsp.Network {
	network := &lsp.Network{}
	for _, r := range cfg.Routers {
		network.Routers = append(network.Routers, lsp.Router{Name: r.Name, Loopback: r.Loopback, Loopback6: r.Loopback6, NodeSID: r.NodeSID})
	}
	for _, l := range cfg.Links {
		network.Links = append(network.Links, lsp.Link{
			Name: l.Name, Cost: l.Cost, ReverseCost: l.ReverseCost, Capacity: int64(l.Capacity), Drained: l.Drain, Down: l.Down,
			A: lsp.End{Router: l.A, Interface: l.AInterface, Address: l.AAddress, SID: l.ASID},
			B: lsp.End{Router: l.B, Interface: l.BInterface, Address: l.BAddress, SID: l.BSID},
		})
	}
	return network
}
