package steps_test

import (
	"cmp"
	"math"
	"math/rand/v2"
	"net/netip"
	"slices"
	"time"

	"github.com/mppfd/mppfd/config"
	"github.com/mppfd/mppfd/internal/network/counters"
	"github.com/mppfd/mppfd/internal/planning/steps"
)

const tick, day = 150 * time.Second, 24 * time.Hour

var (
	epoch = time.Date(2027, 1, 4, 0, 0, 0, 0, time.UTC)
	names = [...]string{"north", "south", "west"}
)

// loads are by provider, each of which has one edge of its name.
type loads [3]float64

// world is an AS in an internet, with a port that is overloaded at its daily peak.
type world struct {
	*internet
	random   *rand.Rand
	prefixes []destination
	capacity loads
	// utilization is the limit's share of each capacity.
	utilization float64
	// itemized says that flows are measured. Otherwise there are counters, and rough estimates that never change.
	itemized  bool
	estimates []steps.Flow
	settings  config.Inbound
}

type destination struct {
	prefix netip.Prefix
	// senders has each AS's part of peak.
	senders                []float64
	peak, peakHour, trough float64
	splits                 map[choice]loads
	marks                  choice
	// noise is the logarithm of how far it is from its cycle.
	noise float64
}

func newWorld(seed uint64) *world {
	random := rand.New(rand.NewPCG(seed, 18))
	w := &world{
		internet: newInternet(random), random: random, utilization: []float64{0.9, counters.Saturated}[random.IntN(2)], itemized: random.IntN(2) == 0,
		settings: config.Inbound{Settle: 5 * time.Minute, MaxSteps: 6, StepBackAfter: 26 * time.Hour},
	}
	ranks, skew := random.Perm(len(w.ases)), random.Float64()
	for k := range 4 + random.IntN(13) {
		d := destination{
			prefix: netip.PrefixFrom(netip.AddrFrom4([4]byte{198, 18, byte(k), 0}), 24), splits: map[choice]loads{},
			peak: 1e9 * math.Pow(float64(k+1), -skew) * math.Exp(0.2*random.NormFloat64()), peakHour: 20 + 1.5*random.NormFloat64(), trough: 0.25 + 0.3*random.Float64(),
		}
		for as := range w.ases {
			d.senders = append(d.senders, math.Exp(0.7*random.NormFloat64())/float64(1+ranks[as]))
		}
		w.prefixes, w.settings.Prefixes = append(w.prefixes, d), append(w.settings.Prefixes, d.prefix)
	}
	w.size()
	for _, d := range w.prefixes {
		for p := range w.providers {
			w.estimates = append(w.estimates, steps.Flow{
				Prefix: d.prefix, Neighbor: names[p], Edge: names[p], Rate: 0.7 * d.peak * w.split(&d, choice{})[p] * math.Exp(0.3*random.NormFloat64()),
			})
		}
	}
	return w
}

// size fills the busiest port to between 110 and 150%, and gives all together 1.1 to 1.8 times what they are sent.
func (w *world) size() {
	var peaks loads
	for hour := range 24 {
		for p, load := range w.smooth(float64(hour), false) {
			peaks[p] = max(peaks[p], load)
		}
	}
	busiest := slices.Index(peaks[:], slices.Max(peaks[:]))
	w.capacity = peaks
	w.capacity[busiest] /= 1.1 + 0.4*w.random.Float64()
	spare := (1.1+0.7*w.random.Float64())*(peaks[0]+peaks[1]+peaks[2]) - w.capacity[0] - w.capacity[1] - w.capacity[2]
	part := 0.2 + 0.6*w.random.Float64()
	for i := 1; i < len(w.providers); i++ {
		if i == len(w.providers)-1 {
			part = 1
		}
		w.capacity[(busiest+i)%len(w.providers)] += part * spare
		spare -= part * spare
	}
}

// split is the part of a prefix's traffic that each provider brings.
func (w *world) split(d *destination, c choice) loads {
	split, known := d.splits[c]
	if !known {
		var sum float64
		for as, entrance := range w.entrances(c) {
			split[entrance], sum = split[entrance]+d.senders[as], sum+d.senders[as]
		}
		split = loads{}.plus(1/sum, split)
		d.splits[c] = split
	}
	return split
}

func (l loads) plus(factor float64, other loads) loads {
	return loads{l[0] + factor*other[0], l[1] + factor*other[1], l[2] + factor*other[2]}
}

func (d *destination) rate(hour float64) float64 {
	return d.peak * (d.trough + (1-d.trough)*(1+math.Cos((hour-d.peakHour)*math.Pi/12))/2)
}

