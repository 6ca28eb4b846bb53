package routefile

import (
	"fmt"
	"io"
	"maps"
	"net/netip"
	"slices"

	"github.com/mppfd/mppfd/config"
	"github.com/mppfd/mppfd/internal/routes/mrt"
	"github.com/mppfd/mppfd/internal/routes/rib"
)

// feed is what a later dump in the same file replaces.
type feed struct {
	router, peer netip.Addr
	view         string
	is6          bool
}

type feedSource struct {
	*rib.Source
	dump *mrt.Dump
}

type dumpReader struct {
	into                *rib.Table
	sources             map[feed]feedSource
	peers               map[netip.Addr]bool
	malformed, replaced int
}

func readDump(stream io.Reader, cfg *config.Config, into *rib.Table, allowTruncated bool) (notes []string, err error) {
	r := dumpReader{into: into, sources: map[feed]feedSource{}, peers: map[netip.Addr]bool{}}
	summary, err := mrt.Read(stream, r.add)
	if notes, err = mrt.Tolerate(err, allowTruncated); err != nil {
		return nil, err
	}
	if r.replaced > 0 {
		into.Sweep()
		notes = append(notes, fmt.Sprintf("holds %d dumps; the last of each peer counts", len(summary.Dumps)))
	}
	if n := summary.Malformed + r.malformed; n > 0 {
		notes = append(notes, fmt.Sprintf("paths left out for malformed attributes: %d", n))
	}
	if summary.Skipped > 0 {
		notes = append(notes, fmt.Sprintf("records skipped, being no unicast routes: %d", summary.Skipped))
	}
	peers := len(r.peers)
	for _, s := range cfg.Sessions() {
		delete(r.peers, s.Address)
	}
	if len(r.peers) > 0 {
		notes = append(notes, fmt.Sprintf("%d of %d peers match no session's address (%s is one), so their routes are no exits",
			len(r.peers), peers, slices.MinFunc(slices.Collect(maps.Keys(r.peers)), netip.Addr.Compare)))
	}
	return notes, nil
}

func (r *dumpReader) add(path *mrt.Path) error {
	if len(path.Attrs) == 0 {
		return nil // BIRD dumps its routes from other protocols too
	}
	attrs, err := rib.ParseAttrs(path.Attrs)
	if err != nil {
		r.malformed++
		return nil //nolint:nilerr // one bad path does not spoil a table (RFC 7606)
	}
	attrs.NextHop = path.NextHop
	key := feed{path.Dump.RouterID, path.Peer.Address, path.Dump.View, path.Prefix.Addr().Is6()}
	source, seen := r.sources[key]
	if source.dump != path.Dump {
		if seen {
			source.Close()
			r.replaced++
		}
		source = feedSource{&rib.Source{Kind: rib.FromNeighbor, Peer: key.peer, ID: path.Peer.ID}, path.Dump}
		r.sources[key], r.peers[key.peer] = source, true
	}
	r.into.Add(path.Prefix, rib.NewRoute(source.Source, path.PathID, attrs))
	return nil
}
