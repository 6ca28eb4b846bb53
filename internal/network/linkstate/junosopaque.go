package linkstate

import (
	"math"
	"net/netip"
	"strconv"
	"strings"
)

// junosOpaque is the body of a TE, router information, extended prefix or extended link LSA (RFC 3630, 7684, 7770, 8665).
// Junos prints each TLV as "Name (type), length n:", with any value on the next line.
type junosOpaque struct {
	// field names the last TLV, and section the last that holds a SID or a range.
	field, section string

	id, data, neighbor netip.Addr
	link               adjacency

	flags, algorithm byte
	bits             int
	prefix           netip.Prefix
	sids             []prefixSID

	size uint32
	srgb []labelRange
}

func (o *junosOpaque) read(r *lineReader) {
	name, _, isTLV := strings.Cut(r.text, " (")
	if !isTLV || !strings.Contains(r.text, "length") {
		o.value(r)
		o.field = ""
		return
	}
	switch o.field = strings.ToLower(name); o.field {
	case "flags", "mt id", "weight", "algorithm", "label", "sid", "sid/label", "range size", "neighbor id", "neighbor":
	default: // Junos repeats the fields of the last SID under a TLV that it does not know
		o.section = o.field
	}
}

func (o *junosOpaque) value(r *lineReader) {
	switch o.field {
	case "linkid", "link id":
		o.id = r.address(r.text)
	case "locifadr", "link data":
		o.data = r.address(firstWord(r.text))
	case "remifadr":
		o.link.remote = r.address(firstWord(r.text))
	case "linklocalremoteidentifier":
		if !o.data.IsValid() { // an unnumbered link, whose router LSA has this as its data
			o.data, o.link.remoteID = addressFrom(r.uint32(r.after("Local"), "a link id")), r.uint32(r.after("Remote"), "a link id")
		}
	case "maxbw":
		o.link.bandwidth = junosRate(r)
	case "prefix length":
		o.bits = int(r.integer(r.text, "a prefix length", 32))
	case "prefix":
		o.prefix = netip.PrefixFrom(r.address(r.text), o.bits)
	case "flags":
		o.flags = byte(r.integer(firstWord(r.text), "flags", math.MaxUint8))
	case "algorithm":
		o.algorithm = byte(r.integer(r.text, "an algorithm", math.MaxUint8))
	case "neighbor id", "neighbor":
		o.neighbor = r.address(r.text)
	case "range size":
		o.size = r.uint32(r.text, "a size")
	case "label", "sid":
		o.sid(r.uint32(r.text, "a SID"))
	}
}

func (o *junosOpaque) sid(value uint32) {
	isLocal := o.flags&adjacencySIDIsLabel != 0
	switch {
	case o.section == "sid/label range":
		o.srgb = append(o.srgb, labelRange{value, o.size})
	case o.section == "prefix sid" && o.algorithm == 0:
		o.sids = append(o.sids, prefixSID{o.prefix, value, o.flags&prefixSIDIsLabel != 0})
	case o.section == "adjacency sid" && isLocal:
		o.link.sid = o.link.sid.or(ospfV2.adjacencySID(o.flags, value))
	case strings.HasPrefix(o.section, "lan adj") && isLocal:
		o.link.offerLANSID(o.neighbor.String(), ospfV2.adjacencySID(o.flags, value))
	}
}

func junosRate(r *lineReader) int64 {
	digits, ok := strings.CutSuffix(r.text, "bps")
	scale := 1.0
	for i, unit := range []string{"k", "M", "G", "T"} {
		if rest, found := strings.CutSuffix(digits, unit); found {
			digits, scale = rest, math.Pow10(3+3*i)
		}
	}
	n, err := strconv.ParseFloat(digits, 64)
	if !ok || err != nil {
		r.fail("a bandwidth such as 1000Mbps")
	}
	return bitRate(n * scale / 8)
}

// addTo merges, since a link's bandwidth and its SIDs come in two LSAs.
func (o *junosOpaque) addTo(db *ospf, router netip.Addr) {
	n := db.router(router)
	n.sids = append(n.sids, o.sids...)
	if n.setSRGB(o.srgb); !o.id.IsValid() || !o.data.IsValid() {
		return
	}
	e := db.extension(port{router, o.id, o.data})
	e.bandwidth, e.remoteID, e.sid = max(e.bandwidth, o.link.bandwidth), max(e.remoteID, o.link.remoteID), e.sid.or(o.link.sid)
	if e.remote.Less(o.link.remote) && !o.link.remote.IsUnspecified() {
		e.remote = o.link.remote
	}
	for neighbor, sid := range o.link.lanSIDs {
		e.offerLANSID(neighbor, sid)
	}
}
