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
	// shortShare of steering.hand_back is the wait in each stage but the last.
	shortShare = 4
	// everyRouter is the number that a tag has for them all.
	everyRouter = 0
)

// wait collects the prefixes that begin a wait in one step.
type wait struct {
	number   uint64
	prefixes []netip.Prefix
}

// handBack returns a member that is no longer wanted as it stays for a while, if it may. The others are those that are wanted.
func (g *Guard) handBack(v *learnt.Snapshot, prefix netip.Prefix, in *intent, m member, others []member) (_ member, stays bool) {
	a, reason, whole := &g.assessment, g.obstacles[m.exit], len(others) == 0
	if v.Mode != config.Steer {
		reason = "the mode is observe"
	}
	c := m.find(v, a, func(c *exits.Candidate) bool { return c.Ineligible == "" || c.Unwanted })
	// A route that is eligible, and has an obstacle all the same, is at odds with its set.
	unsafe := c == nil || a.Unsteered != "" && a.Unsteered != exits.LeftAlone || in.returns(v, c) ||
		c.Ineligible == "" && a.Unsteered == "" && g.obstacles[m.exit] != ""
	// Where plain BGP's choice is on one of our own sessions, the speaker puts that in its place at one stroke.
	replaced := slices.ContainsFunc(a.Candidates, func(c exits.Candidate) bool { return c.Held && c.Rank == a.Candidates[0].Rank })
	if unsafe || replaced || v.Config().Steering.HandBack == 0 || g.over[m.leaving] && m.stage == everywhere {
		if m.leaving == 0 {
			g.withdrawn.add(reason, prefix)
		}
		return m, false
	}
	if m.leaving == 0 {
		g.handedBack.add(reason, prefix)
		m.reflectors, m.alone, m.joining = reflectorsFirst(v, a), !whole && m.joining == 0, 0
		m.outlasts = m.alone && c.Ineligible == exits.Drained && g.hasSuccessor(prefix, c.Router, others)
	}
	if m.alone && !whole {
		return g.leaveAlone(v, prefix, m, c), true
	}
	var stages stages
	if whole && !m.alone {
		stages = g.stagesOf(v, a, c.Router, routersOf(v, a, g.steered[prefix].members), m.reflectors)
	}
	if m.leaving == 0 || m.stage != everywhere && (g.over[m.leaving] || !whole || m.alone) {
		m.stage = stages.after(m.stage)
		m.leaving = g.beginWait(prefix, m.stage)
	}
	at := stages.upTo(v, m.stage)
	m.real, m.route = *c, leavingRoute(v.Config(), c, m.route, at, stages.sparesOwn(m.stage) && !v.Reflects(c.Router))
	return m, true
}

func (g *Guard) beginWait(prefix netip.Prefix, s stage) uint64 {
	w := &g.shortWait
	if s == everywhere {
		w = &g.lastWait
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
	if g.shortWait.number != 0 {
		go g.await(ctx, speaker, g.shortWait, handBack/shortShare)
	}
	if g.lastWait.number != 0 {
		go g.await(ctx, speaker, g.lastWait, handBack)
	}
	g.shortWait, g.lastWait = wait{}, wait{}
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
