package lab

import (
	"fmt"
	"net/netip"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"syscall"

	"github.com/mppfd/mppfd/internal/testing/testenv"
)

type bird struct {
	setup
	disabled map[netip.Addr]bool
	stub     bool
	weight   bool
	// hidden are the loopbacks whose routes it does not take from OSPF.
	hidden []netip.Addr
}

// birdPreamble comes before the policy. Only routes from BGP and the IGP go into the kernel.
const birdPreamble = `log stderr all;
router id %s;
protocol device { scan time 1; }
protocol direct { ipv4; ipv6; }
protocol kernel { ipv4 { export where source = RTS_BGP || proto ~ "igp*"; }; }
protocol kernel { ipv6 { export where source = RTS_BGP || proto ~ "igp*"; }; }
include "policy.conf";`

func (b *bird) operatorConfig() string {
	var c text
	c.line(birdPreamble, b.id)
	for _, channel := range []string{"ipv4", "ipv6"} {
		c.line("protocol static igp_%[1]s {\n\t%[1]s;", channel)
		for _, r := range b.igp {
			if family(r.to.String()) == channel && r.cost == 0 {
				c.line("\troute %s via %s;", r.to, r.via)
			} else if family(r.to.String()) == channel {
				c.line("\troute %s via %s { igp_metric = %d; };", r.to, r.via, r.cost)
			}
		}
		c.line("}\nprotocol static own_%[1]s {\n\t%[1]s;", channel)
		for _, r := range b.node.originated {
			if family(r.Prefix) == channel {
				c.line("\troute %s blackhole { %s};", r.Prefix, birdAttributes(r))
			}
		}
		c.line("}")
	}
	if b.runsOSPF() {
		c.line("%s", b.ospfConfig())
	}
	for i, p := range b.peers {
		c.line("protocol bgp peer%d {\n\tlocal %s as %d;\n\tneighbor %s as %d;", i, p.local, b.asn, p.remote, p.asn)
		c.line("\tconnect delay time 1; connect retry time 1; error wait time 1, 1;\n\tdisabled %s;", onOff(b.disabled[p.remote]))
		b.options(&c, p)
		for _, family := range p.families() {
			c.line("\t%s { %s };", family, b.channel(p, family))
		}
		c.line("}")
	}
	return c.String() + b.node.lab.scenario.Extra[b.node.Name] + "\n"
}

func onOff(on bool) string {
	if on {
		return "on"
	}
	return "off"
}

func birdAttributes(r Route) string {
	attributes := "preference = 200; "
	for _, asn := range slices.Backward(r.Path) {
		attributes += fmt.Sprintf("bgp_path.prepend(%d); ", asn)
	}
	if len(r.Path) > 0 {
		attributes = "bgp_path = +empty+; " + attributes
	}
	for _, community := range r.Communities {
		kind := "bgp_community"
		if strings.Count(community, ":") == 2 {
			kind = "bgp_large_community"
		}
		attributes += fmt.Sprintf("%s.add((%s)); ", kind, strings.ReplaceAll(community, ":", ","))
	}
	if r.Color != 0 {
		attributes += fmt.Sprintf("bgp_ext_community.add((generic, 0x030b4000, %d)); ", r.Color)
	}
	if r.NextHop != "" {
		attributes += "bgp_next_hop = " + r.NextHop + "; "
	}
	return attributes
}

func (b *bird) routeServer() bool { return b.node.Name == b.node.lab.scenario.RouteServer }

func (b *bird) options(c *text, p peer) {
	switch {
	case p.client:
		c.line("\trr client;")
	case b.routeServer():
		c.line("\trs client;")
	case b.node.lab.multihop(p.session):
		c.line("\tmultihop 2;")
	case p.toMppfd():
		if hops := p.session.TTLSecurity; hops > 0 {
			c.line("\tttl security on; multihop %d;", hops)
		} else {
			c.line("\tmultihop 8;")
		}
		if password := string(p.session.Password); password != "" {
			c.line("\tpassword %q;", password)
		}
	}
}

// channel holds the operator's filters, which call the policy's functions as its comments ask.
func (b *bird) channel(p peer, channel string) string {
	const originated = `proto ~ "own*"`
	switch {
	case p.filters != "":
		return p.filters
	case b.routeServer():
		return "import all; export where " + originated + "; next hop keep;"
	case b.router == nil:
		return "import all; export where " + originated + ";"
	case p.session == nil:
		options := "import all; export where source = RTS_BGP || " + originated + "; next hop self ebgp;"
		if channel == "ipv6" {
			options += " next hop address " + b.router.Loopback6.String() + ";"
		}
		if b.node.lab.cfg.BGP.MeshKeepsBackups {
			options += " add paths on;"
		}
		return options
	}
	var refuse, weight string
	if b.weight {
		weight = "preference = 110; "
	}
	for _, prefix := range b.node.lab.scenario.Refuse[b.node.Name] {
		if family(prefix) == channel {
			refuse += "if net = " + prefix + " then reject; "
		}
	}
	return fmt.Sprintf("import filter { mppfd_from_%[1]d(); %[2]s%[4]saccept; };\n\t\t"+
		"export filter { mppfd_to_%[1]d(); %[2]sif source = RTS_BGP || %[3]s then accept; reject; };", p.session.ID, refuse, originated, weight)
}

