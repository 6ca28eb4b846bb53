package lab

import (
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"strings"

	"github.com/mppfd/mppfd/config"
)

// speaker is FRR or BIRD.
type speaker interface {
	// operatorConfig is the node's configuration without anything that `mppfd policy` prints.
	operatorConfig() string
	start(policy string)
	command(line string) (string, error)
	dumpCommands() []string
	announce(r Route)
	withdraw(prefix string)
	enable(peer netip.Addr, on bool)
	paths(prefix string) ([]Path, error)
	// updateCosts has OSPF take the links' costs from the configuration again.
	updateCosts()
	setStub(on bool)
	databaseCommand() []string
	setWeight(on bool)
	hide(loopbacks []netip.Addr)
	sessions() (map[netip.Addr]Session, error)
}

// setup is what a speaker is configured from.
type setup struct {
	node   *Node
	asn    uint32
	id     netip.Addr
	router *config.Router // nil in a neighbor
	igp    []igpRoute
	peers  []peer
}

// peer is one end of a BGP session.
type peer struct {
	local, remote netip.Addr
	asn           uint32
	session       *config.Session // nil in the mesh, and between other ASes
	client        bool            // of this route reflector
	filters       string          // BIRD's, in a provider or a remote AS
}

// toMppfd reports whether mppfd itself is at the other end.
func (p peer) toMppfd() bool { return p.session != nil && p.session.Speaker == config.SpeakerMppfd }

// Path is a route in a node's RIB.
type Path struct {
	From      netip.Addr
	NextHop   netip.Addr
	Best      bool
	LocalPref uint32
	// MED is -1 if the route has none.
	MED    int64
	ASPath string
	// Large holds the large communities, each written A:B:C.
	Large []string
	// Shutdown says that it has GRACEFUL_SHUTDOWN.
	Shutdown bool
}

// Session is the state of a BGP session.
type Session struct {
	Established bool
	// Updates grows with every UPDATE received.
	Updates int
}

func (l *Lab) routerSetup(r *config.Router) setup {
	s := setup{node: l.nodes[r.Name], asn: l.cfg.ASN, id: r.Loopback, router: r, igp: l.igp(r.Name)}
	reflects := func(name string) bool { return name == l.scenario.Reflector || name == l.scenario.SecondReflector }
	for _, other := range l.cfg.Routers {
		if other.Name != r.Name && (l.scenario.Reflector == "" || reflects(r.Name) || reflects(other.Name)) {
			s.peers = append(s.peers, peer{local: r.Loopback, remote: other.Loopback, asn: l.cfg.ASN, client: reflects(r.Name) && !reflects(other.Name)})
		}
	}
	for n, session := range l.cfg.Sessions() {
		if l.routerOf(session) == r && session.Speaker == config.SpeakerRouter {
			s.peers = append(s.peers, peer{local: gateway(session), remote: session.Address, asn: n.ASN, session: session})
			if l.multihop(session) {
				s.igp = append(s.igp, igpRoute{to: single(session.Address), via: l.hop(session, 2)})
			}
		}
	}
	return s
}

func (l *Lab) neighborSetup(i int) setup {
	n := &l.cfg.Neighbors[i]
	s := setup{node: l.nodes[n.Name], asn: n.ASN, id: netip.AddrFrom4([4]byte{10, 254, 0, byte(i + 1)})}
	for j := range n.Sessions {
		p := peer{local: n.Sessions[j].Address, remote: gateway(&n.Sessions[j]), asn: l.cfg.ASN, session: &n.Sessions[j]}
		if p.toMppfd() {
			p.remote = source(l.cfg, p.session)
		}
		if s.peers = append(s.peers, p); l.multihop(p.session) {
			s.igp = append(s.igp, igpRoute{to: single(p.remote), via: l.hop(p.session, 1)})
		}
	}
	return s
}

func (l *Lab) startSpeakers(hosts []string) {
	l.t.Helper()
	var setups []setup
	for i := range l.cfg.Neighbors {
		setups = append(setups, l.neighborSetup(i))
	}
	setups = append(setups, l.addInternet(setups)...)
	for i := range l.cfg.Routers {
		setups = append(setups, l.routerSetup(&l.cfg.Routers[i]))
	}
	for _, s := range setups {
		n, routes := s.node, l.scenario.Routes[s.node.Name]
		n.peers, n.originated = s.peers, slices.Clone(routes)
		if slices.Contains(l.scenario.BIRD, n.Name) {
			n.speaker = &bird{setup: s, disabled: map[netip.Addr]bool{}}
		} else {
			n.speaker = &frr{s}
		}
		for _, r := range routes {
			n.answer(r)
		}
		var policy string
		if s.router != nil {
			for _, host := range hosts {
				policy += n.policy(l.nodes[host])
			}
		}
		n.flush()
		n.speaker.start(policy)
	}
	for _, s := range setups {
		l.Eventually(s.node.established)
	}
}

