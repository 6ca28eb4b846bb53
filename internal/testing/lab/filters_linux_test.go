package lab_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/mppfd/mppfd/internal/testing/lab"
)

// mppfd holds the sessions of solo and south. ams runs BIRD, and the other routers FRR.
func TestFiltersCommunitiesAndBlackHolesOnRealRouters(t *testing.T) {
	t.Parallel()
	const internal, private, discard4, discard6 = "10.77.0.0/16", "172.19.0.0/16", "198.19.255.66", "100::66"
	holes, solo := []string{"198.18.0.0/30", "2001:db8:d::/126"}, []string{lab.Solo4, lab.Solo6}
	s := lab.Standard("ams", "solo")
	s.Config = lab.Edit(held(s.Config, "5|6|9|10"),
		"  hold_time:", fmt.Sprintf("  blackhole: {next_hop: %s, next_hop6: '%s'}\n  hold_time:", discard4, discard6),
		"asn: 64602\n", "asn: 64602\n    blackhole: true\n    import: {add_communities: [64500:1:100]}\n")
	s.Routes["par"] = append(s.Routes["par"], lab.Route{Prefix: internal})
	s.Routes["south"] = append(s.Routes["south"], lab.Route{Prefix: private})
	s.Extra["ams"] = fmt.Sprintf("protocol static { ipv4; route %s/32 blackhole; }\nprotocol static { ipv6; route %s/128 blackhole; }\n", discard4, discard6)
	l := lab.Start(t, s)
	for _, router := range []string{"fra", "par"} {
		l.Node(router).Run("ip", "route", "add", "blackhole", discard4)
		l.Node(router).Run("ip", "route", "add", "blackhole", discard6)
	}
	l.StartDaemon()
	for _, prefix := range solo {
		wantTags(l, "north", prefix, "64500:1:100")
	}
	wantReaches(l, "acme", solo...)
	wantMEDs(l, "south", own, 50)
	wantNoRoute(l, "south", internal)
	if paths := l.Node("par").Paths(private); len(paths) > 0 {
		t.Errorf("par has %+v", paths)
	}

	for _, prefix := range holes {
		l.Node("solo").Announce(lab.Route{Prefix: prefix, Communities: []string{"65535:666"}})
	}
	for _, prefix := range holes {
		for _, router := range routers {
			l.Eventually(func() error {
				family := map[bool]string{false: "-4", true: "-6"}[strings.Contains(prefix, ":")]
				if out := l.Node(router).Run("ip", family, "route", "show", prefix); !strings.HasPrefix(out, "blackhole") {
					return fmt.Errorf("%s does not discard %s: %q", router, prefix, out)
				}
				return nil
			})
		}
	}
	for _, neighbor := range []string{"acme", "north", "south"} {
		wantNoRoute(l, neighbor, holes...)
	}
	for _, prefix := range solo {
		if l.Node("acme").Ping(prefix) == nil {
			t.Errorf("host 1 of %s still answers", prefix)
		}
	}
	l.Node("solo").Withdraw(holes...)
	wantReaches(l, "acme", solo...)
}
