package linkstate

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"sync"
	"time"
)

// Feeds holds the BGP-LS tables of the sessions that are up. Its zero value is ready, and it is safe for concurrent use.
type Feeds struct {
	mu    sync.Mutex
	feeds map[string]*feed
	// version rises with each change to what Database returns.
	version uint64

	// building guards the last result. No session waits for it.
	building sync.Mutex
	built    uint64
	db       *Database
	err      error
}

type feed struct {
	table Table
	// carried says that the session has the family, and arrived that its first table is whole.
	carried, arrived bool
	lastHeard        time.Time
}

var errNoSession = errors.New("no session is up to a router that is to send BGP-LS")

// Open starts a router's feed, with an empty table.
func (f *Feeds) Open(router string) { f.set(router, &feed{carried: true}) }

// OpenWithout notes a session on which the router has not offered BGP-LS.
func (f *Feeds) OpenWithout(router string) { f.set(router, &feed{}) }

// Close forgets all that a router has sent.
func (f *Feeds) Close(router string) { f.set(router, nil) }

func (f *Feeds) set(router string, to *feed) {
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.feeds == nil {
		f.feeds = map[string]*feed{}
	}
	if f.feeds[router] = to; to == nil {
		delete(f.feeds, router)
	}
	f.version++
}

// Update takes the body of any UPDATE from a router.
func (f *Feeds) Update(router string, body []byte) {
	f.mu.Lock()
	defer f.mu.Unlock()
	from := f.feeds[router]
	if from == nil || !from.carried {
		return
	}
	version, arrived := from.table.version, from.arrived
	if heard := from.table.Update(body); heard != NoLinkState {
		from.lastHeard, from.arrived = time.Now(), arrived || heard == EndOfRIB || from.table.fault != nil
	}
	if from.arrived != arrived || arrived && from.table.version != version {
		f.version++
	}
}

// Database joins the feeds whose first table has arrived: by End-of-RIB, or by a pause of quiet after it has begun.
// While nothing changes it returns the same pointer.
//
// The two-way check is made within each feed. Where a cut has split the IGP, each side still holds the other's half
// of the link, and those halves must not make a whole.
func (f *Feeds) Database(quiet time.Duration) (*Database, error) {
	f.building.Lock()
	defer f.building.Unlock()
	if states, version := f.changes(quiet); version != f.built {
		f.built = version
		f.db, f.err = join(states)
	}
	if f.db == nil && f.err == nil {
		return nil, errNoSession
	}
	return f.db, f.err
}

// feedState is a copy of a feed's routes, or says why they cannot be used.
type feedState struct {
	router string
	routes []route
	err    error
}

// changes copies nothing unless the version is new.
func (f *Feeds) changes(quiet time.Duration) (states []feedState, version uint64) {
	f.mu.Lock()
	defer f.mu.Unlock()
	for _, from := range f.feeds {
		if !from.arrived && !from.lastHeard.IsZero() && time.Since(from.lastHeard) >= quiet {
			from.arrived = true
			f.version++
		}
	}
	if f.version == f.built {
		return nil, f.version
	}
	for _, router := range slices.Sorted(maps.Keys(f.feeds)) {
		from := f.feeds[router]
		state := feedState{router: router, err: from.unusable()}
		if state.err == nil {
			state.routes = from.table.snapshot()
		}
		states = append(states, state)
	}
	return states, f.version
}

func (f *feed) unusable() error {
	switch {
	case !f.carried:
		return errors.New("its session does not carry BGP-LS: enable that family toward mppfd")
	case f.table.fault != nil:
		return f.table.fault
	case !f.arrived:
		return errors.New("its BGP-LS table is still arriving")
	case len(f.table.routes) == 0:
		return errors.New("its BGP-LS table is empty: have its IGP distribute link state to BGP")
	}
	return nil
}

func join(states []feedState) (*Database, error) {
	g := new(graph)
	var faults, feeds []string
	for _, s := range states {
		if s.err == nil {
			s.err = checkLinks(s.routes)
		}
		if s.err != nil {
			faults = append(faults, fmt.Sprintf("router %s: %v", s.router, s.err))
			g.note(fmt.Sprintf("the feed of router %s is left out: %v", s.router, s.err), "")
			continue
		}
		g.addRoutes(s.router, s.routes)
		feeds = append(feeds, s.router)
	}
	switch {
	case len(states) == 0:
		return nil, errNoSession
	case len(faults) == len(states):
		return nil, errors.New(strings.Join(faults, "; "))
	}
	db, err := g.database(formatBGPLS)
	if err == nil {
		db.Feeds = feeds
	}
	return db, err
}
