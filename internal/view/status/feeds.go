package status

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/mppfd/mppfd/internal/input/rate"
	"github.com/mppfd/mppfd/internal/routes/learnt"
	"github.com/mppfd/mppfd/internal/traffic/collector"
	"github.com/mppfd/mppfd/internal/traffic/live"
	"github.com/mppfd/mppfd/internal/view/terminal"
)

// LiveTraffic describes the measurement that plans are made from.
type LiveTraffic struct {
	Flows      int             `json:"flows"`
	Rate       int64           `json:"rate_bps"`
	MeasuredAt time.Time       `json:"measured_at"`
	Collector  collector.Stats `json:"collector"`
	// MED holds the neighbors that have been judged, in the order of the configuration.
	MED []live.MEDVerdict `json:"med"`
}

func (l *LiveTraffic) beside(s *Status, estimates string) string {
	if l == nil {
		return estimates
	}
	text := fmt.Sprintf("%s in %s, measured %s", rate.Format(l.Rate), terminal.Count(l.Flows, "flow", "flows"), s.ago(l.MeasuredAt))
	if l.Flows == 0 {
		text = "none measured"
	}
	if s.Traffic.Flows+s.Traffic.Configured > 0 {
		text += "; estimates for " + estimates
	}
	return text
}

func (s *Status) printFeeds(out *terminal.Output) {
	if s.BMP != nil {
		var rows [][]string
		for _, r := range s.BMP.Routers {
			state := learnt.Down
			if r.Complete() || r.Connected && r.OnlyLocRIB {
				state = learnt.Up
			} else if r.Connected {
				state = learnt.Loading
			}
			rows = append(rows, []string{r.Name, string(state), fmt.Sprint(r.Peers), fmt.Sprint(r.Messages), reasons(r.Skipped.ByReason())})
		}
		out.Table("BMP feeds", []string{"ROUTER", "STATE", "SESSIONS", "MESSAGES", "SKIPPED"}, rows)
	}
	if live := s.Traffic.Live; live != nil {
		live.print(s, out)
	}
}

func (l *LiveTraffic) print(s *Status, out *terminal.Output) {
	var rows [][]string
	for _, e := range l.Collector.Exporters {
		rows = append(rows, []string{e.Router, e.Address.String(), e.Protocol, string(e.State), fmt.Sprint(e.Counted), reasons(e.Dropped.ByReason())})
	}
	if c := &l.Collector; c.Strangers > 0 {
		rows = append(rows, []string{"", c.LastStranger.String(), "", "not configured", "0", fmt.Sprint(c.Strangers, " datagrams from all such")})
	}
	out.Table("Exporters", []string{"ROUTER", "ADDRESS", "PROTOCOL", "STATE", "RECORDS", "DROPPED"}, rows)
	rows = nil
	for _, v := range l.MED {
		verdict := "ignores MEDs"
		if v.Follows {
			verdict = "follows MEDs"
		}
		rows = append(rows, []string{v.Neighbor, verdict, s.ago(v.Since), terminal.Percent(v.Share), string(v.HonorsMED)})
	}
	out.Table("Entrances", []string{"NEIGHBOR", "VERDICT", "REACHED", "AS ASKED", "HONORS_MED"}, rows)
}

func reasons(counts map[string]uint64) string {
	var parts []string
	for _, reason := range slices.Sorted(maps.Keys(counts)) {
		if counts[reason] > 0 {
			parts = append(parts, fmt.Sprint(counts[reason], " ", reason))
		}
	}
	return strings.Join(parts, ", ")
}
