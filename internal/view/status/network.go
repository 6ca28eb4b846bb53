package status

import (
	"fmt"
	"slices"
	"strings"

	"github.com/mppfd/mppfd/internal/network/counters"
	"github.com/mppfd/mppfd/internal/view/terminal"
)

func (s *Status) printTopology(out *terminal.Output) {
	t := s.Topology
	if t == nil {
		return
	}
	text := fmt.Sprintf("%s and %s, from %s", terminal.Count(t.Routers, "router", "routers"), terminal.Count(t.Links, "link", "links"), t.Source)
	switch {
	case !t.Learnt:
	case t.Fresh:
		if !strings.Contains(t.Source, t.Format) {
			text += " (" + t.Format + ")"
		}
		text += ", read " + s.ago(t.ReadAt)
	case t.ReadAt.IsZero():
		text += ", which has given no fresh one"
	default:
		text += ", which is stale: it was last read " + s.ago(t.ReadAt)
	}
	out.Line("Topology", "%s", text)
	if down := slices.Concat(named("router", t.DownRouters), named("link", t.DownLinks), named("edge", t.DownEdges)); len(down) > 0 {
		out.Line("Down", "%s", strings.Join(down, ", "))
	}
	if len(t.Agents) > 0 {
		ports, live := 0, 0
		for _, agent := range t.Agents {
			if ports += agent.Ports; agent.State == counters.Live {
				live++
			}
		}
		out.Line("Ports", "%d read, from %d of %s", ports, live, terminal.Count(len(t.Agents), "agent", "agents"))
	}
}

func named(kind string, names []string) (list []string) {
	const most = 8
	for _, name := range names[:min(len(names), most)] {
		list = append(list, kind+" "+name)
	}
	if len(names) > most {
		list = append(list, terminal.Count(len(names)-most, "more "+kind, "more "+kind+"s"))
	}
	return list
}

func (s *Status) printNetwork(out *terminal.Output) {
	const most = 10
	t := s.Topology
	if t == nil {
		return
	}
	var rows [][]string
	for _, a := range t.Agents {
		answered := "never"
		if !a.LastAnswer.IsZero() {
			answered = s.ago(a.LastAnswer)
		}
		rows = append(rows, []string{a.Router, a.Address, a.Protocol, string(a.State), answered, fmt.Sprint(a.Ports)})
	}
	out.Table("Port counters", []string{"ROUTER", "ADDRESS", "PROTOCOL", "STATE", "ANSWERED", "PORTS"}, rows)
	differences := slices.Clone(t.Differences[:min(len(t.Differences), most)])
	if more := t.TotalDifferences - len(differences); more > 0 {
		differences = append(differences, fmt.Sprintf("and %d more", more))
	}
	out.List("Differs from the file", differences)
}
