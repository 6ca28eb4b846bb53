package reload

import (
	"crypto/sha256"
	"encoding/binary"
	"fmt"
	"maps"
	"net/netip"
	"slices"
	"strings"

	"github.com/mppfd/mppfd/config"
	"github.com/mppfd/mppfd/internal/routes/learnt"
)

// Version is the version of Running's JSON form.
const Version = 1

// Running is what a daemon tells of its configuration, so that another can be compared with it.
type Running struct {
	Version int `json:"version"`
	// Fixed holds a digest of each key that needs a restart.
	Fixed   map[string]uint32 `json:"fixed"`
	Routers map[string]Router `json:"routers"`
	// Held has the sessions to neighbors that mppfd holds itself.
	Held     map[netip.Addr]Session `json:"held"`
	HoldTime string                 `json:"hold_time"`
}

// Router is one that runs BGP.
type Router struct {
	// Policy is the fingerprint that it shows, or else the one that the daemon wants.
	Policy uint32 `json:"policy"`
	// Session is nil without an address.
	Session *Session `json:"session,omitempty"`
	Up      bool     `json:"up"`
	// Excused says that steering goes on without its session.
	Excused bool `json:"excused"`
}

// Session stands for the settings whose change resets one. Of the password it gives away 16 bits of a hash.
type Session struct {
	Settings uint32 `json:"settings"`
	Password uint16 `json:"password"`
	// LinkState says that it offers BGP-LS.
	LinkState bool `json:"bgp_ls,omitempty"`
}

func sessionOf(addr netip.Addr, asn uint32, t config.Transport) Session {
	settings := sha256.Sum256(fmt.Appendln(nil, addr, asn, t.Port, t.LocalAddress, t.TTLSecurity, t.MaxPrefixes))
	password := sha256.Sum256([]byte(t.Password))
	return Session{Settings: binary.BigEndian.Uint32(settings[:]), Password: binary.BigEndian.Uint16(password[:])}
}

func describe(cfg *config.Config) *Running {
	r := &Running{Version: Version, Fixed: map[string]uint32{}, Routers: map[string]Router{}, Held: map[netip.Addr]Session{}, HoldTime: cfg.BGP.HoldTime.String()}
	for _, key := range fixedKeys() {
		r.Fixed[key.name] = key.digest(cfg)
	}
	policies := sums(cfg)
	for _, configured := range cfg.Routers {
		router := Router{Policy: policies[configured.Name], Excused: configured.Down || cfg.BGP.MeshKeepsBackups}
		if configured.Address.IsValid() {
			router.Session = new(sessionOf(configured.Address, 0, configured.Transport))
			router.Session.LinkState = slices.Contains(cfg.Topology.BGPLS, configured.Name)
		}
		if !configured.NoBGP {
			r.Routers[configured.Name] = router
		}
	}
	for n, s := range cfg.Sessions() {
		if s.Speaker == config.SpeakerMppfd {
			r.Held[s.Address] = sessionOf(s.Address, n.ASN, s.Transport)
		}
	}
	return r
}

// Describe is for the daemon.
func Describe(sessions *learnt.Sessions) *Running {
	r := describe(sessions.Config().AsWritten())
	for _, s := range sessions.List() {
		if router, known := r.Routers[s.Router]; known {
			if router.Up = s.State != learnt.Down; s.Policy != learnt.UnknownPolicy {
				router.Policy = sessions.Policies.Shown[s.Router].Sum
			}
			r.Routers[s.Router] = router
		}
	}
	return r
}

// Effects is what a reload would ask beyond itself.
type Effects struct {
	// Routers need the policy that `mppfd policy` prints from the new file.
	Routers     []string `json:"routers_to_reload"`
	NeedRestart []string `json:"need_restart,omitempty"`
	// Pauses say what would stop steering for a while, and Hazards what could lose traffic.
	Pauses  []string `json:"pauses"`
	Hazards []string `json:"hazards,omitempty"`
}

// Effects compares a configuration, whose passwords have been read, with the running one.
func (r *Running) Effects(cfg *config.Config) *Effects {
	next, e := describe(cfg), &Effects{Routers: []string{}, Pauses: []string{}}
	for _, key := range fixedKeys() {
		if was, known := r.Fixed[key.name]; known && was != next.Fixed[key.name] {
			e.NeedRestart = append(e.NeedRestart, key.name)
		}
	}
	pause := func(format string, args ...any) {
		if cfg.Mode == config.Steer {
			e.Pauses = append(e.Pauses, fmt.Sprintf(format, args...))
		}
	}
	if len(e.NeedRestart) > 0 {
		pause("only a restart changes %s, and that hands every prefix back", strings.Join(e.NeedRestart, ", "))
	}
	switch {
	case r.HoldTime != next.HoldTime:
		pause("bgp.hold_time changes, which resets the session to every router")
	case (len(r.Held) == 0) != (len(next.Held) == 0):
		pause("the first session with speaker: mppfd comes, or the last goes, which resets the session to every router")
	}
	for _, configured := range cfg.Routers {
		was, router := r.Routers[configured.Name], next.Routers[configured.Name]
		if was.Policy != router.Policy && !configured.NoBGP {
			e.Routers = append(e.Routers, configured.Name)
		}
		switch cause := was.losesSession(router); {
		case cause == "" || configured.Down:
		case cfg.BGP.MeshKeepsBackups:
			pause("router %s %s, so nothing is steered to its exits until its table has arrived", configured.Name, cause)
		default:
			pause("router %s %s, so all steering stops until its table has arrived", configured.Name, cause)
		}
	}
	for n, s := range cfg.Sessions() {
		if was, held := r.Held[s.Address]; held && s.Speaker == config.SpeakerMppfd && was != next.Held[s.Address] {
			e.Hazards = append(e.Hazards, fmt.Sprintf("session %d (%s at %s) is reset, and its routes go meanwhile", s.ID, n.Name, s.Edge))
		}
	}
	for _, name := range slices.Sorted(maps.Keys(r.Routers)) {
		if r.Routers[name].Up && next.Routers[name].Session == nil {
			e.Hazards = append(e.Hazards, fmt.Sprintf("router %s loses its session for good: if it still forwards, it may have no route to steered prefixes", name))
		}
	}
	return e
}

// losesSession says why a router would be without the session that it then needs, or returns "".
func (was Router) losesSession(next Router) string {
	switch {
	case next.Session == nil:
	case was.Session == nil:
		return "is new"
	case was.Session.Password != next.Session.Password:
		return "gets another password, which resets its session"
	case was.Session.LinkState != next.Session.LinkState:
		return "joins or leaves topology.bgp_ls, which resets its session"
	case *was.Session != *next.Session:
		return "gets other settings, which resets its session"
	case !was.Up && was.Excused && !next.Excused:
		return "has no session, and is no longer excused"
	}
	return ""
}
