package wire

import (
	"cmp"
	"errors"
	"iter"
	"net/netip"
)

// Path names a route on a session. Its ID is 0 where there is no ADD-PATH.
type Path struct {
	Prefix netip.Prefix
	ID     uint32
}

// NLRI is a list of prefixes. Its Family is 0 if it is not unicast.
type NLRI struct {
	Family  Families
	NextHop netip.Addr
	data    []byte
	pathIDs bool
}

// Empty reports that All yields nothing.
func (n NLRI) Empty() bool { return len(n.data) == 0 || n.Family == 0 }

// All yields each prefix with its path id.
func (n NLRI) All() iter.Seq[Path] {
	return func(yield func(Path) bool) {
		c := Cursor{Rest: n.data}
		for len(c.Rest) > 0 && n.Family != 0 {
			var id uint32
			if n.pathIDs {
				id = c.Uint32()
			}
			if !yield(Path{c.Prefix(n.Family == IPv6), id}) {
				return
			}
		}
	}
}

func (n NLRI) wellFormed() bool {
	for path := range n.All() {
		if !path.Prefix.IsValid() {
			return false
		}
	}
	return true
}

// Update is an UPDATE that has been vetted. It points into the message, and into memory that the next Parse reuses.
type Update struct {
	// Each has the list in the message's own field, and the one in a multiprotocol attribute.
	Withdrawn, Announced [2]NLRI
	// Attrs.Plain holds only well-formed attributes, each once.
	Attrs
	// Malformed says why the announced routes cannot be used: the "treat-as-withdraw" of RFC 7606.
	Malformed error
	// EndOfRIB is the family whose table has now been sent (RFC 4724 section 2).
	EndOfRIB Families
	// OtherFamily says that it has routes that are not unicast.
	OtherFamily bool

	vetted []byte
}

// Parse reads the body of an UPDATE. It fails, with a Notification, only if it cannot tell which prefixes are meant.
func (u *Update) Parse(body []byte, e Encoding) error {
	*u = Update{Attrs: Attrs{Plain: u.Plain[:0]}, vetted: u.vetted[:0]}
	c := NewCursor(body)
	withdrawn, raw := c.Bytes(int(c.Uint16())), c.Bytes(int(c.Uint16()))
	if c.Short {
		return Notify(MalformedAttributes, "an UPDATE is cut off")
	}
	if err := u.vet(raw, e, len(c.Rest) > 0); err != nil {
		return err
	}
	reachValue, unreachValue := u.Reach, u.Unreach
	u.Malformed = cmp.Or(u.Malformed, u.Split(u.vetted, e.Narrow))
	reach, reachOK := u.multiprotocol(reachValue, true)
	unreach, unreachOK := u.multiprotocol(unreachValue, false)
	if !reachOK || !unreachOK {
		return Notify(OptionalAttribute, "an UPDATE's multiprotocol attribute is malformed")
	}
	u.Withdrawn = [2]NLRI{{Family: IPv4, data: withdrawn}, unreach}
	u.Announced = [2]NLRI{{Family: IPv4, data: c.Rest, NextHop: u.NextHop}, reach}
	for _, list := range [...]*NLRI{&u.Withdrawn[0], &u.Withdrawn[1], &u.Announced[0], &u.Announced[1]} {
		if list.pathIDs = e.PathIDs&list.Family != 0; !list.wellFormed() {
			return Notify(InvalidNetwork, "an UPDATE's prefixes are malformed")
		}
	}
	if _, _, size := CutAttr(raw); len(withdrawn)+len(c.Rest)+len(unreach.data) == 0 && size == len(raw) {
		if u.EndOfRIB = unreach.Family; len(raw) == 0 {
			u.EndOfRIB = IPv4
		}
	}
	return nil
}

// multiprotocol reads MP_REACH_NLRI or MP_UNREACH_NLRI (RFC 4760).
func (u *Update) multiprotocol(value []byte, reach bool) (n NLRI, ok bool) {
	if value == nil {
		return n, true
	}
	c := NewCursor(value)
	n.Family = family(c.Uint16(), c.Uint8())
	u.OtherFamily = u.OtherFamily || n.Family == 0
	if reach && n.Family != 0 {
		hop := c.Bytes(int(c.Uint8()))
		c.Uint8() // reserved
		if n.NextHop = Hop(hop); !n.NextHop.IsValid() {
			return n, false // the prefixes may then start anywhere (RFC 7606 section 7.11)
		}
		if n.Family == IPv6 && len(hop) == 4 {
			u.Malformed = errors.New("an IPv6 route has a next hop of four bytes")
		}
	}
	n.data = c.Rest
	return n, !c.Short
}
