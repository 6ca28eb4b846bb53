package routerpolicy

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"net/netip"
	"slices"
	"strconv"
	"strings"
)

// RunningConfig is what matters of FRR's `show running-config`. FRR has one route-map for each
// neighbor and direction, so ours can only take its place by calling it.
type RunningConfig struct {
	asn uint32
	// requiresPolicy is RFC 8212: an eBGP session without any filter carries nothing.
	requiresPolicy bool
	neighbors      map[string]*neighbor // by address, interface or peer group
	// calls holds every route-map, with the last one that it calls.
	calls map[string]string
}

type neighbor struct {
	group, remoteAS string
	restartIsOff    bool
	routeMaps       map[attachment]string
	filtered        map[attachment]bool
}

type attachment struct{ family, direction string }

// ourPrefix begins the name of each route-map in templates/frr.tmpl.
const ourPrefix = "MPPFD-"

// ParseRunningConfig reads the default BGP instance and the route-maps.
func ParseRunningConfig(text string) (*RunningConfig, error) {
	c := &RunningConfig{requiresPolicy: true, neighbors: map[string]*neighbor{}, calls: map[string]string{}}
	var inBGP bool
	var family, routeMap string
	for i, line := range strings.Split(strings.TrimPrefix(text, "\ufeff"), "\n") {
		words := strings.Fields(line)
		starts := func(count int, first ...string) bool {
			return len(words) >= count && slices.Equal(words[:len(first)], first)
		}
		switch {
		case starts(3, "frr", "defaults", "datacenter"):
			c.requiresPolicy = false
		case starts(2, "route-map"):
			inBGP, routeMap = false, words[1]
			c.calls[routeMap] += ""
		case starts(2, "call") && routeMap != "":
			c.calls[routeMap] = words[1]
		case starts(2, "router"):
			inBGP, family, routeMap = isDefaultBGP(words), "ipv4", ""
			if inBGP {
				asn, err := parseASN(words[2])
				if err != nil {
					return nil, fmt.Errorf("line %d: router bgp %q: want an AS number", i+1, words[2])
				}
				c.asn = asn
			}
		case !inBGP:
		case starts(2, "bgp", "ebgp-requires-policy"), starts(3, "no", "bgp", "ebgp-requires-policy"):
			c.requiresPolicy = words[0] != "no"
		case starts(2, "address-family"):
			family = strings.TrimSuffix(strings.Join(words[1:], " "), " unicast")
		case starts(1, "exit-address-family"):
			family = "ipv4"
		case starts(3, "neighbor") && words[2] == "graceful-restart-disable":
			c.neighbor(words[1]).restartIsOff = true
		case starts(4, "neighbor"):
			c.neighbor(words[1]).read(family, words[2:])
		}
	}
	if c.asn == 0 {
		return nil, errors.New(`has no "router bgp": want the output of FRR's "show running-config"`)
	}
	return c, nil
}

func isDefaultBGP(words []string) bool {
	return len(words) >= 3 && words[1] == "bgp" &&
		(len(words) == 3 || words[3] == "as-notation" || slices.Equal(words[3:], []string{"vrf", "default"}))
}

// parseASN reads both notations of RFC 5396.
func parseASN(text string) (uint32, error) {
	if high, low, dotted := strings.Cut(text, "."); dotted {
		h, errHigh := strconv.ParseUint(high, 10, 16)
		l, errLow := strconv.ParseUint(low, 10, 16)
		return uint32(h<<16 | l), errors.Join(errHigh, errLow)
	}
	asn, err := strconv.ParseUint(text, 10, 32)
	return uint32(asn), err
}

func (c *RunningConfig) neighbor(name string) *neighbor {
	if addr, err := netip.ParseAddr(name); err == nil {
		name = addr.String()
	}
	if c.neighbors[name] == nil {
		c.neighbors[name] = &neighbor{routeMaps: map[attachment]string{}, filtered: map[attachment]bool{}}
	}
	return c.neighbors[name]
}

func (n *neighbor) read(family string, words []string) {
	at := attachment{family, words[len(words)-1]}
	switch words[0] {
	case "peer-group":
		n.group = words[1]
	case "remote-as":
		n.remoteAS = words[1]
	case "route-map":
		n.routeMaps[at] = words[1]
	case "prefix-list", "filter-list", "distribute-list":
		n.filtered[at] = true
	}
}

// routeMap returns the operator's route-map for a session, or "" if it has none. It is an error
// if ours could let pass what the router refuses now.
func (c *RunningConfig) routeMap(addr netip.Addr, direction string) (string, error) {
	n, at := c.neighbors[addr.String()], attachment{familyOf(addr), direction}
	if n == nil {
		return "", fmt.Errorf("the running configuration has no neighbor %s", addr)
	}
	group := cmp.Or(c.neighbors[n.group], new(neighbor))
	name := cmp.Or(n.routeMaps[at], group.routeMaps[at])
	call, defined := c.calls[name]
	if defined && strings.HasPrefix(name, ourPrefix) { // attached before
		if name = cmp.Or(call, group.routeMaps[at]); name == "" {
			return "", nil
		}
		_, defined = c.calls[name]
	}
	switch {
	case name != "" && !defined:
		// FRR refuses everything for a missing route-map, but skips a call to one.
		return "", fmt.Errorf("yours, %s, is not defined", name)
	case name == "" && c.requiresPolicy && !n.filtered[at] && !group.filtered[at]:
		return "", errors.New("the session has no filter of yours, so FRR refuses every route now (RFC 8212)")
	}
	return name, nil
}

// mesh names the iBGP neighbors and peer groups other than mppfd and its standby.
func (c *RunningConfig) mesh() []string {
	return slices.DeleteFunc(slices.Sorted(maps.Keys(c.neighbors)), func(name string) bool {
		n := c.neighbors[name]
		asn, _ := parseASN(n.remoteAS) // or a word
		return asn != c.asn && n.remoteAS != "internal" || strings.HasPrefix(n.routeMaps[attachment{"ipv4", "in"}], ourPrefix)
	})
}
