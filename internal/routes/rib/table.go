// Package rib holds every route that mppfd has heard, before any filter, with shared attributes.
// What a route means under the configuration is decided on reading, so a reload relearns nothing.
package rib

import (
	"iter"
	"net/netip"
	"slices"
	"sync"

	"github.com/gaissmai/bart"
)

// Table maps prefixes to routes. The zero value is empty, and it is safe for concurrent use.
type Table struct {
	mu       sync.RWMutex
	routes   bart.Table[[]entry]
	pool     pool
	observer func(prefix netip.Prefix, route Route, removed bool)
}

// Observe has a function called for each route that is added, changed or removed; for those of a closed source, when
// they are swept. It runs under the table's lock, so it must not block or use the table.
func (t *Table) Observe(observer func(prefix netip.Prefix, route Route, removed bool)) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.observer = observer
}

func (t *Table) changed(prefix netip.Prefix, route Route, removed bool) {
	if route.Source.changes.Add(1); t.observer != nil {
		t.observer(prefix, route, removed)
	}
}

// Add stores a route in place of the one with the same source and path id. It returns that one.
func (t *Table) Add(prefix netip.Prefix, route Route) (old Route, replaced bool) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.routes.Modify(prefix, func(entries []entry, _ bool) ([]entry, bool) {
		i, added := t.index(entries, route.Source, route.PathID), t.pool.acquire(route)
		if i < 0 {
			route.Source.count(prefix.Addr().Is4()).Add(1)
			return append(entries, added), false
		}
		old, replaced = t.pool.route(entries[i]), true
		t.pool.release(entries[i])
		entries[i] = added
		return entries, false
	})
	if old != route {
		t.changed(prefix, route, false)
	}
	return old, replaced
}

// Remove deletes a route and returns it, if it was there.
func (t *Table) Remove(prefix netip.Prefix, source *Source, pathID uint32) (old Route, found bool) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.routes.Modify(prefix, func(entries []entry, _ bool) ([]entry, bool) {
		if i := t.index(entries, source, pathID); i >= 0 {
			old, found = t.pool.route(entries[i]), true
			source.count(prefix.Addr().Is4()).Add(-1)
			t.pool.release(entries[i])
			entries = slices.Delete(entries, i, i+1)
		}
		return entries, len(entries) == 0
	})
	if found {
		t.changed(prefix, old, true)
	}
	return old, found
}

func (t *Table) index(entries []entry, source *Source, pathID uint32) int {
	return slices.IndexFunc(entries, func(e entry) bool { return e.pathID == pathID && t.pool.slots[e.slot].source == source })
}

// Routes returns a copy of the routes to exactly this prefix.
func (t *Table) Routes(prefix netip.Prefix) []Route {
	t.mu.RLock()
	defer t.mu.RUnlock()
	entries, _ := t.routes.Get(prefix)
	return t.appendOpen(nil, entries)
}

// Longest returns the longest prefix that covers or equals prefix and has a route, with its routes.
func (t *Table) Longest(prefix netip.Prefix) (netip.Prefix, []Route) {
	t.mu.RLock()
	defer t.mu.RUnlock()
	found, entries := t.longest(prefix)
	return found, t.appendOpen(nil, entries)
}

// Covering returns the longest prefix that holds an address and has a route. It allocates nothing.
func (t *Table) Covering(addr netip.Addr) (netip.Prefix, bool) {
	t.mu.RLock()
	defer t.mu.RUnlock()
	found, entries := t.longest(netip.PrefixFrom(addr, addr.BitLen()))
	return found, entries != nil
}

func (t *Table) longest(prefix netip.Prefix) (netip.Prefix, []entry) {
	for {
		found, entries, ok := t.routes.LookupPrefixLPM(prefix)
		if !ok {
			return netip.Prefix{}, nil
		}
		if slices.ContainsFunc(entries, t.isOpen) {
			return found, entries
		}
		prefix = Parent(found)
	}
}

