package bmp

import (
	"github.com/mppfd/mppfd/internal/routes/rib"
	"github.com/mppfd/mppfd/internal/routes/wire"
)

// isEndOfRIB is true for that of any family.
func isEndOfRIB(body []byte) bool {
	const longest = 11 // an empty MP_UNREACH_NLRI
	if len(body) > longest {
		return false
	}
	var u wire.Update
	return u.Parse(body, wire.Encoding{}) == nil && (u.EndOfRIB != 0 || u.OtherFamily) && u.Withdrawn[0].Empty() && u.Announced[0].Empty()
}

// parse finds whether the feed has the path ids of a session with ADD-PATH. FRR leaves them out, and many
// lists of prefixes can be read either way, so the first route decides for all that follow.
func (f *feed) parse(p *peer, body []byte, narrow bool) error {
	u := &f.update
	read := func(pathIDs bool) error {
		if pathIDs {
			return u.Parse(body, wire.Encoding{Narrow: narrow, PathIDs: p.addPath})
		}
		return u.Parse(body, wire.Encoding{Narrow: narrow})
	}
	if p.settled || p.addPath == 0 {
		return read(p.pathIDs)
	}
	p.pathIDs = !f.frr
	err := read(p.pathIDs)
	if err != nil {
		p.pathIDs = !p.pathIDs
		err = read(p.pathIDs)
	}
	for _, list := range u.Announced {
		p.settled = p.settled || err == nil && !list.Empty() && list.Family&p.addPath != 0
	}
	return err
}

// apply passes an UPDATE on. It fails only if it cannot tell which prefixes are meant.
func (f *feed) apply(p *peer, body []byte, narrow bool) error {
	if err := f.parse(p, body, narrow); err != nil {
		return err
	}
	u := &f.update
	if f.endOfRIB(p, u.EndOfRIB); u.OtherFamily {
		f.state.Skipped.OtherFamily++
	}
	for _, list := range u.Withdrawn {
		for path := range list.All() {
			f.sink.Remove(path.Prefix, p.source, path.ID)
			f.state.Withdrawn++
		}
	}
	if u.Announced[0].Empty() && u.Announced[1].Empty() {
		return nil
	}
	if f.frr {
		u.DropFirstAS(f.asn) // FRRouting/frr#21815
	}
	attrs, err := rib.AttrsOf(u)
	// An external route's path is never empty. One that is would pass for our own prefix.
	if err != nil || attrs.Originated() {
		attrs = rib.Attrs{Flags: rib.Unreadable}
		f.state.Skipped.Malformed++
		p.source.Malformed.Add(1)
	}
	for _, list := range u.Announced {
		if list.Empty() {
			continue
		}
		attrs.NextHop = list.NextHop
		route := rib.NewRoute(p.source, 0, attrs)
		for path := range list.All() {
			route.PathID = path.ID
			f.sink.Add(path.Prefix, route)
			f.state.Announced++
		}
	}
	return nil
}
