package indexed

import (
	"math"
	"math/big"
	"testing"

	"pgregory.net/rapid"

	"github.com/mppfd/mppfd/internal/testing/testenv"
)

func TestCostSumAgainstBigIntegers(t *testing.T) {
	testenv.Property(t, func(t *rapid.T) {
		var sum CostSum
		want := new(big.Int)
		for range 8 {
			rate, cost, before := rapid.Int64Range(0, 1<<60).Draw(t, "rate"), rapid.Int64Range(0, 1<<50).Draw(t, "cost"), sum
			sum.Add(rate, cost)
			want.Add(want, new(big.Int).Mul(big.NewInt(rate), big.NewInt(cost)))
			size, _ := want.Float64()
			exact, wide := sum.Fields()
			if want.IsInt64() && (exact != want.Int64() || wide != 0) || !want.IsInt64() && (exact != math.MaxInt64 || math.Abs(wide/size-1) > 1e-15) {
				t.Fatalf("got %d and %g, want %s", exact, wide, want)
			}
			added := float64(rate) * float64(cost)
			if before.Less(sum) != (added > 0) || math.Abs(before.Above(sum)+added) > 1e-15*added || CostOf(size).Float() != size {
				t.Fatalf("%v and %v do not differ by %g", before, sum, added)
			}
			undone := sum
			if undone.Remove(rate, cost); undone != before {
				t.Fatalf("got %v back, want %v", undone, before)
			}
		}
	})
}
