package linkstate

import (
	"math"
	"net/netip"
	"slices"
	"strings"
)

// birdBlock is a router or a network in BIRD's `show ospf state`.
type birdBlock struct {
	area string
	// id is a router's, or a network's designated router, and network the prefix or BIRD's own name of one.
	id        netip.Addr
	network   string
	reachable bool
	attached  []netip.Addr
	entries   int
}

// birdTransit is a router's link to a network, whose block may come later.
type birdTransit struct {
	area, network string
	from          *node
	cost          int64
}

type bird struct {
	lineReader
	*ospf
	// area is "" outside any, and block nil before an area's first.
	area  string
	block *birdBlock
	// named is from a line that starts a router's block if a distance follows, and is else attached to a network.
	named    netip.Addr
	networks []*birdBlock
	transits []birdTransit
}

func isBIRDArea(text string) bool {
	id, ok := strings.CutPrefix(text, "area ")
	if ok {
		_, err := netip.ParseAddr(id)
		ok = err == nil
	}
	return ok
}

func readBIRD(text string) (*Database, error) {
	b := &bird{ospf: newOSPF()}
	b.each(text, b.read)
	if b.attach(); b.block != nil && b.block.reachable && b.block.entries == 0 {
		b.cutOff("the links of the last router or network")
	}
	if b.err != nil {
		return nil, b.err
	}
	b.joinNetworks()
	return b.database("BIRD's OSPF")
}

func (b *bird) read() {
	words := strings.Fields(b.text)
	if isDistance := words[0] == "distance" || words[0] == "unreachable"; isDistance && b.area != "" {
		if b.named.IsValid() && b.text == "distance 0" {
			b.own = b.named.String()
		}
		b.distance(words[0] == "distance")
		return
	}
	b.attach()
	switch {
	case isBIRDArea(b.text):
		b.area, b.block = words[1], nil
	case b.text == "other ASBRs":
		b.area, b.block = "", nil
	case b.area == "":
	case words[0] == "router" && len(words) == 2:
		b.named = b.address(words[1])
	case words[0] == "network" && len(words) == 2:
		b.block = &birdBlock{area: b.area, network: words[1]}
		b.networks = append(b.networks, b.block)
	case words[0] == "dr" && len(words) == 2 && b.inNetwork():
		b.block.id = b.address(words[1])
	case slices.Contains([]string{"router", "network", "stubnet", "vlink"}, words[0]):
		b.entry(words)
	case slices.Contains([]string{"xnetwork", "xrouter", "external", "nssa-ext", "address"}, words[0]):
	case strings.ContainsAny(b.text, ">#$%{") && !strings.Contains(b.text, "metric") && !b.isMangled(): // a prompt
	case b.unended:
		b.cutOff("a whole line")
	default:
		b.fail("a line of `show ospf state`, such as router ID metric COST")
	}
}

// isMangled finds a line of the output that something else has run into.
func (b *bird) isMangled() bool {
	return slices.ContainsFunc([]string{"router ", "network "}, func(word string) bool { return strings.Contains(b.text, word) && !strings.Contains(b.text, "@") })
}

func (b *bird) inNetwork() bool { return b.block != nil && b.block.network != "" }

func (b *bird) distance(reachable bool) {
	switch id := b.named; {
	case id.IsValid():
		if b.block, b.named = (&birdBlock{area: b.area, id: id}), (netip.Addr{}); !b.addRouterLSA(b.area, id, nil) {
			b.fail("one block for router %s in area %s", id, b.area)
		}
	case !b.inNetwork() || len(b.block.attached) > 0:
		b.fail("a router or a network before it")
		return
	}
	b.block.reachable = reachable
}

// attach takes a router that no distance has followed.
func (b *bird) attach() {
	switch {
	case !b.named.IsValid():
	case b.inNetwork():
		b.block.attached = append(b.block.attached, b.named)
		b.block.entries++
	default:
		b.cutOff("the distance of router " + b.named.String() + ", or its metric")
	}
	b.named = netip.Addr{}
}

func (b *bird) entry(words []string) {
	switch {
	case b.unended && (words[0] != "stubnet" || len(words) != 4): // nothing else shows that a cost has lost digits
		b.cutOff("a line feed")
		return
	case len(words) != 4 || words[2] != "metric":
		b.fail("%s ID metric COST", words[0])
		return
	case b.block == nil || b.inNetwork():
		b.fail("a router and its distance before it")
		return
	}
	b.block.entries++
	from, cost := b.router(b.block.id), b.integer(words[3], "a metric", math.MaxUint16)
	switch words[0] {
	case "router":
		b.add(&adjacency{scope: scope{area: b.area}, from: from, to: b.router(b.address(words[1])), cost: cost})
	case "network":
		b.transits = append(b.transits, birdTransit{b.area, words[1], from, cost})
	case "stubnet":
		from.addPrefix(b.prefix(words[1]), cost)
	case "vlink":
		b.noteVirtual(from, words[1])
	}
}

// joinNetworks has only a prefix to go by, which the LSA of a dead designated router shares with its successor's.
func (b *bird) joinNetworks() {
	type areaNetwork struct{ area, network string }
	type member struct {
		areaNetwork
		router *node
	}
	live, lans := map[areaNetwork]bool{}, map[member]*node{}
	for _, n := range b.networks {
		key := areaNetwork{n.area, n.network}
		live[key] = live[key] || n.reachable
	}
	for _, n := range b.networks {
		key := areaNetwork{n.area, n.network}
		if live[key] && !n.reachable {
			continue
		}
		lan := b.pseudonode(n.network+" "+n.id.String(), n.network)
		for _, id := range n.attached {
			m := member{key, b.router(id)}
			if b.add(&adjacency{scope: scope{area: n.area}, from: lan, to: m.router}); lans[m] == nil || lan.id < lans[m].id {
				lans[m] = lan
			}
		}
	}
	for _, t := range b.transits {
		lan := lans[member{areaNetwork{t.area, t.network}, t.from}]
		if lan == nil {
			lan = b.pseudonode(t.network, t.network)
		}
		b.add(&adjacency{scope: scope{area: t.area}, from: t.from, to: lan, cost: t.cost})
	}
}
