package steps_test

import (
	"encoding/json"
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/mppfd/mppfd/config"
	"github.com/mppfd/mppfd/internal/planning/steps"
)

// pair is two providers with ports of 100M. All listed traffic comes by north, but for what its steps move to south.
type pair struct {
	*testing.T
	steps.Decider
	now      time.Time
	settings config.Inbound
	sent     []sent
	// south is its other traffic.
	south float64
	// edit, if set, changes each observation.
	edit   func(*steps.Observation)
	report *steps.Report
	// changes has each as prefix:step.
	changes []string
	log     strings.Builder
}

type sent struct {
	rate float64
	// moves is the share that has left at each step.
	moves [4]float64
	step  int
}

var all = [4]float64{0, 1, 1, 1}

func newPair(t *testing.T, south float64, list ...sent) *pair {
	return &pair{T: t, now: epoch, south: south, sent: list, settings: config.Inbound{Settle: 5 * time.Minute, MaxSteps: 6, StepBackAfter: 26 * time.Hour}}
}

func (p *pair) observe() *steps.Observation {
	o := &steps.Observation{Now: p.now, Settings: &p.settings, Acts: true, MEDPatience: time.Hour, Flows: []steps.Flow{{Neighbor: "south", Edge: "south", Rate: p.south * 1e6}}}
	for _, name := range names[:2] {
		o.Edges = append(o.Edges, steps.Edge{Name: name, Capacity: 100e6, Limit: 90e6, Itemized: true, Since: p.now.Add(-time.Minute)})
	}
	for k, s := range p.sent {
		prefix := netip.PrefixFrom(netip.AddrFrom4([4]byte{198, 18, byte(k), 0}), 24)
		o.Prefixes = append(o.Prefixes, steps.Prefix{Prefix: prefix, Offers: []steps.Offer{
			{Neighbor: "north", Actions: actions, Edges: []string{"north"}, Open: []string{"north"}, Announced: s.step}, {Neighbor: "south", Open: []string{"south"}},
		}})
		o.Flows = append(o.Flows,
			steps.Flow{Prefix: prefix, Neighbor: "north", Edge: "north", Rate: s.rate * (1 - s.moves[s.step]) * 1e6},
			steps.Flow{Prefix: prefix, Neighbor: "south", Edge: "south", Rate: s.rate * s.moves[s.step] * 1e6})
	}
	if p.edit != nil {
		p.edit(o)
	}
	return o
}

// run lets time pass, and checks the changes made meanwhile.
func (p *pair) run(span time.Duration, want string) {
	p.Helper()
	p.changes = nil
	for end := p.now.Add(span); p.now.Before(end); p.now = p.now.Add(time.Minute) {
		p.report = p.Decide(p.observe())
		for _, e := range p.report.Events {
			fmt.Fprintln(&p.log, e.Mark, e.Text)
		}
		wanted := make([]int, len(p.sent))
		for _, s := range p.report.Steps {
			wanted[s.Prefix.Addr().As4()[2]] = s.Step
		}
		for k, step := range wanted {
			if p.sent[k].step != step {
				p.sent[k].step, p.changes = step, append(p.changes, fmt.Sprint(k, ":", step))
			}
		}
	}
	if got := strings.Join(p.changes, " "); got != want {
		p.Fatalf("the changes are %q, want %q:\n%s%v", got, want, &p.log, p.report.Overloads)
	}
}

func (p *pair) says(want string) {
	p.Helper()
	if got := fmt.Sprint(&p.log, p.report.Overloads); !strings.Contains(got, want) {
		p.Errorf("want %q in:\n%s", want, got)
	}
}

func TestTheLightestPrefixThatIsEnoughGoes(t *testing.T) {
	p := newPair(t, 30, sent{rate: 62, moves: all}, sent{rate: 45, moves: all}, sent{rate: 3, moves: all})
	p.run(day, "1:1")
	if s := p.report.Steps[0]; s.State != steps.Kept || *s.Moved != 45e6 || !slices.Equal(s.To, []string{"south"}) || !strings.Contains(s.Reason, "110M") {
		t.Errorf("got %+v", s)
	}
}

