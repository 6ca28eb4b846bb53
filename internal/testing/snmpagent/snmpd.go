package snmpagent

import (
	"fmt"
	"maps"
	"net/netip"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/mppfd/mppfd/internal/testing/testenv"
)

// The login of snmpd's user for version 3.
const (
	User            = "rig"
	AuthProtocol    = "sha256"
	AuthPassword    = "rig-auth-password"
	PrivacyProtocol = "aes"
	PrivacyPassword = "rig-privacy-password"
)

// Snmpd is net-snmp's agent. Its counters are the kernel's, and move every 3 s.
type Snmpd struct {
	t      testing.TB
	prefix []string
	addr   netip.AddrPort
	dir    string
	// megabits holds the speeds that it is to show, by interface.
	megabits map[string]int64
	process  *exec.Cmd
}

// StartSnmpd runs snmpd until the test ends, and returns once it answers. prefix, such as "ip netns exec X", may be empty.
// It listens at addr, and shows the given speeds, in bit/s, in place of the named interfaces' own.
func StartSnmpd(t testing.TB, prefix []string, addr netip.AddrPort, speeds map[string]int64) *Snmpd {
	t.Helper()
	s := &Snmpd{t: t, prefix: prefix, addr: addr, dir: t.TempDir(), megabits: map[string]int64{}}
	for name, speed := range speeds {
		s.megabits[name] = speed / 1e6
	}
	t.Cleanup(s.Stop)
	s.Start()
	return s
}

func (s *Snmpd) command(args ...string) *exec.Cmd {
	args = slices.Concat(s.prefix, args)
	return exec.Command(args[0], args[1:]...)
}

// Start starts it again after Stop, with a new engine id.
func (s *Snmpd) Start() {
	s.t.Helper()
	program := testenv.Program(s.t, "snmpd")
	s.configure()
	s.process = s.command(program, "-f", "-C", "-c", s.path("snmpd.conf"), "-I", "-smux", "-Lf", s.path("log"))
	s.process.Env = append(os.Environ(), "MIBS=", "SNMP_PERSISTENT_DIR="+s.path("state"))
	s.await("NET-SNMP version", s.process.Start)
}

// Stop ends it.
func (s *Snmpd) Stop() {
	if s.process != nil && s.process.Process != nil {
		_ = s.process.Process.Kill() // it may have ended
		_ = s.process.Wait()
		os.Remove(s.path("log"))
	}
	s.process = nil
}

// SetSpeed changes what an interface shows, in whole Mbit/s. Counters and sysUpTime run on.
func (s *Snmpd) SetSpeed(name string, speed int64) {
	s.t.Helper()
	s.megabits[name] = speed / 1e6
	s.configure()
	s.await("restarted", func() error { return s.process.Process.Signal(syscall.SIGHUP) })
}

func (s *Snmpd) path(name string) string { return filepath.Join(s.dir, name) }

func (s *Snmpd) configure() {
	s.t.Helper()
	transport := "udp"
	if s.addr.Addr().Is6() {
		transport = "udp6"
	}
	text := fmt.Sprintf("agentaddress %s:%s\nrocommunity %s\nrocommunity6 %[3]s\ndontLogTCPWrappersConnects yes\n", transport, s.addr, Community)
	text += fmt.Sprintf("createUser %s SHA-256 %s AES %s\nrouser %[1]s priv\n", User, AuthPassword, PrivacyPassword)
	for _, name := range slices.Sorted(maps.Keys(s.megabits)) {
		line, err := s.command(testenv.Program(s.t, "ip"), "-o", "link", "show", "dev", name).CombinedOutput()
		index, _, _ := strings.Cut(string(line), ":")
		if _, bad := strconv.Atoi(index); err != nil || bad != nil {
			s.t.Fatalf("the index of %s: %v: %s", name, err, line)
		}
		text += fmt.Sprintf("override %s.15.%s uinteger %d\n", ifXEntry, index, s.megabits[name])
	}
	if err := os.WriteFile(s.path("snmpd.conf"), []byte(text), 0o600); err != nil {
		s.t.Fatal(err)
	}
}

// await does something, and waits until the log has some words once more.
func (s *Snmpd) await(words string, do func() error) {
	s.t.Helper()
	log := func() string {
		data, _ := os.ReadFile(s.path("log")) // it may not be there yet
		return string(data)
	}
	before := strings.Count(log(), words)
	if err := do(); err != nil {
		s.t.Fatal(err)
	}
	for start := time.Now(); strings.Count(log(), words) <= before; time.Sleep(10 * time.Millisecond) {
		if time.Since(start) > 30*time.Second {
			s.t.Fatalf("snmpd has not logged %q:\n%s", words, log())
		}
	}
}
