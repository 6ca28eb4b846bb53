package tracker

import (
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

// follower reads the source.
type follower struct {
	*Tracker
	// cfg and db are what the topology in force was made from.
	cfg *config.Config
	db  *linkstate.Database
	// arriving is the last state of BGP-LS, which has changed at so many looks in a row.
	arriving *linkstate.Database
	changes  int
	// feeds are those of BGP-LS that the topology in force was joined from.
	feeds []string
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
	case cfg != f.cfg || last.Holding() || !reflect.DeepEqual(db, f.db):
		if next, fault = f.merge(cfg, last, db); fault != nil {
			next = last
		}
	}
	if f.cfg, f.db = cfg, db; fault != nil {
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
	now, holdUp := time.Now(), cfg.Topology.HoldUp
	next := last.Merge(db, now, holdUp)
	if err := next.Check(cfg); err != nil {
		return nil, err
	}
	lost := slices.DeleteFunc(slices.Clone(f.feeds), func(router string) bool {
		return slices.Contains(db.Feeds, router) || !slices.Contains(cfg.Topology.BGPLS, router)
	})
	if len(lost) > 0 && last != nil && next.LosesMoreThan(lost, last, cfg) {
		return nil, fmt.Errorf("the feed of router %s is lost, and with it links that no other feed shows", lost[0])
	}
	if !next.Halves(last) {
		f.halvedAt = time.Time{}
	} else if f.halvedAt.IsZero() {
		f.halvedAt = now
	}
	if !f.halvedAt.IsZero() && now.Sub(f.halvedAt) < holdUp {
		return nil, fmt.Errorf("it has suddenly lost half its links, which is believed only after topology.hold_up (%s)", holdUp)
	}
	f.halvedAt, f.feeds = time.Time{}, db.Feeds
	return next, nil
}
