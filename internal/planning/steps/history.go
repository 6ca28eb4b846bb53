package steps

import (
	"slices"
	"time"
)

// samplesPerWait is how many samples span inbound.step_back_after.
const samplesPerWait = 52

// sample has the highest loads of a short period, as they would have been without any step.
type sample struct {
	at    time.Time
	plain Rates
	total float64
}

// shifted is what the steps in force add to each edge now.
func (d *Decider) shifted(t *traffic) Rates {
	all := Rates{}
	for _, r := range d.sorted() {
		if r.Effective > 0 {
			all = all.plus(t.prefixes[r.Prefix].total, r.Effects[r.Effective].Shift)
		}
	}
	return all
}

// sample reports whether it has begun a new one.
func (d *Decider) sample(t *traffic) (isNew bool) {
	wait := t.Settings.StepBackAfter
	d.samples = slices.DeleteFunc(d.samples, func(s sample) bool { return t.Now.Sub(s.at) > wait<<mostDoublings })
	if n := len(d.samples); n == 0 || t.Now.Sub(d.samples[n-1].at) >= wait/samplesPerWait {
		d.samples, isNew = append(d.samples, sample{at: t.Now, plain: Rates{}}), true
	}
	s, plain := &d.samples[len(d.samples)-1], t.offered.plus(-1, d.shifted(t))
	for _, e := range t.Edges {
		if e.measured() {
			s.plain[e.Name] = max(s.plain[e.Name], plain[e.Name])
		}
	}
	s.total = max(s.total, t.offered.sum(t.names))
	return isNew
}

// moment is an earlier time, had the present steps been in force.
type moment struct {
	loads Rates
	// scale is its traffic against the present.
	scale float64
}

func (d *Decider) past(t *traffic, span time.Duration) (all []moment) {
	shifted, total := d.shifted(t), max(1, t.offered.sum(t.names))
	for _, s := range d.samples {
		if t.Now.Sub(s.at) <= span {
			all = append(all, moment{s.plain.plus(s.total/total, shifted), s.total / total})
		}
	}
	return all
}

// fit asks that a change leave within a share of its limit each port, and with bills each contract, to which it adds over a least share.
type fit struct {
	share, least float64
	bills        bool
}

func (t *traffic) fits(change Rates, f fit, moments ...moment) bool {
	for _, l := range t.limits {
		more := change.sum(l.edges)
		if more > f.least*l.rate && (f.bills || !l.isBill) &&
			slices.ContainsFunc(moments, func(m moment) bool { return m.loads.sum(l.edges)+m.scale*more > f.share*l.rate }) {
			return false
		}
	}
	return true
}
