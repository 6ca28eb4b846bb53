package linkstate

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/mppfd/mppfd/internal/testing/testenv"
)

func TestTwoStubsOfWhichOneIsDead(t *testing.T) {
	text := strings.ReplaceAll(sample(t, "frr-isis-plain.txt"), "(Metric: 60)", "(Metric: 10)")
	wantError(t, text, "not all can be matched to host names: want `show isis hostname`")
	const table = "2 0000.0000.0001 backbone-router-1\n2 0000.0000.0002 backbone-router-2\n  * 0000.0000.0003 backbone-router-3\n2 0000.0000.0004 backbone-router-4\n"
	if got := listed(mustRead(t, table+text), costs); !strings.HasSuffix(got, "r-2~r-3 6/7, r-3-r-4 10/10") {
		t.Error(got)
	}
}

// Without the table of host names, a ring with chords that has lost a router gives its true links, or is refused.
func TestSystemIDsAreNeverGuessed(t *testing.T) {
	testenv.Property(t, func(t *rapid.T) {
		size := rapid.IntRange(5, 9).Draw(t, "routers")
		indexes := make([]int, size)
		for i := range indexes {
			indexes[i] = i
		}
		ring, dead := rapid.Permutation(indexes).Draw(t, "ring"), rapid.IntRange(-1, size-1).Draw(t, "dead")
		lsps, want := make([]string, size), []string(nil)
		for i := range size + rapid.IntRange(0, 2).Draw(t, "chords") {
			a, b := ring[i%size], ring[(i+1+i/size)%size]
			for _, ends := range [][2]int{{a, b}, {b, a}} {
				lsps[ends[0]] += fmt.Sprintf("  Extended IP Reachability: 10.0.%d.0/30 (Metric: 10)\n", i)
				if ends[1] != dead {
					lsps[ends[0]] += fmt.Sprintf("  Extended Reachability: 0000.0000.%04d.00 (Metric: 10)\n", ends[1])
				}
			}
			if a != dead && b != dead {
				want = append(want, fmt.Sprintf("r%d-r%d 10/10", min(a, b), max(a, b)))
			}
		}
		text := "IS-IS Level-2 link-state database:\n"
		for i, body := range lsps {
			text += fmt.Sprintf("r%d.00-00 60 0x00000001 0x9d44 1123 0/0/0\n  Hostname: r%[1]d\n%s", i, body)
		}
		db, err := Read(fmt.Appendf([]byte(text), "%d LSPs\n", size))
		if err != nil {
			if dead < 0 || !strings.Contains(err.Error(), "show isis hostname") {
				t.Fatal(err)
			}
			return
		}
		slices.Sort(want)
		if got := listed(db, costs); got != strings.Join(want, ", ") {
			t.Fatalf("got %s, want %s", got, want)
		}
	})
}
