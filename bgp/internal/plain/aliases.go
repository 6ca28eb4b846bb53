package plain

import (
	"context"
	"encoding/binary"
	"maps"
	"net/netip"
	"slices"
	"sync"
)

// The range of loopback addresses by which GoBGP knows the sessions. The one before it is bestAlias.
const firstAlias, endOfAliases uint32 = 0x7F800002, 0x7FFF0000

func aliasAddr(n uint32) netip.Addr {
	return netip.AddrFrom4([4]byte(binary.BigEndian.AppendUint32(nil, n)))
}

func bestAlias() netip.Addr { return aliasAddr(firstAlias - 1) }

// aliases are in the order of the real addresses, since GoBGP breaks its last tie by address.
type aliases struct {
	mu      sync.Mutex
	numbers map[netip.Addr]uint32
	// occupied holds a channel for each alias that GoBGP has as a peer, which is closed when it no longer has.
	occupied map[netip.Addr]chan struct{}
}

// assign keeps the aliases that are in use, and spreads new ones over the gaps between them.
func (a *aliases) assign(sessions []netip.Addr) {
	a.mu.Lock()
	defer a.mu.Unlock()
	sessions = slices.SortedFunc(slices.Values(sessions), netip.Addr.Compare)
	maps.DeleteFunc(a.numbers, func(addr netip.Addr, _ uint32) bool { return !slices.Contains(sessions, addr) })
	numbers, taken := map[netip.Addr]uint32{}, slices.Collect(maps.Values(a.numbers))
	low := firstAlias
	for i, addr := range sessions {
		n, known := a.numbers[addr]
		if !known {
			high, fresh := endOfAliases, len(sessions)-i
			if j := slices.IndexFunc(sessions[i:], func(next netip.Addr) bool { return a.numbers[next] != 0 }); j >= 0 {
				high, fresh = max(low, a.numbers[sessions[i+j]]), j
			}
			// A gap that many reloads have used up costs only the order.
			for n = low + (high-low)/uint32(fresh+1); slices.Contains(taken, n); {
				n++
			}
			taken = append(taken, n)
		}
		numbers[addr], low = n, min(n, endOfAliases)
	}
	a.numbers = numbers
}

// Alias returns the address by which Server knows a session.
func (g *GoBGP) Alias(addr netip.Addr) netip.Addr {
	g.aliases.mu.Lock()
	defer g.aliases.mu.Unlock()
	return aliasAddr(g.aliases.numbers[addr])
}

// occupy waits until GoBGP has dropped the last session under an alias.
func (a *aliases) occupy(ctx context.Context, alias netip.Addr) bool {
	for ctx.Err() == nil {
		a.mu.Lock()
		if a.occupied == nil {
			a.occupied = map[netip.Addr]chan struct{}{}
		}
		vacated := a.occupied[alias]
		if vacated == nil {
			a.occupied[alias] = make(chan struct{})
		}
		a.mu.Unlock()
		if vacated == nil {
			return true
		}
		select {
		case <-vacated:
		case <-ctx.Done():
		}
	}
	return false
}

func (a *aliases) vacate(alias netip.Addr) {
	a.mu.Lock()
	defer a.mu.Unlock()
	close(a.occupied[alias])
	delete(a.occupied, alias)
}
