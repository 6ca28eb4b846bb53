package daemon_test

import (
	"bytes"
	"encoding/json"
	"fmt"
	"maps"
	"math"
	"math/rand/v2"
	"net/netip"
	"os"
	"os/exec"
	"reflect"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/mppfd/mppfd/config"
	"github.com/mppfd/mppfd/internal/routes/mrt"
	"github.com/mppfd/mppfd/internal/testing/lab"
	"github.com/mppfd/mppfd/internal/testing/synth"
	"github.com/mppfd/mppfd/internal/testing/testbed"
	"github.com/mppfd/mppfd/internal/testing/testenv"
	"github.com/mppfd/mppfd/internal/view/status"
	"github.com/mppfd/mppfd/optimizer"
)

func TestMain(m *testing.M) { lab.Main(m) }

// TestReplay plays RouteViews dumps into `mppfd run` over one live session for each of their peers,
// and holds what it announces against `mppfd plan`. The sessions need the peers' own addresses, so
// each run starts again in a network namespace of its own, with those addresses on loopback.
func TestReplay(t *testing.T) {
	const binaryVariable = "MPPFD_REPLAY_BINARY"
	for family, dump := range map[string]string{"IPv4": "rib.20140523.0600.bz2", "IPv6": "rib6.20151101.0600.bz2"} {
		t.Run(family, func(t *testing.T) {
			path := testenv.Data(t, "data", "mrt", dump)
			if binary := os.Getenv(binaryVariable); binary != "" {
				replay(t, binary, path)
				return
			}
			testenv.Root(t)
			testenv.Program(t, "ip")
			again := exec.Command(os.Args[0], "-test.v", "-test.run=^TestReplay$/^"+family+"$")
			again.Env = append(os.Environ(), binaryVariable+"="+lab.Binary(t))
			again.SysProcAttr = &syscall.SysProcAttr{Cloneflags: syscall.CLONE_NEWNET}
			out, err := again.CombinedOutput()
			if t.Logf("%s", out); err != nil {
				t.Fatal(err)
			}
		})
	}
}

// recording is a dump as UPDATEs.
type recording struct {
	peers    map[netip.Addr]mrt.Peer
	updates  map[netip.Addr][][]byte
	prefixes []netip.Prefix
	paths    int
}

func record(t *testing.T, path string) *recording {
	type bundle struct {
		peer, nextHop netip.Addr
		attrs         string
	}
	r, bundles := &recording{peers: map[netip.Addr]mrt.Peer{}, updates: map[netip.Addr][][]byte{}}, map[bundle][]netip.Prefix{}
	if _, err := mrt.Read(testenv.Open(t, path), func(p *mrt.Path) error {
		key := bundle{peer: p.Peer.Address, attrs: string(p.Attrs)}
		if p.Prefix.Addr().Is6() {
			key.nextHop = p.NextHop
		}
		bundles[key], r.peers[key.peer], r.prefixes = append(bundles[key], p.Prefix), p.Peer, append(r.prefixes, p.Prefix)
		return nil
	}); err != nil {
		t.Fatal(err)
	}
	for key, prefixes := range bundles {
		for some := range slices.Chunk(prefixes, 100) {
			r.updates[key.peer] = append(r.updates[key.peer], testbed.Update([]byte(key.attrs), key.nextHop, 0, some...))
		}
	}
	r.paths, r.prefixes = len(r.prefixes), slices.Compact(r.prefixes)
	return r
}

const replayCustomers, replayBorders = 4, 20

