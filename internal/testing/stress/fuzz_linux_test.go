package stress

import (
	"context"
	"flag"
	"fmt"
	"math/rand/v2"
	"net"
	"net/http"
	"regexp"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/mppfd/mppfd/internal/testing/testbed"
)

var (
	fuzzTime = flag.Duration("sessions.time", 10*time.Second, "how long sessions are fuzzed")
	fuzzSeed = flag.Uint64("sessions.seed", 1, "what is sent on them")
)

const hostile = 12

// fuzzedNetwork adds neighbors of each role to one of the testbed's, and an RPKI cache.
func fuzzedNetwork(t *testing.T, held bool, cache net.Addr) *testbed.Bed {
	var rows []string
	for _, prefix := range append(pool(true)[:poolSize/2], pool(false)[:poolSize/2]...) {
		rows = append(rows, fmt.Sprintf("acme,%s,10M", prefix))
	}
	configuration := testbed.Beside
	for i := 0; held && i < hostile+2; i++ {
		role := []string{"provider", "peer", "customer"}[i%3]
		if i >= hostile {
			role = "customer"
		}
		configuration += fmt.Sprintf("  - {name: n%d, asn: %d, role: %s, prefixes: [20.0.0.0/19], sessions: [{id: %d, edge: par-out, address: %s, speaker: mppfd, next_hop: 100.64.9.1, port: $CLOSED}]}\n",
			i, heldAS(i), role, 100+i, heldAt(i))
	}
	b := testbed.New(t, configuration, rows...)
	b.Edit("  api:", "  mesh_keeps_backups: true\n  max_as_path_length: 2000\n  allow: {private_asns: true}\n  rpki: ["+cache.String()+"]\n  api:", "settle: 100ms", "settle: 20ms\n  startup_timeout: 1s")
	if !held {
		b.Edit("mode: steer\n", "mode: steer\noptimizer: {algorithm: selective}\n", "egress_capacity: 5G", "egress_capacity: 30M")
	}
	return b
}

func heldAS(i int) uint32 { return 65100 + uint32(i) }
func heldAt(i int) string { return fmt.Sprint("127.0.3.", i+1) }

// TestFuzzedSessions has two routers, a dozen neighbors and an RPKI cache send anything, while the CLI lists the tables.
// Every speaker checks all that mppfd sends it. A router and two customers only listen, and must keep their sessions.
func TestFuzzedSessions(t *testing.T) {
	t.Parallel()
	for name, held := range map[string]bool{"routers": false, "routers and neighbors": true} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			cache := must(net.Listen("tcp", "127.0.0.1:0"))
			defer cache.Close()
			d := spawn(t, fuzzedNetwork(t, held, cache.Addr()), nil)
			bystanders := []*testbed.Raw{d.Open(atAms, testbed.Hello{ASN: testbed.ASN, AddPath: 3})}
			speakers := []*fuzzer{{from: atFra, asn: testbed.ASN, exit: north}, {from: atPar, asn: testbed.ASN, exit: south}}
			for i := 0; held && i < hostile; i++ {
				speakers = append(speakers, &fuzzer{from: heldAt(i), asn: heldAS(i), exit: exit{heldAS(i), heldAt(i)}})
			}
			for i := hostile; held && i < hostile+2; i++ {
				bystanders = append(bystanders, d.Open(heldAt(i), testbed.Hello{ASN: heldAS(i), Narrow: i == hostile}))
			}

			ctx, cancel := context.WithTimeout(t.Context(), *fuzzTime)
			defer cancel()
			var running sync.WaitGroup
			var sent, connections atomic.Int64
			for i, f := range speakers {
				f.Rand = rand.New(rand.NewPCG(*fuzzSeed, uint64(i)))
				running.Go(func() { f.run(ctx, d.Bed, &sent, &connections) })
			}
			go (&fuzzer{Rand: rand.New(rand.NewPCG(*fuzzSeed, 99))}).serveRTR(cache)
			listed, steered := d.listTables(ctx, speakers)
			running.Wait()

			for _, r := range bystanders {
				if r.Ended() != "" || r.Updates.Load() == 0 {
					t.Errorf("the bystander %s got %d UPDATEs, and then: %q", r.Conn.LocalAddr(), r.Updates.Load(), r.Ended())
				}
			}
			if trouble := regexp.MustCompile(`.*(panic|GoBGP|component=gobgp|planning failed).*`).FindString(d.log()); trouble != "" || d.get("/healthz") != http.StatusOK {
				t.Errorf("mppfd is not well: %s", trouble)
			}
			if listed == 0 || steered == 0 {
				t.Errorf("the CLI listed %d routes, and at most %d were steered", listed, steered)
			}
			t.Logf("%d messages on %d connections; the router that listens got %d UPDATEs; the CLI listed %d lines", sent.Load(), connections.Load(), bystanders[0].Updates.Load(), listed)
		})
	}
}

func (d *daemon) listTables(ctx context.Context, speakers []*fuzzer) (lines, mostSteered int) {
	for i := 0; ctx.Err() == nil && !d.t.Failed(); i++ {
		neighbor := "neighbor " + speakers[i%len(speakers)].from
		for _, args := range []string{
			"global rib", "global rib -a ipv6 -j", neighbor, neighbor + " -j", neighbor + " adj-in", neighbor + " adj-in -a ipv6", neighbor + " adj-in -j",
			neighbor + " rejected", "neighbor " + atAms + " adj-out", "rpki table",
		} {
			out, err := d.gobgp(context.Background(), args).CombinedOutput()
			if lines += strings.Count(string(out), "\n"); err != nil && !strings.Contains(string(out), "is not established") || strings.Contains(string(out), "fictitious") {
				d.t.Errorf("gobgp %s: %v\n%s", args, err, out)
			}
			mostSteered = max(mostSteered, d.Status().Steered)
		}
	}
	return lines, mostSteered
}
