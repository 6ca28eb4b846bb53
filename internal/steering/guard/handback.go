package guard

import (
	"context"
	"net/netip"
	"slices"
	"time"

	"github.com/mppfd/mppfd/config"
	"github.com/mppfd/mppfd/internal/routes/exits"
	"github.com/mppfd/mppfd/internal/routes/learnt"
)

// While a prefix is steered, the other exits' routers stop advertising their own routes to it, so a plain withdrawal would
// leave some routers with none. A planned one first gives the route the least LOCAL_PREF: it then serves until those are back.

const (
	// perPrefix is added to a wait for each prefix that is being handed back, since routers take them one by one.
	perPrefix = 200 * time.Microsecond
	// firstShare of steering.hand_back is the first wait of a whole set.
	firstShare = 4
	// everyRouter is the number that a tag has for them all.
	everyRouter = 0
)

// wait collects the prefixes that begin a wait in one step.
type wait struct {
	number   uint64
	prefixes []netip.Prefix
}

// handBack returns a member that is no longer wanted as it stays for a while, if it may. With whole, all members go.
func (g *Guard) handBack(v *learnt.Snapshot, prefix netip.Prefix, in *intent, m member, whole bool) (_ member, stays bool) {
	a, reason := &g.assessment, g.obstacles[m.exit]
	if v.Mode != config.Steer {
		reason = "the mode is observe"
	}
	c := m.find(v, a, func(c *exits.Candidate) bool { return c.Ineligible == "" || c.Unwanted })
	// A route that is eligible, and has an obstacle all the same, is at odds with its set.
	unsafe := c == nil || a.Unsteered != "" && a.Unsteered != exits.LeftAlone || in.returns(v, c) ||
		c.Ineligible == "" && a.Unsteered == "" && g.obstacles[m.exit] != ""
	// Where plain BGP's choice is on one of our own sessions, GoBGP puts that in its place at one stroke.
	replaced := slices.ContainsFunc(a.Candidates, func(c exits.Candidate) bool { return c.Held && c.Rank == a.Candidates[0].Rank })
	if unsafe || replaced || v.Config().Steering.HandBack == 0 || g.over[m.leaving] && !m.first {
		if m.leaving == 0 {
			g.withdrawn.add(reason, prefix)
		}
		return m, false
	}
	set := g.steered[prefix].members
	switch {
	case m.leaving == 0:
		g.handedBack.add(reason, prefix)
		m.first = whole && len(set) > 1
		m.leaving = g.beginWait(prefix, m.first)
	case m.first && (g.over[m.leaving] || !whole):
		m.leaving, m.first = g.beginWait(prefix, false), false
	}
	at := []uint32{everyRouter}
	if m.first {
		at = lowerFirstAt(v, a, c, set)
	}
	m.real, m.route = *c, leavingRoute(v.Config(), c, m.route, at)
	return m, true
}

// lowerFirstAt lists the routers at which a member can be lowered without moving traffic across the backbone. Routers do not
// act at one moment, so a member's router that lost its own first would send to another member, and might be sent it back.
func lowerFirstAt(v *learnt.Snapshot, a *exits.Assessment, c *exits.Candidate, set []member) (at []uint32) {
	routers := v.Config().Routers
	for _, other := range set {
		if x := other.find(v, a, func(*exits.Candidate) bool { return true }); x != nil && x.Router != c.Router {
			at = append(at, routers[x.Router].Number())
		}
	}
	// A reflector's copies would outlast ours. It may go first, unless it would then prefer another router's route.
	var reflectors []uint32
	for r := range routers {
		if v.Reflects(r) && routers[r].Number() != everyRouter {
			reflectors = append(reflectors, routers[r].Number())
		}
	}
	hasExit := slices.ContainsFunc(slices.Concat(a.Candidates, a.Origins), func(c exits.Candidate) bool { return v.Reflects(c.Router) })
	if !a.Reflected && !v.Config().BGP.MeshKeepsBackups && (len(reflectors) == 1 || !hasExit) {
		at = append(at, reflectors...)
	}
	if len(at) == 0 {
		return []uint32{everyRouter}
	}
	return slices.Compact(slices.Sorted(slices.Values(at)))
}

func (g *Guard) beginWait(prefix netip.Prefix, first bool) uint64 {
	w := &g.lastWait
	if first {
		w = &g.firstWait
	}
	if w.number == 0 {
		g.waits++
		w.number = g.waits
	}
	if n := len(w.prefixes); n == 0 || w.prefixes[n-1] != prefix {
		w.prefixes = append(w.prefixes, prefix)
	}
	return w.number
}

// startWaits comes after the speaker has the lowered routes.
func (g *Guard) startWaits(ctx context.Context, speaker Speaker, handBack time.Duration) {
	if g.firstWait.number != 0 {
		go g.await(ctx, speaker, g.firstWait, handBack/firstShare)
	}
	if g.lastWait.number != 0 {
		go g.await(ctx, speaker, g.lastWait, handBack)
	}
	g.firstWait, g.lastWait = wait{}, wait{}
}

// await ends a wait once the routers have had their time, which starts when the lowered routes have been sent.
func (g *Guard) await(ctx context.Context, speaker Speaker, w wait, length time.Duration) {
	g.waiting.Add(int64(len(w.prefixes)))
	defer g.waiting.Add(-int64(len(w.prefixes)))
	flush, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	_ = speaker.Flush(flush) // a speaker that is never idle must not keep them for good
	select {
	case <-ctx.Done():
	case <-time.After(length + time.Duration(g.waiting.Load())*perPrefix):
		g.post(func(in *inbox) {
			in.over = append(in.over, w.number)
			for _, prefix := range w.prefixes {
				in.prefixes[prefix] = true
			}
		})
	}
}