func (b *bird) socket() string { return filepath.Join(b.node.Dir, "bird.ctl") }

func (b *bird) start(policy string) {
	b.node.Write("policy.conf", policy)
	conf := b.node.Write("bird.conf", b.operatorConfig())
	b.node.Run("bird", "-p", "-c", conf)
	b.node.spawn("bird", b.node.routing(testenv.Program(b.node.lab.t, "bird"), "-f", "-c", conf, "-s", b.socket()), syscall.SysProcAttr{})
}

func (b *bird) command(lines string) (string, error) {
	var out string
	for line := range strings.SplitSeq(lines, "\n") {
		answer, err := b.node.Try("birdc", "-s", b.socket(), line)
		if out += answer; err != nil && !strings.Contains(answer, "Network not found") {
			return out, err
		}
	}
	return out, nil
}

func (*bird) dumpCommands() []string {
	return []string{"show protocols", "show route all where source = RTS_BGP"}
}

func (b *bird) reconfigure() {
	b.node.Write("bird.conf", b.operatorConfig())
	if out := b.node.Command("configure"); !strings.Contains(out, "Reconfigur") {
		b.node.lab.t.Fatalf("%s: %s", b.node.Name, out)
	}
}

func (b *bird) announce(Route) { b.reconfigure() }

func (b *bird) withdraw(string) { b.reconfigure() }

func (b *bird) enable(peer netip.Addr, on bool) {
	b.disabled[peer] = !on
	b.reconfigure()
}

var (
	birdRoute   = regexp.MustCompile(`\[\S+ \S+(?: from (\S+))?\] (\*)?`)
	birdLarge   = regexp.MustCompile(`\((\d+), (\d+), (\d+)\)`)
	birdUpdates = regexp.MustCompile(`^Import (?:updates|withdraws): +(\d+)`)
)

func (b *bird) paths(prefix string) ([]Path, error) {
	out, err := b.command("show route " + prefix + " all where source = RTS_BGP")
	var paths []Path
	for line := range strings.Lines(out) {
		if m := birdRoute.FindStringSubmatch(line); m != nil {
			from, _ := netip.ParseAddr(m[1]) // left out if it is the next hop
			paths = append(paths, Path{From: from, Best: m[2] != "", MED: -1})
		}
		key, value, _ := strings.Cut(strings.TrimSpace(line), ": ")
		if !strings.HasPrefix(key, "BGP.") {
			continue
		}
		number, _ := strconv.ParseUint(value, 10, 32) // read only where it is one
		switch p := &paths[len(paths)-1]; key {
		case "BGP.as_path":
			p.ASPath = value
		case "BGP.next_hop":
			if p.NextHop = netip.MustParseAddr(strings.Fields(value)[0]); !p.From.IsValid() {
				p.From = p.NextHop
			}
		case "BGP.med":
			p.MED = int64(number)
		case "BGP.local_pref":
			p.LocalPref = uint32(number)
		case "BGP.community":
			p.Shutdown = strings.Contains(value, "(65535,0)")
		case "BGP.large_community":
			p.Large = strings.Fields(birdLarge.ReplaceAllString(value, "$1:$2:$3"))
		}
	}
	return paths, err
}

func (b *bird) sessions() (map[netip.Addr]Session, error) {
	out, err := b.command("show protocols all")
	sessions := map[netip.Addr]Session{}
	for protocol := range strings.SplitSeq(out, "\n\n") {
		var s Session
		var addr netip.Addr
		for line := range strings.Lines(protocol) {
			line = strings.TrimSpace(line)
			if strings.HasPrefix(line, "BGP state:") {
				s.Established = strings.HasSuffix(line, "Established")
			}
			if m := birdUpdates.FindStringSubmatch(line); m != nil {
				count, _ := strconv.Atoi(m[1]) // digits
				s.Updates += count
			}
			if value, ok := strings.CutPrefix(line, "Neighbor address: "); ok {
				addr = netip.MustParseAddr(value)
			}
		}
		if addr.IsValid() {
			sessions[addr] = s
		}
	}
	return sessions, err
}
