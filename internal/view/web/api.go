package web

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"net/netip"
	"net/url"
	"slices"
	"strings"

	"github.com/mppfd/mppfd/config"
	"github.com/mppfd/mppfd/internal/planning/billing"
	"github.com/mppfd/mppfd/internal/planning/whatif"
	"github.com/mppfd/mppfd/internal/view/analysis"
	"github.com/mppfd/mppfd/internal/view/explain"
	"github.com/mppfd/mppfd/internal/view/history"
	"github.com/mppfd/mppfd/internal/view/planreport"
	"github.com/mppfd/mppfd/internal/view/status"
	"github.com/mppfd/mppfd/internal/view/utilization"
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
	get("preview/network", func(w http.ResponseWriter, _ *http.Request) { reply(w, a.Facts()) })
	get("preview/traffic", func(w http.ResponseWriter, _ *http.Request) { reply(w, a.Traffic()) })
	get("unconfigured", func(w http.ResponseWriter, _ *http.Request) { reply(w, a.Unconfigured()) })
	get("preview/settings", func(w http.ResponseWriter, _ *http.Request) { reply(w, a.Settings()) })
	get("preview/state", a.withPlan(func(w http.ResponseWriter, _ *http.Request, s *analysis.Picture) {
		if running, err := a.Running(s); available(w, err) {
			reply(w, running)
		}
	}))
	get("samples", a.serveSamples)
	get("heaviest", a.withPlan(serveHeaviest))
	get("history", a.withPlan(a.serveHistory))
	get("changes", changeList.serve(analysis.Planned, func(analysis.View) []status.Change { return a.Changes() }))
	get("events", eventList.serve(analysis.InForce, a.events))
	get("prefixes", prefixList.serve(analysis.Planned, fromPicture(a, prefixRows)))
	get("lsps", lspList.serve(analysis.Planned, fromPicture(a, lspRows)))
}

// fromPicture makes a list that is empty until the first plan.
func fromPicture[T any](d Daemon, list func(*analysis.Picture, analysis.View) []T) func(analysis.View) []T {
	return func(view analysis.View) []T {
		if s := d.Picture(); s != nil {
			return list(s, view)
		}
		return nil
	}
}

func (a api) withPlan(serve func(http.ResponseWriter, *http.Request, *analysis.Picture)) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		if s := a.Picture(); s != nil {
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

func servePlan(w http.ResponseWriter, r *http.Request, s *analysis.Picture) {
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

func serveNeighbor(w http.ResponseWriter, r *http.Request, s *analysis.Picture) {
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

func (a api) serveSamples(w http.ResponseWriter, r *http.Request) {
	var first billing.Slot
	if since := r.URL.Query().Get("since"); since != "" && first.UnmarshalText([]byte(since)) != nil {
		wellFormed(w, fmt.Errorf("since %.80q: want a time such as 2026-06-01T00:00:00Z", since))
		return
	}
	reply(w, a.Samples(first))
}

// events leaves out the plans that were only shown, but in the plan's view.
func (a api) events(view analysis.View) []status.Event {
	return slices.DeleteFunc(a.Events(), func(e status.Event) bool { return e.Kind == status.Planned && view != analysis.Planned })
}

// parseSubject reads the one parameter that is named for a kind.
func parseSubject(query url.Values, kinds ...string) (subject analysis.Subject, err error) {
	given := slices.DeleteFunc(slices.Clone(kinds), func(kind string) bool { return !query.Has(kind) })
	if len(given) != 1 {
		return subject, fmt.Errorf("want one of the parameters %s", strings.Join(kinds, ", "))
	}
	return analysis.Subject{Kind: given[0], Name: query.Get(given[0])}, nil
}

func notFound(w http.ResponseWriter, subject analysis.Subject) {
	http.Error(w, fmt.Sprintf("%s %q: there is none of that name", subject.Kind, subject.Name), http.StatusNotFound)
}

type heaviest struct {
	Version    int                `json:"version"`
	Directions *analysis.Heaviest `json:"directions"`
}

func serveHeaviest(w http.ResponseWriter, r *http.Request, s *analysis.Picture) {
	view, err := parseView(r.URL.Query(), analysis.InForce)
	subject, fault := parseSubject(r.URL.Query(), "edge", "link", "neighbor", "lsp")
	if !wellFormed(w, cmp.Or(err, fault)) {
		return
	}
	if found := s.Heaviest(view, subject); found != nil {
		reply(w, heaviest{status.Version, found})
	} else {
		notFound(w, subject)
	}
}

// graph has the events of its time that bear on loads, without their shifts.
type graph struct {
	Version int `json:"version"`
	history.Graph
	Marks []status.Event `json:"marks"`
}

func (a api) serveHistory(w http.ResponseWriter, r *http.Request, s *analysis.Picture) {
	subject, err := parseSubject(r.URL.Query(), "edge", "link")
	if !wellFormed(w, err) || !available(w, s.Fault) {
		return
	}
	of := slices.DeleteFunc(s.Usage.All(), func(u utilization.Usage) bool { return string(u.Kind) != subject.Kind || u.Name != subject.Name })
	if len(of) == 0 {
		notFound(w, subject)
		return
	}
	g := graph{status.Version, a.Graph(of), []status.Event{}}
	for _, e := range a.Events() {
		ownSession := subject == analysis.Subject{Kind: "edge", Name: e.Edge}
		if e.Shifts = nil; ownSession || slices.Contains([]status.EventKind{status.Moved, status.Planned, status.Stepped, status.SteeringBegan, status.SteeringStopped}, e.Kind) {
			g.Marks = append(g.Marks, e)
		}
	}
	reply(w, g)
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
