package wire

import (
	"encoding/binary"
	"iter"
	"math"
)

// asTrans stands for an AS number that does not fit two bytes (RFC 6793).
const asTrans = 23456

// Segments yields the type and the AS numbers of each segment of a well-formed path of four-byte numbers.
func Segments(path []byte) iter.Seq2[byte, []byte] {
	return func(yield func(byte, []byte) bool) {
		for len(path) >= 2 {
			end := 2 + 4*int(path[1])
			if len(path) < end || !yield(path[0], path[2:end]) {
				return
			}
			path = path[end:]
		}
	}
}

// withoutConfederation drops the segments that must not leave a confederation (RFC 5065 section 5).
func withoutConfederation(path []byte) (rest []byte) {
	for kind, numbers := range Segments(path) {
		if kind == SegmentSet || kind == SegmentSequence {
			rest = append(append(rest, kind, byte(len(numbers)/4)), numbers...)
		}
	}
	return rest
}

// Prepend returns a path as an AS sends it to an external neighbor.
func Prepend(asn uint32, path []byte) []byte {
	path = withoutConfederation(path)
	longer := binary.BigEndian.AppendUint32([]byte{SegmentSequence, 1}, asn)
	if len(path) > 0 && path[0] == SegmentSequence && path[1] < math.MaxUint8 {
		longer[1], path = path[1]+1, path[2:]
	}
	return append(longer, path...)
}

// Holds reports whether an AS is anywhere in a path.
func Holds(path []byte, asn uint32) bool {
	for _, numbers := range Segments(path) {
		for ; len(numbers) > 0; numbers = numbers[4:] {
			if binary.BigEndian.Uint32(numbers) == asn {
				return true
			}
		}
	}
	return false
}

func narrowAS(asn uint32) uint16 {
	if asn > math.MaxUint16 {
		return asTrans
	}
	return uint16(asn)
}

// narrowPath returns AS_PATH and AS4_PATH for a speaker of two-byte AS numbers. The second is nil if the first says all.
func narrowPath(path []byte) (narrow, wide []byte) {
	lossy := false
	for kind, numbers := range Segments(path) {
		for narrow = append(narrow, kind, byte(len(numbers)/4)); len(numbers) > 0; numbers = numbers[4:] {
			asn := binary.BigEndian.Uint32(numbers)
			narrow, lossy = binary.BigEndian.AppendUint16(narrow, narrowAS(asn)), lossy || asn > math.MaxUint16
		}
	}
	if lossy {
		wide = withoutConfederation(path)
	}
	return narrow, wide
}

// wideTail returns AS4_PATH, unless an old speaker has aggregated the route since (RFC 6793 section 4.2.3).
func wideTail(attrs []byte) []byte {
	if by := Find(attrs, Aggregator); len(by) == 6 && binary.BigEndian.Uint16(by) != asTrans && Find(attrs, as4Aggregator) != nil {
		return nil
	}
	tail := Find(attrs, as4Path)
	if _, ok := pathLength(tail, 4); !ok {
		return nil
	}
	return withoutConfederation(tail)
}

// pathLength counts as the decision process does, for AS numbers of the given width.
func pathLength(path []byte, width int) (length int, ok bool) {
	for len(path) >= 2 {
		kind, n := path[0], int(path[1])
		if n == 0 || len(path) < 2+width*n {
			return 0, false
		}
		switch kind {
		case SegmentSequence:
			length += n
		case SegmentSet:
			length++
		}
		path = path[2+width*n:]
	}
	return length, len(path) == 0
}

// widen rebuilds a path from AS_PATH and AS4_PATH (RFC 6793 section 4.2.3).
func widen(path, tail []byte) (wide []byte, ok bool) {
	length, ok := pathLength(path, 2)
	if !ok {
		return nil, false
	}
	tailLength, _ := pathLength(tail, 4)
	if tailLength > length {
		tail, tailLength = nil, 0
	}
	for keep := length - tailLength; len(path) > 0; path = path[2+2*int(path[1]):] {
		kind, n := path[0], int(path[1])
		if keep == 0 && (kind == SegmentSequence || kind == SegmentSet) {
			break
		}
		switch kind {
		case SegmentSequence:
			n = min(n, keep)
			keep -= n
		case SegmentSet:
			keep--
		}
		wide = append(wide, kind, byte(n))
		for i := range n {
			wide = append(wide, 0, 0, path[2+2*i], path[3+2*i])
		}
	}
	wide = append(wide, tail...)
	return wide, len(wide) <= 0xFFFF
}
