// Package testbed runs the real daemon in a test, with its routers and neighbors played by simple
// BGP speakers on loopback. It needs no root.
package testbed

import (
	"context"
	"fmt"
	"io"
	"net"
	"net/netip"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/sirupsen/logrus"
	logtest "github.com/sirupsen/logrus/hooks/test"

	"github.com/mppfd/mppfd/config"
	"github.com/mppfd/mppfd/daemon"
	"github.com/mppfd/mppfd/internal/view/analysis"
	"github.com/mppfd/mppfd/internal/view/status"
	"github.com/mppfd/mppfd/optimizer"
)

const patience = 30 * time.Second

// Bed is a daemon with its surroundings.
type Bed struct {
	Dir               string
	Listen, API, HTTP netip.AddrPort
	// Config is the configuration as it was first written.
	Config *config.Config
	Log    *logtest.Hook

	t      testing.TB
	text   string
	closed uint16
	peers  map[netip.Addr]*Peer
	reload chan os.Signal
	stop   func()
	chore  chore
}

// chore is what is done during waits. It is busy while it waits itself.
type chore struct {
	do    func()
	every time.Duration
	last  time.Time
	busy  bool
}

func (c *chore) doIfDue() {
	if c.do != nil && !c.busy && time.Since(c.last) >= c.every {
		c.busy = true
		c.do()
		c.busy, c.last = false, time.Now()
	}
}

// Parallel runs a test beside others, unless the race detector would object to GoBGP's globals.
func Parallel(t *testing.T) {
	if mayShareProcess {
		t.Parallel()
	}
}

// ManyDaemons skips a test that runs several GoBGPs at once, if the race detector would object.
func ManyDaemons(t *testing.T) {
	if !mayShareProcess {
		t.Skip("GoBGP's globals race when two run in one process")
	}
}

// New writes a configuration, such as Held or Beside, and traffic rows. Nothing runs until Start.
func New(t testing.TB, configuration string, traffic ...string) *Bed {
	t.Helper()
	b := &Bed{
		t: t, Dir: t.TempDir(), text: configuration, peers: map[netip.Addr]*Peer{}, Log: new(logtest.Hook), stop: func() {},
		Listen: FreePort(t), API: FreePort(t), HTTP: FreePort(t), closed: FreePort(t).Port(),
	}
	b.Edit()
	b.Traffic(traffic...)
	var err error
	if b.Config, err = config.Load(b.Path()); err != nil {
		t.Fatal(err)
	}
	for _, r := range b.Config.Routers {
		if r.Address.IsValid() {
			b.peers[r.Address] = &Peer{Address: r.Address, ASN: ASN, AddPath: true}
		}
	}
	for n, s := range b.Config.Sessions() {
		if s.Speaker == config.SpeakerMppfd {
			b.peers[s.Address] = &Peer{Address: s.Address, ASN: n.ASN}
		}
	}
	return b
}

// FreePort returns a loopback port that nothing listens on. It is left in TIME_WAIT, so that the
// kernel hands it to no one else for a minute.
func FreePort(t testing.TB) netip.AddrPort {
	listener := must(net.Listen("tcp", "127.0.0.1:0"))
	defer listener.Close()
	client := must(net.Dial("tcp", listener.Addr().String()))
	defer client.Close()
	if err := must(listener.Accept()).Close(); err != nil {
		t.Fatal(err)
	}
	return netip.MustParseAddrPort(listener.Addr().String())
}

// Path is that of the configuration file.
func (b *Bed) Path() string { return filepath.Join(b.Dir, "mppfd.yaml") }

// Write replaces a file beside the configuration.
func (b *Bed) Write(name, content string) {
	path := filepath.Join(b.Dir, name)
	if err := os.WriteFile(path+".new", []byte(content), 0o600); err != nil {
		b.t.Fatal(err)
	}
	if err := os.Rename(path+".new", path); err != nil {
		b.t.Fatal(err)
	}
}

// Edit rewrites the configuration, replacing the first of each old text by the new one after it.
func (b *Bed) Edit(oldNew ...string) {
	b.t.Helper()
	for i := 0; i < len(oldNew); i += 2 {
		if !strings.Contains(b.text, oldNew[i]) {
			b.t.Fatalf("the configuration has no %q", oldNew[i])
		}
		b.text = strings.Replace(b.text, oldNew[i], oldNew[i+1], 1)
	}
	b.Rewrite(b.text)
}

// Rewrite replaces the configuration.
func (b *Bed) Rewrite(configuration string) {
	b.text = configuration
	b.Write("mppfd.yaml", strings.NewReplacer("$LISTEN", b.Listen.String(), "$API", b.API.String(), "$HTTP", b.HTTP.String(),
		"$CLOSED", strconv.Itoa(int(b.closed))).Replace(b.text))
}

// Traffic rewrites the traffic file with rows of neighbor,prefix,rate.
func (b *Bed) Traffic(rows ...string) {
	b.Write("traffic.csv", strings.Join(append([]string{"neighbor,prefix,rate"}, rows...), "\n")+"\n")
}

// Start starts the daemon and the peers, and waits for the first plan.
func (b *Bed) Start() *Bed {
	b.t.Helper()
	b.t.Cleanup(func() {
		if b.stop(); b.t.Failed() {
			b.dump()
		}
	})
	b.Restart()
	b.Connect()
	b.Await("the first plan", func() bool { return b.Status().Plan != nil })
	return b
}

