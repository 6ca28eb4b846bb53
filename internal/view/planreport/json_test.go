package planreport_test

import (
	"bytes"
	"encoding/json"
	"reflect"
	"testing"

	"pgregory.net/rapid"

	"github.com/mppfd/mppfd/internal/testing/synth"
	"github.com/mppfd/mppfd/internal/testing/testenv"
	"github.com/mppfd/mppfd/internal/view/planreport"
	"github.com/mppfd/mppfd/optimizer"
)

func TestJSONIsWhatTheLibraryWrites(t *testing.T) {
	testenv.Property(t, func(t *rapid.T) {
		seed := rapid.Uint64().Draw(t, "seed")
		algorithm := rapid.SampledFrom([]optimizer.Algorithm{optimizer.Selective, optimizer.MPPF, optimizer.BGP}).Draw(t, "algorithm")
		plan, err := optimizer.Solve(t.Context(), synth.WithBGPDetail(seed, synth.CornerCases(seed)), optimizer.Options{Algorithm: algorithm})
		if err != nil {
			t.Fatal(err)
		}
		var ours bytes.Buffer
		if err := planreport.JSON(&ours, plan); err != nil {
			t.Fatal(err)
		}
		theirs, err := json.Marshal(plan)
		if err != nil {
			t.Fatal(err)
		}
		var got, want map[string]any
		if json.Unmarshal(ours.Bytes(), &got) != nil || json.Unmarshal(theirs, &want) != nil || !reflect.DeepEqual(got, want) {
			t.Fatalf("got\n%s\nwant\n%s", &ours, theirs)
		}
	})
}
