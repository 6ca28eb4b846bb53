package tracker

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"reflect"
	"slices"
	"time"

	"github.com/mppfd/mppfd/config"
	"github.com/mppfd/mppfd/internal/network/backbone"
	"github.com/mppfd/mppfd/internal/network/linkstate"
)

// A link that has left the IGP is shown as down for downFor. A reload forgets it sooner, as it may have been taken out for good.
const downFor, downForAtReload = 7 * 24 * time.Hour, time.Hour

// follower reads the source.
type follower struct {
	*Tracker
	// cfg and db are what the topology in force was made from, at mergedAt.
	cfg      *config.Config
	db       *linkstate.Database
	mergedAt time.Time
	// arriving is the last state of BGP-LS, which has changed at so many looks in a row.
	arriving *linkstate.Database
	changes  int
	// halvedAt is when half the links were first missed.
	halvedAt time.Time
}

// look returns the time until the next.
func (f *follower) look(ctx context.Context, cfg *config.Config) time.Duration {
	const restPerWork = 4
	start, source := time.Now(), &cfg.Topology
	db, err := read(ctx, cfg, &f.Feeds)
	if len(source.BGPLS) > 0 {
		moving := err == nil && db != f.arriving && f.changes < patientReads
		if f.arriving, f.changes = db, f.changes+1; !moving {
			f.changes = 0
			f.take(cfg, db, err)
		}
		return max(steady, restPerWork*time.Since(start))
	}
	if ctx.Err() == nil {
		f.take(cfg, db, err)
	}
	return max(source.Interval-time.Since(start), source.Interval/2)
}

func (f *follower) take(cfg *config.Config, db *linkstate.Database, fault error) {
	last := f.Facts().Topology
	next := last
	switch {
	case errors.Is(fault, errStale) && f.Config().Unmapped: // an old map is better than none
		if next = last.Merge(db, time.Now(), 0); next.Check(cfg) != nil {
			next = last
		}
	case fault != nil:
		f.halvedAt = time.Time{}
	case cfg != f.cfg || last.Holding() || time.Since(f.mergedAt) > time.Hour || !reflect.DeepEqual(db, f.db):
		if next, fault = f.merge(cfg, last, db); fault != nil {
			next = last
		}
	}
	if f.db = db; fault != nil {
		f.db = nil
	}
	f.update(nil, func(s *state) {
		if s.live.AsWritten() != cfg { // a reload came meanwhile
			return
		}
		if s.facts.Topology, s.facts.Fresh, s.fault = next, fault == nil, fault; fault == nil {
			s.readAt, s.notes = time.Now(), db.Notes
		}
	})
}

func (f *follower) merge(cfg *config.Config, last *backbone.Topology, db *linkstate.Database) (*backbone.Topology, error) {
	if last != nil && last.Format != db.Format { // its ids may mean nothing to the new source
		last = nil
	}
	now, holdUp, halvedAt := time.Now(), cfg.Topology.HoldUp, f.halvedAt
	f.halvedAt = time.Time{}
	next := last.Merge(db, now, holdUp)
	if err := next.Check(cfg); err != nil {
		return nil, err
	}
	if last != nil {
		lost := slices.DeleteFunc(slices.Clone(last.Feeds), func(router string) bool {
			return slices.Contains(db.Feeds, router) || !slices.Contains(cfg.Topology.BGPLS, router) ||
				slices.ContainsFunc(cfg.Routers, func(r config.Router) bool { return r.Name == router && r.Down })
		})
		if len(lost) > 0 && next.LosesMoreThan(lost, last, cfg) {
			return nil, fmt.Errorf("the feed of router %s is lost, and with it links that no other feed shows", lost[0])
		}
	}
	if halvedAt = cmp.Or(halvedAt, now); next.Halves(last) && now.Sub(halvedAt) < holdUp {
		f.halvedAt = halvedAt
		return nil, fmt.Errorf("it has suddenly lost half its links, which is believed only after topology.hold_up (%s)", holdUp)
	}
	keep := downFor
	if cfg != f.cfg {
		keep = downForAtReload
	}
	f.cfg, f.mergedAt = cfg, now
	return next.Without(now.Add(-keep), cfg), nil
}