// smooth is the load without noise, under the marks or under plain BGP.
func (w *world) smooth(hour float64, marked bool) (sum loads) {
	for i := range w.prefixes {
		d, c := &w.prefixes[i], choice{}
		if marked {
			c = d.marks
		}
		sum = sum.plus(d.rate(hour), w.split(d, c))
	}
	return sum
}

func (w *world) over(l loads, share float64) (sum float64) {
	for p := range w.providers {
		sum += max(0, l[p]-share*w.capacity[p])
	}
	return sum
}

// observe moves the noise on. A port drops what it has no room for, before anything is measured.
func (w *world) observe(now time.Time) (o *steps.Observation, offered, plain loads) {
	o = &steps.Observation{Now: now, Settings: &w.settings, Acts: true, Flows: w.estimates}
	rates := make([]loads, len(w.prefixes))
	for i := range w.prefixes {
		d := &w.prefixes[i]
		d.noise = 0.9*d.noise + 0.02*w.random.NormFloat64()
		rate := d.rate(now.Sub(epoch).Hours()) * math.Exp(d.noise)
		rates[i] = loads{}.plus(rate, w.split(d, d.marks))
		offered, plain = offered.plus(1, rates[i]), plain.plus(rate, w.split(d, choice{}))
		o.Prefixes = append(o.Prefixes, steps.Prefix{Prefix: d.prefix, Offers: w.offers(d)})
	}
	if w.itemized {
		o.Flows = nil
	}
	for p := range w.providers {
		e := steps.Edge{Name: names[p], Capacity: w.capacity[p], Limit: w.utilization * w.capacity[p], Itemized: w.itemized, Since: now.Add(-tick)}
		passes := min(1, e.Capacity/offered[p])
		if !w.itemized {
			e.Counted = new(passes * offered[p] * (1 + 0.005*w.random.NormFloat64()))
		}
		for i := 0; w.itemized && i < len(rates); i++ {
			o.Flows = append(o.Flows, steps.Flow{Prefix: w.prefixes[i].prefix, Neighbor: e.Name, Edge: e.Name, Rate: passes * rates[i][p] * (1 + 0.02*w.random.NormFloat64())})
		}
		o.Edges = append(o.Edges, e)
	}
	return o, offered, plain
}

var actions = []string{"prepend 1", "prepend 3", "community 64497:80"}

func (w *world) offers(d *destination) (list []steps.Offer) {
	for p, provider := range w.providers {
		edges := names[p : p+1 : p+1]
		list = append(list, steps.Offer{Neighbor: names[p], Actions: actions[:len(provider.steps)], Edges: edges, Open: edges, Announced: d.marks[p]})
	}
	return list
}

// mendable reports whether some choice of steps keeps every port within its limit all day, but for noise. It tries all.
func (w *world) mendable() bool {
	hours := []float64{16, 17, 18, 19, 20, 21, 22, 23, 24}
	order := slices.Clone(w.prefixes)
	slices.SortFunc(order, func(a, b destination) int { return cmp.Compare(b.peak, a.peak) })
	options, least := make([][]loads, len(order)), make([][][4]float64, len(order)+1)
	least[len(order)] = make([][4]float64, len(hours))
	for k, d := range slices.Backward(order) {
		for _, c := range w.choices() {
			if split := w.split(&d, c); !slices.Contains(options[k], split) {
				options[k] = append(options[k], split)
			}
		}
		// The least that the rest must add to each port, and to all.
		least[k] = slices.Clone(least[k+1])
		for h, hour := range hours {
			for p := range 3 {
				least[k][h][p] += d.rate(hour) * slices.MinFunc(options[k], func(a, b loads) int { return cmp.Compare(a[p], b[p]) })[p]
			}
			least[k][h][3] += d.rate(hour)
		}
	}
	patience := 2_000_000 // a search that runs out counts as found, which is against mppfd
	var search func(k int, sums [9]loads) bool
	search = func(k int, sums [9]loads) bool {
		for h, sum := range sums {
			room := w.utilization*(w.capacity[0]+w.capacity[1]+w.capacity[2]) - sum[0] - sum[1] - sum[2]
			if room < least[k][h][3] || w.over(sum.plus(1, loads(least[k][h][:3])), w.utilization) > 0 {
				return false
			}
		}
		if patience--; k == len(order) || patience < 0 {
			return true
		}
		return slices.ContainsFunc(options[k], func(split loads) bool {
			next := sums
			for h, hour := range hours {
				next[h] = next[h].plus(order[k].rate(hour), split)
			}
			return search(k+1, next)
		})
	}
	return search(0, [9]loads{})
}
