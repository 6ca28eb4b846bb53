package lab

import (
	"fmt"
	"net/netip"
	"regexp"
	"strings"

	"github.com/mppfd/mppfd/config"
)

// Remote is an AS that is a customer of all our providers, and unknown to mppfd. Of equal paths it takes the first provider's.
type Remote struct {
	Name string
	ASN  uint32
	// Prefers names a provider that gets a higher LOCAL_PREF, so that no prepend counts.
	Prefers string
	// Detour lengthens the paths through a provider by so many hops.
	Detour map[string]int
}

// BIRD's filters for the sessions of a provider. It prefers customers to peers, unless a customer's route has ASN:80.
const (
	towardPeer     = "import filter { bgp_local_pref = 100; accept; }; export where source = RTS_BGP && bgp_local_pref != 100;"
	towardCustomer = `debug { routes }; import filter {
		print "heard ", proto, " ", net, "|", bgp_path, "|", bgp_community, "|", bgp_large_community;
		bgp_local_pref = 200; if (%d, 80) ~ bgp_community then bgp_local_pref = 80; accept;
	}; export where source = RTS_BGP;`
)

func (r Remote) toward(provider setup) string {
	filter := strings.Repeat(fmt.Sprintf("bgp_path.prepend(%d); ", provider.asn), r.Detour[provider.node.Name])
	if r.Prefers == provider.node.Name {
		filter += "bgp_local_pref = 200; "
	}
	return "import filter { " + filter + `accept; }; export where proto ~ "own*";`
}

// addInternet cables the providers among the neighbors to each other and to the remote ASes, whose setups it returns.
func (l *Lab) addInternet(neighbors []setup) []setup {
	if len(l.scenario.Remotes) == 0 {
		return nil
	}
	link := len(l.cfg.Links) + len(l.cfg.Edges) // those of multihop sessions come between
	join := func(a *setup, aFilters string, b *setup, bFilters string) {
		connect(link, a.node, b.node)
		for _, is4 := range []bool{true, false} {
			aEnd, bEnd := linkAddress(link, 1, is4), linkAddress(link, 2, is4)
			a.peers = append(a.peers, peer{local: aEnd, remote: bEnd, asn: b.asn, filters: aFilters})
			b.peers = append(b.peers, peer{local: bEnd, remote: aEnd, asn: a.asn, filters: bFilters})
		}
		link++
	}
	var remotes []setup
	for i, r := range l.scenario.Remotes {
		remotes = append(remotes, setup{node: l.addNode(r.Name), asn: r.ASN, id: netip.AddrFrom4([4]byte{10, 254, 1, byte(i + 1)})})
	}
	var providers []*setup
	for i, n := range l.cfg.Neighbors {
		if n.Role != config.Provider {
			continue
		}
		provider, transit := &neighbors[i], fmt.Sprintf(towardCustomer, n.ASN)
		for j := range provider.peers {
			provider.peers[j].filters = transit
		}
		for _, other := range providers {
			join(provider, towardPeer, other, towardPeer)
		}
		for j, r := range l.scenario.Remotes {
			join(provider, transit, &remotes[j], r.toward(*provider))
		}
		providers = append(providers, provider)
	}
	return remotes
}

// Withdrawn stands for a withdrawal in what Heard returns.
const Withdrawn = "withdrawn"

var (
	heardRoute      = regexp.MustCompile(`heard \S+ (\S+)\|(.*)`)
	heardValue      = regexp.MustCompile(`\d+(?:, ?\d+)*`)
	heardWithdrawal = regexp.MustCompile(`> removed (?:\[\w+\] )?(\S+)`)
)

// Heard lists each change of what we told a provider of a prefix: the AS path and then the communities, such as
// "64500 64500 64701:80". It comes from the provider's log, since polling would miss a brief one.
func (n *Node) Heard(prefix string) (changes []string) {
	for line := range strings.Lines(n.read("bird.log")) {
		var now string
		if m := heardRoute.FindStringSubmatch(line); m != nil && m[1] == prefix {
			now = strings.NewReplacer(", ", ":", ",", ":").Replace(strings.Join(heardValue.FindAllString(m[2], -1), " "))
		} else if m := heardWithdrawal.FindStringSubmatch(line); m != nil && m[1] == prefix {
			now = Withdrawn
		}
		if now != "" && (changes == nil || changes[len(changes)-1] != now) {
			changes = append(changes, now)
		}
	}
	return changes
}
