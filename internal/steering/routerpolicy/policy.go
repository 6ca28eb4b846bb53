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
	"time"

	"github.com/mppfd/mppfd/config"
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
		"tuple": func(t tag.Tag) string { return fmt.Sprintf("(%d, %d, %d)", t.ASN, t.Function, t.Value) },
	}).ParseFS(templates, "templates/"+o.Format+".tmpl")
	if err != nil {
		return Policy{}, fmt.Errorf("format %q: %w", o.Format, err)
	}
	var text strings.Builder
	err = t.Execute(&text, v)
	return Policy{text.String(), v.toDo}, err
}

// view is what the templates read. Of the user's text it holds only what passed through label.
type view struct {
	Router string
	ASN    uint32
	Tags   tag.Range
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
	// Name is Address with underscores, so that a standby's session gets another.
	Name            string
	Address, Local  netip.Addr
	Port            uint16
	Hold, Keepalive int
	Password        bool
	Hops            uint8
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
	ID                uint32
	Label, Family     string
	Address           netip.Addr
	Role, Entrance    tag.Tag
	HasRole, Restrict bool
	Import, Export    chain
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
	i := slices.IndexFunc(cfg.Routers, func(r config.Router) bool { return r.Name == o.Router })
	if i < 0 {
		return nil, fmt.Errorf("no router is named %q", o.Router)
	}
	r, med := &cfg.Routers[i], cfg.BGP.MED
	v := &view{
		Router: label(r.Name), ASN: cfg.ASN, Tags: tag.Of(cfg),
		Standby: cfg.Standby.Primary.IsValid(), Backups: cfg.BGP.MeshKeepsBackups,
		MEDPreferred: med.Preferred, MEDOwn: med.Preferred + (med.Other-med.Preferred)/2, MEDOther: med.Other,
	}
	if err := v.addMppfd(cfg, r, o.Address); err != nil {
		return nil, err
	}
	if v.Mppfd != nil && o.Running != nil {
		n := o.Running.neighbors[v.Mppfd.Address.String()]
		v.Mppfd.RestartIsOff = n != nil && n.restartIsOff
	}
	v.addFamilies(cfg, r, o.Own)
	v.addSessions(cfg, r)
	for c := 1; c <= cfg.LSP.MaxColors && binds(cfg, ""); c++ {
		v.NetworkColors = append(v.NetworkColors, color{c, max(cfg.LSP.FirstColor, 1) + c - 1, v.Tags.Color(c, r.Number())})
	}
	if binds(cfg, o.Format) && r.Loopback.IsValid() {
		v.Colors = v.NetworkColors
	}
	if v.Standby {
		return v, nil
	}
	return v, v.attach(o)
}

// binds reports whether routes are bound to LSPs. FRR can lose a coloured route that has no LSP, so
// it gets colours only in a network with segment routing.
func binds(cfg *config.Config, format string) bool {
	segments := slices.ContainsFunc(cfg.Routers, func(r config.Router) bool { return r.NodeSID != 0 }) ||
		slices.ContainsFunc(cfg.Links, func(l config.Link) bool { return l.ASID != 0 || l.BSID != 0 })
	return cfg.Optimizer.Paths != "igp" && cfg.BGP.NextHop != "neighbor" && (format != "frr" || segments)
}

func (v *view) addMppfd(cfg *config.Config, r *config.Router, given netip.Addr) error {
	if !r.Address.IsValid() {
		v.ask("the router has no address, so it gets no session to mppfd: a route reflector must pass it the steered routes")
		return nil
	}
	var addr netip.Addr
	for _, a := range []netip.Addr{r.LocalAddress, cfg.BGP.Listen.Addr(), cfg.BGP.Listen6, cfg.BGP.RouterID} {
		if a.IsValid() && !a.IsUnspecified() && a.Is4() == r.Address.Is4() {
			addr = cmp.Or(addr, a)
		}
	}
	switch addr = cmp.Or(given, addr); {
	case !addr.IsValid():
		return errors.New("mppfd's address is not known: want it in bgp.listen, bgp.listen6 or --address")
	case addr.Is4() != r.Address.Is4():
		return fmt.Errorf("mppfd's address %s: want one of the same family as the router's, %s", addr, r.Address)
	}
	hold := int(cfg.BGP.HoldTime / time.Second)
	v.Mppfd = &mppfdSession{
		Name: strings.NewReplacer(".", "_", ":", "_").Replace(addr.String()), Address: addr, Local: r.Address,
		Port: r.Port, Hold: hold, Keepalive: hold / 3, Password: r.PasswordFile != "", Hops: r.TTLSecurity,
	}
	if v.Mppfd.Password {
		v.ask("fill in the password of the session to mppfd, which is never printed")
	}
	return nil
}

func familyOf(addr netip.Addr) string {
	if addr.Is4() {
		return "ipv4"
	}
	return "ipv6"
}

// addFamilies leaves out IPv6 in a network that has none, whose routers may not be able to carry it.
func (v *view) addFamilies(cfg *config.Config, r *config.Router, own []netip.Prefix) {
	// Nothing is forwarded to an own prefix's next hop, so the discard prefix (RFC 6666) can stand in.
	v4 := family{Name: "ipv4", Junos: "inet", NextHop: cmp.Or(r.Loopback, netip.MustParseAddr("192.0.0.8"))}
	v6 := family{Name: "ipv6", Junos: "inet6", NextHop: cmp.Or(r.Loopback6, netip.MustParseAddr("100::1"))}
	for _, prefix := range own {
		if prefix.Addr().Is4() {
			v4.Own = append(v4.Own, prefix)
		} else {
			v6.Own = append(v6.Own, prefix)
		}
	}
	has6 := len(v6.Own) > 0 || slices.ContainsFunc(cfg.Routers, func(r config.Router) bool { return r.Loopback6.IsValid() })
	for _, s := range cfg.Sessions() {
		has6 = has6 || s.Address.Is6()
	}
	if v.Families = []family{v4}; has6 {
		v.Families = append(v.Families, v6)
	}
}

func (v *view) addSessions(cfg *config.Config, r *config.Router) {
	here := map[string]bool{}
	for _, e := range cfg.Edges {
		here[e.Name] = e.Router == r.Name
	}
	for n, s := range cfg.Sessions() {
		v.Relayed = v.Relayed || s.Speaker == config.SpeakerMppfd
		if !here[s.Edge] || s.Speaker == config.SpeakerMppfd || v.Standby {
			continue
		}
		if n.Role == "" {
			v.ask("session %d: neighbor %q has no role, so nothing here stops a leak from it or to it", s.ID, n.Name)
		}
		v.Sessions = append(v.Sessions, session{
			ID: s.ID, Address: s.Address, Family: familyOf(s.Address),
			Label: fmt.Sprintf("Session %d: %s (AS %d, %s) at %s on %s",
				s.ID, label(n.Name), n.ASN, cmp.Or(n.Role, "no role"), s.Address, label(s.Edge)),
			Role: v.Tags.Role(n.Role.Code()), Entrance: v.Tags.Entrance(s.ID),
			HasRole: n.Role != "", Restrict: n.Role == config.Peer || n.Role == config.Provider,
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