// Parent returns the prefix one bit shorter. The parent of a default route is not valid.
func Parent(prefix netip.Prefix) netip.Prefix {
	return netip.PrefixFrom(prefix.Addr(), prefix.Bits()-1).Masked()
}

func (t *Table) isOpen(e entry) bool { return !t.pool.slots[e.slot].source.Closed() }

func (t *Table) appendOpen(routes []Route, entries []entry) []Route {
	routes = slices.Grow(routes, len(entries))
	for _, e := range entries {
		if t.isOpen(e) {
			routes = append(routes, t.pool.route(e))
		}
	}
	return routes
}

// Walk calls visit for each prefix that has routes. It locks a slice of the table at a time, so
// that writers never wait long; visit must not use the table or keep routes.
func (t *Table) Walk(visit func(netip.Prefix, []Route)) {
	var buffer []Route
	t.inSlices(t.mu.RLocker(), func(prefix netip.Prefix) {
		entries, _ := t.routes.Get(prefix)
		if buffer = t.appendOpen(buffer[:0], entries); len(buffer) > 0 {
			visit(prefix, buffer)
		}
	})
}

// Within yields the prefixes that lie inside one, or equal it, some at a time. It holds no lock while it yields.
func (t *Table) Within(outer netip.Prefix) iter.Seq[[]netip.Prefix] {
	return func(yield func([]netip.Prefix) bool) {
		var prefixes []netip.Prefix
		for _, block := range blocks() {
			if !block.Overlaps(outer) {
				continue
			}
			if block.Bits() < outer.Bits() {
				block = outer
			}
			prefixes = slices.DeleteFunc(t.appendBlock(prefixes[:0], block), func(p netip.Prefix) bool { return p.Bits() < outer.Bits() })
			for slice := range slices.Chunk(prefixes, sliceSize) {
				if !yield(slice) {
					return
				}
			}
		}
	}
}

// Sweep frees the routes of closed sources.
func (t *Table) Sweep() {
	t.inSlices(&t.mu, func(prefix netip.Prefix) {
		t.routes.Modify(prefix, func(entries []entry, _ bool) ([]entry, bool) {
			kept := entries[:0]
			for _, e := range entries {
				if t.isOpen(e) {
					kept = append(kept, e)
				} else {
					t.changed(prefix, t.pool.route(e), true)
					t.pool.release(e)
				}
			}
			return kept, len(kept) == 0
		})
	})
}

// inSlices calls do for each prefix, under lock. Even listing a full table's prefixes takes long
// enough to hold up a withdrawal, so it lists one block of addresses at a time.
func (t *Table) inSlices(lock sync.Locker, do func(netip.Prefix)) {
	var prefixes []netip.Prefix
	for _, block := range blocks() {
		prefixes = t.appendBlock(prefixes[:0], block)
		for slice := range slices.Chunk(prefixes, sliceSize) {
			lock.Lock()
			for _, prefix := range slice {
				do(prefix)
			}
			lock.Unlock()
		}
	}
}

const sliceSize = 1024

// appendBlock adds the prefixes that start in a block.
func (t *Table) appendBlock(prefixes []netip.Prefix, block netip.Prefix) []netip.Prefix {
	t.mu.RLock()
	defer t.mu.RUnlock()
	for prefix := range t.routes.Supernets(block) {
		if prefix != block && prefix.Addr() == block.Addr() {
			prefixes = append(prefixes, prefix)
		}
	}
	for prefix := range t.routes.Subnets(block) {
		prefixes = append(prefixes, prefix)
	}
	return prefixes
}

// blocks returns every /8 of both families.
func blocks() (all []netip.Prefix) {
	for i := range 256 {
		all = append(all, netip.PrefixFrom(netip.AddrFrom4([4]byte{byte(i)}), 8))
	}
	for i := range 256 {
		all = append(all, netip.PrefixFrom(netip.AddrFrom16([16]byte{byte(i)}), 8))
	}
	return all
}
