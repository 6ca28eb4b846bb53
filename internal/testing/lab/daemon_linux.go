package lab

import (
	"encoding/json"
	"flag"
	"fmt"
	"io"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"sync"
	"syscall"
	"testing"

	"github.com/mppfd/mppfd/config"
	"github.com/mppfd/mppfd/internal/testing/testenv"
)

const (
	primaryHost = "mppfd"
	standbyHost = "standby"
	configFile  = "mppfd.yaml"
)

// Main is the TestMain of a package with scenarios. It removes the binary that they share.
func Main(m *testing.M) {
	defer os.RemoveAll(buildDir())
	// Scenarios mostly wait for timers. The command line, which is parsed later, still overrides this.
	if err := flag.Set("test.parallel", fmt.Sprint(min(2*runtime.GOMAXPROCS(0), 8))); err != nil {
		panic(err)
	}
	m.Run()
}

func buildDir() string {
	return filepath.Join(os.TempDir(), fmt.Sprint("mppfd-lab-build-", os.Getpid()))
}

var build = sync.OnceValues(func() (string, error) {
	if err := testenv.DependOnSources(); err != nil {
		return "", err
	}
	if err := os.Mkdir(buildDir(), 0o700); err != nil {
		return "", err
	}
	binary := filepath.Join(buildDir(), "mppfd")
	cmd := exec.Command("go", "build", "-buildvcs=false", "-o", binary, "./cmd/mppfd")
	cmd.Dir = testenv.Module()
	if out, err := cmd.CombinedOutput(); err != nil {
		return "", fmt.Errorf("go build: %w\n%s", err, out)
	}
	return binary, nil
})

// Binary returns the path of mppfd, which is built once for all tests.
func Binary(t testing.TB) string {
	t.Helper()
	binary, err := build()
	if err != nil {
		t.Fatal(err)
	}
	return binary
}

func (l *Lab) addHost(name, yaml string) *config.Config {
	l.t.Helper()
	n := l.addNode(name)
	for file, text := range l.scenario.Files {
		n.Write(file, text)
	}
	cfg, err := config.Load(n.Write(configFile, yaml))
	l.must(err)
	l.must(cfg.Runnable())
	return cfg
}

// Mppfd is Try for the mppfd binary.
func (n *Node) Mppfd(args ...string) (string, error) { return n.Try(Binary(n.lab.t), args...) }

// Daemon is a running `mppfd run`.
type Daemon struct {
	*Node
	*Process
	url string
}

// StartDaemon runs mppfd, and waits until it answers over HTTP. It may be called again once the
// daemon has ended.
func (l *Lab) StartDaemon() *Daemon {
	l.t.Helper()
	return l.startDaemon(l.Node(primaryHost))
}

// StartStandby is StartDaemon for the second instance.
func (l *Lab) StartStandby() *Daemon {
	l.t.Helper()
	return l.startDaemon(l.Node(standbyHost))
}

func (l *Lab) startDaemon(n *Node) *Daemon {
	l.t.Helper()
	cfg, err := config.Load(filepath.Join(n.Dir, configFile))
	l.must(err)
	d := &Daemon{n, n.Spawn(Binary(l.t), "run", "--config", configFile), "http://" + cfg.HTTP.String()}
	l.Eventually(func() error { return d.Get("/api/v1/status", new(json.RawMessage)) })
	return d
}

// Get decodes the JSON at a path of the daemon's HTTP address.
func (d *Daemon) Get(path string, into any) error {
	client := http.Client{Timeout: patience, Transport: &http.Transport{DialContext: d.Dial, DisableKeepAlives: true}}
	response, err := client.Get(d.url + path)
	if err != nil {
		return err
	}
	defer response.Body.Close()
	body, err := io.ReadAll(response.Body)
	if err != nil {
		return err
	}
	if response.StatusCode != http.StatusOK {
		return fmt.Errorf("%s: %s: %s", path, response.Status, body)
	}
	return json.Unmarshal(body, into)
}

// Configure changes a host's configuration file as Edit does.
func (n *Node) Configure(pairs ...string) {
	n.lab.t.Helper()
	n.Write(configFile, Edit(n.read(configFile), pairs...))
}

// Reload is Configure, and then SIGHUP.
func (d *Daemon) Reload(pairs ...string) {
	d.Node.lab.t.Helper()
	d.Configure(pairs...)
	d.Signal(syscall.SIGHUP)
}

// Log returns what the daemon has logged so far.
func (d *Daemon) Log() string { return d.read("mppfd.log") }

func (n *Node) read(name string) string {
	n.lab.t.Helper()
	text, err := os.ReadFile(filepath.Join(n.Dir, name))
	n.lab.must(err)
	return string(text)
}
