// Package routerpolicy writes the one-time configuration that lets a router work with mppfd.
//
// The policy for a neighbor only ever refuses or changes a route. Whether the route is accepted
// stays with the operator's own policy, which nothing here replaces.
package routerpolicy

import (
	"cmp"
	"embed"
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"text/template"

	"github.com/mppfd/mppfd/config"
	"github.com/mppfd/mppfd/internal/steering/fingerprint"
	"github.com/mppfd/mppfd/internal/steering/tag"
)

// Formats lists the formats.
func Formats() []string { return []string{"frr", "bird", "junos", "iosxr"} }

// Options says what to write.
type Options struct {
	Router, Format string
	// Address is mppfd's address as the router sees it, if that is not the configured one.
	Address netip.Addr
	// Running is FRR's present configuration. Without it no route-map is attached to a neighbor.
	Running *RunningConfig
	// Own are the prefixes that the router originates, for formats that have no list of them.
	Own []netip.Prefix
}

// Policy is a router's configuration.
type Policy struct {
	Text string
	// ToDo is what the operator must still do by hand.
	ToDo []string
}

//go:embed templates
var templates embed.FS

// Render writes a router's policy.
func Render(cfg *config.Config, o Options) (Policy, error) {
	v, err := newView(cfg, o)
	if err != nil {
		return Policy{}, err
	}
	t, err := template.New(o.Format+".tmpl").Funcs(template.FuncMap{
		"add":   func(a, b int) int { return a + b },
		"join":  strings.Join,
		"pair":  func(community string) string { return "(" + strings.ReplaceAll(community, ":", ", ") + ")" },
		"tuple": func(t tag.Tag) string { return fmt.Sprintf("(%d, %d, %d)", t.ASN, t.Function, t.Value) },
	}).ParseFS(templates, "templates/"+o.Format+".tmpl")
	if err != nil {
		return Policy{}, fmt.Errorf("format %q: %w", o.Format, err)
	}
	var text strings.Builder
	if err = t.Execute(&text, v); err == nil && o.Running != nil && !v.Standby {
		text.WriteString(o.Running.leftovers(text.String()))
	}
	return Policy{text.String(), v.toDo}, err
}

// view is what the templates read. Of the user's text it holds only what passed through label.
type view struct {
	Router string
	ASN    uint32
	Tags   tag.Range
	// Fingerprint goes on all that the router sends to mppfd.
	Fingerprint tag.Tag
	// Standby leaves out everything but the session: the primary's policy has the rest.
	Standby  bool
	Mppfd    *mppfdSession
	Families []family
	Sessions []session
	// Colors are those that this router binds, and NetworkColors those that any may.
	Colors, NetworkColors []color
	// Others are the eBGP sessions of the running configuration that mppfd's lacks, and OtherMaps the route-maps that they need.
	Others    []otherSession
	OtherMaps []otherMap
	// Relayed is set if mppfd holds eBGP sessions, and so also sends routes that are not steered.
	Relayed                        bool
	MEDPreferred, MEDOwn, MEDOther uint32
	Backups                        bool
	// Mesh names the iBGP neighbors and peer groups of the running configuration.
	Mesh []string

	toDo []string
}

type mppfdSession struct {
	fingerprint.Mppfd
	// Name is Address with underscores, so that a standby's session gets another.
	Name      string
	Keepalive int
	// RestartIsOff is set if FRR has turned graceful restart off. It refuses to do so twice.
	RestartIsOff bool
}

type family struct {
	Name, Junos string
	Own         []netip.Prefix
	// NextHop is for the router's own prefixes.
	NextHop netip.Addr
}

type session struct {
	ID                    uint32
	Label, Family         string
	Address               netip.Addr
	Role, Entrance, Drain tag.Tag
	HasRole, Restrict     bool
	Import, Export        chain
	Steps                 []step
}

type color struct {
	// Rank counts from 1, and Number is what goes on the wire.
	Rank, Number int
	Tag          tag.Tag
}

// LastFunction ends the range of tags.
func (v *view) LastFunction() uint32 { return v.Tags.Base + tag.Size - 1 }

func (v *view) ask(format string, args ...any) { v.toDo = append(v.toDo, fmt.Sprintf(format, args...)) }

