package analysis

import (
	"math"
	"net/netip"
	"slices"

	"github.com/mppfd/mppfd/lsp"
	"github.com/mppfd/mppfd/optimizer"
)

// keptHeaviest is how many prefixes are named for each direction.
const keptHeaviest = 10

// Subject is an edge, a link, a neighbor or an LSP.
type Subject struct{ Kind, Name string }

// Heaviest holds the prefixes of a subject: inward then outward, from A to B then back, or sent then received. An LSP has one direction.
type Heaviest [2]Ranking

// Ranking counts the prefixes of one direction, and names the heaviest.
type Ranking struct {
	Total    int     `json:"total"`
	Prefixes []Share `json:"prefixes,omitempty"`
}

// Share is the traffic of a prefix that takes some way.
type Share struct {
	Prefix netip.Prefix `json:"prefix"`
	Rate   int64        `json:"rate_bps"`
}

func (r *Ranking) add(s Share) {
	at := len(r.Prefixes)
	for at > 0 && r.Prefixes[at-1].Rate < s.Rate {
		at--
	}
	if r.Total++; at < keptHeaviest {
		r.Prefixes = slices.Insert(r.Prefixes[:min(len(r.Prefixes), keptHeaviest-1)], at, s)
	}
}

// Heaviest returns the prefixes of every edge, link and neighbor. Callers share the map.
func (r *Routing) Heaviest() map[Subject]*Heaviest { return r.heaviest() }

// tally adds up one prefix at a time, by twice the number of a subject plus the direction.
type tally struct {
	all     []Heaviest
	prefix  netip.Prefix
	rates   []float64
	touched []int
}

func (t *tally) add(first, i, direction int, rate float64) {
	if at := 2*(first+i) + direction; i != optimizer.None && rate > 0 {
		if t.rates[at] == 0 {
			t.touched = append(t.touched, at)
		}
		t.rates[at] += rate
	}
}

func (t *tally) turnTo(prefix netip.Prefix) {
	if prefix == t.prefix {
		return
	}
	for _, at := range t.touched {
		t.all[at/2][at%2].add(Share{t.prefix, int64(math.Round(t.rates[at]))})
		t.rates[at] = 0
	}
	t.prefix, t.touched = prefix, t.touched[:0]
}

func (r *Routing) findHeaviest() map[Subject]*Heaviest {
	var subjects []Subject
	for _, e := range r.cfg.Edges {
		subjects = append(subjects, Subject{"edge", e.Name})
	}
	links := len(subjects)
	for _, l := range r.cfg.Links {
		subjects = append(subjects, Subject{"link", l.Name})
	}
	neighbors := len(subjects)
	for _, n := range r.cfg.Neighbors {
		subjects = append(subjects, Subject{"neighbor", n.Name})
	}
	t := tally{all: make([]Heaviest, len(subjects)), rates: make([]float64, 2*len(subjects))}
	if b := r.breakdown(); b != nil {
		for leg := range b.Legs() {
			rate := float64(leg.Rate)
			t.turnTo(leg.Prefix)
			t.add(0, leg.Ingress, 0, rate)
			t.add(0, leg.Egress, 1, rate)
			t.add(neighbors, leg.Sender, 0, rate)
			t.add(neighbors, leg.Receiver, 1, rate)
			for _, hop := range leg.Hops {
				if hop.Back {
					t.add(links, hop.Link, 1, rate*hop.Share)
				} else {
					t.add(links, hop.Link, 0, rate*hop.Share)
				}
			}
		}
		t.turnTo(netip.Prefix{})
	}
	found := make(map[Subject]*Heaviest, len(subjects))
	for i, subject := range subjects {
		found[subject] = &t.all[i]
	}
	return found
}

// onLSP ranks the prefixes that a routing sends along an LSP.
func (r *Routing) onLSP(l *lsp.LSP) (ranking Ranking) {
	for _, prefix := range l.Prefixes {
		var sum int64
		for _, way := range r.Flows(prefix).Ways() {
			if takes(l, way.Path, way.Links) {
				sum += way.Rate
			}
		}
		if sum > 0 {
			ranking.add(Share{prefix, sum})
		}
	}
	return ranking
}

func takes(l *lsp.LSP, path, links []string) bool {
	return slices.Equal(l.Path, path) && (len(links) == 0 || slices.Equal(l.Links, links))
}
