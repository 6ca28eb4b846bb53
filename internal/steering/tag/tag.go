// Package tag defines the large communities (RFC 8092) by which steered routes drive static policy.
package tag

import (
	"cmp"
	"encoding/binary"
	"fmt"

	"github.com/mppfd/mppfd/config"
)

// Offsets into the range.
const (
	steered     = 0
	entrance    = 1
	role        = 2
	exit        = 3
	prefer      = 4
	yield       = 5
	leaving     = 6
	drain       = 7
	fingerprint = 8
	marker      = 9
	step        = 10
	color       = 10 // colours count from 1

	// Size is the number of values in the range.
	Size = 100
	// MaxColor is the highest LSP colour that the range has room for.
	MaxColor = Size - color - 1
)

// Tag is a large community.
type Tag struct{ ASN, Function, Value uint32 }

func (t Tag) String() string { return fmt.Sprintf("%d:%d:%d", t.ASN, t.Function, t.Value) }

// WireSize is a tag's size in an attribute.
const WireSize = 12

// Read takes a tag from its first WireSize bytes.
func Read(b []byte) Tag {
	return Tag{binary.BigEndian.Uint32(b), binary.BigEndian.Uint32(b[4:]), binary.BigEndian.Uint32(b[8:])}
}

// Append adds the tag to an attribute's value.
func (t Tag) Append(b []byte) []byte {
	for _, n := range [...]uint32{t.ASN, t.Function, t.Value} {
		b = binary.BigEndian.AppendUint32(b, n)
	}
	return b
}

// Compare orders tags by their three numbers.
func Compare(a, b Tag) int {
	return cmp.Or(cmp.Compare(a.ASN, b.ASN), cmp.Compare(a.Function, b.Function), cmp.Compare(a.Value, b.Value))
}

// Range is the block of large communities that mppfd owns: ASN:Base:* to ASN:Base+99:*.
type Range struct{ ASN, Base uint32 }

// Of returns the range that a configuration gives mppfd.
func Of(cfg *config.Config) Range { return Range{ASN: cfg.ASN, Base: cfg.BGP.Communities} }

// Contains reports whether t is one of ours.
func (r Range) Contains(t Tag) bool { return t.ASN == r.ASN && t.Function-r.Base < Size }

// Lacks reports whether a large community, as on the wire, is not one of ours.
func (r Range) Lacks(community []byte) bool { return !r.Contains(Read(community)) }

// Steered marks a steered route.
func (r Range) Steered() Tag { return Tag{r.ASN, r.Base + steered, 0} }

// Entrance marks a session as its neighbor's recommended entrance.
func (r Range) Entrance(session uint32) Tag { return Tag{r.ASN, r.Base + entrance, session} }

// Role says that the route came from a customer (1), peer (2) or provider (3).
func (r Range) Role(code uint32) Tag { return Tag{r.ASN, r.Base + role, code} }

// Own marks one of the AS's own prefixes. It is used inside mppfd's speaker only.
func (r Range) Own() Tag { return r.Role(0) }

// Exit names the exit's router, by its loopback read as a number.
func (r Range) Exit(router uint32) Tag { return Tag{r.ASN, r.Base + exit, router} }

// Prefer has mppfd raise the LOCAL_PREF of a set's member for its own router.
func (r Range) Prefer(router uint32) Tag { return Tag{r.ASN, r.Base + prefer, router} }

// Yield has mppfd lower it for a reflector that has a member of its own, and would pass on a raised one.
func (r Range) Yield(router uint32) Tag { return Tag{r.ASN, r.Base + yield, router} }

// Leaving has mppfd send the route with the least LOCAL_PREF, before it withdraws it: to one router or, for 0, to all
// but the one that Prefer names.
func (r Range) Leaving(router uint32) Tag { return Tag{r.ASN, r.Base + leaving, router} }

// Drain has an edge's neighbors sent the route with GRACEFUL_SHUTDOWN. The edge is named by EdgeNumbers.
func (r Range) Drain(edge uint32) Tag { return Tag{r.ASN, r.Base + drain, edge} }

// Step has a session sent the route with one of its neighbor's inbound steps, named by config.Session.StepCode.
func (r Range) Step(code uint32) Tag { return Tag{r.ASN, r.Base + step, code} }

// EdgeNumbers gives each edge the lowest id of the sessions that its router holds there.
func EdgeNumbers(cfg *config.Config) map[string]uint32 {
	numbers := map[string]uint32{}
	for _, s := range cfg.Sessions() {
		if s.Speaker != config.SpeakerMppfd {
			numbers[s.Edge] = min(s.ID, cmp.Or(numbers[s.Edge], s.ID))
		}
	}
	return numbers
}

// Fingerprint is how a router shows mppfd which policy it runs.
func (r Range) Fingerprint(sum uint32) Tag { return Tag{r.ASN, r.Base + fingerprint, sum} }

// Marker goes with a Fingerprint. Its value, "mppf" in ASCII, gives away a policy that was printed for another range.
func (r Range) Marker() Tag { return Tag{r.ASN, r.Base + marker, 0x6d707066} }

// Color tells the head router, named by its loopback read as a number, which LSP to use: that of mppfd's c-th colour.
func (r Range) Color(c int, head uint32) Tag { return Tag{r.ASN, r.Base + color + uint32(c), head} }

// Pattern is a POSIX extended regular expression, without anchors, for every tag of the range.
func (r Range) Pattern() string {
	var functions string
	for f, end := uint64(r.Base), uint64(r.Base)+Size; f < end; {
		switch {
		case f > 0 && f%100 == 0 && f+100 <= end:
			functions += fmt.Sprintf("|%d[0-9][0-9]", f/100)
			f += 100
		case f > 0 && f%10 == 0 && f+10 <= end:
			functions += fmt.Sprintf("|%d[0-9]", f/10)
			f += 10
		default:
			functions += fmt.Sprintf("|%d", f)
			f++
		}
	}
	return fmt.Sprintf("%d:(%s):[0-9]+", r.ASN, functions[1:])
}
