package counters

import (
	"cmp"
	"context"
	"maps"
	"slices"
	"time"
)

const (
	// rediscovery is the longest that an agent's tables are trusted. While a port is not found it is retryPolls polls.
	rediscovery = 10 * time.Minute
	retryPolls  = 6

	leastTimeout, mostTimeout = 100 * time.Millisecond, 3 * time.Second
)

// poller reads one agent. Only its own goroutine uses it.
type poller struct {
	router  string
	session session
	clock   clock

	// table is nil if it must be discovered.
	table      table
	stack      stack
	discovered time.Time
	// short holds the layers that claim more than all their members have. They may have gained one.
	short []uint32

	ports   map[Port]clues
	indexes map[Port][]uint32
	unread  map[Port]error
	polled  map[uint32]*polled
	// refresh is the least time that was lately seen between two moves of a counter, or 0.
	refresh time.Duration

	restarts, renumberings uint64
}

// clock is what an agent's own objects said last.
type clock struct {
	at                       time.Time
	uptime                   uint32
	tableChange, stackChange uint64
}

func (p *poller) poll(ctx context.Context, j job) (result, error) {
	p.session.timeout = min(max(j.interval/attempts, leastTimeout), mostTimeout)
	start := time.Now()
	if err := p.readClock(ctx); err != nil {
		return result{}, err
	}
	age, reconfigured := start.Sub(p.discovered), !maps.EqualFunc(p.ports, j.ports, clues.equal)
	if p.ports = j.ports; len(p.ports) == 0 {
		return result{}, nil
	}
	if reconfigured && p.table != nil {
		p.match()
	}
	if age > rediscovery || p.downForLong(j.interval) || len(p.unread) > 0 && (reconfigured || age > retryPolls*j.interval) {
		p.table = nil
	}
	got, err := p.read(ctx)
	if err == nil && p.outdated(got) {
		p.table = nil
		got, err = p.read(ctx)
	}
	if err != nil {
		return result{}, err
	}
	life := max(j.interval*(2*missedPolls+1)/2, 2*time.Since(start), time.Second)
	return p.digest(got, j, time.Now().Add(life)), nil
}

// downForLong reports whether it is time to look if a port that is down has moved to another interface. The looks grow rarer.
func (p *poller) downForLong(interval time.Duration) bool {
	for _, in := range p.polled {
		if !in.downSince.IsZero() && time.Since(in.downSince) > max(retryPolls*interval, 2*p.discovered.Sub(in.downSince)) {
			return true
		}
	}
	return false
}

// readClock notices a restart, after which counters and indexes may be any, and tables that have changed.
func (p *poller) readClock(ctx context.Context) error {
	const tick, drift = 10 * time.Millisecond, 10
	got, err := p.session.get(ctx, []string{sysUpTime, ifTableLastChange, ifStackLastChange})
	if err != nil {
		return err
	}
	uptime, known := got[sysUpTime].number()
	last, now := p.clock, clock{got[sysUpTime].at, uint32(uptime), got[ifTableLastChange].orZero(), got[ifStackLastChange].orZero()}
	if p.clock = now; last.at.IsZero() {
		return nil
	}
	// The difference of two uptimes is right across their wrap, which comes after 497 days.
	passed, counted := now.at.Sub(last.at), time.Duration(int32(now.uptime-last.uptime))*tick
	if known && (counted < 0 || counted < passed-passed/drift-slowestRefresh) {
		p.restarts, p.table = p.restarts+1, nil
		for _, in := range p.polled {
			in.reset()
		}
	}
	if now.tableChange != last.tableChange || now.stackChange != last.stackChange {
		p.table = nil
	}
	return nil
}

func (p *poller) discover(ctx context.Context) error {
	t, layers, err := p.session.discover(ctx)
	if err != nil {
		return err
	}
	p.table, p.stack, p.discovered, p.short = t, layers, time.Now(), nil
	for index, in := range p.polled {
		if t[index] == nil || t.label(index) != in.label {
			p.renumberings++
			break
		}
	}
	p.match()
	return nil
}

// match finds the ports' interfaces, and keeps the samples of those that are the same.
func (p *poller) match() {
	previous, before := p.polled, p.indexes
	p.indexes, p.unread, p.polled = map[Port][]uint32{}, map[Port]error{}, map[uint32]*polled{}
	same := func(index uint32) bool {
		return previous[index] != nil && p.table[index] != nil && previous[index].label == p.table.label(index)
	}
	for port, c := range p.ports {
		indexes, err := p.table.find(c)
		// An interface that is down may lose its addresses, and is still the port's.
		if old := before[port]; err != nil && c.name == "" && len(old) == 1 && same(old[0]) && !p.table[old[0]].up {
			indexes, err = old, nil
		}
		if err != nil {
			p.unread[port] = err
			continue
		}
		p.indexes[port] = indexes
		for _, index := range indexes {
			if p.polled[index] = previous[index]; !same(index) {
				p.polled[index] = &polled{label: p.table.label(index)}
			}
		}
	}
}

