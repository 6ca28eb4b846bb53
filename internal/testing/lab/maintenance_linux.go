package lab

import (
	"fmt"
	"net/netip"
	"os"
	"regexp"
	"strconv"
	"strings"
	"syscall"
)

// LoadPolicy gives a running router what `mppfd policy` prints now, as the manual says.
func (n *Node) LoadPolicy() {
	n.lab.t.Helper()
	host := n.lab.Node(primaryHost)
	if b, isBIRD := n.speaker.(*bird); isBIRD {
		n.Write("policy.conf", n.policy(host))
		b.reconfigure()
		return
	}
	running := n.Write("running.conf", n.Vtysh("-c", "show running-config"))
	policy := host.Run(Binary(n.lab.t), "policy", "--config", configFile, "--router", n.Name, "--format", "frr", "--running-config", running)
	n.Vtysh("-f", n.Write("policy.conf", policy))
}

// SetMesh shuts a router's sessions to the other routers, or opens them and waits until they are up.
func (n *Node) SetMesh(open bool) {
	for _, p := range n.peers {
		if p.session == nil {
			n.speaker.enable(p.remote, open)
		}
	}
	for _, p := range n.peers {
		if open && p.session == nil {
			n.lab.Eventually(func() error {
				if !n.Sessions()[p.remote].Established {
					return fmt.Errorf("%s has no session to %s", n.Name, p.remote)
				}
				return nil
			})
		}
	}
}

// SetMppfd shuts a router's session to mppfd, or opens it.
func (n *Node) SetMppfd(open bool) {
	addr := n.lab.cfg.BGP.Listen.Addr()
	if _, isBIRD := n.speaker.(*bird); isBIRD {
		n.Command(map[bool]string{true: "enable", false: "disable"}[open] + " mppfd_" + strings.ReplaceAll(addr.String(), ".", "_"))
	} else {
		n.speaker.enable(addr, open)
	}
}

// Pinger sends pings until it is stopped.
type Pinger struct {
	*Process
	log string
}

// StartPinging pings host 1 of a prefix a hundred times a second, unless further options for ping(8) say otherwise.
func (n *Node) StartPinging(prefix string, options ...string) *Pinger {
	n.lab.t.Helper()
	log := n.Write("ping-"+strings.ReplaceAll(prefix, "/", "-"), "")
	args := append([]string{"-c", `exec ping -n -i0.01 "$@" >"$0" 2>&1`, log, "-I", n.Address(prefix).String()}, options...)
	return &Pinger{n.Spawn("sh", append(args, host(netip.MustParsePrefix(prefix)).String())...), log}
}

var (
	pingReply   = regexp.MustCompile(`bytes from .* icmp_seq=(\d+)`)
	pingSummary = regexp.MustCompile(`(\d+) packets transmitted`)
)

// Stop returns how many pings were sent, and the numbers of those that got no answer. The last few may still be on their way, and do not count.
func (p *Pinger) Stop() (sent int, lost []int) {
	const inFlight = 5
	p.Signal(syscall.SIGINT)
	p.Wait()
	text, err := os.ReadFile(p.log)
	p.lab.must(err)
	summary := pingSummary.FindSubmatch(text)
	if summary == nil {
		p.lab.t.Fatalf("ping printed:\n%.1000s", text)
	}
	answered := map[string]bool{}
	for _, reply := range pingReply.FindAllSubmatch(text, -1) {
		answered[string(reply[1])] = true
	}
	sent, _ = strconv.Atoi(string(summary[1])) // digits
	for seq := 1; seq <= sent-inFlight; seq++ {
		if !answered[strconv.Itoa(seq)] {
			lost = append(lost, seq)
		}
	}
	return sent, lost
}
