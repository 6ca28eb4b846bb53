package lab

import (
	"bufio"
	"encoding/json"
	"fmt"
	"io"
	"net"
	"net/netip"
	"os"
	"path/filepath"
	"strings"
	"time"
)

const frrDir = "/usr/lib/frr/"

type frr struct{ setup }

func (f *frr) operatorConfig() string {
	var c text
	refused := f.node.lab.scenario.Refuse[f.node.Name]
	c.line("frr defaults traditional\nbgp route-map delay-timer 1")
	c.line("bgp as-path access-list NO-TRANSIT deny ^%d\nbgp as-path access-list NO-TRANSIT permit .*", f.node.lab.cfg.ASN)
	for i, prefix := range refused {
		ip := strings.TrimSuffix(family(prefix), "v4")
		c.line("%s prefix-list REFUSED-%d permit %s", ip, i, prefix)
		c.line("route-map OPERATOR deny %d\n match %s address prefix-list REFUSED-%d\nexit", i+1, ip, i)
	}
	c.line("route-map OPERATOR permit 65535\nexit")
	c.line("router bgp %d\n bgp router-id %s", f.asn, f.id)
	c.line(" no bgp ebgp-requires-policy\n no bgp default ipv4-unicast\n no bgp network import-check")
	c.line(" bgp log-neighbor-changes\n coalesce-time 0")
	for _, p := range f.peers {
		c.line(" neighbor %s remote-as %d", p.remote, p.asn)
		c.line(" neighbor %[1]s update-source %[2]s\n neighbor %[1]s timers connect 1", p.remote, p.local)
		if p.toMppfd() {
			f.secure(&c, p)
		} else if f.node.lab.multihop(p.session) {
			c.line(" neighbor %s ebgp-multihop 2", p.remote)
		}
		for _, family := range p.families() {
			c.line(" address-family %s unicast\n  maximum-paths 1\n  maximum-paths ibgp 1", family)
			c.line("  neighbor %s activate", p.remote)
			switch {
			case p.client:
				if c.line("  neighbor %s route-reflector-client", p.remote); f.node.lab.scenario.OSPF {
					c.line("  neighbor %s next-hop-self", p.remote)
				}
			case p.session == nil:
				c.line("  neighbor %s next-hop-self", p.remote)
			case f.router == nil:
				c.line("  neighbor %s filter-list NO-TRANSIT out", p.remote)
			case len(refused) > 0:
				c.line("  neighbor %[1]s route-map OPERATOR in\n  neighbor %[1]s route-map OPERATOR out", p.remote)
			}
			c.line(" exit-address-family")
		}
	}
	c.line("exit")
	for _, r := range f.node.originated {
		c.line("%s", f.origination(r))
	}
	return c.String() + f.node.lab.scenario.Extra[f.node.Name] + "\n"
}

func (f *frr) secure(c *text, p peer) {
	if hops := p.session.TTLSecurity; hops > 0 {
		c.line(" neighbor %s ttl-security hops %d", p.remote, hops)
	} else {
		c.line(" neighbor %s ebgp-multihop 8", p.remote)
	}
	if password := string(p.session.Password); password != "" {
		c.line(" neighbor %s password %s", p.remote, password)
	}
}

// origination names the route-map after its contents, so that a changed route is replaced at once.
func (f *frr) origination(r Route) string {
	var c text
	path := strings.Trim(fmt.Sprint(r.Path), "[]")
	name := strings.Join(append(strings.Fields("ROUTE "+path), r.Communities...), "_")
	c.line("route-map %s permit 10", name)
	if path != "" {
		c.line(" set as-path prepend %s", path)
	}
	kinds := map[string]string{}
	for _, community := range r.Communities {
		if strings.Count(community, ":") == 2 {
			kinds["large-community"] += " " + community
		} else {
			kinds["community"] += " " + community
		}
	}
	for kind, values := range kinds {
		c.line(" set %s%s", kind, values)
	}
	c.line("exit\nrouter bgp %d\n address-family %s unicast", f.asn, family(r.Prefix))
	return c.String() + fmt.Sprintf("  network %s route-map %s\n exit-address-family\nexit", r.Prefix, name)
}

func (f *frr) addRoutes() {
	for _, r := range f.igp {
		f.node.ip("route replace %s via %s metric %d", r.to, r.via, r.cost)
	}
	f.node.flush()
}

