package mrt

import (
	"errors"
	"net/netip"
	"testing"

	"github.com/mppfd/mppfd/internal/testing/testenv"
)

// The figures are those of bgpdump -m.
func TestRealDumps(t *testing.T) {
	type figures struct{ prefixes, paths, peers, dumps, noHop int }
	for name, want := range map[string]figures{
		"rib.20140523.0600.bz2":           {9072, 270005, 35, 1, 0},
		"rib.20140523.0600-truncated.bz2": {9072, 270005, 35, 1, 0},
		"rib6.20151101.0600.bz2":          {6870, 149578, 27, 1, 0},
		"bird-mrtdump_rib":                {6, 18, 2, 2, 6},
		"bird6-mrtdump_rib":               {5, 10, 2, 2, 10},
		"quagga_rib":                      {6, 9, 2, 1, 0},
		"bview.ipv4_unicast_add_path.gz":  {31, 62, 3, 1, 2},
	} {
		t.Run(name, func(t *testing.T) {
			prefixes, peers, noHop := map[netip.Prefix]bool{}, map[netip.Addr]bool{}, 0
			summary, err := Read(testenv.Open(t, testenv.Data(t, "data", "mrt", name)), func(p *Path) error {
				prefixes[p.Prefix], peers[p.Peer.Address] = true, true
				if !p.NextHop.IsValid() {
					noHop++
				}
				return nil
			})
			_, cut := errors.AsType[*TruncatedError](err)
			if cut != (name == "rib.20140523.0600-truncated.bz2") || err != nil && !cut {
				t.Fatalf("error: %v", err)
			}
			if got := (figures{len(prefixes), summary.Paths, len(peers), len(summary.Dumps), noHop}); got != want {
				t.Errorf("got %+v, want %+v", got, want)
			}
		})
	}
}
