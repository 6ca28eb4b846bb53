package config

import (
	"errors"
	"net/netip"
	"slices"
	"time"
)

const snmpPort = 161

// Ports says how the speed, state and octets of edges and links are read, and what follows from them.
type Ports struct {
	Interval time.Duration `key:"interval" range:"100ms 5m"`
	// Window is the time over which rates are averaged.
	Window time.Duration `key:"window" range:"200ms 1h"`
	// NoFeedback shows the counters, and keeps them out of the traffic that is planned for.
	NoFeedback Off    `key:"feedback"`
	SNMP       []SNMP `key:"snmp"`
}

// SNMP is how to log in to the agents of some routers. It is version 3 if it has a User, and 2c otherwise.
type SNMP struct {
	// Routers is empty for all that no other entry names.
	Routers       []string `key:"routers"`
	CommunityFile Path     `key:"community_file"`

	User                string `key:"user"`
	AuthProtocol        string `key:"auth_protocol" oneof:"md5 sha sha224 sha256 sha384 sha512"`
	AuthPasswordFile    Path   `key:"auth_password_file"`
	PrivacyProtocol     string `key:"privacy_protocol" oneof:"des aes aes192 aes256 aes192c aes256c"`
	PrivacyPasswordFile Path   `key:"privacy_password_file"`

	// These are read from their files by Config.ReadSNMPSecrets.
	Community       Secret `json:"-"`
	AuthPassword    Secret `json:"-"`
	PrivacyPassword Secret `json:"-"`
}

// Agent is where a router answers SNMP.
type Agent struct{ netip.AddrPort }

func parseAgent(text string) (Agent, error) {
	if addr, err := parseAddr(text); err == nil {
		return Agent{netip.AddrPortFrom(addr, snmpPort)}, nil
	}
	addr, err := parseAddrPort(text)
	if err != nil {
		return Agent{}, errors.New("want an address, with or without a port, such as 192.0.2.1 or [2001:db8::1]:161")
	}
	return Agent{addr}, nil
}

// SNMPOf returns where and how to ask a router, or nil if it is not polled.
func (c *Config) SNMPOf(r *Router) (netip.AddrPort, *SNMP) {
	all := c.Ports.SNMP
	i := slices.IndexFunc(all, func(s SNMP) bool { return slices.Contains(s.Routers, r.Name) })
	if i < 0 && !r.Learnt {
		i = slices.IndexFunc(all, func(s SNMP) bool { return len(s.Routers) == 0 })
	}
	switch addrs := r.Addresses(); {
	case i < 0:
	case r.SNMPAddress.IsValid():
		return r.SNMPAddress.AddrPort, &all[i]
	case len(addrs) > 0:
		return netip.AddrPortFrom(addrs[0], snmpPort), &all[i]
	}
	return netip.AddrPort{}, nil
}

// Checks says when mppfd concludes that the network does not follow the plan.
type Checks struct {
	// Tolerance is the share of a port's capacity by which measured and expected load may differ.
	Tolerance float64 `key:"tolerance" range:"0.005 1"`
	// Patience is how long evidence against a router must last. A difference in load takes twice that.
	Patience time.Duration `key:"patience" range:"100ms 24h"`
	// Suspension is how long steering that did harm is not tried again. Zero only warns.
	Suspension time.Duration `key:"suspension" range:"0s 168h"`
	// NoReflectors takes a client's own route at a reflector for no evidence, as where clients send hidden routes too.
	NoReflectors Off `key:"reflectors"`
}

func (c *Config) checkPorts(f *faults, routers names) {
	const at, leastPolls, usualPolls, leastWindow = place("ports"), 2, 6, 15 * time.Second
	p := &c.Ports
	if p.Window == 0 {
		p.Window = max(usualPolls*p.Interval, leastWindow)
	} else if p.Window < leastPolls*p.Interval {
		f.add(at.key("window"), "want at least twice ports.interval (%s)", p.Interval)
	}
	named := map[string]place{}
	for i := range p.SNMP {
		s, at := &p.SNMP[i], at.key("snmp").index(i)
		if _, given := f.given[at.key("routers")]; given && len(s.Routers) == 0 {
			f.add(at.key("routers"), "names no router: want at least one, or the key left out for all others")
		} else if len(s.Routers) == 0 && named[""] != "" {
			f.add(at.key("routers"), "is missing: %s is already for all other routers", named[""])
		} else if len(s.Routers) == 0 {
			named[""] = at
		}
		for j, name := range s.Routers {
			if routers.know(f, at.key("routers").index(j), name) {
				unique(f, named, at.key("routers").index(j), name)
			}
		}
		s.check(f, at)
	}
	for i := range c.Routers {
		r, at := &c.Routers[i], place("routers").index(i).key("snmp_address")
		switch _, s := c.SNMPOf(r); {
		case s == nil && named[r.Name] != "":
			f.add(at, "is missing, and the router has no address or loopback to poll")
		case s == nil && r.SNMPAddress.IsValid():
			f.add(at, "is not polled: want an entry of ports.snmp for this router")
		}
	}
}

func (s *SNMP) check(f *faults, at place) {
	if s.User == "" {
		if s.CommunityFile == "" || s.AuthProtocol+s.PrivacyProtocol != "" || s.AuthPasswordFile+s.PrivacyPasswordFile != "" {
			f.add(at, "want only a community_file for version 2c, or a user with passwords for version 3")
		}
		return
	}
	if s.CommunityFile != "" {
		f.add(at.key("community_file"), "is for version 2c: want none with a user")
	}
	if s.PrivacyProtocol != "" || s.PrivacyPasswordFile != "" {
		f.require(at, "auth_protocol", "auth_password_file", "privacy_protocol", "privacy_password_file")
	} else if s.AuthProtocol != "" || s.AuthPasswordFile != "" {
		f.require(at, "auth_protocol", "auth_password_file")
	}
}

// ReadSNMPSecrets reads the files of ports.snmp, as Runnable does.
func (c *Config) ReadSNMPSecrets() error {
	f := &faults{source: c.source}
	c.readSNMPSecrets(f)
	return f.err()
}

func (c *Config) readSNMPSecrets(f *faults) {
	const leastPassword, most = 8, 255 // RFC 3414 section 11.2
	for i := range c.Ports.SNMP {
		s, at := &c.Ports.SNMP[i], place("ports.snmp").index(i)
		s.Community = readSecret(f, at.key("community_file"), s.CommunityFile, 1, most)
		s.AuthPassword = readSecret(f, at.key("auth_password_file"), s.AuthPasswordFile, leastPassword, most)
		s.PrivacyPassword = readSecret(f, at.key("privacy_password_file"), s.PrivacyPasswordFile, leastPassword, most)
	}
}
