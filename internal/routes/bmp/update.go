package bmp

import (
	"errors"
	"iter"
	"net/netip"

	"github.com/osrg/gobgp/v3/pkg/packet/bgp"

	"github.com/mppfd/mppfd/internal/routes/rib"
	"github.com/mppfd/mppfd/internal/routes/wire"
)

var (
	errUpdate = errors.New("an UPDATE is cut off")
	errNLRI   = errors.New("an UPDATE's prefixes are malformed")
)

// nlri is a list of prefixes. Its family is 0 if it is not unicast.
type nlri struct {
	data    []byte
	family  families
	pathIDs bool
	nextHop netip.Addr
}

// all yields each prefix with its path id, and an invalid one if the list is malformed.
func (n nlri) all() iter.Seq2[netip.Prefix, uint32] {
	return func(yield func(netip.Prefix, uint32) bool) {
		c := wire.Cursor{Rest: n.data}
		for len(c.Rest) > 0 && n.family != 0 {
			var id uint32
			if n.pathIDs {
				id = c.Uint32()
			}
			if !yield(c.Prefix(n.family == ipv6), id) {
				return
			}
		}
	}
}

func (n nlri) wellFormed() bool {
	for prefix := range n.all() {
		if !prefix.IsValid() {
			return false
		}
	}
	return true
}

// settle finds whether the list has path ids. Some routers leave them out although the session has them.
func (n *nlri) settle(addPath families) bool {
	if n.pathIDs = addPath&n.family != 0; n.pathIDs && n.wellFormed() {
		return true
	}
	n.pathIDs = false
	return n.wellFormed()
}

// multiprotocol reads MP_REACH_NLRI or MP_UNREACH_NLRI (RFC 4760).
func multiprotocol(value []byte, reach bool) (n nlri, ok bool) {
	if value == nil {
		return n, true
	}
	c := wire.NewCursor(value)
	if n.family = familyOf(c.Uint16(), c.Uint8()); reach {
		n.nextHop = wire.Hop(c.Bytes(int(c.Uint8())))
		c.Uint8() // reserved
	}
	n.data = c.Rest
	return n, !c.Short
}

// update applies an UPDATE. It fails only if it cannot tell which prefixes are meant.
func (f *feed) update(p *peer, message *wire.Cursor, narrow bool) error {
	c := wire.NewCursor(bgpBody(message, bgp.BGP_MSG_UPDATE))
	withdrawn, raw := c.Bytes(int(c.Uint16())), c.Bytes(int(c.Uint16()))
	if c.Short {
		return errUpdate
	}
	if err := f.attrs.Split(raw, narrow); err != nil {
		return err
	}
	if f.frr {
		f.attrs.DropFirstAS(f.asn) // FRRouting/frr#21815
	}
	unreach, unreachOK := multiprotocol(f.attrs.Unreach, false)
	reach, reachOK := multiprotocol(f.attrs.Reach, true)
	if !reachOK || !unreachOK {
		return errUpdate
	}
	lists := [...]nlri{{data: withdrawn, family: ipv4}, unreach, {data: c.Rest, family: ipv4, nextHop: f.attrs.NextHop}, reach}
	for i := range lists {
		if !lists[i].settle(p.addPath) {
			return errNLRI
		}
	}
	switch {
	case f.attrs.Reach != nil && reach.family == 0, f.attrs.Unreach != nil && unreach.family == 0:
		f.state.Skipped.OtherFamily++
	case len(withdrawn)+len(c.Rest)+len(f.attrs.Plain)+len(unreach.data)+len(f.attrs.Reach) > 0:
	case f.attrs.Unreach != nil: // RFC 4724 section 2
		f.endOfRIB(p, unreach.family)
	default:
		f.endOfRIB(p, ipv4)
	}
	f.withdraw(p, lists[0])
	f.withdraw(p, lists[1])
	f.announce(p, lists[2])
	f.announce(p, lists[3])
	return nil
}

func (f *feed) withdraw(p *peer, list nlri) {
	for prefix, id := range list.all() {
		f.sink.Remove(prefix, p.source, id)
		f.state.Withdrawn++
	}
}

func (f *feed) announce(p *peer, list nlri) {
	if len(list.data) == 0 || list.family == 0 {
		return
	}
	attrs, err := rib.ParseAttrs(f.attrs.Plain)
	// An external route's path is never empty. One that is would pass for our own prefix.
	if err != nil || attrs.PathLen == 0 {
		f.state.Skipped.Malformed++
		f.withdraw(p, list) // RFC 7606
		return
	}
	attrs.NextHop = list.nextHop
	route := rib.NewRoute(p.source, 0, attrs)
	for prefix, id := range list.all() {
		route.PathID = id
		f.sink.Add(prefix, route)
		f.state.Announced++
	}
}
