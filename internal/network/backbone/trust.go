package backbone

import (
	"fmt"
	"maps"
	"slices"

	"github.com/mppfd/mppfd/config"
)

// Check says why a topology cannot be this network's whole. A source that has lost its sight looks like a network that has lost its routers.
func (t *Topology) Check(cfg *config.Config) error {
	found := matchRouters(cfg, t)
	var inService []int
	for k, i := range found {
		if !cfg.Routers[k].Down {
			inService = append(inService, i)
		}
	}
	joined := newParts(t, (*Link).inIGP)
	main, size := joined.main(inService)
	if len(inService) > 0 && 2*size <= len(inService) {
		return fmt.Errorf("it joins only %d of the %d routers that are in service, and knows %d by their loopback, router_id or name: want more than half",
			size, len(inService), len(slices.DeleteFunc(inService, func(i int) bool { return i == none })))
	}
	const deaf = "it is the database of %s, which is cut off from the other routers and hears nothing new"
	cutOff := func(i int) bool { return i != none && main != none && joined.of(i) != main }
	if t.Own != "" && cutOff(slices.IndexFunc(t.Routers, func(r Router) bool { return r.ID == t.Own })) {
		return fmt.Errorf(deaf, t.Own)
	}
	hears := func(feed string) bool {
		k := slices.IndexFunc(cfg.Routers, func(r config.Router) bool { return r.Name == feed })
		return k == none || !cutOff(found[k])
	}
	if len(t.Feeds) > 0 && !slices.ContainsFunc(t.Feeds, hears) {
		return fmt.Errorf(deaf, t.Feeds[0])
	}
	return nil
}

// LosesMoreThan reports whether a topology lacks a link of an earlier one that ends at none of some configured routers.
func (t *Topology) LosesMoreThan(routers []string, earlier *Topology, cfg *config.Config) bool {
	spared := map[string]bool{}
	for k, i := range matchRouters(cfg, earlier) {
		if i != none && slices.Contains(routers, cfg.Routers[k].Name) {
			spared[earlier.Routers[i].ID] = true
		}
	}
	links := map[[2]string]int{}
	for sign, from := range map[int]*Topology{1: t, -1: earlier} {
		for _, l := range from.Links {
			if a, b := from.Routers[l.A.Router].ID, from.Routers[l.B.Router].ID; l.inIGP() && !spared[a] && !spared[b] {
				links[[2]string{min(a, b), max(a, b)}] += sign
			}
		}
	}
	return slices.ContainsFunc(slices.Collect(maps.Values(links)), func(n int) bool { return n < 0 })
}

// Halves reports whether a topology lacks half the links that an earlier one had between the routers that still have any.
func (t *Topology) Halves(earlier *Topology) bool {
	const leastLost = 3
	if earlier == nil {
		return false
	}
	linked, has, had := map[string]bool{}, 0, 0
	for _, l := range t.Links {
		if l.inIGP() {
			linked[t.Routers[l.A.Router].ID], linked[t.Routers[l.B.Router].ID], has = true, true, has+1
		}
	}
	for _, l := range earlier.Links {
		if l.inIGP() && linked[earlier.Routers[l.A.Router].ID] && linked[earlier.Routers[l.B.Router].ID] {
			had++
		}
	}
	return had-has >= leastLost && 2*has <= had
}
