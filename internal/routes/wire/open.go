package wire

import (
	"encoding/binary"
	"math"
	"time"
)

// Capability codes (IANA registry).
const (
	capMultiprotocol   = 1
	capRefresh         = 2
	capExtendedNextHop = 5
	capExtendedMessage = 6
	capWideAS          = 65
	capAddPath         = 69
)

const (
	version           = 4
	paramCapabilities = 2
	// The modes of ADD-PATH (RFC 7911).
	addPathReceive, addPathSend = 1, 2
)

// Open is what an OPEN says.
type Open struct {
	ASN      uint32
	HoldTime time.Duration
	ID       uint32
	Families Families
	// ReceivesPaths and SendsPaths are the families with ADD-PATH.
	ReceivesPaths, SendsPaths Families
	// WideAS is RFC 6793, Refresh RFC 2918, ExtendedNextHop RFC 8950 and ExtendedMessage RFC 8654.
	WideAS, Refresh, ExtendedNextHop, ExtendedMessage bool
	// LinkState is the family of BGP-LS.
	LinkState bool
}

// Capability is one as it was offered.
type Capability struct {
	Code  byte
	Value []byte
}

// ParseOpen reads the body of an OPEN. The capabilities point into it.
func ParseOpen(body []byte) (o Open, offered []Capability, _ error) {
	c := NewCursor(body)
	if v := c.Uint8(); v != version {
		return o, nil, Notify(UnsupportedVersion, "it speaks BGP version %d: want %d", v, version).With(0, version)
	}
	o = Open{ASN: uint32(c.Uint16()), HoldTime: time.Duration(c.Uint16()) * time.Second, ID: c.Uint32()}
	length, size := func() int { return int(c.Uint8()) }, int(c.Uint8())
	if size > 0 && len(c.Rest) > 0 && c.Rest[0] == math.MaxUint8 { // RFC 9072
		c.Uint8()
		length = func() int { return int(c.Uint16()) }
		size = length()
	}
	malformed := size != len(c.Rest)
	for len(c.Rest) > 0 && !malformed {
		kind := c.Uint8()
		list := NewCursor(c.Bytes(length()))
		if kind != paramCapabilities && !c.Short {
			return o, nil, Notify(UnsupportedParameter, "its OPEN has a parameter of type %d: want only capabilities", kind)
		}
		for len(list.Rest) > 0 {
			offered = append(offered, Capability{list.Uint8(), list.Bytes(int(list.Uint8()))})
		}
		malformed = list.Short
	}
	if malformed || c.Short || !o.take(offered) {
		return o, nil, Notify(MalformedOpen, "its OPEN is malformed")
	}
	return o, offered, nil
}

func (o *Open) take(offered []Capability) (ok bool) {
	multiprotocol := false
	for _, capability := range offered {
		c := NewCursor(capability.Value)
		switch capability.Code {
		case capMultiprotocol:
			afi, safi := c.Uint16(), uint8(c.Uint16())
			multiprotocol, o.Families = true, o.Families|family(afi, safi)
			o.LinkState = o.LinkState || afi == AFILinkState && safi == SAFILinkState
		case capRefresh:
			o.Refresh = true
		case capExtendedNextHop:
			o.ExtendedNextHop = true
		case capExtendedMessage:
			o.ExtendedMessage = true
		case capWideAS:
			o.ASN, o.WideAS = c.Uint32(), true
		case capAddPath:
			o.takeAddPath(c)
		}
		if c.Short {
			return false
		}
	}
	if !multiprotocol {
		o.Families = IPv4
	}
	return true
}

func (o *Open) takeAddPath(c *Cursor) {
	var receives, sends Families
	for len(c.Rest) > 0 {
		f, mode := family(c.Uint16(), c.Uint8()), c.Uint8()
		if mode > addPathReceive|addPathSend {
			return // the capability is then ignored (RFC 7911 section 4)
		}
		if mode&addPathReceive != 0 {
			receives |= f
		}
		if mode&addPathSend != 0 {
			sends |= f
		}
	}
	o.ReceivesPaths, o.SendsPaths = o.ReceivesPaths|receives, o.SendsPaths|sends
}

// Capabilities returns those that Message offers.
func (o *Open) Capabilities() (list []Capability) {
	offer := func(wanted bool, code byte, value ...byte) {
		if wanted {
			list = append(list, Capability{code, value})
		}
	}
	var addPath []byte
	for afi := range o.Families.AFIs() {
		offer(true, capMultiprotocol, 0, afi, 0, SAFIUnicast)
		var mode byte
		if o.ReceivesPaths&(1<<afi) != 0 {
			mode |= addPathReceive
		}
		if o.SendsPaths&(1<<afi) != 0 {
			mode |= addPathSend
		}
		if mode != 0 {
			addPath = append(addPath, 0, afi, SAFIUnicast, mode)
		}
	}
	offer(o.LinkState, capMultiprotocol, AFILinkState>>8, AFILinkState&0xFF, 0, SAFILinkState)
	offer(o.Refresh, capRefresh)
	offer(o.ExtendedNextHop, capExtendedNextHop, 0, AFIIPv4, 0, SAFIUnicast, 0, AFIIPv6)
	offer(o.ExtendedMessage, capExtendedMessage)
	offer(o.WideAS, capWideAS, binary.BigEndian.AppendUint32(nil, o.ASN)...)
	offer(addPath != nil, capAddPath, addPath...)
	return list
}

// Message is the OPEN.
func (o *Open) Message() []byte {
	var capabilities []byte
	for _, c := range o.Capabilities() {
		capabilities = append(append(capabilities, c.Code, byte(len(c.Value))), c.Value...)
	}
	head := binary.BigEndian.AppendUint16([]byte{version}, narrowAS(o.ASN))
	head = binary.BigEndian.AppendUint32(binary.BigEndian.AppendUint16(head, uint16(o.HoldTime/time.Second)), o.ID)
	return AppendMessage(nil, TypeOpen, head, []byte{byte(2 + len(capabilities)), paramCapabilities, byte(len(capabilities))}, capabilities)
}

// Encoding is how the UPDATEs of one direction of a session are written.
type Encoding struct {
	// Narrow says that AS numbers take two bytes.
	Narrow bool
	// External says that they cross the border of the AS.
	External bool
	PathIDs  Families
}

// EncodingOf gives that of the UPDATEs from one speaker to another.
func EncodingOf(from, to *Open) Encoding {
	return Encoding{Narrow: !from.WideAS || !to.WideAS, External: from.ASN != to.ASN, PathIDs: from.SendsPaths & to.ReceivesPaths}
}

// RefreshedFamily reads the body of a ROUTE-REFRESH. It gives none for a subtype other than a request (RFC 7313).
func RefreshedFamily(body []byte) Families {
	c := NewCursor(body)
	if afi, subtype, safi := c.Uint16(), c.Uint8(), c.Uint8(); subtype == 0 {
		return family(afi, safi)
	}
	return 0
}