func TestWhatMovedNothingIsNotTriedOnTheNextPrefix(t *testing.T) {
	p := newPair(t, 10, slices.Repeat([]sent{{rate: 17.5, moves: [4]float64{3: 1}}}, 8)...)
	p.run(day, "0:1 0:2 0:3 1:3 2:3")
}

func TestOnePrefixThatDoesNotMoveIsNotTakenForAll(t *testing.T) {
	p := newPair(t, 10, sent{rate: 60}, sent{rate: 30, moves: all}, sent{rate: 20})
	p.run(day, "0:1 0:2 0:3 0:0 1:3")
}

func TestHopelessStepsAreGivenUp(t *testing.T) {
	p := newPair(t, 10, slices.Repeat([]sent{{rate: 10}}, 12)...)
	p.run(3*day, "0:1 0:2 0:3 0:0 1:3 1:0 2:3 2:0 3:3 3:0")
	p.says("no inbound step can help: the steps that are left move too little")
}

func TestAStepThatDoesHarmIsUndoneAndWaits(t *testing.T) {
	for harm, edit := range map[string]func(*steps.Observation){
		"it took edge south (in) to 110M":  func(o *steps.Observation) { o.Flows[2].Rate *= 2 },
		"its traffic came in nowhere else": func(o *steps.Observation) { o.Flows[2].Rate = 0 },
		"it overloaded link a-b": func(o *steps.Observation) {
			if o.Strained = []string{"link c-d"}; o.Prefixes[0].Offers[0].Announced > 0 {
				o.Strained = append(o.Strained, "link a-b")
			}
		},
	} {
		p := newPair(t, 30, sent{rate: 40, moves: all}, sent{rate: 70, moves: all})
		p.edit = edit
		p.run(day, "0:1 0:0")
		p.says("step 1 is undone, since " + harm)
	}
}

func TestAStepIsLiftedWhenItsTrafficNoLongerFits(t *testing.T) {
	p := newPair(t, 30, sent{rate: 40, moves: all}, sent{rate: 70, moves: all})
	p.run(time.Hour, "0:1")
	for range 3 { // the two ports peak in turn
		p.south, p.sent[1].rate = 70, 30
		p.run(day/2, map[int]string{1: "0:0"}[p.sent[0].step])
		p.south, p.sent[1].rate = 30, 70
		p.run(day/2, "")
	}
}

func TestWhyNoStepIsTaken(t *testing.T) {
	for why, edit := range map[string]func(*steps.Observation){
		"no step is taken on estimates":                func(o *steps.Observation) { o.Edges[0].Itemized = false },
		"neighbor north has no inbound_steps":          func(o *steps.Observation) { o.Prefixes[0].Offers[0].Actions = nil },
		"no other provider would get the prefix plain": func(o *steps.Observation) { o.Prefixes[0].Offers[1].Open = nil },
		"one prefix, 198.18.0.0/24, carries all":       func(o *steps.Observation) { o.Flows[1].Rate, o.Flows[3].Rate = 140e6, 0 },
		"none of its traffic is for one of inbound":    func(o *steps.Observation) { o.Flows[1].Prefix = netip.Prefix{} },
		"the other providers have no room":             func(o *steps.Observation) { o.Flows[0].Rate = 80e6 },
		"inbound.max_steps":                            func(o *steps.Observation) { o.Settings.MaxSteps = 0 },
		"the plan's MEDs should mend it":               func(o *steps.Observation) { o.Edges[0].Mendable = true },
		"the mode is observe":                          func(o *steps.Observation) { o.Acts = false },
	} {
		p := newPair(t, 30, sent{rate: 40, moves: all}, sent{rate: 70, moves: all})
		p.edit = func(o *steps.Observation) { o.Prefixes, o.Flows[3].Prefix = o.Prefixes[:1], netip.Prefix{}; edit(o) }
		p.run(50*time.Minute, "")
		if p.says(why); (p.report.WouldTry != nil) != (strings.Contains(why, "observe") || strings.Contains(why, "max_steps")) {
			t.Errorf("%s: it would try %+v", why, p.report.WouldTry)
		}
	}
}