func newView(cfg *config.Config, o Options) (*view, error) {
	in := fingerprint.Of(cfg)[o.Router]
	if in == nil {
		return nil, fmt.Errorf("no router is named %q", o.Router)
	}
	v := &view{
		Router: label(o.Router), ASN: in.Tags.ASN, Tags: in.Tags, Fingerprint: in.Tags.Fingerprint(in.Sum()),
		Standby: in.Standby, Backups: in.Backups, Relayed: in.Relayed,
		MEDPreferred: in.MED.Preferred, MEDOwn: in.MED.Preferred + (in.MED.Other-in.MED.Preferred)/2, MEDOther: in.MED.Other,
	}
	if err := v.addMppfd(in.Mppfd, o); err != nil {
		return nil, err
	}
	v.addFamilies(in, o.Own)
	for c := 1; c <= in.Colors; c++ {
		v.NetworkColors = append(v.NetworkColors, color{c, in.FirstColor + c - 1, v.Tags.Color(c, config.Router{Loopback: in.Loopback}.Number())})
	}
	// FRR can lose a coloured route that has no LSP, so it gets colours only in a network with segment routing.
	if in.Loopback.IsValid() && (o.Format != "frr" || in.Segments) {
		v.Colors = v.NetworkColors
	}
	if v.Standby {
		return v, nil
	}
	v.addSessions(cfg, in.Sessions)
	v.addSteps(in.Steps, o.Format)
	return v, v.attach(o)
}

func (v *view) addMppfd(configured *fingerprint.Mppfd, o Options) error {
	if configured == nil {
		v.ask("the router has no address, so it gets no session to mppfd: a route reflector must pass it the steered routes")
		return nil
	}
	m := &mppfdSession{Mppfd: *configured, Keepalive: configured.Hold / 3}
	switch m.Address = cmp.Or(o.Address, m.Address); {
	case !m.Address.IsValid():
		return errors.New("mppfd's address is not known: want it in bgp.listen, bgp.listen6 or --address")
	case m.Address.Is4() != m.Local.Is4():
		return fmt.Errorf("mppfd's address %s: want one of the same family as the router's, %s", m.Address, m.Local)
	}
	v.Mppfd, m.Name = m, strings.NewReplacer(".", "_", ":", "_").Replace(m.Address.String())
	if o.Running != nil {
		n := o.Running.neighbors[m.Address.String()]
		m.RestartIsOff = n != nil && n.restartIsOff
	}
	if m.Password {
		v.ask("fill in the password of the session to mppfd, which is never printed")
	}
	if m.LinkState {
		v.askForLinkState(o.Format)
	}
	return nil
}

// askForLinkState leaves to the operator what feeds BGP-LS, since that lies in the IGP's configuration.
func (v *view) askForLinkState(format string) {
	switch format {
	case "junos":
		v.ask("for BGP-LS, turn on traffic-engineering in the IGP of every router, and import this router's TE database as the policy's comment shows")
	case "iosxr":
		v.ask("for BGP-LS, add `distribute link-state` under router isis or router ospf")
	case "frr":
		v.ask("FRR 8 has no BGP-LS: in place of topology.bgp_ls, set topology.command to [vtysh, -c, show ip ospf database router json]")
	case "bird":
		v.ask("BIRD has no BGP-LS: in place of topology.bgp_ls, set topology.command to [birdc, show ospf state all]")
	}
}

func familyOf(addr netip.Addr) string {
	if addr.Is4() {
		return "ipv4"
	}
	return "ipv6"
}

// addFamilies leaves out IPv6 in a network that has none, whose routers may not be able to carry it.
func (v *view) addFamilies(in *fingerprint.Inputs, own []netip.Prefix) {
	// Nothing is forwarded to an own prefix's next hop, so the discard prefix (RFC 6666) can stand in.
	v4 := family{Name: "ipv4", Junos: "inet", NextHop: cmp.Or(in.Loopback, netip.MustParseAddr("192.0.0.8"))}
	v6 := family{Name: "ipv6", Junos: "inet6", NextHop: cmp.Or(in.Loopback6, netip.MustParseAddr("100::1"))}
	for _, prefix := range own {
		if prefix.Addr().Is4() {
			v4.Own = append(v4.Own, prefix)
		} else {
			v6.Own = append(v6.Own, prefix)
		}
	}
	if v.Families = []family{v4}; in.IPv6 || len(v6.Own) > 0 {
		v.Families = append(v.Families, v6)
	}
}

