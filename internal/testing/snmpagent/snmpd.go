package snmpagent

import (
	"errors"
	"fmt"
	"maps"
	"net"
	"net/netip"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/gosnmp/gosnmp"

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

const (
	writeCommunity = "rig-write"
	patience       = 30 * time.Second
)

// Snmpd is net-snmp's agent. Its counters are the kernel's, and move every 3 s.
type Snmpd struct {
	t      testing.TB
	prefix []string
	addr   netip.AddrPort
	dir    string
	// megabits holds the speeds that it is to show, by interface, and overrides the objects that show them.
	megabits  map[string]int64
	overrides map[string]string
	process   *exec.Cmd
}

// StartSnmpd runs snmpd until the test ends, and returns once it answers. prefix, such as "ip netns exec X", may be empty.
// It listens at addr, and shows the given speeds, in bit/s, in place of the named interfaces' own.
func StartSnmpd(t testing.TB, prefix []string, addr netip.AddrPort, speeds map[string]int64) *Snmpd {
	t.Helper()
	dir, err := os.MkdirTemp("", "snmpd") //nolint:usetesting // a test's own folder may be too long for a socket's path
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { os.RemoveAll(dir) })
	s := &Snmpd{t: t, prefix: prefix, addr: addr, dir: dir, megabits: map[string]int64{}, overrides: map[string]string{}}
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
	// It must not outlive a test that crashes.
	s.process = s.command(testenv.Program(s.t, "setpriv"), "--pdeathsig", "KILL", program, "-f", "-C", "-c", s.path("snmpd.conf"), "-I", "-smux", "-Lf", s.path("log"))
	s.process.Env = append(os.Environ(), "MIBS=", "SNMP_PERSISTENT_DIR="+s.path("state"))
	if err := s.process.Start(); err != nil {
		s.t.Fatal(err)
	}
	s.awaitStart()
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

// SetSpeed changes, in whole Mbit/s, the speed of an interface that StartSnmpd was given one for. Counters and sysUpTime run on.
func (s *Snmpd) SetSpeed(name string, speed int64) {
	s.t.Helper()
	if s.overrides[name] == "" {
		s.t.Fatalf("snmpd was started without a speed for %s", name)
	}
	s.megabits[name] = speed / 1e6
	// SIGHUP would keep the old override. A socket in the file system is reached from any network namespace.
	conn, err := net.Dial("unix", s.path("socket"))
	if err != nil {
		s.t.Fatal(err)
	}
	defer conn.Close()
	client := &gosnmp.GoSNMP{Version: gosnmp.Version2c, Community: writeCommunity}
	request, err := client.SnmpEncodePacket(gosnmp.SetRequest, []gosnmp.SnmpPDU{{Name: s.overrides[name], Type: gosnmp.Gauge32, Value: uint32(speed / 1e6)}}, 0, 0)
	if err != nil {
		s.t.Fatal(err)
	}
	deadlineErr := conn.SetDeadline(time.Now().Add(patience))
	_, writeErr := conn.Write(request)
	data := make([]byte, 1500)
	n, readErr := conn.Read(data)
	answer, err := client.SnmpDecodePacket(data[:n])
	if err = errors.Join(deadlineErr, writeErr, readErr, err); err != nil || answer.Error != gosnmp.NoError {
		s.t.Fatalf("setting the speed of %s: %v: %v", name, err, answer)
	}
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
	text += fmt.Sprintf("agentaddress unix:%s\ncom2secunix writer default %s\n", s.path("socket"), writeCommunity)
	text += "group writers v2c writer\nview all included .1\naccess writers \"\" any noauth exact all all none\n"
	for _, name := range slices.Sorted(maps.Keys(s.megabits)) {
		line, err := s.command(testenv.Program(s.t, "ip"), "-o", "link", "show", "dev", name).CombinedOutput()
		index, _, _ := strings.Cut(string(line), ":")
		if _, bad := strconv.Atoi(index); err != nil || bad != nil {
			s.t.Fatalf("the index of %s: %v: %s", name, err, line)
		}
		s.overrides[name] = ifXEntry + ".15." + index
		text += fmt.Sprintf("override -rw %s uinteger %d\n", s.overrides[name], s.megabits[name])
	}
	if err := os.WriteFile(s.path("snmpd.conf"), []byte(text), 0o600); err != nil {
		s.t.Fatal(err)
	}
}

func (s *Snmpd) awaitStart() {
	s.t.Helper()
	for start := time.Now(); ; time.Sleep(10 * time.Millisecond) {
		log, _ := os.ReadFile(s.path("log")) // it may not be there yet
		if strings.Contains(string(log), "NET-SNMP version") {
			return
		}
		if time.Since(start) > patience {
			s.t.Fatalf("snmpd has not started:\n%s", log)
		}
	}
}
