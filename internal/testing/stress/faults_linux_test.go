package stress

import (
	"context"
	"fmt"
	"net"
	"net/http"
	"net/netip"
	"os"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	api "github.com/osrg/gobgp/v3/api"
	"golang.org/x/sys/unix"
	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/credentials/insecure"
	"google.golang.org/grpc/status"
)

func TestAStuckOrClosedLogHoldsNothingUp(t *testing.T) {
	t.Parallel()
	for _, closed := range []bool{false, true} {
		t.Run(fmt.Sprint("closed=", closed), func(t *testing.T) {
			t.Parallel()
			reader, writer, err := os.Pipe()
			if err != nil {
				t.Fatal(err)
			}
			defer reader.Close()
			defer writer.Close()
			if closed {
				reader.Close()
			} else if _, err := writer.Write(make([]byte, must(unix.FcntlInt(writer.Fd(), unix.F_GETPIPE_SZ, 0)))); err != nil {
				t.Fatal(err)
			}
			n := newNetwork(t, 100, writer)
			n.par.Close()
			n.awaitSteered(0)
			n.Await("the warning of dropped lines", func() bool {
				return !closed || slices.ContainsFunc(n.Status().Warnings, func(w string) bool { return strings.Contains(w, "lines of the log are being dropped") })
			})
			if err := n.cmd.Process.Signal(syscall.SIGTERM); err != nil {
				t.Fatal(err)
			}
			n.Await("the exit", func() bool { return n.ams.Ended() == "6/2" && n.get("/healthz") == 0 })
			if <-n.exited; !n.cmd.ProcessState.Success() {
				t.Error(n.cmd.ProcessState)
			}
		})
	}
}

// stall has fra stop reading, and gives it more changes than its socket takes.
func (n *network) stall() {
	if err := n.fra.Conn.SetReadBuffer(4096); err != nil {
		n.t.Fatal(err)
	}
	n.fra.Deaf.Store(true)
	n.par.Send(south.announce(n.steered, 1, 1<<20))
}

func TestARouterThatStopsReadingLosesItsSession(t *testing.T) {
	t.Parallel()
	n := newNetwork(t, 10_000, nil, "  api:", "  hold_time: 3s\n  api:")
	n.stall()
	n.Await("the end of its session", func() bool { return strings.Contains(n.log(), "it took nothing that was sent for the hold time of 3s") })
	n.awaitSteered(0)
	n.Await("the connection's reset", func() bool { return n.fra.Ended() != "" })
}

func TestListeningOutlastsAShortageOfFiles(t *testing.T) {
	t.Parallel()
	n := newNetwork(t, 10, nil)
	n.fra.Close()
	n.awaitSteered(0)
	var limit unix.Rlimit
	setLimit := func(to, old *unix.Rlimit) {
		if err := unix.Prlimit(n.cmd.Process.Pid, unix.RLIMIT_NOFILE, to, old); err != nil {
			t.Fatal(err)
		}
	}
	setLimit(nil, &limit)
	setLimit(&unix.Rlimit{Cur: 3, Max: limit.Max}, nil)
	early := n.Call(atFra, router)
	n.Await("the complaint", func() bool { return strings.Contains(n.log(), "cannot accept a BGP connection") })
	setLimit(&limit, nil)
	early.Close()
	n.Open(atFra, router).Send(north.announce(n.steered, 10, 0))
	n.awaitSteered(10)
	n.Await("GoBGP to have the routes", func() bool {
		out, _ := n.gobgp(t.Context(), "neighbor "+atFra+" adj-in").Output()
		return strings.Count(string(out), north.hop) == 10
	})
}

// stallReaders asks for a path on connections that read only the first byte of the answer.
func (d *daemon) stallReaders(path string, count int) {
	for range count {
		conn := must(net.DialTCP("tcp", nil, net.TCPAddrFromAddrPort(d.HTTP)))
		d.t.Cleanup(func() { conn.Close() })
		_ = conn.SetReadBuffer(4096) // a larger one only takes more of the answer
		must(fmt.Fprintf(conn, "GET %s HTTP/1.1\r\nHost: localhost\r\n\r\n", path))
		must(conn.Read(make([]byte, 1)))
	}
}

func TestMonitorsAreAnsweredBesideStalledAndIdleClients(t *testing.T) {
	t.Parallel()
	n := newNetwork(t, 30_000, nil)
	for _, port := range slices.Repeat([]netip.AddrPort{n.HTTP, n.API, n.Listen}, 300) {
		conn := must(net.Dial("tcp", port.String()))
		defer conn.Close()
	}
	if out, err := n.gobgp(t.Context(), "neighbor").CombinedOutput(); err != nil || strings.Count(string(out), "Establ") != 3 {
		t.Errorf("gobgp neighbor: %v\n%s", err, out)
	}
	n.stallReaders("/api/v1/mirror?version=2", 8)
	n.stallReaders("/api/v1/plan", 8)
	for _, path := range []string{"/healthz", "/metrics", "/api/v1/status", "/api/v1/mirror?version=2"} {
		if code := n.get(path); code != http.StatusOK {
			t.Errorf("%s gives %d", path, code)
		}
	}
	n.Await("the stalled readers to lose their turns", func() bool { return n.get("/api/v1/changes") == http.StatusOK })
}

// suspendDump asks for par's routes, and reads only the first.
func (d *daemon) suspendDump(ctx context.Context) (api.GobgpApi_ListPathClient, error) {
	const window = 1 << 16 // a fixed one, which the client does not widen by itself
	conn := must(grpc.NewClient(d.API.String(), grpc.WithTransportCredentials(insecure.NewCredentials()), grpc.WithInitialWindowSize(window)))
	d.t.Cleanup(func() { conn.Close() })
	dump := must(api.NewGobgpApiClient(conn).ListPath(ctx, &api.ListPathRequest{
		TableType: api.TableType_ADJ_IN, Name: atPar, Family: &api.Family{Afi: api.Family_AFI_IP, Safi: api.Family_SAFI_UNICAST},
	}))
	_, err := dump.Recv()
	return dump, err
}

func (d *daemon) awaitInGoBGP(neighbor string, prefix fmt.Stringer) {
	d.t.Helper()
	d.AwaitWithin(5*time.Minute, "GoBGP to have the table", func() bool {
		out, _ := d.gobgp(context.Background(), fmt.Sprint("neighbor ", neighbor, " adj-in ", prefix)).Output()
		return strings.Contains(string(out), prefix.String())
	})
}

func TestSuspendedDumpsAreFewAndAreEnded(t *testing.T) {
	t.Parallel()
	n := newNetwork(t, 3000, nil)
	n.awaitInGoBGP(atPar, n.steered[len(n.steered)-1])
	first, err := n.suspendDump(t.Context())
	for i := 0; i < 3 && err == nil; i++ {
		_, err = n.suspendDump(t.Context())
	}
	if err != nil {
		t.Fatal(err)
	}
	n.par.Send(withdraw(n.steered[0]))
	n.Await("the withdrawal", func() bool { return !n.viaSouth(n.steered[0]) })
	n.awaitInGoBGP(atPar, n.steered[1]) // a question about one prefix needs no turn
	n.Await("a turn", func() bool { _, err := n.suspendDump(t.Context()); return err == nil })
	for err == nil {
		_, err = first.Recv()
	}
	if status.Code(err) != codes.DeadlineExceeded {
		t.Errorf("the first dump ended with %v", err)
	}
}
