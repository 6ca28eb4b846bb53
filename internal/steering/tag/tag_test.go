package tag

import (
	"math"
	"regexp"
	"testing"

	"pgregory.net/rapid"

	"github.com/mppfd/mppfd/internal/testing/testenv"
)

// A tag that the pattern misses would reach a neighbor, and one too many would be the operator's.
func TestPatternMatchesTheRangeAndNoMore(t *testing.T) {
	testenv.Property(t, func(t *rapid.T) {
		r := Range{ASN: 64500, Base: rapid.Uint32Max(math.MaxUint32-Size).Draw(t, "base")}
		pattern := regexp.MustCompilePOSIX("^" + r.Pattern() + "$")
		for offset := -2 * Size; offset < 3*Size; offset++ {
			tag, want := Tag{r.ASN, r.Base + uint32(offset), 7}, offset >= 0 && offset < Size
			if pattern.MatchString(tag.String()) != want || r.Contains(tag) != want {
				t.Fatalf("%s, with the pattern %s: want %v", tag, pattern, want)
			}
		}
		if other := (Tag{164500, r.Base, 0}); pattern.MatchString(other.String()) || r.Contains(other) {
			t.Fatalf("%s counts as ours", other)
		}
	})
}
