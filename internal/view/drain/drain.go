// Package drain says what is left on the edges, links and routers that are drained, and when they may be unplugged.
package drain

import (
	"fmt"
	"slices"
	"time"

	"github.com/mppfd/mppfd/config"
	"github.com/mppfd/mppfd/internal/input/rate"
	"github.com/mppfd/mppfd/internal/planning/steps"
	"github.com/mppfd/mppfd/internal/routes/learnt"
	"github.com/mppfd/mppfd/internal/traffic"
	"github.com/mppfd/mppfd/internal/view/analysis"
	"github.com/mppfd/mppfd/internal/view/status"
	"github.com/mppfd/mppfd/internal/view/terminal"
	"github.com/mppfd/mppfd/internal/view/utilization"
)

// trickle is the part of an edge's capacity, one in this many, below which measured traffic counts as none.
const trickle = 1000

// Facts is what a report is made from.
type Facts struct {
	*learnt.Sessions
	// Picture is nil before the first plan.
	Picture *analysis.Picture
	// Sent says that the routers have a plan for the present configuration, and SentFor since when.
	Sent    bool
	SentFor time.Duration
	// SteeredTo counts the steered routes that lead to an edge.
	SteeredTo func(edge string) int
	// Measured are the flows that the collector sees.
	Measured []traffic.Flow
	// Steps are the inbound steps that are wanted.
	Steps []steps.Step
}

type report struct {
	Facts
	cfg      *config.Config
	sessions []learnt.Session
	// loads is nil until there is a plan for the present configuration. wait then says so.
	loads *utilization.Loads
	wait  string
	// unsteered says why plain BGP routes some or all of the traffic, or is "".
	unsteered string
}

// Report returns an entry for each edge, link and router that is drained or marked as down.
func (f Facts) Report() (list []status.Drain) {
	cfg := f.Config()
	var r *report
	add := func(kind, name string, fill func(*status.Drain)) {
		if r == nil {
			r = f.begin()
		}
		d := status.Drain{Kind: kind, Name: name}
		if fill(&d); r.wait != "" {
			d.Waits = append(d.Waits, r.wait)
		}
		d.Safe = len(d.Waits)+len(d.Left) == 0
		list = append(list, d)
	}
	for i, e := range cfg.Edges {
		if e.Drain {
			add("edge", e.Name, func(d *status.Drain) { r.edges(d, i) })
		}
	}
	for i, l := range cfg.Links {
		if l.Drain {
			add("link", l.Name, func(d *status.Drain) { r.link(d, i) })
		}
	}
	for i, router := range cfg.Routers {
		if router.Drain || router.Down {
			add("router", router.Name, func(d *status.Drain) { r.router(d, i) })
		}
	}
	return list
}

func (f Facts) begin() *report {
	r := &report{Facts: f, cfg: f.Config(), sessions: f.List()}
	if f.Picture != nil && f.Picture.Problem == nil {
		r.wait = "a standby does not know the traffic: ask its primary"
		return r
	}
	if f.Picture != nil && f.Picture.Describes(r.cfg) {
		r.loads = f.Picture.Usage // the status warns if they are not known
	}
	if r.loads == nil {
		r.wait = "the plan for it is still being made"
		return r
	}
	for _, p := range f.Picture.Problem.Prefixes {
		if r.unsteered = f.Blocked(p.Prefix.Addr().Is4()); r.unsteered != "" {
			break
		}
	}
	switch {
	case f.Mode != config.Steer:
		r.unsteered = "the mode is observe"
	case r.unsteered != "":
	case !f.Picture.Enforced || !f.Sent || f.SentFor < r.cfg.Steering.HandBack:
		r.wait = "the routers are taking the plan"
	}
	return r
}

// lasting is the load that waiting will not end. It is the greater of the two while only one family is steered.
func (r *report) lasting(u utilization.Usage) int64 {
	switch {
	case r.unsteered == "":
		return u.Load
	case r.Steers(true) || r.Steers(false):
		return max(u.Load, u.Plain)
	}
	return u.Plain
}