// nameObject returns the object that shows whether an index is still the same interface's, and what it should say.
func (p *poller) nameObject(index uint32) (oid, name string) {
	if r := p.table[index]; r != nil && r.name != "" {
		return instance(ifName, index), r.name
	} else if r != nil {
		name = r.description
	}
	return instance(ifDescr, index), name
}

func (p *poller) renamed(got values, index uint32) bool {
	oid, name := p.nameObject(index)
	return got[oid].text() != name
}

// read gets the objects of the ports' interfaces, and of the layers under them.
func (p *poller) read(ctx context.Context) (values, error) {
	if p.table == nil {
		if err := p.discover(ctx); err != nil {
			return nil, err
		}
	}
	for _, index := range p.short {
		var members []uint32
		if err := p.session.walkOptional(ctx, instance(ifStackStatus, index), func(lower []uint32, _ value) { members = append(members, lower[0]) }); err != nil {
			return nil, err
		}
		p.stack[index] = slices.DeleteFunc(members, func(lower uint32) bool { return lower == 0 || lower == index })
	}
	var groups [][]string
	tops := slices.Sorted(maps.Keys(p.polled))
	for _, index := range tops {
		groups = append(groups, append(p.octetObjects(index), p.stack.objects(index)...))
	}
	for _, index := range p.stack.under(tops) {
		name, _ := p.nameObject(index)
		groups = append(groups, append(p.stack.objects(index), name))
	}
	got, err := p.session.get(ctx, groups...)
	if err != nil {
		return nil, err
	}
	groups = nil
	for index, in := range p.polled {
		had := in.narrow
		_, wide := got[instance(ifHCInOctets, index)].number()
		if in.narrow = !wide; in.narrow && !had {
			groups = append(groups, p.octetObjects(index))
		}
	}
	more, err := p.session.get(ctx, groups...)
	maps.Copy(got, more)
	return got, err
}

func (p *poller) octetObjects(index uint32) []string {
	name, _ := p.nameObject(index)
	oids := []string{name, instance(ifHCInOctets, index), instance(ifHCOutOctets, index), instance(ifCounterDiscontinuityTime, index)}
	if p.polled[index].narrow {
		oids = append(oids, instance(ifInOctets, index), instance(ifOutOctets, index))
	}
	return oids
}

// outdated reports whether an index has lost its name.
func (p *poller) outdated(got values) bool {
	tops := slices.Collect(maps.Keys(p.polled))
	return slices.ContainsFunc(append(p.stack.under(tops), tops...), func(index uint32) bool {
		return p.table[index] != nil && p.renamed(got, index)
	})
}

func (p *poller) digest(got values, j job, expires time.Time) result {
	readings, unrated := map[uint32]Reading{}, map[uint32]error{}
	var quickest time.Duration
	for index, in := range p.polled {
		if p.renamed(got, index) {
			in.reset()
			continue
		}
		name, _ := p.nameObject(index)
		r := Reading{Router: p.router, Interface: in.label, Source: SNMP, At: got[name].at, expires: expires}
		if r.Speed, r.Up = p.stack.state(got, index, maxDepth); r.Up {
			in.downSince = time.Time{}
		} else if in.downSince.IsZero() {
			in.downSince = r.At
		}
		readings[index], unrated[index] = r, in.count(got, index, r.Speed, j)
		if gap := in.quickest(); gap > 0 {
			quickest = min(cmp.Or(quickest, gap), gap)
		}
	}
	if quickest > 0 && (quickest <= slowestRefresh+j.interval || p.refresh == 0) { // a longer gap is idleness
		p.refresh = min(quickest, slowestRefresh)
	}
	// Moves are seen up to a poll late, so the agent's period may be that much longer than the gap.
	cache := cmp.Or(p.refresh, min(slowestRefresh, j.window)) + j.interval
	for index, r := range readings {
		if unrated[index] == nil {
			r.parts = []history{{p.polled[index].samples, j.window, j.interval, cache}}
			readings[index] = r
		}
	}
	p.findShort(got)
	res := result{combine(p.indexes, readings), maps.Clone(p.unread), map[Port]error{}}
	for port, indexes := range p.indexes {
		for _, index := range indexes {
			if unrated[index] != nil {
				res.unrated[port] = unrated[index]
			}
		}
	}
	return res
}

func (p *poller) findShort(got values) {
	tops := slices.Collect(maps.Keys(p.polled))
	p.short = slices.DeleteFunc(append(p.stack.under(tops), tops...), func(index uint32) bool {
		var total int64
		for _, lower := range p.stack[index] {
			total += ownSpeed(got, lower)
		}
		return len(p.stack[index]) == 0 || total >= ownSpeed(got, index)
	})
}
