package lab_test

import (
	"strings"
	"testing"

	"github.com/mppfd/mppfd/internal/testing/lab"
)

// onlyOwnPrefixes is the filter that docs/full-tables.md gives.
const onlyOwnPrefixes = `
bgp as-path access-list EXTERNAL permit .
route-map MPPFD-TO deny 15
 match as-path EXTERNAL
exit
`

// The border routers send mppfd no neighbor's route over iBGP, so every exit is known by FRR's BMP module alone.
func TestExitsByBMPAlone(t *testing.T) {
	t.Parallel()
	s := lab.Standard()
	s.Config += "bmp: {listen: '10.0.0.10:11019'}\n"
	for _, router := range []string{"ams", "fra"} {
		s.Modules[router] = []string{"bmp"}
		s.Extra[router] += `
router bgp 64500
 bmp targets mppfd
  bmp monitor ipv4 unicast post-policy
  bmp monitor ipv6 unicast post-policy
  bmp connect 10.0.0.10 port 11019 min-retry 100 max-retry 500
 exit
`
	}
	s.EditPolicy = func(_, policy string) string { return policy + onlyOwnPrefixes }
	onlySouth := []string{"100.100.0.0/24", "2001:db8:f::/48"}
	s.Routes["south"] = append(s.Routes["south"], lab.Routes(nil, onlySouth...)...)
	l := lab.Start(t, s)
	// FRR 8.4 reports a route as withdrawn if its next hop is not resolved yet, and never corrects that.
	l.WantPing("solo", "ams-3", "ams-2", heavy...)
	l.WantExit("fra-2", onlySouth...)
	d := l.StartDaemon()
	l.WantExit("fra-2", heavy...)
	l.WantPing("acme", "fra-1", "fra-2", heavy...)
	for _, prefix := range heavy {
		if got, want := best(l.Node("par"), prefix).ASPath, "64702 65002 65001"; got != want {
			t.Errorf("the steered route to %s has the path %s, want %s", prefix, got, want)
		}
	}
	if log := d.Log(); !strings.Contains(log, `routes=0 session="the session to router fra"`) {
		t.Errorf("fra sent routes over iBGP:\n%s", log)
	}

	south := l.Node("south")
	for _, lose := range []func(){
		func() { south.Withdraw(heavy...) },
		func() { south.Announce(lab.Routes([]uint32{65001, 64500}, heavy...)...) }, // the router rejects these
	} {
		lose()
		l.WantExit("ams-2", heavy...)
		south.Announce(lab.Routes([]uint32{65002, 65001}, heavy...)...)
		l.WantExit("fra-2", heavy...)
	}
	south.Shut("fra-2") // one peer down message for each family, and no withdrawals
	l.WantExit("ams-2", heavy...)
}