func (r *report) edges(d *status.Drain, edges ...int) {
	var steered, learntRoutes int
	var measured, lastingOut int64
	var lastingIn incoming
	for _, i := range edges {
		e, open := &r.cfg.Edges[i], false
		for _, s := range r.sessions {
			if s.Edge == e.Name {
				open, learntRoutes = open || s.State != learnt.Down, learntRoutes+s.Routes
			}
		}
		if steered += r.SteeredTo(e.Name); r.loads == nil {
			continue
		}
		in, out := r.loads.Edges[2*i], r.loads.Edges[2*i+1]
		if d.Out, lastingOut = d.Out+out.Now().Load, lastingOut+r.lasting(out); open { // without a session no neighbor sends there, whatever the estimates say
			d.In, measured = d.In+in.Now().Load, measured+r.measuredInto(e)
			r.addIncoming(&lastingIn, in)
		}
	}
	if steered > 0 {
		d.Waits = append(d.Waits, terminal.Count(steered, "steered route still leads", "steered routes still lead")+" there")
	}
	r.traffic(d, d.Out, lastingOut, "goes out", "it has no other exit, or may not be steered")
	r.tellIncoming(d, lastingIn)
	if measured > d.In {
		d.In, d.Waits = measured, append(d.Waits, "flow export still shows "+rate.Format(measured)+" coming in")
	}
	if learntRoutes > 0 {
		d.Notes = append(d.Notes, fmt.Sprintf("traffic that mppfd does not know follows the %s there: shut the sessions before you unplug",
			terminal.Count(learntRoutes, "route learnt", "routes learnt")))
	}
}

func (r *report) measuredInto(e *config.Edge) (sum int64) {
	for i := range r.Measured {
		if r.Measured[i].Ingress == e.Name {
			sum += r.Measured[i].Rate
		}
	}
	if sum < int64(e.IngressCapacity)/trickle {
		return 0
	}
	return sum
}

func (r *report) traffic(d *status.Drain, now, lasting int64, what, why string) {
	if r.unsteered != "" {
		why = "it is not steered, since " + r.unsteered
	}
	if lasting > 0 {
		d.Left = append(d.Left, fmt.Sprintf("%s still %s: %s", rate.Format(lasting), what, why))
	} else if now > 0 {
		d.Waits = append(d.Waits, rate.Format(now)+" still "+what)
	}
}

const seeIGP = "mppfd cannot see the IGP: it must be costed out there too"

func (r *report) link(d *status.Drain, i int) {
	l := &r.cfg.Links[i]
	var lasting int64
	if r.loads != nil {
		forth, back := r.loads.Links[2*i], r.loads.Links[2*i+1]
		d.In, d.Out, lasting = forth.Now().Load, back.Now().Load, r.lasting(forth)+r.lasting(back)
	}
	r.onlyWay(d, r.Router(l.A), r.Router(l.B))
	if len(d.Left) == 0 {
		r.traffic(d, d.In+d.Out, lasting, "crosses it", "it has no other way")
	}
	d.Notes = []string{seeIGP}
}

func (r *report) router(d *status.Drain, i int) {
	router := &r.cfg.Routers[i]
	if router.Down && !r.Alive[router.Name] {
		return
	}
	var edges, adjacent []int
	for e := range r.cfg.Edges {
		if r.RouterOf(e) == i {
			edges = append(edges, e)
		}
	}
	for _, l := range r.cfg.Links {
		if (l.A == router.Name || l.B == router.Name) && !l.Down {
			adjacent = append(adjacent, r.Router(l.A), r.Router(l.B))
		}
	}
	r.edges(d, edges...)
	r.onlyWay(d, adjacent...)
	others := 0
	for other := range r.cfg.Routers {
		if r.Reflects(other) && r.inService(other) {
			others++
		}
	}
	if r.Reflects(i) && others == 0 {
		d.Left = append(d.Left, "it is the only reflector: give its clients another first")
	}
	d.Notes = append(d.Notes, "traffic that starts or ends at the router itself ends with it", seeIGP)
}

func (r *report) inService(router int) bool {
	return !r.cfg.Routers[router].Drain && !r.cfg.Routers[router].Down && !r.cfg.Routers[router].Gone
}

// onlyWay notes if some routers that stay in service reach each other only over what is drained.
func (r *report) onlyWay(d *status.Drain, routers ...int) {
	if routers = slices.DeleteFunc(routers, func(router int) bool { return !r.inService(router) }); len(routers) == 0 {
		return
	}
	adjacent := make([][]int, len(r.cfg.Routers))
	for _, l := range r.cfg.Links {
		if a, b := r.Router(l.A), r.Router(l.B); !l.Drain && !l.Down && r.inService(a) && r.inService(b) {
			adjacent[a], adjacent[b] = append(adjacent[a], b), append(adjacent[b], a)
		}
	}
	reached := map[int]bool{routers[0]: true}
	for queue := []int{routers[0]}; len(queue) > 0; queue = queue[1:] {
		for _, next := range adjacent[queue[0]] {
			if !reached[next] {
				reached[next], queue = true, append(queue, next)
			}
		}
	}
	if i := slices.IndexFunc(routers, func(router int) bool { return !reached[router] }); i >= 0 {
		d.Left = append(d.Left, fmt.Sprintf("no other way leads from %s to %s", r.cfg.Routers[routers[0]].Name, r.cfg.Routers[routers[i]].Name))
	}
}
