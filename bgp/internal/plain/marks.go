package plain

import (
	"encoding/binary"
	"fmt"
	"slices"

	"github.com/mppfd/mppfd/internal/routes/bogon"
	"github.com/mppfd/mppfd/internal/routes/wire"
)

// mark is a route target that tells GoBGP's policy what it cannot match on, or only slowly. A route's own extended
// communities are in the wrapper, so no one can forge one.
type mark struct {
	kind  uint16
	value uint32
}

// The kinds of mark. The value of the last two is an AS number in the path.
const fact, privateASN, reservedASN = 0, 1, 2

var (
	// foreignOTC says that another AS than the neighbor has set it.
	hasOTC, foreignOTC = mark{fact, 1}, mark{fact, 2}
	// hasBogonASN also keeps the attribute from being left empty, and so malformed.
	hasBogonASN = mark{fact, 3}
	// exempt is set by the policy itself.
	exempt = mark{fact, 4}
)

func markOf(asn uint32) mark {
	if bogon.KindOf(asn) == bogon.Private {
		return mark{privateASN, asn}
	}
	return mark{reservedASN, asn}
}

func (m mark) name() string {
	return map[mark]string{hasOTC: "has-otc", foreignOTC: "foreign-otc", hasBogonASN: "has-bogon-asn", exempt: "exempt"}[m]
}

func (m mark) String() string { return fmt.Sprintf("rt:%d:%d", m.kind, m.value) }

func (m mark) pattern() string { return fmt.Sprintf("rt:^%d:%d$", m.kind, m.value) }

// marksOf returns the value of the attribute that holds the marks of a neighbor's route. They do not depend on the configuration.
func marksOf(attrs []byte, theirAS uint32) (value []byte) {
	var room [8]mark
	marks := room[:0]
	for _, numbers := range wire.Segments(wire.Find(attrs, wire.ASPath)) {
		for ; len(numbers) > 0; numbers = numbers[4:] {
			if asn := binary.BigEndian.Uint32(numbers); bogon.AS(asn) && !slices.Contains(marks, markOf(asn)) {
				marks = append(marks, markOf(asn))
			}
		}
	}
	if len(marks) > 0 {
		marks = append(marks, hasBogonASN)
	}
	if otc := wire.Find(attrs, wire.OTC); len(otc) == 4 {
		if marks = append(marks, hasOTC); binary.BigEndian.Uint32(otc) != theirAS {
			marks = append(marks, foreignOTC)
		}
	}
	for _, m := range marks {
		const twoOctetAS, routeTarget = 0, 2
		value = binary.BigEndian.AppendUint32(binary.BigEndian.AppendUint16(append(value, twoOctetAS, routeTarget), m.kind), m.value)
	}
	return value
}
