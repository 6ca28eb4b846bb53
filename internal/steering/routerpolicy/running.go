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
	// weighs holds the route-maps that set a weight.
	weighs map[string]bool
	// noDefault4 says that a neighbor carries IPv4 only if it is activated.
	noDefault4 bool
	// confederation lists its other members.
	confederation []string
	// earlier is what an earlier policy has defined.
	earlier *definitions
}

type neighbor struct {
	group, remoteAS string
	restartIsOff    bool
	// isGroup is set for a peer group, and listens if it takes neighbors from a range.
	isGroup, listens, weighs bool
	// activated has an entry for each family that is turned on or off.
	activated map[string]bool
	routeMaps map[attachment]string
	filtered  map[attachment]bool
}

type attachment struct{ family, direction string }

// ourPrefix begins the name of each route-map in templates/frr.tmpl.
const ourPrefix = "MPPFD-"

// ParseRunningConfig reads the default BGP instance and the route-maps.
func ParseRunningConfig(text string) (*RunningConfig, error) {
	c := &RunningConfig{requiresPolicy: true, neighbors: map[string]*neighbor{}, calls: map[string]string{}, weighs: map[string]bool{}}
	c.earlier = readDefinitions(text)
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
		case starts(3, "set", "weight") && routeMap != "":
			c.weighs[routeMap] = c.weighs[routeMap] || words[2] != "0"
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
		case starts(4, "no", "bgp", "default", "ipv4-unicast"):
			c.noDefault4 = true
		case starts(4, "bgp", "confederation", "peers"):
			c.confederation = append(c.confederation, words[3:]...)
		case starts(6, "bgp", "listen", "range"):
			c.neighbor(words[5]).listens = true
		case starts(4, "no", "neighbor") && words[3] == "activate":
			c.neighbor(words[2]).activated[family] = false
		case starts(3, "neighbor"):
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
		c.neighbors[name] = &neighbor{routeMaps: map[attachment]string{}, filtered: map[attachment]bool{}, activated: map[string]bool{}}
	}
	return c.neighbors[name]
}

func (n *neighbor) read(family string, words []string) {
	at := attachment{family, words[len(words)-1]}
	if len(words) == 1 {
		n.restartIsOff, n.isGroup = n.restartIsOff || words[0] == "graceful-restart-disable", n.isGroup || words[0] == "peer-group"
		if words[0] == "activate" {
			n.activated[family] = true
		}
		return
	}
	switch words[0] {
	case "interface", "v6only": // an unnumbered session has the rest on the same line
		n.read(family, words[1:])
	case "weight":
		n.weighs = words[1] != "0"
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
func (c *RunningConfig) routeMap(addr string, at attachment) (string, error) {
	n := c.neighbors[addr]
	if n == nil {
		return "", fmt.Errorf("the running configuration has no neighbor %s", addr)
	}
	group := c.groupOf(n)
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

func (c *RunningConfig) names(wanted func(*neighbor) bool) []string {
	return slices.DeleteFunc(slices.Sorted(maps.Keys(c.neighbors)), func(name string) bool { return !wanted(c.neighbors[name]) })
}

func (c *RunningConfig) isOurAS(remoteAS string) bool {
	asn, _ := parseASN(remoteAS) // or a word
	return asn == c.asn || remoteAS == "internal"
}

func (c *RunningConfig) groupOf(n *neighbor) *neighbor {
	return cmp.Or(c.neighbors[n.group], new(neighbor))
}

// mesh names the iBGP neighbors and peer groups other than mppfd and its standby.
func (c *RunningConfig) mesh() []string {
	return c.names(func(n *neighbor) bool {
		return c.isOurAS(n.remoteAS) && !strings.HasPrefix(n.routeMaps[attachment{"ipv4", "in"}], ourPrefix)
	})
}

// external names the eBGP neighbors, and the peer groups that take some from a range. Another member of a
// confederation counts as internal, since the tags must reach it.
func (c *RunningConfig) external() []string {
	return c.names(func(n *neighbor) bool {
		remoteAS := cmp.Or(n.remoteAS, c.groupOf(n).remoteAS)
		return remoteAS != "" && remoteAS != "auto" && !c.isOurAS(remoteAS) && !slices.Contains(c.confederation, remoteAS) && (!n.isGroup || n.listens)
	})
}

// carried lists both directions of each unicast family that a neighbor has.
func (c *RunningConfig) carried(name string) (list []attachment) {
	for _, family := range []string{"ipv4", "ipv6"} {
		on := family == "ipv4" && !c.noDefault4
		for _, n := range []*neighbor{c.groupOf(c.neighbors[name]), c.neighbors[name]} {
			if activated, said := n.activated[family]; said {
				on = activated
			}
		}
		if on {
			list = append(list, attachment{family, "in"}, attachment{family, "out"})
		}
	}
	return list
}

// weights says where learnt routes are given a weight.
func (c *RunningConfig) weights() (places []string) {
	const deepest = 10 // FRR's limit on calls
	imports := map[string]bool{}
	for _, name := range c.names(func(*neighbor) bool { return true }) {
		if c.neighbors[name].weighs {
			places = append(places, "neighbor "+name)
		}
		for at, routeMap := range c.neighbors[name].routeMaps {
			for i := 0; i < deepest && at.direction == "in" && routeMap != ""; i, routeMap = i+1, c.calls[routeMap] {
				imports[routeMap] = true
			}
		}
	}
	for _, routeMap := range slices.Sorted(maps.Keys(imports)) {
		if c.weighs[routeMap] {
			places = append(places, "route-map "+routeMap)
		}
	}
	return places
}
