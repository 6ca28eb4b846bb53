package status

import (
	"cmp"
	"fmt"
	"net/netip"
	"slices"
	"strings"

	"github.com/mppfd/mppfd/internal/input/rate"
	"github.com/mppfd/mppfd/internal/view/terminal"
	"github.com/mppfd/mppfd/optimizer"
)

// Selection says which prefixes selective steers, and why.
type Selection struct {
	// Unsteered counts the prefixes whose traffic is left to plain BGP, and Reasons those that are steered.
	Unsteered int                      `json:"unsteered_prefixes"`
	Reasons   map[optimizer.Reason]int `json:"reasons"`
	// Rate is the traffic of the steered prefixes.
	Rate     int64           `json:"steered_bps"`
	Heaviest []SteeredPrefix `json:"heaviest"`
}

// SteeredPrefix is one of a Selection.
type SteeredPrefix struct {
	Prefix  netip.Prefix `json:"prefix"`
	Rate    int64        `json:"rate_bps"`
	Exits   []string     `json:"exits"`
	Because string       `json:"because"`
}

// Select sums up selective's plan, and names up to so many prefixes. It returns nil for any other plan.
func Select(plan *optimizer.Plan, most int) *Selection {
	if plan.Algorithm != optimizer.Selective {
		return nil
	}
	s := &Selection{Reasons: map[optimizer.Reason]int{optimizer.ForOverload: 0, optimizer.ForGain: 0, optimizer.ForDrain: 0, optimizer.ForPin: 0}}
	var first []*optimizer.Placement
	rates := map[netip.Prefix]int64{}
	for i := range plan.Prefixes {
		p := &plan.Prefixes[i]
		switch steers := plan.Steers(p); {
		case i > 0 && plan.Prefixes[i-1].Prefix == p.Prefix:
		case steers:
			first = append(first, p)
			s.Reasons[p.Why.Reason]++
		default:
			s.Unsteered++
		}
		if plan.Steers(p) {
			rates[p.Prefix] += p.Rate()
		}
	}
	for i := range plan.Unplaced {
		if u := &plan.Unplaced[i]; u.Way != nil {
			rates[u.Prefix] += u.Rate
		}
	}
	s.Heaviest = []SteeredPrefix{}
	for i, p := range first {
		if s.Rate += rates[p.Prefix]; i < most {
			s.Heaviest = append(s.Heaviest, SteeredPrefix{p.Prefix, rates[p.Prefix], Members(p), Because(p.Why)})
		}
	}
	return s
}

func (s *Selection) String() string {
	var parts []string
	steered := 0
	for _, reason := range []struct {
		optimizer.Reason
		words string
	}{
		{optimizer.ForOverload, "against overloads"}, {optimizer.ForGain, "for gain"}, {optimizer.ForBill, "for the bill"}, {optimizer.ForDrain, "for drains"},
		{optimizer.ForPin, "for pins"}, {optimizer.ForInbound, "for inbound steps"}, {optimizer.ForCalm, "until steering.hold_down ends"},
	} {
		if n := s.Reasons[reason.Reason]; n > 0 {
			parts, steered = append(parts, fmt.Sprint(n, " ", reason.words)), steered+n
		}
	}
	if steered == 0 {
		return "none: plain BGP routes " + terminal.Count(s.Unsteered, "prefix", "prefixes")
	}
	return fmt.Sprintf("%s, with %s (%s); plain BGP routes the other %d",
		terminal.Count(steered, "prefix", "prefixes"), rate.Format(s.Rate), strings.Join(parts, ", "), s.Unsteered)
}

// Table adds the heaviest steered prefixes to the output.
func (s *Selection) Table(out *terminal.Output, steered bool) {
	var rows [][]string
	for _, p := range s.Heaviest {
		rows = append(rows, []string{p.Prefix.String(), rate.Format(p.Rate), strings.Join(p.Exits, " + "), p.Because})
	}
	title := "Heaviest steered prefixes"
	if !steered {
		title = "Heaviest prefixes that the plan would steer"
	}
	out.Table(title, []string{"PREFIX", "RATE", "EXITS", "WHY"}, rows)
}

// Members names the exits of a placement's prefix.
func Members(p *optimizer.Placement) []string {
	edges, routers := p.Members()
	for _, router := range routers {
		edges = append(slices.Clip(edges), "router "+router)
	}
	return edges
}

// Exits is Members in one text.
func Exits(p *optimizer.Placement) string {
	if len(p.Exits)+len(p.ExitRouters) == 0 && p.Egress != "" {
		return p.Egress
	}
	return strings.Join(Members(p), " + ")
}

// Because puts selective's reason in words, or returns "" for nil.
func Because(why *optimizer.Why) string {
	if why == nil {
		return ""
	}
	switch bottleneck := cmp.Or(why.Bottleneck, new(optimizer.Bottleneck)); why.Reason {
	case optimizer.ForPin:
		return "it is pinned"
	case optimizer.ForInbound:
		return "its route carries an inbound step"
	case optimizer.ForDrain:
		return bottleneck.String() + " is drained"
	case optimizer.ForGain:
		return "it saves " + terminal.Percent(1-optimizer.Widen(why.Cost, why.WideCost)/optimizer.Widen(max(why.BGPCost, 1), why.WideBGPCost)) + " of its cost"
	case optimizer.ForBill:
		return "it keeps contract " + why.Contract + " to its level"
	case optimizer.ForCalm:
		return "it moved lately, and waits for steering.hold_down"
	case optimizer.ForOverload:
		share := terminal.Percent(float64(why.BGPLoad) / float64(max(why.Capacity, 1)))
		if why.BGPLoad > why.Capacity {
			return fmt.Sprintf("%s is at %s under plain BGP", bottleneck, share)
		}
		return fmt.Sprintf("%s, at %s under plain BGP, has no room to spare", bottleneck, share)
	}
	return string(why.Reason)
}
