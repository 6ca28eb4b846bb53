package routefile

import (
	"encoding/binary"
	"encoding/json"
	"fmt"
	"net/netip"

	"github.com/mppfd/mppfd/internal/routes/wire"
)

// gobgpPath is a path in the output of gobgp global rib -j, or of a neighbor's adj-in.
type gobgpPath struct {
	Attrs []struct {
		Type  byte
		Value json.RawMessage
		Paths []struct {
			Type byte `json:"segment_type"`
			ASNs []uint32
		} `json:"as_paths"`
		NextHop     netip.Addr
		Metric      uint32
		Communities []uint32
	}
	Neighbor   string `json:"neighbor-ip"`
	Withdrawal bool
}

func (g *gobgpPath) add(r *route, p *placer) (err error) {
	if g.Withdrawal {
		return nil
	}
	r.peer, _ = parseAddr("peer", g.Neighbor) // a route of GoBGP's own has none
	for _, a := range g.Attrs {
		switch a.Type {
		case wire.Origin:
			err = json.Unmarshal(a.Value, &r.origin)
		case wire.ASPath:
			for _, segment := range a.Paths {
				r.addSegment(segment.Type, segment.ASNs)
			}
		case wire.NextHop, wire.MPReach:
			if a.Type == wire.MPReach || !r.nextHop.IsValid() {
				r.nextHop = a.NextHop.Unmap()
			}
		case wire.MED:
			r.setMED(a.Metric)
		case wire.LocalPref:
			err = json.Unmarshal(a.Value, &r.localPref)
		case wire.Communities:
			for _, community := range a.Communities {
				r.communities = binary.BigEndian.AppendUint32(r.communities, community)
			}
		case wire.OriginatorID:
			err = json.Unmarshal(a.Value, &r.originator)
		case wire.Large:
			var large []struct{ ASN, LocalData1, LocalData2 uint32 }
			if err = json.Unmarshal(a.Value, &large); err == nil {
				r.large, err = binary.Append(r.large, binary.BigEndian, large)
			}
		case wire.OTC: // GoBGP does not know it, and prints its bytes
			var value []byte
			if err = json.Unmarshal(a.Value, &value); len(value) == 4 {
				r.otc = binary.BigEndian.Uint32(value)
			}
		}
		if err != nil {
			return fmt.Errorf("attribute %d: %w", a.Type, err)
		}
	}
	return p.add(r)
}
