package lsp

import (
	"cmp"
	"fmt"
	"hash/fnv"
	"net/netip"
	"slices"
	"strings"

	"github.com/mppfd/mppfd/optimizer"
)

// Options bounds what Build hands out.
type Options struct {
	// MaxColors is how many colours the routers' policy knows.
	MaxColors int
	// BandwidthStep is what bandwidths are rounded up to. Zero means no rounding.
	BandwidthStep int64
	// MinLabel and MaxLabel bound the static labels.
	MinLabel, MaxLabel uint32
	// FirstColor is the lowest colour. Zero means 1.
	FirstColor int
}

func (o Options) knows(color int) bool { return color >= o.first() && color < o.first()+o.MaxColors }

func (o Options) first() int { return max(o.FirstColor, 1) }

// Build returns one LSP for each of the plan's paths of two or more routers, or none if the plan
// follows the IGP. A path of previous, which may be nil, keeps its name, colour and label. The other
// LSPs of previous are listed as removed, and what they hold is given to no new one.
func Build(plan *optimizer.Plan, network *Network, opts Options, previous *Set) (*Set, error) {
	wanted, err := collect(plan, network.index())
	if err != nil {
		return nil, err
	}
	if err := opts.admit(wanted); err != nil {
		return nil, err
	}
	var earlier []LSP
	if previous != nil {
		earlier = slices.Concat(previous.LSPs, previous.Removed)
	}
	taken, reusable := newClaims(), map[string]LSP{}
	for _, l := range earlier {
		taken.add(l)
		if _, twice := reusable[l.identity()]; !twice && opts.knows(l.Color) && l.Label >= opts.MinLabel && l.Label <= opts.MaxLabel {
			reusable[l.identity()] = l
		}
	}

	set, before := &Set{Version: Version, LSPs: []LSP{}}, map[uint32]int64{}
	for _, l := range wanted {
		if old, ok := reusable[l.identity()]; ok {
			l.Name, l.Color, l.Label = old.Name, old.Color, old.Label
			before[l.Label] = old.Bandwidth
		} else if !taken.assign(&l, opts) {
			set.Waiting++
			continue
		}
		set.LSPs = append(set.LSPs, l)
	}
	for _, l := range earlier {
		if _, kept := before[l.Label]; !kept {
			l.Prefixes, l.Retiring = []netip.Prefix{}, false
			set.Removed = append(set.Removed, l)
		}
	}
	slices.SortFunc(set.LSPs, byColor)
	slices.SortFunc(set.Removed, byColor)
	reserve(set.LSPs, before, opts.BandwidthStep, network.room())
	return set, nil
}

// collect groups the plan's flows by path, with their exact rate as the bandwidth. The order does
// not depend on the traffic, so that the same paths get the same colours even without a previous set.
func collect(plan *optimizer.Plan, t topology) ([]LSP, error) {
	if plan.IGPPaths {
		return nil, nil
	}
	var lsps []LSP
	index := map[string]int{}
	for p := range plan.Steered() {
		for _, flow := range p.Flows {
			if len(flow.Path) < 2 {
				continue
			}
			key := route(flow.Path, flow.Links)
			i, ok := index[key]
			if !ok {
				l, err := t.along(flow.Path, flow.Links)
				if err != nil {
					return nil, fmt.Errorf("prefix %s: %w", p.Prefix, err)
				}
				i, index[key] = len(lsps), len(lsps)
				lsps = append(lsps, l)
			}
			lsps[i].Bandwidth += flow.Rate
			lsps[i].Prefixes = append(lsps[i].Prefixes, p.Prefix)
		}
	}
	for i := range lsps {
		slices.SortFunc(lsps[i].Prefixes, netip.Prefix.Compare)
		lsps[i].Prefixes = slices.Compact(lsps[i].Prefixes)
	}
	slices.SortFunc(lsps, func(a, b LSP) int {
		return cmp.Or(byColor(a, b), cmp.Compare(len(a.Path), len(b.Path)), slices.Compare(a.Path, b.Path), slices.Compare(a.Links, b.Links))
	})
	return lsps, nil
}

func (t topology) along(path, links []string) (LSP, error) {
	hops, err := t.hops(path, links)
	tail := path[len(path)-1]
	l := LSP{Head: path[0], Tail: tail, Path: path, Endpoint: t.routers[tail].Loopback, Endpoint6: t.routers[tail].Loopback6}
	for _, h := range hops {
		l.Links = append(l.Links, h.link.Name)
	}
	return l, err
}

func route(path, links []string) string {
	return strings.Join(path, "\x00") + "\x01" + strings.Join(links, "\x00")
}

// identity is what never changes in the life of an LSP.
func (l LSP) identity() string {
	return route(l.Path, l.Links) + "\x01" + l.Endpoint.String() + " " + l.Endpoint6.String()
}

// admit refuses what would not fit even with every earlier LSP gone.
func (o Options) admit(wanted []LSP) error {
	if o.MinLabel < minLabel || o.MaxLabel > maxLabel || o.MinLabel > o.MaxLabel {
		return fmt.Errorf("labels from %d to %d: want a range within %d to %d", o.MinLabel, o.MaxLabel, minLabel, maxLabel)
	}
	if size := int(o.MaxLabel-o.MinLabel) + 1; len(wanted) > size {
		return fmt.Errorf("the plan has %d paths, but lsp.labels has room for %d", len(wanted), size)
	}
	paths := map[[2]string]int{}
	for _, l := range wanted {
		pair := [2]string{l.Head, l.Tail}
		if paths[pair]++; paths[pair] > o.MaxColors {
			return fmt.Errorf("the plan has more paths from router %q to %q than lsp.max_colors (%d)", l.Head, l.Tail, o.MaxColors)
		}
	}
	return nil
}

type color struct {
	head, tail string
	number     int
}

func (l LSP) color() color { return color{l.Head, l.Tail, l.Color} }

// claims are the names, colours and labels that are not free.
type claims struct {
	names  map[string]bool
	colors map[color]bool
	labels map[uint32]bool
}

func newClaims() claims { return claims{map[string]bool{}, map[color]bool{}, map[uint32]bool{}} }

func (c claims) add(l LSP) {
	c.names[l.Name], c.colors[l.color()], c.labels[l.Label] = true, true, true
}

// assign gives a new LSP its colour, label and name, and reports whether there were any left.
func (c claims) assign(l *LSP, opts Options) bool {
	for l.Color = opts.first(); c.colors[l.color()]; {
		l.Color++
	}
	if !opts.knows(l.Color) {
		return false
	}
	// Starting from a hash, a path gets the same label each time, and seldom one just freed.
	hash := fnv.New32a()
	hash.Write([]byte(route(l.Path, l.Links)))
	size := opts.MaxLabel - opts.MinLabel + 1
	for i := range size {
		if l.Label = opts.MinLabel + (hash.Sum32()%size+i)%size; !c.labels[l.Label] {
			break
		}
	}
	if c.labels[l.Label] {
		return false
	}
	// Routers named "a-b" and "c" would clash with "a" and "b-c".
	l.Name = fmt.Sprintf("%s-%s-%d", l.Head, l.Tail, l.Color)
	for n := 2; c.names[l.Name]; n++ {
		l.Name = fmt.Sprintf("%s-%s-%d.%d", l.Head, l.Tail, l.Color, n)
	}
	c.add(*l)
	return true
}
