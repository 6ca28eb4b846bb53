package stress

import (
	"context"
	"fmt"
	"io"
	"net/http"
	"net/netip"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/mppfd/mppfd/internal/routes/learnt"
	"github.com/mppfd/mppfd/internal/testing/lab"
	"github.com/mppfd/mppfd/internal/testing/testbed"
	"github.com/mppfd/mppfd/internal/testing/testenv"
)

func TestMain(m *testing.M) { lab.Main(m) }

const atAms, atFra, atPar = "127.0.1.1", "127.0.1.2", "127.0.1.3"

var router = testbed.Hello{ASN: testbed.ASN, AddPath: 2}

// daemon is mppfd in a testbed whose speakers the test plays.
type daemon struct {
	*testbed.Bed
	t      testing.TB
	cmd    *exec.Cmd
	exited chan struct{}
}

// spawn logs to a file, unless log is set.
func spawn(t testing.TB, b *testbed.Bed, log *os.File) *daemon {
	t.Helper()
	d := &daemon{Bed: b, t: t, cmd: exec.Command(lab.Binary(t), "run", "--config", b.Path()), exited: make(chan struct{})}
	if log == nil {
		log = must(os.Create(filepath.Join(b.Dir, "log")))
		defer log.Close()
	}
	d.cmd.Stderr = log
	if err := d.cmd.Start(); err != nil {
		t.Fatal(err)
	}
	go func() {
		_ = d.cmd.Wait() // tests look at ProcessState
		close(d.exited)
	}()
	t.Cleanup(func() {
		_ = d.cmd.Process.Kill() // it may have ended
		if <-d.exited; t.Failed() {
			lines := strings.Split(d.log(), "\n")
			t.Log(strings.Join(lines[max(0, len(lines)-60):], "\n"))
		}
	})
	b.Await("the start", func() bool { return d.get("/healthz") == http.StatusOK })
	return d
}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func (d *daemon) log() string {
	text, _ := os.ReadFile(filepath.Join(d.Dir, "log")) // it may log elsewhere
	return string(text)
}

// get returns the status code, or 0.
func (d *daemon) get(path string) int {
	response, err := (&http.Client{Timeout: 5 * time.Second}).Get("http://" + d.HTTP.String() + path)
	if err != nil {
		return 0
	}
	defer response.Body.Close()
	if _, err := io.Copy(io.Discard, response.Body); err != nil {
		return 0
	}
	return response.StatusCode
}

func (d *daemon) gobgp(ctx context.Context, args string) *exec.Cmd {
	return exec.CommandContext(ctx, testenv.Program(d.t, "gobgp"), append(strings.Fields(args), "-u", "127.0.0.1", "-p", fmt.Sprint(d.API.Port()))...)
}

func (d *daemon) proc(name string) string {
	return string(must(os.ReadFile(fmt.Sprintf("/proc/%d/%s", d.cmd.Process.Pid, name))))
}

// peak returns the most memory that it has had since the last call, in MiB.
func (d *daemon) peak() float64 {
	kib := must(strconv.ParseFloat(regexp.MustCompile(`VmHWM:\s*(\d+)`).FindStringSubmatch(d.proc("status"))[1], 64))
	if err := os.WriteFile(fmt.Sprintf("/proc/%d/clear_refs", d.cmd.Process.Pid), []byte("5"), 0); err != nil {
		d.t.Fatal(err)
	}
	return kib / 1024
}

func (d *daemon) resident() float64 {
	d.peak()
	return d.peak()
}

func (d *daemon) cpu() time.Duration {
	const user, system, tick = 13, 14, 10 * time.Millisecond
	fields := strings.Fields(d.proc("stat"))
	return time.Duration(must(strconv.Atoi(fields[user]))+must(strconv.Atoi(fields[system]))) * tick
}

// table returns the /24s from the first on.
func table(first, n int) (prefixes []netip.Prefix) {
	for i := first; i < first+n; i++ {
		prefixes = append(prefixes, netip.PrefixFrom(netip.AddrFrom4([4]byte{byte(20 + i>>16), byte(i >> 8), byte(i)}), 24))
	}
	return prefixes
}

// exit is a provider of testbed.Beside.
type exit struct {
	asn uint32
	hop string
}

var north, south = exit{64701, "100.64.3.2"}, exit{64702, "100.64.4.2"}

// announce gives each UPDATE so many prefixes, and a path of its own.
func (x exit) announce(prefixes []netip.Prefix, each int, origin uint32) (stream []byte) {
	for part := range slices.Chunk(prefixes, each) {
		origin++
		attrs := testbed.Route{ASPath: []uint32{x.asn, 100_000 + origin}, LocalPref: 100}.Wire()
		stream = append(stream, testbed.Update(attrs, netip.MustParseAddr(x.hop), 1, part...)...)
	}
	return stream
}

func withdraw(prefixes ...netip.Prefix) []byte {
	return testbed.Update(nil, netip.Addr{}, 1, prefixes...)
}

// network is testbed.Beside with prefixes that both providers announce, and that are all steered to south, at par.
type network struct {
	*daemon
	ams, fra, par *testbed.Raw
	steered       []netip.Prefix
}

func newNetwork(t testing.TB, steered int, log *os.File, edits ...string) *network {
	t.Helper()
	n := &network{steered: table(0, steered)}
	var rows []string
	for i, prefix := range n.steered {
		rows = append(rows, fmt.Sprintf("acme,%s,%d", prefix, 20_000+i%100*500))
	}
	b := testbed.New(t, testbed.Beside, rows...)
	b.Edit(edits...)
	n.daemon = spawn(t, b, log)
	n.ams, n.fra, n.par = b.Open(atAms, router), b.Open(atFra, router), b.Open(atPar, router)
	n.sendTable(n.par, atPar, south) // first, or an early plan would choose north
	n.sendTable(n.fra, atFra, north)
	n.awaitSteered(steered)
	return n
}

func (n *network) sendTable(by *testbed.Raw, address string, x exit) {
	n.t.Helper()
	by.Send(x.announce(n.steered, 10, 0))
	n.AwaitWithin(2*time.Minute, "the table of "+address, func() bool {
		return slices.ContainsFunc(n.Status().Sessions, func(s learnt.Session) bool {
			return s.Address.String() == address && s.Routes == len(n.steered)
		})
	})
}

func (n *network) awaitSteered(count int) {
	n.t.Helper()
	n.AwaitWithin(2*time.Minute, fmt.Sprint(count, " steered routes"), func() bool { return n.ams.Count() == count })
}
