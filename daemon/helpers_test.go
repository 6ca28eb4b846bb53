package daemon_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/mppfd/mppfd/internal/testing/testbed"
)

const (
	acmeAms, acmePar, north, south = testbed.AcmeAms, testbed.AcmePar, testbed.North, testbed.South

	far, far6  = "198.51.100.0/24", "2001:db8:f::/48"
	other      = "192.0.2.0/24"
	acmes      = "203.0.113.0/24"
	steeredTag = "64500:7000:0"
)

type route = testbed.Route

// network has both providers announce a prefix, to which acme sends 4G. It is not yet started.
func network(t *testing.T, configuration string) *testbed.Bed {
	t.Helper()
	testbed.Parallel(t)
	b := testbed.New(t, configuration, "acme,"+far+",4G")
	b.Announce(north, far, route{})
	b.Announce(south, far, route{})
	return b
}

// bothSpeakers runs a test with mppfd holding the sessions, and with the routers holding them.
func bothSpeakers(t *testing.T, test func(*testing.T, *testbed.Bed)) {
	testbed.Parallel(t)
	for name, configuration := range map[string]string{"held": testbed.Held, "beside": testbed.Beside} {
		t.Run(name, func(t *testing.T) { test(t, network(t, configuration)) })
	}
}

// exitOf gives the router that ams is steered to, or "" if it has no steered route.
func exitOf(b *testbed.Bed, prefix string) string {
	if r := b.Router("ams").Route(prefix); r.Tagged(steeredTag) {
		for _, router := range b.Config.Routers {
			if r.Tagged(fmt.Sprint("64500:7003:", router.Number())) {
				return router.Name
			}
		}
	}
	return ""
}

func awaitExit(t *testing.T, b *testbed.Bed, prefix, router string) {
	t.Helper()
	b.Await(fmt.Sprintf("%s to be steered to %q", prefix, router), func() bool { return exitOf(b, prefix) == router })
}

func awaitWarning(t *testing.T, b *testbed.Bed, text string) {
	t.Helper()
	b.Await("the warning "+text, func() bool {
		return slices.ContainsFunc(b.Status().Warnings, func(w string) bool { return strings.Contains(w, text) })
	})
}

func reload(t *testing.T, b *testbed.Bed, oldNew ...string) {
	t.Helper()
	b.Edit(oldNew...)
	if result := b.Reload(); result.Error != "" {
		t.Fatal(result.Error)
	}
}

// stallPlanner leaves whatever happens next to the guard alone.
func stallPlanner(t *testing.T, b *testbed.Bed) {
	t.Helper()
	reload(t, b, "settle: 100ms", "settle: 10m")
}

func wantNoReset(t *testing.T, b *testbed.Bed) {
	t.Helper()
	for addr, peer := range b.Peers() {
		if peer.Sessions() != 1 || !peer.Up() {
			t.Errorf("the session to %s was reset", addr)
		}
	}
}
