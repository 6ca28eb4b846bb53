package learnt

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/mppfd/mppfd/config"
	"github.com/mppfd/mppfd/internal/routes/rib"
	"github.com/mppfd/mppfd/internal/steering/fingerprint"
	"github.com/mppfd/mppfd/internal/steering/tag"
)

// PolicyState says whether a router runs the policy that the configuration asks for.
type PolicyState string

// The states. A policy is unknown if it has no fingerprint, or the router has no route to show that on.
const (
	CurrentPolicy PolicyState = "current"
	StalePolicy   PolicyState = "stale"
	UnknownPolicy PolicyState = "unknown"
)

// Shown is what routes tell of their router's policy. The zero value is nothing.
type Shown struct {
	Sum uint32
	// OtherRange marks a policy for other large communities than ours.
	OtherRange bool
}

// Policies is the verdict on all routers. It does not change.
type Policies struct {
	Shown map[string]Shown
	// Wanted holds the fingerprints that the configuration asks for.
	Wanted map[string]uint32
	// Misread holds the ids that a stale policy may take for another session's or edge's, or lack.
	Misread map[uint32]bool
	// NoEntrances holds the neighbors that have such a session, and NoColors the routers that may have other colours.
	NoEntrances, NoColors map[string]bool
	// Steps holds the ids of the sessions whose router is known to carry out their inbound steps.
	Steps map[uint32]bool
}

// State compares what a router shows with what is wanted.
func (p *Policies) State(router string) PolicyState {
	switch p.Shown[router] {
	case Shown{}:
		return UnknownPolicy
	case Shown{Sum: p.Wanted[router]}:
		return CurrentPolicy
	}
	return StalePolicy
}

func (p *Policies) heldBack() (list []string) {
	const most = 10
	for _, held := range []struct {
		format string
		names  map[string]bool
	}{
		{"while a policy is stale, no entrance is recommended to %s", p.NoEntrances},
		{"while its policy is stale, no route is bound to the LSPs of %s", p.NoColors},
	} {
		names := slices.Sorted(maps.Keys(held.names))
		if len(names) > most {
			names = append(names[:most], fmt.Sprint(len(names)-most, " more"))
		}
		if len(names) > 0 {
			list = append(list, fmt.Sprintf(held.format, strings.Join(names, ", ")))
		}
	}
	return list
}

// policyRecord follows the policies that are wanted and those that are shown.
type policyRecord struct {
	wanted map[string]*fingerprint.Inputs
	sums   map[string]uint32 // of wanted; verdicts share it
	shown  map[string]Shown
	// earlier holds each router's last few policies, so that little need be held back for one of those.
	earlier map[string][]*fingerprint.Inputs
	// verdict is nil after a change.
	verdict *Policies
}

func (r *policyRecord) configure(wanted map[string]*fingerprint.Inputs) {
	const kept = 8
	earlier, sums := map[string][]*fingerprint.Inputs{}, map[string]uint32{}
	for name, in := range wanted {
		sums[name] = in.Sum()
	}
	for name, was := range r.wanted {
		if in := wanted[name]; in != nil && in.Mppfd != nil {
			if earlier[name] = r.earlier[name]; sums[name] != r.sums[name] {
				earlier[name] = append(earlier[name][max(0, len(earlier[name])-kept+1):], was)
			}
		}
	}
	r.wanted, r.sums, r.earlier, r.verdict = wanted, sums, earlier, nil
}

func (r *policyRecord) show(router string, shown Shown) (changed bool) {
	if changed = r.shown[router] != shown; changed {
		r.shown = maps.Collect(maps.All(r.shown)) // snapshots share the old one
		r.shown[router], r.verdict = shown, nil
	}
	return changed
}

// loaded returns the policy that a router shows, or nil if that is not known.
func (r *policyRecord) loaded(router string) *fingerprint.Inputs {
	if r.shown[router].Sum == r.sums[router] {
		return r.wanted[router]
	}
	if i := slices.IndexFunc(r.earlier[router], func(in *fingerprint.Inputs) bool { return in.Sum() == r.shown[router].Sum }); i >= 0 {
		return r.earlier[router][i]
	}
	return nil
}

func (r *policyRecord) judge(cfg *config.Config) *Policies {
	if r.verdict != nil {
		return r.verdict
	}
	p := &Policies{Shown: r.shown, Wanted: r.sums, Misread: map[uint32]bool{}, NoEntrances: map[string]bool{}, NoColors: map[string]bool{}}
	p.Steps = map[uint32]bool{}
	for name, wanted := range r.wanted {
		loaded := r.loaded(name)
		if loaded != nil {
			for _, id := range wanted.StepsIn(loaded) {
				p.Steps[id] = true
			}
		}
		if p.State(name) != StalePolicy {
			continue
		}
		for _, id := range wanted.Misread(loaded) {
			p.Misread[id] = true
		}
		// A colour that the router lacks does no harm. One that it has under another number does.
		if wanted.Colors > 0 && (loaded == nil || loaded.Colors > 0 && loaded.FirstColor != wanted.FirstColor) {
			p.NoColors[name] = true
		}
	}
	for n, s := range cfg.Sessions() {
		if p.Misread[s.ID] {
			p.NoEntrances[n.Name] = true
		}
	}
	r.verdict = p
	return p
}

// showsPolicy is true of a router's session to mppfd. What it sends by BMP has not passed the policy for that.
func showsPolicy(source *rib.Source) bool {
	return source.Kind == rib.FromRouter && !source.Peer.IsValid()
}

func shownBy(attrs *rib.Attrs, ours tag.Range) (shown Shown) {
	for t := range attrs.Tags() {
		if t == ours.Fingerprint(t.Value) {
			return Shown{Sum: t.Value}
		}
		shown.OtherRange = shown.OtherRange || t.Value == ours.Marker().Value && t != ours.Marker()
	}
	return shown
}

// fingerprints counts a router's routes by what they show. Reflected ones do not count, since routers leave those unchanged.
type fingerprints struct {
	counts map[Shown]int
	total  int
}

func (f *fingerprints) add(shown Shown, n int) {
	const most = 16 // a neighbor whose session is not configured can forge any number
	if f.total += n; f.counts == nil {
		f.counts = map[Shown]int{}
	}
	if count := f.counts[shown] + n; count <= 0 {
		delete(f.counts, shown)
	} else if count > n || len(f.counts) < most {
		f.counts[shown] = count
	}
}

// agreed returns what most routes show. Any AS can attach another range's marker, so that takes them all.
func (f *fingerprints) agreed() (_ Shown, found bool) {
	for shown, count := range f.counts {
		if 2*count > f.total {
			if shown.OtherRange && count < f.total {
				return Shown{}, true
			}
			return shown, true
		}
	}
	return Shown{}, false
}

// notePolicy reports whether a router shows another policy than before.
func (st *State) notePolicy(source *rib.Source, f *feed) bool {
	shown, found := f.fingerprints.agreed()
	return found && f.arrived && st.policies.show(source.Router, shown)
}

func (st *State) checkPolicies() {
	for source, f := range st.feeds {
		if st.notePolicy(source, f) {
			st.publish("router " + source.Router + " has another policy")
			st.log.WithField("router", source.Router).WithField("policy", st.Snapshot().Policies.State(source.Router)).Info("a router's policy changed")
		}
	}
}
