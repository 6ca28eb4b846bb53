package wire

import (
	"bytes"
	"cmp"
	"fmt"
	"slices"
)

const (
	wellKnown          = FlagTransitive
	optional           = FlagOptional
	optionalTransitive = FlagOptional | FlagTransitive
)

// rule is what the RFCs ask of an attribute.
type rule struct {
	flags byte
	valid func(value []byte, e Encoding) bool
	// expendable says that a malformed one is discarded, where others spoil their routes.
	expendable bool
	// internal says that one from another AS is discarded.
	internal bool
}

// rules follows RFC 7606 section 7, and the RFC named. Other optional attributes are carried unread.
var rules = [256]rule{
	0:               {flags: optional, valid: func([]byte, Encoding) bool { return false }, expendable: true}, // reserved
	Origin:          {flags: wellKnown, valid: func(v []byte, _ Encoding) bool { return len(v) == 1 && v[0] <= 2 }},
	ASPath:          {flags: wellKnown, valid: validPath},
	NextHop:         {flags: wellKnown, valid: sized(4)},
	MED:             {flags: optional, valid: sized(4)},
	LocalPref:       {flags: wellKnown, valid: sized(4), internal: true},
	AtomicAggregate: {flags: wellKnown, valid: sized(0), expendable: true},
	Aggregator:      {flags: optionalTransitive, valid: validAggregator, expendable: true},
	Communities:     {flags: optionalTransitive, valid: listOf(4)},
	OriginatorID:    {flags: optional, valid: sized(4), internal: true},
	ClusterList:     {flags: optional, valid: listOf(4), internal: true},
	MPReach:         {flags: optional},
	MPUnreach:       {flags: optional},
	Extended:        {flags: optionalTransitive, valid: listOf(8)},
	as4Path:         {flags: optionalTransitive, valid: wide(validPath), expendable: true},                                        // RFC 6793
	as4Aggregator:   {flags: optionalTransitive, valid: wide(validAggregator), expendable: true},                                  // RFC 6793
	pmsiTunnel:      {flags: optionalTransitive, valid: func(v []byte, _ Encoding) bool { return len(v) >= 5 }, expendable: true}, // RFC 6514
	tunnel:          {flags: optionalTransitive, valid: validTunnel},                                                              // RFC 9012
	trafficEng:      {flags: optional, expendable: true},                                                                          // RFC 5543
	extended6:       {flags: optionalTransitive, valid: listOf(20)},
	aigp:            {flags: optional, expendable: true, internal: true},                  // RFC 7311
	entropyLabel:    {flags: optionalTransitive, valid: sized(0), expendable: true},       // RFC 6790
	LinkState:       {flags: optional, expendable: true},                                  // RFC 9552
	Large:           {flags: optionalTransitive, valid: listOf(12)},                       // RFC 8092
	bgpsecPath:      {flags: optional, expendable: true},                                  // RFC 8205
	OTC:             {flags: optionalTransitive, valid: sized(4)},                         // RFC 9234
	prefixSID:       {flags: optionalTransitive, valid: validPrefixSID, expendable: true}, // RFC 8669
	attrSet:         {flags: optionalTransitive, valid: validAttrSet},                     // RFC 6368
}

// vet copies the attributes that may stay to u.vetted, and finds the two that hold prefixes. With legacy, the
// UPDATE announces prefixes in its own field.
func (u *Update) vet(raw []byte, e Encoding, legacy bool) error {
	var seen [256]bool
	for a := range All(raw) {
		raw = raw[len(a.Whole):]
		r, again := &rules[a.Code], seen[a.Code]
		seen[a.Code] = true
		ok := a.Flags&optionalTransitive == r.flags && (r.valid == nil || r.valid(a.Value, e))
		if r.flags == 0 {
			ok = a.Flags&FlagOptional != 0
		}
		switch {
		case a.Code == MPReach && !again:
			u.Reach = a.Value
		case a.Code == MPUnreach && !again:
			u.Unreach = a.Value
		case a.Code == MPReach, a.Code == MPUnreach:
			return Notify(MalformedAttributes, "an UPDATE has path attribute %d twice", a.Code)
		case again, r.internal && e.External, r.expendable && !ok, a.Code == NextHop && !legacy: // RFC 4760 section 3
			continue
		case ok:
			u.vetted = append(append(u.vetted, sendable(a.Flags)), a.Whole[1:]...)
		}
		if !ok && u.Malformed == nil {
			u.Malformed = fmt.Errorf("path attribute %d is malformed", a.Code)
		}
	}
	if len(raw) > 0 {
		// What cannot be read may hold prefixes (RFC 7606 section 5.2).
		if !legacy && u.Reach == nil || len(raw) > 1 && (raw[1] == MPReach || raw[1] == MPUnreach) {
			return Notify(MalformedAttributes, "an UPDATE's attributes are cut off")
		}
		u.Malformed = ErrCutOff
	}
	for _, code := range [...]byte{Origin, ASPath, NextHop} {
		if !seen[code] && (legacy || u.Reach != nil && code != NextHop) {
			u.Malformed = cmp.Or(u.Malformed, fmt.Errorf("path attribute %d is missing", code))
		}
	}
	return nil
}