// addSessions takes only the words of comments from the configuration, since the fingerprint covers no more than the inputs.
func (v *view) addSessions(cfg *config.Config, sessions []fingerprint.Session) {
	labels, names := map[uint32]string{}, map[uint32]string{}
	for n, s := range cfg.Sessions() {
		names[s.ID] = n.Name
		labels[s.ID] = fmt.Sprintf("Session %d: %s (AS %d, %s) at %s on %s", s.ID, label(n.Name), n.ASN, cmp.Or(n.Role, "no role"), s.Address, label(s.Edge))
	}
	for _, s := range sessions {
		if s.Role == "" {
			v.ask("session %d: neighbor %q has no role, so nothing here stops a leak from it or to it", s.ID, names[s.ID])
		}
		v.Sessions = append(v.Sessions, session{
			ID: s.ID, Address: s.Address, Family: familyOf(s.Address), Label: labels[s.ID],
			Role: v.Tags.Role(s.Role.Code()), Entrance: v.Tags.Entrance(s.ID), Drain: v.Tags.Drain(s.Edge),
			HasRole: s.Role != "", Restrict: s.Role.Restricted(),
		})
	}
}

// attach joins the policy to the operator's where that is known, and else asks them to.
func (v *view) attach(o Options) error {
	if o.Format == "iosxr" && v.Mppfd != nil {
		v.ask("turn on ADD-PATH, as the comment before the session shows")
	}
	if o.Format == "iosxr" && len(v.NetworkColors) > 0 && len(v.Sessions) > 0 {
		v.ask("have your own policies delete Color extended communities from and to neighbors, or theirs will choose mppfd's LSPs")
	}
	if o.Format == "junos" && len(v.Colors) > 0 && v.Mppfd != nil {
		v.ask("set routing-options route-distinguisher-id, which transport classes need")
	}
	if o.Running == nil {
		switch {
		case len(v.Sessions) == 0:
		case o.Format == "frr":
			v.ask("no route-map is attached to a neighbor: give --running-config, so that yours are called and not replaced")
		default:
			v.ask("chain the policy of each session with your own, as its comment shows")
		}
		if v.Backups {
			v.ask("bgp.mesh_keeps_backups is true: make sure that it is so, as the last comment shows")
		}
		return nil
	}
	if o.Running.asn != v.ASN {
		return fmt.Errorf("the running configuration is of AS %d, want %d", o.Running.asn, v.ASN)
	}
	for i := range v.Sessions {
		s := &v.Sessions[i]
		s.Import, s.Export = v.chain(o.Running, s, "in"), v.chain(o.Running, s, "out")
	}
	v.Mesh = o.Running.mesh()
	v.addOthers(o.Running)
	for _, where := range o.Running.weights() {
		v.ask("remove the weight of %s: it comes before LOCAL_PREF, so this router would ignore steered routes", where)
	}
	return nil
}

// otherSession is one direction of a session that is not in mppfd's configuration.
type otherSession struct {
	Neighbor, Family string
	otherMap
}

// otherMap only strips the tags, around a call to the operator's route-map.
type otherMap struct{ Direction, Call string }

// Name is the route-map's.
func (m otherMap) Name() string {
	return strings.TrimSuffix(ourPrefix+"OTHER-"+strings.ToUpper(m.Direction)+"-"+m.Call, "-")
}

// addOthers keeps the tags from the neighbors that mppfd does not know, and theirs from us.
func (v *view) addOthers(running *RunningConfig) {
	for _, name := range running.external() {
		attached := false
		for _, at := range running.carried(name) {
			if slices.ContainsFunc(v.Sessions, func(s session) bool { return s.Address.String() == name && s.Family == at.family }) {
				continue
			}
			// On an error FRR refuses every route, and so every tag.
			if call, err := running.routeMap(name, at); err == nil {
				m := otherMap{at.direction, call}
				if v.Others, attached = append(v.Others, otherSession{name, at.family, m}), true; !slices.Contains(v.OtherMaps, m) {
					v.OtherMaps = append(v.OtherMaps, m)
				}
			}
		}
		if attached {
			v.ask("neighbor %s has a session or a family that mppfd's configuration lacks: it gets route-maps that only strip the tags", name)
		}
	}
}

func (v *view) chain(running *RunningConfig, s *session, direction string) chain {
	call, err := running.routeMap(s.Address.String(), attachment{s.Family, direction})
	if err != nil {
		v.ask("session %d: the route-map %q is not attached: %v", s.ID, direction, err)
	}
	return chain{Attach: err == nil, Call: call}
}

// chain says how FRR's route-map joins the operator's.
type chain struct {
	Attach bool
	// Call is the operator's route-map, if there is one.
	Call string
}

// label makes a name fit for a comment in any format, and for pasting into any command line.
func label(name string) string {
	const longest = 60
	name = strings.Map(func(r rune) rune {
		if 'a' <= r && r <= 'z' || 'A' <= r && r <= 'Z' || '0' <= r && r <= '9' || strings.ContainsRune(" -.", r) {
			return r
		}
		return '_'
	}, name)
	return name[:min(len(name), longest)]
}