func (f *frr) start(policy string) {
	n := f.node
	f.addRoutes()
	n.Run("chown", "frr", n.Dir)
	daemon := func(name, conf string, args ...string) {
		n.spawnConfined(frrDir+name, append(args, "-f", n.Write(name+".conf", conf), "-i", filepath.Join(n.Dir, name+".pid"),
			"-z", filepath.Join(n.Dir, "zserv"), "--vty_socket", n.Dir, "-P", "0", "--log", "stdout", "--log-level", "info")...)
	}
	// With the kernel's next-hop groups, zebra 8.4 fails to install many routes when a link goes down.
	// Without the flag it changes an IPv6 route by deleting it first, which loses packets whatever the cause.
	daemon("zebra", "no zebra nexthop kernel enable\n", "--v6-rr-semantics")
	// A bgpd that finds no zebra waits ten seconds before it tries again.
	n.lab.Eventually(func() error {
		_, err := os.Stat(filepath.Join(n.Dir, "zebra.vty"))
		return err
	})
	if f.runsOSPF() {
		daemon("ospfd", f.ospfConfig(true))
		daemon("ospf6d", f.ospfConfig(false))
	}
	var modules []string
	for _, module := range n.lab.scenario.Modules[n.Name] {
		modules = append(modules, "-M", module)
	}
	// A session that connects before zebra has told bgpd its addresses can stick in OpenSent for minutes.
	// Sessions are shut one by one, since FRR 8.4 dials no one after "no bgp shutdown".
	var shut text
	shut.line("router bgp %d", f.asn)
	for _, p := range f.peers {
		shut.line(" neighbor %s shutdown", p.remote)
	}
	daemon("bgpd", f.operatorConfig()+policy+shut.String(), modules...)
	n.lab.Eventually(f.knowsAddresses)
	for _, p := range f.peers {
		f.enable(p.remote, true)
	}
}

func (f *frr) knowsAddresses() error {
	out, err := f.command("show bgp martian next-hop")
	for _, p := range f.peers {
		if err == nil && !strings.Contains(out, "addr: "+p.local.String()+",") {
			err = fmt.Errorf("%s does not know its address %s:\n%s", f.node.Name, p.local, out)
		}
	}
	return err
}

// command speaks vtysh's protocol, since starting vtysh for each poll takes too long: a line ends
// in a zero byte, its answer in three and a status.
func (f *frr) command(lines string) (string, error) {
	return f.tell("bgpd", lines)
}

func (f *frr) tell(daemon, lines string) (string, error) {
	conn, err := net.Dial("unix", filepath.Join(f.node.Dir, daemon+".vty"))
	if err != nil {
		return "", err
	}
	defer conn.Close()
	if err := conn.SetDeadline(time.Now().Add(patience)); err != nil {
		return "", err
	}
	var out string
	in := bufio.NewReader(conn)
	for line := range strings.SplitSeq("enable\n"+lines, "\n") {
		if _, err := io.WriteString(conn, line+"\x00"); err != nil {
			return out, err
		}
		answer, err := in.ReadString(0)
		var end [3]byte
		if err == nil {
			_, err = io.ReadFull(in, end[:])
		}
		out += strings.TrimSuffix(answer, "\x00")
		if err != nil {
			return out, fmt.Errorf("%s: %s: %w", f.node.Name, line, err)
		}
		if end[2] != 0 && !strings.HasSuffix(line, " json") {
			return out, fmt.Errorf("%s: %s: status %d: %s", f.node.Name, line, end[2], out)
		}
	}
	return out, nil
}

func (*frr) dumpCommands() []string {
	return []string{"show bgp summary", "show bgp ipv4 unicast wide", "show bgp ipv6 unicast wide"}
}

func (f *frr) announce(r Route) { f.node.Command("configure", f.origination(r)) }

func (f *frr) withdraw(prefix string) {
	f.node.Command("configure", "router bgp", "address-family "+family(prefix)+" unicast", "no network "+prefix)
}

func (f *frr) enable(peer netip.Addr, on bool) {
	line := fmt.Sprintf("neighbor %s shutdown", peer)
	if on {
		line = "no " + line
	}
	f.node.Command("configure", "router bgp", line)
}

func show[T any](f *frr, what string) (result T, err error) {
	out, err := f.command("show bgp " + what + " json")
	if err == nil {
		err = json.Unmarshal([]byte(out), &result)
	}
	return result, err
}

func (f *frr) paths(prefix string) ([]Path, error) {
	route, err := show[struct {
		Paths []struct {
			ASPath         struct{ String string }
			Metric         *int64
			LocPrf         uint32
			BestPath       struct{ Overall bool }
			LargeCommunity struct{ String string }
			Community      struct{ String string }
			NextHops       []struct{ IP netip.Addr }
			Peer           struct{ PeerID netip.Addr }
		}
	}](f, family(prefix)+" unicast "+prefix)
	var paths []Path
	for _, p := range route.Paths {
		path := Path{
			From: p.Peer.PeerID, NextHop: p.NextHops[0].IP, Best: p.BestPath.Overall, LocalPref: p.LocPrf, MED: -1,
			ASPath: strings.TrimPrefix(p.ASPath.String, "Local"), Large: strings.Fields(p.LargeCommunity.String),
			Shutdown: strings.Contains(p.Community.String, "graceful"),
		}
		if p.Metric != nil {
			path.MED = *p.Metric
		}
		paths = append(paths, path)
	}
	return paths, err
}

func (f *frr) sessions() (map[netip.Addr]Session, error) {
	neighbors, err := show[map[netip.Addr]struct {
		BGPState     string
		MessageStats struct{ UpdatesRecv int }
	}](f, "neighbors")
	sessions := map[netip.Addr]Session{}
	for addr, n := range neighbors {
		sessions[addr] = Session{n.BGPState == "Established", n.MessageStats.UpdatesRecv}
	}
	return sessions, err
}
