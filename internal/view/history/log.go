package history

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/mppfd/mppfd/internal/input/rate"
	"github.com/mppfd/mppfd/internal/view/status"
	"github.com/mppfd/mppfd/optimizer"
)

// logged is how many prefixes, and how many edges, the log names for a change of plan.
const logged = 3

func heaviest(shifts []status.Shift) string {
	var parts []string
	for _, s := range shifts[:min(logged, len(shifts))] {
		text := fmt.Sprintf("%s (%s) %s", s.Prefix, rate.Format(s.Rate), s.Describe())
		if why := s.Why(); why != "" {
			text += ": " + why
		}
		parts = append(parts, text)
	}
	return strings.Join(parts, "; ")
}

// edgeChanges names the exits whose placed traffic changes most. The old plan may be nil.
func edgeChanges(old, next *optimizer.Plan) string {
	loads := map[string][2]int64{}
	for i, plan := range []*optimizer.Plan{cmp.Or(old, new(optimizer.Plan)), next} {
		for j := range plan.Prefixes {
			p := &plan.Prefixes[j]
			load := loads[p.Egress]
			load[i] += p.Rate()
			loads[p.Egress] = load
		}
	}
	change := func(edge string) int64 { return max(loads[edge][0]-loads[edge][1], loads[edge][1]-loads[edge][0]) }
	maps.DeleteFunc(loads, func(edge string, load [2]int64) bool { return edge == "" || load[0] == load[1] })
	edges := slices.SortedFunc(maps.Keys(loads), func(a, b string) int { return cmp.Or(cmp.Compare(change(b), change(a)), cmp.Compare(a, b)) })
	var parts []string
	for _, edge := range edges[:min(logged, len(edges))] {
		parts = append(parts, fmt.Sprintf("%s from %s to %s", edge, rate.Format(loads[edge][0]), rate.Format(loads[edge][1])))
	}
	return strings.Join(parts, "; ")
}