func TestAStepThatCannotBeMeasuredIsUndone(t *testing.T) {
	p := newPair(t, 30, sent{rate: 40, moves: all}, sent{rate: 70, moves: all})
	p.run(3*time.Minute, "0:1")
	began := p.now.Add(-3 * time.Minute)
	p.edit = func(o *steps.Observation) { o.Edges[0].Since = began }
	if p.run(time.Hour, ""); p.report.Steps[0].State != steps.Trying {
		t.Errorf("it was judged by a measurement from before it: %+v", p.report.Steps)
	}
	p.edit = func(o *steps.Observation) { o.Edges[0].Itemized = false }
	p.run(day, "0:0")
}

func TestSteppingBackWaitsLongerEachTime(t *testing.T) {
	p := newPair(t, 30, sent{rate: 40, moves: all}, sent{rate: 70, moves: all})
	for _, wait := range []time.Duration{26 * time.Hour, 52 * time.Hour} {
		p.sent[1].rate = 70
		p.run(2*day, "0:1")
		p.sent[1].rate = 30
		p.run(wait-time.Hour, "")
		p.run(2*time.Hour, "0:0")
	}
}

func TestAContractsLevelIsALimitThatYieldsToPorts(t *testing.T) {
	p := newPair(t, 10, sent{rate: 30, moves: all}, sent{rate: 40, moves: all})
	levels := [2]float64{50e6, 45e6}
	p.edit = func(o *steps.Observation) {
		o.Contracts = []steps.Contract{{Name: "n", Edges: []string{"north"}, Level: levels[0]}, {Name: "s", Edges: []string{"south"}, Level: levels[1]}}
	}
	p.run(time.Hour, "0:1")
	p.says("contract n (in) carries 70M, over its limit of 50M")
	levels = [2]float64{80e6, 20e6}
	p.run(time.Hour, "0:0")
	p.sent[0].rate, p.sent[1].rate = 30, 85 // the step that was lifted for the bill is the only one that fits
	p.run(day, "0:1")
}

func TestCountersAloneWillDo(t *testing.T) {
	p := newPair(t, 10, slices.Repeat([]sent{{rate: 17.5, moves: all}}, 8)...)
	p.edit = func(o *steps.Observation) {
		loads := steps.Rates{}
		for _, f := range o.Flows {
			loads[f.Edge] += f.Rate
		}
		for i := range o.Edges {
			o.Edges[i].Itemized, o.Edges[i].Counted = false, new(min(100e6, loads[o.Edges[i].Name]))
		}
		o.Flows = nil
	}
	p.run(day, "0:1 1:1 2:1")
}

func TestAStandbyGoesOnFromATrial(t *testing.T) {
	p := newPair(t, 30, sent{rate: 40, moves: [4]float64{2: 1}}, sent{rate: 70, moves: all})
	p.run(4*time.Minute, "0:1")
	text, err := json.Marshal(p.Memory())
	var memory steps.Memory
	if err != nil || json.Unmarshal(text, &memory) != nil {
		t.Fatal(err, string(text))
	}
	p.Adopt(&memory)
	if p.run(day, "0:2"); p.report.Changes != 2 || *p.report.Steps[0].Moved != 40e6 {
		t.Errorf("got %+v", p.report)
	}
}

