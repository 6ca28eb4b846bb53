package lab

import (
	"bytes"
	"context"
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"

	"github.com/mppfd/mppfd/internal/testing/testenv"
)

// Node is a machine: a router, a neighbor or the host of an mppfd.
type Node struct {
	Name string
	// Dir holds its configuration, sockets and logs.
	Dir string

	lab     *Lab
	ns      namespace
	speaker speaker
	ports   map[string]port // by interface name
	queued  []string        // ip(8) commands

	peers      []peer
	originated []Route
}

// port says where an interface leads: to another router, or over an edge.
type port struct {
	router *Node
	edge   string
}

func (l *Lab) addNode(name string) *Node {
	if l.nodes[name] != nil {
		l.t.Fatalf("two nodes are named %q", name)
	}
	ns, err := newNamespace()
	if err != nil {
		testenv.Missing(l.t, "network namespaces: "+err.Error())
	}
	l.t.Cleanup(func() { ns.file.Close() })
	n := &Node{Name: name, Dir: filepath.Join(l.dir, fmt.Sprint(len(l.nodes))), lab: l, ns: ns, ports: map[string]port{}}
	l.must(os.Mkdir(n.Dir, 0o755))
	l.must(ns.do(func() error {
		for key, value := range map[string]string{
			"ipv4/ip_forward": "1", "ipv4/conf/all/rp_filter": "0", "ipv4/conf/default/rp_filter": "0",
			"ipv4/conf/all/send_redirects": "0", "ipv4/conf/default/send_redirects": "0",
			"ipv6/conf/all/forwarding": "1", "ipv6/conf/all/accept_dad": "0", "ipv6/conf/default/accept_dad": "0",
			"ipv6/conf/default/keep_addr_on_down": "1",
		} {
			if err := os.WriteFile("/proc/sys/net/"+key, []byte(value), 0); err != nil {
				return err
			}
		}
		return nil
	}))
	n.ip("link set lo up")
	n.bridge("hosts") // FRR would take an address on lo for its next hop
	l.nodes[name] = n
	return n
}

// ip queues an ip(8) command until flush.
func (n *Node) ip(format string, args ...any) {
	n.queued = append(n.queued, fmt.Sprintf(format, args...))
}

func (n *Node) flush() {
	n.lab.t.Helper()
	if len(n.queued) > 0 {
		n.Run("ip", "-batch", n.Write("ip.batch", strings.Join(n.queued, "\n")+"\n"))
	}
	n.queued = nil
}

// Write replaces a file in the node's folder at one stroke, and returns its path.
func (n *Node) Write(name, text string) string {
	n.lab.t.Helper()
	path := filepath.Join(n.Dir, name)
	n.lab.must(os.WriteFile(path+".new", []byte(text), 0o644))
	n.lab.must(os.Rename(path+".new", path))
	return path
}

// Try runs a command in the node and returns its standard output.
func (n *Node) Try(program string, args ...string) (string, error) {
	ctx, cancel := context.WithTimeout(context.Background(), patience)
	defer cancel()
	var stdout, stderr bytes.Buffer
	cmd := exec.CommandContext(ctx, program, args...)
	cmd.Dir, cmd.Stdout, cmd.Stderr = n.Dir, &stdout, &stderr
	err := n.ns.do(cmd.Start)
	if err == nil {
		err = cmd.Wait()
	}
	if err != nil {
		err = fmt.Errorf("%s: %s: %w\n%s%s", n.Name, cmd, err, &stdout, &stderr)
	}
	return stdout.String(), err
}

// Run is Try for a command that must succeed.
func (n *Node) Run(program string, args ...string) string {
	n.lab.t.Helper()
	out, err := n.Try(program, args...)
	n.lab.must(err)
	return out
}

// Dial opens a connection from inside the node. The address must not need a name looked up.
func (n *Node) Dial(ctx context.Context, network, address string) (conn net.Conn, err error) {
	err = n.ns.do(func() error {
		conn, err = new(net.Dialer).DialContext(ctx, network, address)
		return err
	})
	return conn, err
}

// Process is a program that runs until the test ends.
type Process struct {
	lab  *Lab
	cmd  *exec.Cmd
	done chan struct{}
}

// Spawn starts a program in the node. Its output goes to NAME.log in the node's folder.
func (n *Node) Spawn(program string, args ...string) *Process {
	n.lab.t.Helper()
	return n.spawn(filepath.Base(program), exec.Command(testenv.Program(n.lab.t, program), args...), syscall.SysProcAttr{})
}

// spawnConfined is Spawn for FRR's daemons. They change user, which cancels the parent-death
// signal, so a shell that keeps it is the first process of their PID namespace. They also write
// to fixed paths, which get mounts of their own.
func (n *Node) spawnConfined(program string, args ...string) {
	n.lab.t.Helper()
	const script = `mount -t tmpfs tmpfs /var/tmp && mount -t tmpfs tmpfs /run && "$@"; echo "ended with $?"`
	args = append([]string{"-c", script, "sh", testenv.Program(n.lab.t, program)}, args...)
	n.spawn(filepath.Base(program), n.routing("sh", args...),
		syscall.SysProcAttr{Cloneflags: syscall.CLONE_NEWPID, Unshareflags: syscall.CLONE_NEWNS})
}

// routing is the command of a routing daemon. A real router has a processor to itself. If those of an IGP wait for other
// tests, the micro-loop after a change of cost lasts long enough to catch a ping.
func (n *Node) routing(program string, args ...string) *exec.Cmd {
	if n.lab.scenario.OSPF {
		return exec.Command("nice", append([]string{"-n", "-10", program}, args...)...)
	}
	return exec.Command(program, args...)
}

func (n *Node) spawn(name string, cmd *exec.Cmd, attr syscall.SysProcAttr) *Process {
	n.lab.t.Helper()
	log, err := os.OpenFile(filepath.Join(n.Dir, name+".log"), os.O_WRONLY|os.O_CREATE|os.O_APPEND, 0o644)
	n.lab.must(err)
	defer log.Close()
	attr.Pdeathsig = syscall.SIGKILL
	cmd.Dir, cmd.Stdout, cmd.Stderr, cmd.SysProcAttr = n.Dir, log, log, &attr
	n.lab.must(n.ns.do(cmd.Start))
	p := &Process{lab: n.lab, cmd: cmd, done: make(chan struct{})}
	go func() {
		_ = cmd.Wait() // Wait reads the exit code from ProcessState
		close(p.done)
	}()
	n.lab.processes = append(n.lab.processes, p)
	return p
}

// Signal sends the process a signal.
func (p *Process) Signal(signal syscall.Signal) {
	p.lab.t.Helper()
	p.lab.must(p.cmd.Process.Signal(signal))
}

// Wait waits for the process to end, and returns its exit code: -1 if a signal ended it.
func (p *Process) Wait() int {
	p.lab.t.Helper()
	p.lab.Eventually(func() error {
		select {
		case <-p.done:
			return nil
		default:
			return fmt.Errorf("%s still runs", p.cmd)
		}
	})
	return p.cmd.ProcessState.ExitCode()
}