// network puts the dump's peers, as providers, and some customers on a Rocketfuel map.
func (r *recording) network(t *testing.T) string {
	backbone, err := synth.Rocketfuel(testenv.Data(t, "data", "topologies", "rf1755_real_hard.graph"))
	if err != nil {
		t.Fatal(err)
	}
	var routers, links, edges, neighbors strings.Builder
	for i := range backbone.Routers {
		address := ""
		if i < 2 {
			address = fmt.Sprintf(", address: 127.0.1.%d", i+1)
		}
		fmt.Fprintf(&routers, "  - {name: r%d, loopback: 10.255.0.%d, loopback6: '2001:db8::%x'%s}\n", i, i+1, i+1, address)
	}
	for _, l := range backbone.Links {
		fmt.Fprintf(&links, "  - {a: r%d, b: r%d, cost: %d, capacity: 20G}\n", l.A, l.B, l.Cost)
	}
	id := 0
	neighbor := func(name, rest string, asn uint32, addresses ...netip.Addr) {
		fmt.Fprintf(&neighbors, "  - {name: %s, asn: %d, %s, sessions: [", name, asn, rest)
		for _, addr := range addresses {
			id++
			fmt.Fprintf(&edges, "  - {name: e%d, router: r%d, ingress_capacity: 25G, egress_capacity: 12G}\n", id, id*7%replayBorders*4)
			fmt.Fprintf(&neighbors, "{id: %d, edge: e%[1]d, address: '%s', speaker: mppfd, next_hop: '%s'}, ", id, addr, addr.Next())
		}
		neighbors.WriteString("]}\n")
	}
	for i, addr := range slices.SortedFunc(maps.Keys(r.peers), netip.Addr.Compare) {
		neighbor(fmt.Sprint("provider", i), "role: provider", r.peers[addr].AS, addr)
	}
	addr := netip.MustParseAddr("127.0.2.1")
	if r.prefixes[1].Addr().Is6() {
		addr = netip.MustParseAddr("2001:db8:2::1")
	}
	for i := range uint32(replayCustomers) {
		neighbor(fmt.Sprint("customer", i), "role: customer, prefixes: [203.0.113.0/24]", 4200000000+i, addr, addr.Next())
		addr = addr.Next().Next()
	}
	// On a busy machine, no time-out may bring a plan before the tables are whole.
	head := strings.NewReplacer("settle: 100ms", "settle: 5s\n  startup_timeout: 10m", "  api:", "  listen6: '2001:db8:4::4'\n  api:").Replace(testbed.Head)
	return fmt.Sprintf("%srouters:\n%slinks:\n%sedges:\n%sneighbors:\n%s", head, &routers, &links, &edges, &neighbors)
}

// traffic is Zipf-distributed over all prefixes, from two customers each.
func (r *recording) traffic() (rows []string) {
	random := rand.New(rand.NewPCG(1, 1))
	for rank, i := range random.Perm(len(r.prefixes)) {
		for _, customer := range random.Perm(replayCustomers)[:2] {
			rows = append(rows, fmt.Sprintf("customer%d,%s,%.0f", customer, r.prefixes[i], 15e9*(0.5+random.Float64())*math.Pow(float64(rank+5), -1.1)))
		}
	}
	return rows
}

