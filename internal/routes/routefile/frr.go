package routefile

import (
	"cmp"
	"encoding/json"
)

// frrPath is a path in the output of show bgp ... json: brief, with detail, or of received-routes.
type frrPath struct {
	Damped, Removed bool
	Valid           *bool
	PathFrom        string
	Path            *string
	ASPath          *frrText
	Origin          string
	OriginCode      string `json:"bgpOriginCode"`
	LocPrf          *uint32
	LocalPref       *uint32 // in old releases
	Metric, MED     *uint32
	Weight, OTC     uint32
	Community       frrText
	LargeCommunity  frrText
	PeerID          string
	Peer            struct{ PeerID string }
	OriginatorID    string
	NextHops        []struct{ IP string }
	NextHop         string
	NextHopGlobal   string
	// Protocol is only in the table of zebra.
	Protocol string
}

// frrText is an attribute in detail, or its string alone.
type frrText struct{ String string }

func (t *frrText) UnmarshalJSON(data []byte) error {
	if data[0] == '"' {
		return json.Unmarshal(data, &t.String)
	}
	return json.Unmarshal(data, (*struct{ String string })(t))
}

func (f *frrPath) isPath() bool { return f.Path != nil || f.ASPath != nil }

func (f *frrPath) add(r *route, p *placer) error {
	// A peer may be "(unspec)" or an interface, and the next hop then places the route.
	r.peer, _ = parseAddr("peer", cmp.Or(f.PeerID, f.Peer.PeerID))
	r.originator, _ = parseAddr("originator", f.OriginatorID)
	r.nextHop, _ = parseAddr("next hop", cmp.Or(f.NextHop, f.NextHopGlobal))
	for _, hop := range f.NextHops {
		if !r.nextHop.IsValid() || r.nextHop.IsLinkLocalUnicast() {
			r.nextHop, _ = parseAddr("next hop", hop.IP)
		}
	}
	if f.Damped || f.Removed || f.Valid != nil && !*f.Valid || f.Valid == nil && f.PathFrom != "" { // the brief form leaves out what is false
		p.leaveOut("FRR does not count them as valid", r)
		return nil
	}
	if pref := cmp.Or(f.LocPrf, f.LocalPref); pref != nil {
		r.localPref = *pref
	}
	if med := cmp.Or(f.Metric, f.MED); med != nil {
		r.setMED(*med)
	}
	path := f.Path
	if path != nil {
		p.remark("this form shows no communities, so NO_EXPORT and the like are not seen: show bgp ipv4 unicast json detail has them", nil)
	} else {
		path = &f.ASPath.String
	}
	r.otc = f.OTC
	err := cmp.Or(r.setASPath(*path), r.setOrigin(cmp.Or(f.Origin, f.OriginCode, "IGP")), r.addCommunities(f.Community.String+" "+f.LargeCommunity.String))
	if err != nil {
		return err
	}
	if f.Weight != 0 && len(r.asPath) > 0 {
		p.remark("routes whose weight is not used, since it holds at one router alone", r)
	}
	return p.add(r)
}