// Connect starts the peers alone, for a daemon that the test runs by itself.
func (b *Bed) Connect() {
	ctx, cancel := context.WithCancel(context.Background())
	var peers sync.WaitGroup
	for _, p := range b.peers {
		target := b.Listen
		if p.Address.Is6() {
			target = netip.AddrPortFrom(b.Config.BGP.Listen6, target.Port())
		}
		peers.Go(func() { p.Run(ctx, target) })
	}
	b.t.Cleanup(func() { cancel(); peers.Wait() })
}

// Restart stops the daemon if it runs, and starts it.
func (b *Bed) Restart() {
	b.t.Helper()
	b.stop()
	log := logrus.New()
	log.SetOutput(io.Discard)
	log.AddHook(b.Log)
	ctx, cancel := context.WithCancel(context.Background())
	reload, done := make(chan os.Signal), make(chan error, 1)
	go func() {
		done <- daemon.Run(ctx, daemon.Options{Log: log, Reload: reload, Load: func() (*config.Config, error) { return config.Load(b.Path()) }})
	}()
	b.reload, b.stop = reload, sync.OnceFunc(func() {
		cancel()
		if err := <-done; err != nil {
			b.t.Error(err)
		}
	})
	b.Await("the daemon's start", func() bool {
		_, err := status.Get[status.Status](ctx, status.Client{Address: b.HTTP}, "/api/v1/status")
		return err == nil || len(done) > 0
	})
	if len(done) > 0 {
		b.stop()
		b.t.FailNow()
	}
}

// Stop ends the daemon as SIGTERM does.
func (b *Bed) Stop() { b.stop() }

// Reload does what SIGHUP does, and returns the result.
func (b *Bed) Reload() (result status.Reload) {
	b.t.Helper()
	before := b.Status().Reload.Count
	b.reload <- syscall.SIGHUP
	b.Await("the reload", func() bool { result = b.Status().Reload; return result.Count > before })
	return result
}

// Status asks the daemon.
func (b *Bed) Status() *status.Status { return get[status.Status](b, "/api/v1/status") }

// Plan asks the daemon.
func (b *Bed) Plan() *optimizer.Plan { return get[optimizer.Plan](b, "/api/v1/plan") }

// Network asks the daemon.
func (b *Bed) Network() *analysis.Network { return get[analysis.Network](b, "/api/v1/network") }

func get[T any](b *Bed, path string) *T {
	value, err := status.Get[T](context.Background(), status.Client{Address: b.HTTP}, path)
	if err != nil {
		b.t.Fatal(err)
	}
	return value
}

// Await polls until a condition holds.
func (b *Bed) Await(what string, condition func() bool) {
	b.t.Helper()
	b.AwaitWithin(patience, what, condition)
}

// AwaitWithin is Await for something slow.
func (b *Bed) AwaitWithin(patience time.Duration, what string, condition func() bool) {
	b.t.Helper()
	for deadline := time.Now().Add(patience); !condition(); time.Sleep(5 * time.Millisecond) {
		if time.Now().After(deadline) {
			b.t.Fatalf("gave up waiting for %s", what)
		}
		b.chore.doIfDue()
	}
}

// Meanwhile has all later waits do something now and then, on the test's goroutine. It replaces what they did before, and may be nil.
func (b *Bed) Meanwhile(every time.Duration, do func()) { b.chore = chore{do: do, every: every} }

// Logged reports whether a message or field of the daemon's log holds a text.
func (b *Bed) Logged(text string) bool {
	for _, entry := range b.Log.AllEntries() {
		if strings.Contains(fmt.Sprint(entry.Message, entry.Data), text) {
			return true
		}
	}
	return false
}

func (b *Bed) dump() {
	const most = 60
	entries := b.Log.AllEntries()
	for _, entry := range entries[max(0, len(entries)-most):] {
		b.t.Log(entry.Time.Format("05.000"), entry.Level, entry.Message, entry.Data)
	}
}

// Peers returns every router and every neighbor's speaker.
func (b *Bed) Peers() map[netip.Addr]*Peer { return b.peers }

// Router returns a router's speaker.
func (b *Bed) Router(name string) *Peer {
	for _, r := range b.Config.Routers {
		if r.Name == name {
			return b.peers[r.Address]
		}
	}
	panic("no router " + name)
}

// Session returns the speaker that tells mppfd a session's routes: the neighbor's, or the router's.
func (b *Bed) Session(id uint32) *Peer {
	_, s := b.find(id)
	for _, e := range b.Config.Edges {
		if e.Name == s.Edge && s.Speaker == config.SpeakerRouter {
			return b.Router(e.Router)
		}
	}
	return b.peers[s.Address]
}

func (b *Bed) find(id uint32) (*config.Neighbor, *config.Session) {
	for n, s := range b.Config.Sessions() {
		if s.ID == id {
			return n, s
		}
	}
	panic(fmt.Sprint("no session ", id))
}

// Announce has a session announce a prefix. Unless the route says otherwise, its path is the
// neighbor's AS and its next hop the session's address.
func (b *Bed) Announce(id uint32, prefix string, route Route) {
	n, s := b.find(id)
	if route.ASPath == nil {
		route.ASPath = []uint32{n.ASN}
	}
	if !route.NextHop.IsValid() {
		route.NextHop = s.Address
	}
	if route.LocalPref == 0 && s.Speaker == config.SpeakerRouter {
		route.LocalPref = b.Config.BGP.RolePref.Of(n.Role)
	}
	b.Session(id).Announce(netip.MustParsePrefix(prefix), id, &route)
}

// Withdraw has a session withdraw a prefix.
func (b *Bed) Withdraw(id uint32, prefix string) {
	b.Session(id).Announce(netip.MustParsePrefix(prefix), id, nil)
}