func replay(t *testing.T, binary, dump string) {
	r := record(t, dump)
	commands := "link set lo up\naddress add 2001:db8:4::4 dev lo nodad\n"
	up := func() {
		ip := exec.Command("ip", "-batch", "-")
		ip.Stdin = strings.NewReader(commands)
		if out, err := ip.CombinedOutput(); err != nil {
			t.Fatalf("ip: %v\n%s", err, out)
		}
		commands = ""
	}
	up()
	b := testbed.New(t, r.network(t), r.traffic()...)
	for addr, peer := range b.Peers() {
		peer.ID = r.peers[addr].ID
		if peer.Send(r.updates[addr]...); !addr.IsLoopback() {
			commands += fmt.Sprintf("address add %s dev lo\n", addr)
		}
	}
	up()

	var want optimizer.Plan
	out, err := exec.Command(binary, "plan", "--config", b.Path(), "--routes", dump, "--format", "json").Output()
	if err == nil {
		err = json.Unmarshal(out, &want)
	}
	// An eighth of the IPv6 dump is too long to pass the import filter.
	sane := slices.DeleteFunc(slices.Clone(r.prefixes), func(p netip.Prefix) bool {
		shortest, longest := b.Config.BGP.PrefixLengths.Of(p.Addr())
		return p.Bits() < shortest || p.Bits() > longest
	})
	if t.Logf("%d prefixes have a sane length", len(sane)); err != nil || len(want.Prefixes) < len(sane)*9/10 {
		t.Fatalf("mppfd plan placed %d prefixes: %v", len(want.Prefixes), err)
	}

	var log bytes.Buffer
	run := exec.Command(binary, "run", "--config", b.Path())
	run.Stderr, run.SysProcAttr = &log, &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL}
	if err := run.Start(); err != nil {
		t.Fatal(err)
	}
	defer func() {
		_ = run.Process.Signal(syscall.SIGTERM) // Wait tells if it had ended before
		if err := run.Wait(); err != nil || t.Failed() {
			t.Errorf("mppfd run: %v\n%s", err, log.Bytes()[max(0, log.Len()-8000):])
		}
	}()
	start := time.Now()
	b.Connect()
	b.AwaitWithin(8*time.Minute, "the first plan", func() bool {
		time.Sleep(100 * time.Millisecond)
		s, err := status.Get[status.Status](t.Context(), status.Client{Address: b.HTTP}, "/api/v1/status")
		return err == nil && s.Plan != nil
	})
	t.Logf("the first plan came after %s", time.Since(start).Round(time.Second))
	if got := b.Plan(); !reflect.DeepEqual(got, &want) {
		t.Fatalf("the daemon placed %d in %d prefixes at cost %d; offline it is %d, %d and %d",
			got.Placed, len(got.Prefixes), got.Cost, want.Placed, len(want.Prefixes), want.Cost)
	}
	defer func() {
		if t.Failed() {
			t.Log(announcedDiffers(b, &want))
		}
	}()
	b.AwaitWithin(2*time.Minute, "the announcements", func() bool { time.Sleep(200 * time.Millisecond); return announcedDiffers(b, &want) == nil })
	t.Logf("%d paths to %d prefixes from %d peers; %d steered routes, placing %d of %d bit/s, equal the offline plan after %s",
		r.paths, len(r.prefixes), len(r.peers), len(want.Prefixes), want.Placed, want.Offered, time.Since(start).Round(time.Second))
}

// announcedDiffers compares a router's routes, and the customers' MEDs, with a plan.
func announcedDiffers(b *testbed.Bed, plan *optimizer.Plan) error {
	exitAS, loopback, byName := map[string]uint32{}, map[string]uint32{}, map[string]*config.Neighbor{}
	for n, s := range b.Config.Sessions() {
		exitAS[s.Edge], byName[n.Name] = n.ASN, n
	}
	for _, r := range b.Config.Routers {
		loopback[r.Name] = r.Number()
	}
	routes := b.Router("r1").Routes()
	maps.DeleteFunc(routes, func(_ netip.Prefix, r *route) bool { return !r.Tagged(steeredTag) })
	if len(routes) != len(plan.Prefixes) {
		return fmt.Errorf("%d steered routes for %d prefixes", len(routes), len(plan.Prefixes))
	}
	for _, p := range plan.Prefixes {
		path := p.Flows[0].Path
		r := routes[p.Prefix]
		if !r.Tagged(fmt.Sprint("64500:7003:", loopback[path[len(path)-1]])) || r.LocalPref != 1000 || r.ASPath[0] != exitAS[p.Egress] {
			return fmt.Errorf("%s is to leave by %s, and the router holds %+v", p.Prefix, p.Egress, r)
		}
		if slices.Contains(r.Communities, testbed.NoExport) {
			continue
		}
		for _, f := range p.Flows {
			for _, s := range byName[f.Neighbor].Sessions {
				if got := b.Peers()[s.Address].Route(p.Prefix.String()); got == nil || !got.HasMED || (got.MED == 0) != (s.Edge == f.Ingress) {
					return fmt.Errorf("%s is to enter at %s, and %s holds %+v", p.Prefix, f.Ingress, s.Edge, got)
				}
			}
		}
	}
	return nil
}
