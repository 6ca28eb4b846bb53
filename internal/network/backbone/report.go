package backbone

import (
	"fmt"

	"github.com/mppfd/mppfd/config"
	"github.com/mppfd/mppfd/internal/input/rate"
)

const (
	mostDifferences = 100
	mostOfAKind     = 5
)

// Report says how the network differs from its configuration.
type Report struct {
	DownRouters []string `json:"down_routers,omitempty"`
	DownLinks   []string `json:"down_links,omitempty"`
	DownEdges   []string `json:"down_edges,omitempty"`
	// Differences holds the first of TotalDifferences.
	Differences      []string `json:"differences,omitempty"`
	TotalDifferences int      `json:"total_differences"`
	// AwaitPorts counts the links whose capacity is assumed until their ports are read.
	AwaitPorts int `json:"-"`

	warnings [troubles][]string
	counts   [troubles]int
}

type trouble int

const (
	routerGone trouble = iota
	linkDown
	edgeDown
	flapping
	slowPort
	unconfigured
	unmatched
	noCapacity
	noCost
	troubles
)

func (t trouble) more() string {
	return [troubles]string{
		routerGone: "routers are cut off", linkDown: "links are down", edgeDown: "edges are down", flapping: "links keep failing",
		slowPort: "ports are slower than their capacity", unconfigured: "routers are not in the file", unmatched: "routers are not in the topology",
		noCapacity: "links have no capacity", noCost: "links have no cost",
	}[t]
}

func (r *Report) warn(kind trouble, format string, args ...any) {
	if r.counts[kind]++; r.counts[kind] <= mostOfAKind+1 {
		r.warnings[kind] = append(r.warnings[kind], fmt.Sprintf(format, args...))
	}
}

func (r *Report) differ(format string, args ...any) {
	if r.TotalDifferences++; r.TotalDifferences <= mostDifferences {
		r.Differences = append(r.Differences, fmt.Sprintf(format, args...))
	}
}

// Warnings names the first few of each kind.
func (r *Report) Warnings() (list []string) {
	for kind := range troubles {
		if list = append(list, r.warnings[kind]...); r.counts[kind] > mostOfAKind+1 {
			list[len(list)-1] = fmt.Sprintf("%d more %s", r.counts[kind]-mostOfAKind, kind.more())
		}
	}
	return list
}

// Changes says what has happened between two results of Apply, and whether a capacity has fallen.
func Changes(before, after *config.Config) (list []string, slower bool) {
	say := func(format string, args ...any) { list = append(list, fmt.Sprintf(format, args...)) }
	state := func(kind, name string, wasDown, isDown bool, was, is config.Rate) {
		switch {
		case isDown && !wasDown:
			say("%s %s went down", kind, name)
		case wasDown && !isDown:
			say("%s %s came up", kind, name)
		case was != is:
			say("%s %s now has %s", kind, name, rate.Format(int64(is)))
			slower = slower || is < was
		}
	}
	routers, links, edges := map[string]*config.Router{}, map[string]*config.Link{}, map[string]*config.Edge{}
	for i, r := range before.Routers {
		routers[r.Name] = &before.Routers[i]
	}
	for i, l := range before.Links {
		links[l.Name] = &before.Links[i]
	}
	for i, e := range before.Edges {
		edges[e.Name] = &before.Edges[i]
	}
	for _, r := range after.Routers {
		if was := routers[r.Name]; was != nil {
			state("router", r.Name, was.Gone, r.Gone, 0, 0)
		}
	}
	for i, l := range after.Links {
		was := links[l.Name]
		if was == nil {
			say("link %s was learnt", l.Name)
			continue
		}
		if state("link", l.Name, was.Down, l.Down, was.Capacity, l.Capacity); costs(was) != costs(&after.Links[i]) {
			say("link %s now costs %s", l.Name, costs(&after.Links[i]))
		}
	}
	for _, e := range after.Edges {
		if was := edges[e.Name]; was != nil {
			state("edge", e.Name, was.Down, e.Down, max(was.IngressCapacity, was.EgressCapacity), max(e.IngressCapacity, e.EgressCapacity))
		}
	}
	return list, slower
}
