package web

import (
	"encoding/json"
	"io"
	"net/netip"
	"slices"

	"github.com/gaissmai/bart"

	"github.com/mppfd/mppfd/internal/planning/problem"
	"github.com/mppfd/mppfd/internal/planning/whatif"
	"github.com/mppfd/mppfd/internal/routes/exits"
	"github.com/mppfd/mppfd/internal/routes/learnt"
	"github.com/mppfd/mppfd/internal/routes/rib"
	"github.com/mppfd/mppfd/internal/view/analysis"
	"github.com/mppfd/mppfd/internal/view/explain"
	"github.com/mppfd/mppfd/internal/view/status"
)

const (
	// explanationBudget keeps a saved page small enough to send. The heaviest prefixes get it.
	explanationBudget = 8 << 20
	// Of more than mostIdle prefixes without traffic, only those inside one with traffic are saved.
	mostIdle = 50000
)

// Report is what a saved page says beside its plan.
type Report struct {
	Title string
	Notes []string
	// WhatIf is nil for the normal plan.
	WhatIf *whatif.Difference
}

// saved holds the answer to each question that the page would ask a daemon.
type saved struct {
	Title     string                       `json:"title"`
	WhatIf    bool                         `json:"what_if"`
	CutOff    int64                        `json:"cut_off_bps"`
	Status    *status.Status               `json:"status"`
	Network   *analysis.Network            `json:"network"`
	Views     map[analysis.View]*savedView `json:"views"`
	Neighbors []*analysis.Sent             `json:"neighbors"`
	// Idle lists the learnt prefixes without traffic.
	Idle         []netip.Prefix                   `json:"idle"`
	Explanations map[netip.Prefix]json.RawMessage `json:"explanations"`
	// Choices holds each distinct router_exits once. An explanation has its number in that place.
	Choices []json.RawMessage `json:"choices"`
}

type savedView struct {
	Prefixes []analysis.Prefix `json:"prefixes"`
	LSPs     []savedLSP        `json:"lsps"`
	// Heaviest is by kind and name, joined by a colon.
	Heaviest map[string]*analysis.Heaviest `json:"heaviest"`
}

type savedLSP struct {
	lspRow
	Prefixes []netip.Prefix `json:"prefixes"`
}

// Save writes the page for an offline plan, as one file that needs no daemon and no network.
func Save(w io.Writer, report Report, facts explain.Facts) error {
	s := facts.Picture
	all := saved{
		Title: report.Title, Network: s.Network(), Idle: idlePrefixes(facts),
		Views: map[analysis.View]*savedView{analysis.Planned: saveView(s, analysis.Planned), analysis.Plain: saveView(s, analysis.Plain)},
		Status: &status.Status{
			Version: status.Version, At: s.At, Plan: s.Summary(), Sessions: []learnt.Session{}, Warnings: append([]string{}, s.Warnings()...),
			Notes: report.Notes,
		},
	}
	if d := report.WhatIf; d != nil {
		if all.WhatIf, all.CutOff = true, d.CutOff(); all.CutOff > 0 {
			all.Status.Warnings = slices.Insert(all.Status.Warnings, 0, shownRate(all.CutOff)+" of "+shownRate(s.Plan.Offered)+" is cut off: it has no way in, through or out")
		}
	}
	for _, r := range s.Config.Routers {
		if r.Address.IsValid() {
			all.Status.Sessions = append(all.Status.Sessions, learnt.Session{Router: r.Name, Address: r.Address, State: learnt.Unknown})
		}
	}
	for n, session := range s.Config.Sessions() {
		all.Status.Sessions = append(all.Status.Sessions, learnt.Session{
			Neighbor: n.Name, ID: session.ID, Edge: session.Edge, Speaker: session.Speaker, Address: session.Address, State: learnt.Unknown,
		})
	}
	for _, n := range s.Config.Neighbors {
		all.Neighbors = append(all.Neighbors, s.Sent(n.Name))
	}
	var heaviestFirst []netip.Prefix
	for _, row := range s.Prefixes() {
		all.Status.Traffic.Flows, heaviestFirst = all.Status.Traffic.Flows+row.Flows, append(heaviestFirst, row.Prefix)
	}
	if err := all.explain(facts, slices.Concat(heaviestFirst, all.Idle)); err != nil {
		return err
	}
	text, err := json.Marshal(all)
	if err != nil {
		return err
	}
	return newDocument("'none'", string(text)).write(w)
}

func saveView(s *analysis.Picture, view analysis.View) *savedView {
	v := &savedView{Prefixes: prefixRows(s, view), LSPs: []savedLSP{}, Heaviest: map[string]*analysis.Heaviest{}}
	for subject, heaviest := range s.Routing(view).Heaviest() {
		v.Heaviest[subject.Kind+":"+subject.Name] = heaviest
	}
	for _, row := range lspRows(s, view) {
		v.LSPs, v.Heaviest["lsp:"+row.Name] = append(v.LSPs, savedLSP{row, row.prefixes}), s.Heaviest(view, analysis.Subject{Kind: "lsp", Name: row.Name})
	}
	return v
}

// idlePrefixes lets a search end at the prefix that explain would give.
func idlePrefixes(facts explain.Facts) []netip.Prefix {
	var busy bart.Lite
	for _, row := range facts.Picture.Prefixes() {
		busy.Insert(row.Prefix)
	}
	idle := []netip.Prefix{}
	facts.Table.Walk(func(prefix netip.Prefix, _ []rib.Route) {
		if _, hasTraffic := facts.Picture.Flows(prefix); !hasTraffic && prefix.Bits() > 0 {
			idle = append(idle, prefix)
		}
	})
	if len(idle) > mostIdle {
		idle = slices.DeleteFunc(idle, func(prefix netip.Prefix) bool { return !busy.LookupPrefix(prefix) })
	}
	var a exits.Assessment
	return slices.DeleteFunc(idle, func(prefix netip.Prefix) bool {
		return problem.Longest(facts.Selector, facts.Table, prefix, &a) != prefix
	})
}

func (all *saved) explain(facts explain.Facts, prefixes []netip.Prefix) error {
	all.Explanations = map[netip.Prefix]json.RawMessage{}
	room, numbers := explanationBudget, map[string]int{}
	for i := 0; room > 0 && i < len(prefixes); i++ {
		e := facts.Explain(prefixes[i])
		choices, err := json.Marshal(e.Choices)
		if err != nil {
			return err
		}
		number, known := numbers[string(choices)]
		if !known {
			number, room = len(all.Choices), room-len(choices)
			all.Choices, numbers[string(choices)] = append(all.Choices, choices), number
		}
		text, err := json.Marshal(struct {
			*explain.Explanation
			Choices int `json:"router_exits"`
		}{e, number})
		if err != nil {
			return err
		}
		all.Explanations[prefixes[i]], room = text, room-len(text)
	}
	return nil
}
