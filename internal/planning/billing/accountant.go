package billing

import (
	"cmp"
	"context"
	"errors"
	"math"
	"reflect"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/mppfd/mppfd/config"
	"github.com/mppfd/mppfd/internal/input/stored"
	"github.com/mppfd/mppfd/internal/task"
	"github.com/mppfd/mppfd/optimizer"
)

// look is how often the loads are read. The looks are at whole multiples of it, so that a restart does not shift them.
const look = 10 * time.Second

const notStored = "the samples of the contracts are not stored"

// Daemon is what an Accountant reads.
type Daemon interface {
	// Written returns the configuration in force.
	Written() *config.Config
	// Observation is nil while the loads are not known.
	Observation() *Observation
	// Steers reports whether plans are put into force.
	Steers() bool
}

// Standing is the outcome of the latest slot. It does not change.
type Standing struct {
	Levels     []optimizer.Level `json:"levels"`
	Statements []Statement       `json:"statements"`
	// StepLevels are those for inbound steps, if inbound.for_bills is set.
	StepLevels []optimizer.Level `json:"step_levels,omitempty"`
}

// Accountant takes the samples while the daemon runs, stores them, and gives plans their levels.
type Accountant struct {
	daemon   Daemon
	alerts   *task.Alerts
	replan   func(cause string)
	wake     task.Signal
	standing atomic.Pointer[Standing]

	// mu guards what a standby is sent, and what it copies.
	mu     sync.Mutex
	ledger Ledger
	meter  Meter
	// unsaved says that the ledger has samples which the file lacks.
	unsaved bool

	// path is the file that has been loaded.
	path     string
	strategy Strategy
	forSteps Strategy
	reviewed review
	// biases has by how much each contract's counters have lately exceeded what was expected.
	biases map[string][2]float64
}

// review is what a Standing is for.
type review struct {
	slot   Slot
	cfg    *config.Config
	steers bool
}

// NewAccountant returns one that has no samples until it runs.
func NewAccountant(daemon Daemon, alerts *task.Alerts, replan func(cause string)) *Accountant {
	return &Accountant{daemon: daemon, alerts: alerts, replan: replan, wake: task.NewSignal(), ledger: Ledger{}, biases: map[string][2]float64{}, forSteps: Strategy{BySteps: true}}
}

// Standing never returns nil.
func (a *Accountant) Standing() *Standing { return cmp.Or(a.standing.Load(), new(Standing)) }

// Wake says that there is a new plan, which may be the first, or for a new configuration.
func (a *Accountant) Wake() { a.wake.Send() }

// Run works until ctx ends.
func (a *Accountant) Run(ctx context.Context) {
	last := time.Now().Round(0) // a sample belongs to the wall clock
	a.step(last, 0)
	for {
		select {
		case <-ctx.Done():
			a.closeSlot(SlotAt(last))
			return
		case <-a.wake:
			if cfg := a.daemon.Written(); a.reviewed.cfg == nil || a.reviewed.cfg.AsWritten() != cfg || a.reviewed.steers != a.daemon.Steers() {
				a.step(last, 0)
			}
		case <-time.After(time.Until(time.Now().Truncate(look).Add(look))):
			now := time.Now().Truncate(look)
			if SlotAt(now.Add(-1)) != SlotAt(last) { // the clock has jumped, or the machine has slept
				a.closeSlot(SlotAt(last))
			}
			a.step(now, min(now.Sub(last), look))
			last = now
		}
	}
}

// step counts the present loads for the time that has just passed.
func (a *Accountant) step(now time.Time, passed time.Duration) {
	var err error
	defer func() { a.alerts.Set("the contracts are not counted", err) }()
	defer task.Recover(&err, "the count")
	if len(a.daemon.Written().Billing) == 0 {
		a.reviewed = review{}
		a.alerts.Set(notStored, nil)
		a.publish(new(Standing))
		return
	}
	a.open()
	o, slot := a.daemon.Observation(), SlotAt(now)
	if o != nil && passed > 0 {
		a.count(o, SlotAt(now.Add(-1)), passed)
	}
	if passed > 0 && slot != SlotAt(now.Add(-1)) {
		a.closeSlot(slot)
	}
	if o != nil {
		err = a.review(o, review{slot, o.Config, a.daemon.Steers()})
	}
	a.store()
}