func TestADrainComesBeforeAPin(t *testing.T) {
	p := newPair(t, 30, sent{rate: 40})
	o := p.observe()
	north, south := &o.Prefixes[0].Offers[0], &o.Prefixes[0].Offers[1]
	north.Fixed, north.FixedStep = steps.Pinned, 1
	south.Actions, south.Edges, south.Open, south.Fixed, south.FixedStep = actions, south.Open, nil, steps.Drain, 3
	if list := p.Decide(o).Steps; len(list) != 2 || list[0].State != steps.Drain || list[0].Obstacle != "" || !strings.Contains(list[1].Obstacle, "plain") {
		t.Errorf("got %+v", list)
	}
}

// BenchmarkDecide is the longest look: an overload, with a day's samples and every prefix to choose from.
func BenchmarkDecide(b *testing.B) {
	p := newPair(nil, 10, slices.Repeat([]sent{{rate: 0.5}}, 250)...)
	p.settings.MaxSteps = 0
	for ; p.now.Sub(epoch) < day; p.now = p.now.Add(30 * time.Minute) {
		p.Decide(p.observe())
	}
	for o := p.observe(); b.Loop(); {
		p.Decide(o)
	}
}

func TestChangesThatAreNotItsOwnAreToldOfOnce(t *testing.T) {
	p := newPair(t, 30, sent{rate: 40, moves: all}, sent{rate: 70, moves: all})
	p.run(time.Hour, "0:1")
	p.edit = func(o *steps.Observation) { o.Prefixes[0].Offers[0].Announced, o.Prefixes[0].Offers[1].Open = 0, nil }
	p.run(time.Hour, "")
	p.edit = nil
	p.run(time.Hour, "")
	p.edit = func(o *steps.Observation) {
		o.Prefixes[0].Offers[0].Fixed, o.Prefixes[0].Offers[0].FixedStep = steps.Pinned, 3
	}
	p.run(time.Hour, "0:3")
	p.edit, p.sent[1].rate = nil, 10
	p.run(time.Hour, "0:0")
	_, got, _ := strings.Cut(strings.ReplaceAll(p.log.String(), "198.18.0.0/24 goes ", ""), "\n")
	if want := `to north with step 1 (prepend 1) it moved 40M to south
plain to north no other provider would get the prefix plain
to north with step 1 (prepend 1) it can be announced again
to north with step 3 (community 64497:80) it is pinned
to north with step 3 (community 64497:80) it moved nothing
plain to north no pin or drain asks for a step any longer
`; got != want {
		t.Errorf("got:\n%s\nwant:\n%s", got, want)
	}
}

func TestAKeptStepOutlastsADrain(t *testing.T) {
	p := newPair(t, 30, sent{rate: 40, moves: all}, sent{rate: 70, moves: all})
	p.run(time.Hour, "0:1")
	p.edit = func(o *steps.Observation) {
		o.Prefixes[0].Offers[0].Fixed, o.Prefixes[0].Offers[0].FixedStep = steps.Drain, 3
	}
	p.run(2*day, "0:3")
	p.edit = nil
	p.run(time.Hour, "0:1")
}

func TestAFileThatShowsAStepIsNotMovedAgainAfterARestart(t *testing.T) {
	p := newPair(t, 30, sent{rate: 40, moves: all}, sent{rate: 70, moves: all})
	p.edit = func(o *steps.Observation) { o.EstimatedAt = o.Edges[0].Since }
	if p.run(8*time.Minute, "0:1"); len(p.report.Events) == 0 || p.report.Steps[0].State != steps.Kept {
		t.Fatalf("want the step to have been kept just now: %+v", p.report)
	}
	if err := p.Resume(p.Memory(), true); err != nil {
		t.Fatal(err)
	}
	p.edit = func(o *steps.Observation) { o.Edges[0].Itemized, o.Edges[1].Itemized = false, false }
	if p.run(time.Hour, ""); len(p.report.Overloads) > 0 {
		t.Errorf("got %v", p.report.Overloads)
	}
}
