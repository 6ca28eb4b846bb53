package reload

import (
	"net/netip"
	"slices"
	"testing"

	"github.com/mppfd/mppfd/config"
)

func TestBGPLSResetsASession(t *testing.T) {
	with := func(feeds ...string) *config.Config {
		return &config.Config{ASN: 64500, Mode: config.Steer, Topology: config.Topology{BGPLS: feeds}, Routers: []config.Router{
			{Name: "ams", Address: netip.MustParseAddr("192.0.2.1")}, {Name: "fra", Address: netip.MustParseAddr("192.0.2.2")},
		}}
	}
	want := []string{"router fra joins or leaves topology.bgp_ls, which resets its session, so all steering stops until its table has arrived"}
	for _, e := range []*Effects{describe(with("ams")).Effects(with("ams", "fra")), describe(with("fra")).Effects(with())} {
		if !slices.Equal(e.Pauses, want) || !slices.Equal(e.Routers, []string{"fra"}) {
			t.Errorf("got %+v, want %q and a new policy for fra", e, want)
		}
	}
	if e := describe(with("ams", "fra")).Effects(with("fra", "ams")); len(e.Pauses)+len(e.Routers) > 0 {
		t.Errorf("another order has effects: %+v", e)
	}
}