// policy is what `mppfd policy` prints for this router from a host's configuration.
func (n *Node) policy(host *Node) string {
	n.lab.t.Helper()
	args := []string{"policy", "--config", configFile, "--router", n.Name, "--format", "bird"}
	if _, ok := n.speaker.(*frr); ok {
		args[len(args)-1] = "frr"
		args = append(args, "--running-config", n.Write("operator.conf", n.speaker.operatorConfig()))
	}
	for _, r := range n.originated {
		args = append(args, "--own", r.Prefix)
	}
	text := host.Run(Binary(n.lab.t), args...)
	if password := string(n.lab.router(n.Name).Password); password != "" {
		text = withPassword(text, password)
	}
	if edit := n.lab.scenario.EditPolicy; edit != nil {
		return edit(n.Name, text)
	}
	return text
}

// withPassword does what the policy asks of the operator: it fills in the commented-out line.
func withPassword(policy, password string) string {
	lines := strings.Split(policy, "\n")
	for i, line := range lines {
		if strings.Contains(line, "PASSWORD") {
			lines[i] = strings.Replace(strings.TrimLeft(line, " \t!#"), "PASSWORD", password, 1)
		}
	}
	return strings.Join(lines, "\n")
}

// established checks the sessions that do not need mppfd.
func (n *Node) established() error {
	sessions, err := n.speaker.sessions()
	for _, p := range n.peers {
		if !p.toMppfd() && !sessions[p.remote].Established {
			err = errors.Join(err, fmt.Errorf("%s has no session to %s", n.Name, p.remote))
		}
	}
	return err
}

// answer makes the node answer pings to a route's prefix, and at its next hop.
func (n *Node) answer(r Route) {
	n.ip("address replace %s dev hosts", single(host(netip.MustParsePrefix(r.Prefix))))
	for _, p := range n.peers {
		if hop, err := netip.ParseAddr(r.NextHop); err == nil && subnet(hop).Contains(p.local) {
			n.address(n.lab.Interface(p.session.Edge), hop)
		}
	}
}

// Announce originates routes, or replaces those with the same prefixes.
func (n *Node) Announce(routes ...Route) {
	n.lab.t.Helper()
	for _, r := range routes {
		n.forget(r.Prefix)
		n.originated = append(n.originated, r)
		n.answer(r)
		n.flush()
		n.speaker.announce(r)
	}
}

// Withdraw takes routes back. The links stay up.
func (n *Node) Withdraw(prefixes ...string) {
	n.lab.t.Helper()
	for _, prefix := range prefixes {
		n.forget(prefix)
		n.speaker.withdraw(prefix)
	}
}

func (n *Node) forget(prefix string) {
	n.originated = slices.DeleteFunc(n.originated, func(r Route) bool { return r.Prefix == prefix })
}

// Shut closes this end of the sessions on an edge. The link stays up.
func (n *Node) Shut(edge string) { n.enable(edge, false) }

// Open undoes Shut.
func (n *Node) Open(edge string) { n.enable(edge, true) }

func (n *Node) enable(edge string, on bool) {
	for _, p := range n.peers {
		if p.session != nil && p.session.Edge == edge {
			n.speaker.enable(p.remote, on)
		}
	}
}

// Vtysh runs FRR's own shell against the node's daemons.
func (n *Node) Vtysh(args ...string) string {
	n.lab.t.Helper()
	return n.Run("vtysh", append([]string{"--vty_socket", n.Dir}, args...)...)
}

// Command gives lines to the node's bgpd or BIRD, as vtysh or birdc would, and returns the answer.
func (n *Node) Command(lines ...string) string {
	n.lab.t.Helper()
	out, err := n.speaker.command(strings.Join(lines, "\n"))
	n.lab.must(err)
	return out
}

// Paths returns the node's BGP routes for exactly this prefix.
func (n *Node) Paths(prefix string) []Path {
	n.lab.t.Helper()
	paths, err := n.speaker.paths(prefix)
	n.lab.must(err)
	return paths
}

// Sessions returns the node's BGP sessions by the address of the other end.
func (n *Node) Sessions() map[netip.Addr]Session {
	n.lab.t.Helper()
	sessions, err := n.speaker.sessions()
	n.lab.must(err)
	return sessions
}

// text builds a configuration file.
type text struct{ strings.Builder }

func (t *text) line(format string, args ...any) { fmt.Fprintf(t, format+"\n", args...) }

// family is "ipv4" or "ipv6", for an address or a prefix.
func family(addrOrPrefix string) string {
	if strings.Contains(addrOrPrefix, ":") {
		return "ipv6"
	}
	return "ipv4"
}

func (p peer) families() []string {
	if p.session == nil && p.filters == "" {
		return []string{"ipv4", "ipv6"}
	}
	return []string{family(p.remote.String())}
}
