package mrt

import (
	"cmp"
	"io"
	"net/netip"
	"slices"
)

// Report says what a file holds. Prefixes and peers are distinct ones that have a path.
type Report struct {
	Version   int  `json:"version"`
	Dumps     int  `json:"dumps"`
	Prefixes  int  `json:"prefixes"`
	Prefixes4 int  `json:"ipv4_prefixes"`
	Prefixes6 int  `json:"ipv6_prefixes"`
	Paths     int  `json:"paths"`
	Peers     int  `json:"peers"`
	Skipped   int  `json:"skipped_records"`
	Malformed int  `json:"malformed_paths"`
	Truncated bool `json:"truncated"`

	ByPeer []PeerReport `json:"by_peer"`
}

// PeerReport counts one peer's paths.
type PeerReport struct {
	Address netip.Addr `json:"address"`
	AS      uint32     `json:"asn"`
	Paths   int        `json:"paths"`
}

// Inspect counts what a stream holds.
func Inspect(stream io.Reader, allowTruncated bool) (*Report, error) {
	prefixes, paths := map[netip.Prefix]bool{}, map[Peer]int{}
	var last netip.Prefix
	summary, err := Read(stream, func(p *Path) error {
		if paths[p.Peer]++; p.Prefix != last {
			prefixes[p.Prefix], last = true, p.Prefix
		}
		return nil
	})
	cut, err := Tolerate(err, allowTruncated)
	if err != nil {
		return nil, err
	}
	r := &Report{
		Version: 1, Dumps: len(summary.Dumps), Prefixes: len(prefixes), Paths: summary.Paths,
		Skipped: summary.Skipped, Malformed: summary.Malformed, Truncated: cut != nil, ByPeer: []PeerReport{},
	}
	for prefix := range prefixes {
		if prefix.Addr().Is4() {
			r.Prefixes4++
		}
	}
	addresses := map[netip.Addr]bool{}
	for peer, n := range paths {
		addresses[peer.Address], r.ByPeer = true, append(r.ByPeer, PeerReport{peer.Address, peer.AS, n})
	}
	r.Prefixes6, r.Peers = r.Prefixes-r.Prefixes4, len(addresses)
	slices.SortFunc(r.ByPeer, func(a, b PeerReport) int { return cmp.Or(a.Address.Compare(b.Address), cmp.Compare(a.AS, b.AS)) })
	return r, nil
}
