package web

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"net/netip"
	"slices"
	"strings"

	"github.com/mppfd/mppfd/config"
	"github.com/mppfd/mppfd/internal/planning/whatif"
	"github.com/mppfd/mppfd/internal/view/analysis"
	"github.com/mppfd/mppfd/internal/view/explain"
	"github.com/mppfd/mppfd/internal/view/planreport"
	"github.com/mppfd/mppfd/internal/view/status"
	"github.com/mppfd/mppfd/optimizer"
)

// api is the JSON interface.
type api struct{ Daemon }

var errNoPlan = errors.New("there is no plan yet")

func (a api) register(mux *http.ServeMux) {
	get := func(name string, h http.HandlerFunc) { mux.HandleFunc("GET /api/v1/"+name, h) }
	get("network", func(w http.ResponseWriter, _ *http.Request) { reply(w, a.Network()) })
	get("plan", a.withPlan(servePlan))
	get("neighbor", a.withPlan(serveNeighbor))
	get("explain", func(w http.ResponseWriter, r *http.Request) {
		if query, err := explain.ParseQuery(r.URL.Query().Get("prefix")); wellFormed(w, err) {
			reply(w, a.Explain(query))
		}
	})
	get("preview/routes", a.serveRoutes)
	get("preview/settings", func(w http.ResponseWriter, _ *http.Request) { reply(w, a.Settings()) })
	get("preview/state", a.withPlan(func(w http.ResponseWriter, _ *http.Request, s *analysis.Analysis) {
		if running, err := a.Running(s); available(w, err) {
			reply(w, running)
		}
	}))
	get("changes", paged(a.Changes, func(c *status.Change) string {
		text := c.Cause
		for _, shift := range c.Shifts {
			text += fmt.Sprint(" ", shift.Prefix, " ", shift.From, " ", shift.To)
		}
		return text
	}))
	get("prefixes", paged(fromAnalysis(a, (*analysis.Analysis).Prefixes), func(p *analysis.Prefix) string {
		return p.Prefix.String() + " " + p.Egress + p.EgressRouter + " " + strings.Join(p.Exits, " ") + " " + p.Reason + " " + p.Why
	}))
	get("lsps", paged(fromAnalysis(a, lspRows), func(l *lspRow) string { return l.Name + " " + strings.Join(l.Path, " ") }))
}

// fromAnalysis makes a list that is empty until the first plan.
func fromAnalysis[T any](d Daemon, list func(*analysis.Analysis) []T) func() []T {
	return func() []T {
		if s := d.Analysis(); s != nil {
			return list(s)
		}
		return nil
	}
}

func (a api) withPlan(serve func(http.ResponseWriter, *http.Request, *analysis.Analysis)) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		if s := a.Analysis(); s != nil {
			serve(w, r, s)
		} else {
			available(w, errNoPlan)
		}
	}
}

// planPage is a plan with a part of each of its lists.
type planPage struct {
	optimizer.Plan
	Offset        int `json:"offset"`
	TotalPrefixes int `json:"total_prefixes"`
	TotalUnplaced int `json:"total_unplaced"`
	TotalMoves    int `json:"total_moves"`
}

func servePlan(w http.ResponseWriter, r *http.Request, s *analysis.Analysis) {
	query, plan := r.URL.Query(), s.Plan
	// A client that pages can tell by this that the plan has changed under it.
	w.Header().Set("ETag", fmt.Sprintf(`"%d"`, s.At.UnixNano()))
	if !query.Has("offset") && !query.Has("limit") {
		w.Header().Set("Content-Type", "application/json")
		_ = planreport.JSON(w, plan) // it fails only if the client has gone
		return
	}
	if part, err := parseWindow(query); wellFormed(w, err) {
		page := planPage{*plan, part.offset, len(plan.Prefixes), len(plan.Unplaced), len(plan.Moves)}
		page.Prefixes, page.Unplaced, page.Moves = cut(plan.Prefixes, part), cut(plan.Unplaced, part), cut(plan.Moves, part)
		reply(w, page)
	}
}

func serveNeighbor(w http.ResponseWriter, r *http.Request, s *analysis.Analysis) {
	name := r.URL.Query().Get("name")
	if !slices.ContainsFunc(s.Config.Neighbors, func(n config.Neighbor) bool { return n.Name == name }) {
		http.Error(w, fmt.Sprintf("name %q: want the name of a neighbor", name), http.StatusNotFound)
		return
	}
	reply(w, s.Sent(name))
}

func (a api) serveRoutes(w http.ResponseWriter, r *http.Request) {
	texts := r.URL.Query()["prefix"]
	if len(texts) == 0 || len(texts) > whatif.RoutesAtOnce {
		wellFormed(w, fmt.Errorf("want 1 to %d prefixes", whatif.RoutesAtOnce))
		return
	}
	prefixes := make([]netip.Prefix, len(texts))
	for i, text := range texts {
		var err error
		if prefixes[i], err = explain.ParseQuery(text); !wellFormed(w, err) {
			return
		}
	}
	reply(w, a.Routes(prefixes))
}

// lspRow is an LSP with a count in place of its prefixes, which may be many.
type lspRow struct {
	Name      string   `json:"name"`
	Color     int      `json:"color"`
	Label     uint32   `json:"label"`
	Path      []string `json:"path"`
	Links     []string `json:"links"`
	Bandwidth int64    `json:"bandwidth_bps"`
	Prefixes  int      `json:"prefix_count"`
}

// lspRows lists the widest first.
func lspRows(s *analysis.Analysis) []lspRow {
	rows := make([]lspRow, len(s.LSPs.LSPs))
	for i, l := range s.LSPs.LSPs {
		rows[i] = lspRow{l.Name, l.Color, l.Label, l.Path, l.Links, l.Bandwidth, len(l.Prefixes)}
	}
	slices.SortStableFunc(rows, func(a, b lspRow) int { return cmp.Compare(b.Bandwidth, a.Bandwidth) })
	return rows
}

func wellFormed(w http.ResponseWriter, err error) bool {
	if err != nil {
		http.Error(w, err.Error(), http.StatusBadRequest)
	}
	return err == nil
}

func reply[T any](w http.ResponseWriter, value T) {
	w.Header().Set("Content-Type", "application/json")
	_ = json.NewEncoder(w).Encode(value) // it fails only if the client has gone
}