// sendable clears the flags that a receiver ignores, and that a sender must not set (RFC 4271 section 4.3).
func sendable(flags byte) byte {
	if flags&optionalTransitive != optionalTransitive {
		flags &^= flagPartial
	}
	return flags & 0xF0
}

func sized(n int) func([]byte, Encoding) bool {
	return func(value []byte, _ Encoding) bool { return len(value) == n }
}

func listOf(n int) func([]byte, Encoding) bool {
	return func(value []byte, _ Encoding) bool { return len(value) > 0 && len(value)%n == 0 }
}

func wide(valid func([]byte, Encoding) bool) func([]byte, Encoding) bool {
	return func(value []byte, _ Encoding) bool { return valid(value, Encoding{}) }
}

func (e Encoding) asWidth() int {
	if e.Narrow {
		return 2
	}
	return 4
}

// isZero finds AS 0, which makes its attribute malformed (RFC 7607).
func isZero(asn []byte) bool { return len(bytes.TrimLeft(asn, "\x00")) == 0 }

func validPath(path []byte, e Encoding) bool {
	c := NewCursor(path)
	for len(c.Rest) > 0 {
		kind, n := c.Uint8(), int(c.Uint8())
		if n == 0 || kind < SegmentSet || kind > segmentConfedSet || kind >= segmentConfedSeq && e.External {
			return false
		}
		for asn := range slices.Chunk(c.Bytes(n*e.asWidth()), e.asWidth()) {
			if isZero(asn) {
				return false
			}
		}
	}
	return !c.Short
}

func validAggregator(value []byte, e Encoding) bool {
	return len(value) == e.asWidth()+4 && !isZero(value[:e.asWidth()])
}

func validTunnel(value []byte, _ Encoding) bool {
	const firstLongType = 128
	c := NewCursor(value)
	for len(c.Rest) > 0 {
		c.Uint16() // tunnel type
		subs := NewCursor(c.Bytes(int(c.Uint16())))
		for len(subs.Rest) > 0 {
			if subs.Uint8() < firstLongType {
				subs.Bytes(int(subs.Uint8()))
			} else {
				subs.Bytes(int(subs.Uint16()))
			}
		}
		if subs.Short {
			return false
		}
	}
	return len(value) > 0 && !c.Short
}

func validPrefixSID(value []byte, _ Encoding) bool {
	const labelIndex, originatorSRGB, srv6L3, srv6L2 = 1, 3, 5, 6 // the last two are of RFC 9252
	return len(value) > 0 && validTLVs(value, func(kind byte, v []byte) bool {
		switch kind {
		case labelIndex:
			return len(v) == 7
		case originatorSRGB:
			return len(v) > 2 && len(v)%6 == 2
		case srv6L3, srv6L2:
			return len(v) > 0 && validTLVs(v[1:], validService)
		}
		return kind != 0
	})
}

func validService(kind byte, value []byte) bool {
	const sidInformation, fixedPart = 1, 21
	return kind != sidInformation || len(value) >= fixedPart && validTLVs(value[fixedPart:], func(byte, []byte) bool { return true })
}

// validTLVs reads a list whose types take one byte, and lengths two.
func validTLVs(list []byte, valid func(kind byte, value []byte) bool) bool {
	c := NewCursor(list)
	for len(c.Rest) > 0 {
		if kind, value := c.Uint8(), c.Bytes(int(c.Uint16())); c.Short || !valid(kind, value) {
			return false
		}
	}
	return true
}

func validAttrSet(value []byte, _ Encoding) bool {
	const originAS = 4
	size := originAS
	for a := range All(value[min(len(value), originAS):]) {
		if size += len(a.Whole); a.Code == MPReach || a.Code == MPUnreach {
			return false
		}
	}
	return size == len(value)
}