func (a *Accountant) count(o *Observation, slot Slot, passed time.Duration) {
	const weight = 0.1
	a.mu.Lock()
	defer a.mu.Unlock()
	for i := range o.Config.Billing {
		c := &o.Config.Billing[i]
		s, bias := o.sample(c, slot)
		a.meter.Add(c.Name, s, passed)
		was := a.biases[c.Name]
		a.biases[c.Name] = [2]float64{was[In] + weight*(float64(bias[In])-was[In]), was[Out] + weight*(float64(bias[Out])-was[Out])}
	}
}

func (a *Accountant) closeSlot(now Slot) {
	a.mu.Lock()
	a.unsaved = a.meter.Close(a.ledger) || a.unsaved
	a.ledger.Forget(now, a.daemon.Written().Billing)
	a.mu.Unlock()
	a.store()
}

func (a *Accountant) review(o *Observation, next review) error {
	if next == a.reviewed {
		return nil
	}
	a.mu.Lock()
	defer a.mu.Unlock()
	books := Books{Config: o.Config, Ledger: a.ledger, Now: next.slot, Observing: !next.steers}
	levels, err := a.strategy.Levels(books, func() *optimizer.Problem { return o.Problem })
	if err != nil {
		return err
	}
	standing := new(Standing)
	if len(o.Config.Billing) > 0 {
		standing = &Standing{Levels: a.unbiased(o.Config, levels), Statements: a.strategy.Statements(books)}
	}
	if o.Config.Inbound.ForBills {
		if standing.StepLevels, err = a.forSteps.Levels(books, func() *optimizer.Problem { return o.Problem }); err != nil {
			return err
		}
	}
	for i := range standing.Statements {
		s, _ := o.sample(&o.Config.Billing[i], next.slot)
		standing.Statements[i].Source = s.Source
	}
	a.reviewed = next
	a.publish(standing)
	return nil
}

// unbiased makes up for the small differences between counters and plans that the correction of the traffic lets pass.
func (a *Accountant) unbiased(cfg *config.Config, levels []optimizer.Level) []optimizer.Level {
	for i := 0; i < len(levels) && !cfg.Ports.NoFeedback; i++ {
		l := &levels[i]
		bias, most := a.biases[l.Contract][In], cfg.Checks.Tolerance*float64(l.Rate)
		if l.Out {
			bias = a.biases[l.Contract][Out]
		}
		l.Rate -= int64(math.Round(min(max(bias, -most), most)))
	}
	return levels
}

func (a *Accountant) publish(next *Standing) {
	if last := cmp.Or(a.standing.Swap(next), new(Standing)); !reflect.DeepEqual(last.Levels, next.Levels) {
		a.replan("the contracts have new levels")
	}
}

// open loads the file once for each name. Until that has worked, nothing is written over it.
func (a *Accountant) open() {
	const damaged = "the stored samples of the contracts were damaged, so they count as gaps"
	path := a.daemon.Written().SamplesFile()
	if path == "" {
		a.path = ""
		a.alerts.Set(notStored, errors.New("a restart would lose them: set savings.file"))
	}
	if path == a.path {
		return
	}
	a.mu.Lock()
	defer a.mu.Unlock()
	a.path, a.unsaved = path, true
	err := load(path, a.ledger)
	if errors.Is(err, stored.ErrDamaged) {
		a.alerts.Set(damaged, err)
		err = nil
	}
	if a.alerts.Set(notStored, err); err != nil {
		a.path = ""
		return
	}
	a.reviewed = review{}
	a.strategy.Reset()
	a.forSteps.Reset()
}

func (a *Accountant) store() {
	a.mu.Lock()
	if !a.unsaved || a.path == "" {
		a.mu.Unlock()
		return
	}
	copied := a.since(math.MinInt64)
	a.unsaved = false
	a.mu.Unlock()
	// A slow disk must not hold up a standby.
	err := save(a.path, copied)
	a.alerts.Set("the samples of the contracts cannot be written", err)
}

func (a *Accountant) since(first Slot) Ledger {
	copied := Ledger{}
	for contract := range a.ledger {
		if samples := a.ledger.Between(contract, first, math.MaxInt64); len(samples) > 0 {
			copied[contract] = slices.Clone(samples)
		}
	}
	return copied
}
