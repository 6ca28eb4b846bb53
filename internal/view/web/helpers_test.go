package web_test

import (
	"context"
	"io"
	"net/http"
	"net/netip"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/mppfd/mppfd/internal/testing/testbed"
	"github.com/mppfd/mppfd/internal/testing/testenv"
	"github.com/mppfd/mppfd/internal/view/status"
)

const far, near = "198.51.100.0/24", "192.0.2.0/24"

// network has acme send two prefixes 4G and 3G. Plain BGP sends both to south, which takes 5G.
func network(t *testing.T, configuration string) *testbed.Bed {
	t.Helper()
	b := testbed.New(t, configuration)
	b.Write("traffic.csv", "neighbor,prefix,rate,ingress\nacme,"+far+",4G,par-in\nacme,"+near+",3G,par-in\n")
	for _, prefix := range []string{far, near} {
		b.Announce(testbed.North, prefix, testbed.Route{})
		b.Announce(testbed.South, prefix, testbed.Route{})
	}
	// Of the routes on its own sessions, mppfd sends the routers that of the lowest identifier.
	b.Session(testbed.South).ID = 1
	return b
}

func awaitSteered(b *testbed.Bed, n int) {
	b.Await("the steered routes", func() bool { s := b.Status(); return s.Steered == n && s.Plan.Prefixes == n })
}

func home(address netip.AddrPort) string { return "http://" + address.String() + "/" }

func get[T any](t testing.TB, address netip.AddrPort, path string) *T {
	t.Helper()
	value, err := status.Get[T](context.Background(), status.Client{Address: address}, path)
	if err != nil {
		t.Fatal(err)
	}
	return value
}

// answer is a response that has been read.
type answer struct {
	code   int
	header http.Header
	body   string
}

func send(t testing.TB, method string, address netip.AddrPort, path string, edits ...func(*http.Request)) answer {
	t.Helper()
	request, err := http.NewRequestWithContext(t.Context(), method, "http://"+address.String()+path, http.NoBody)
	if err != nil {
		t.Fatal(err)
	}
	for _, edit := range edits {
		edit(request)
	}
	response, err := (&http.Transport{DisableKeepAlives: true}).RoundTrip(request)
	if err != nil {
		t.Fatal(err)
	}
	defer response.Body.Close()
	var body strings.Builder
	if _, err := io.Copy(&body, response.Body); err != nil {
		t.Fatal(err)
	}
	return answer{response.StatusCode, response.Header, body.String()}
}

func fetch(t testing.TB, address netip.AddrPort, path string) string {
	t.Helper()
	a := send(t, http.MethodGet, address, path)
	if a.code != http.StatusOK {
		t.Fatalf("%s: %d %s", path, a.code, a.body)
	}
	return a.body
}

func readFile(t *testing.T, elem ...string) string {
	t.Helper()
	data, err := os.ReadFile(filepath.Join(testenv.Module(), filepath.Join(elem...)))
	if err != nil {
		t.Fatal(err)
	}
	return string(data)
}
