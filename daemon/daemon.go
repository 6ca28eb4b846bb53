// Package daemon wires mppfd's parts into its loop: it learns routes, plans, steers and reloads.
//
// It works at two speeds. The planner runs on a snapshot once changes have settled. The guard, which
// never waits for the planner, is the only part that announces: it turns the plan into steered routes
// and withdraws each the moment its exit is gone.
package daemon

import (
	"context"
	"fmt"
	"net"
	"net/netip"
	"os"
	"sync"
	"time"

	"github.com/sirupsen/logrus"
	"golang.org/x/sync/errgroup"

	"github.com/mppfd/mppfd/bgp"
	"github.com/mppfd/mppfd/config"
	"github.com/mppfd/mppfd/internal/network/tracker"
	"github.com/mppfd/mppfd/internal/planning"
	"github.com/mppfd/mppfd/internal/planning/billing"
	"github.com/mppfd/mppfd/internal/planning/planner"
	"github.com/mppfd/mppfd/internal/routes/bmp"
	"github.com/mppfd/mppfd/internal/routes/learnt"
	"github.com/mppfd/mppfd/internal/steering/enforce"
	"github.com/mppfd/mppfd/internal/steering/feedback"
	"github.com/mppfd/mppfd/internal/steering/guard"
	"github.com/mppfd/mppfd/internal/steering/inbound"
	"github.com/mppfd/mppfd/internal/steering/lspdir"
	"github.com/mppfd/mppfd/internal/steering/reload"
	"github.com/mppfd/mppfd/internal/steering/standby"
	"github.com/mppfd/mppfd/internal/task"
	"github.com/mppfd/mppfd/internal/traffic/estimates"
	"github.com/mppfd/mppfd/internal/traffic/live"
	"github.com/mppfd/mppfd/internal/view/analysis"
	"github.com/mppfd/mppfd/internal/view/history"
	"github.com/mppfd/mppfd/internal/view/status"
	"github.com/mppfd/mppfd/internal/view/web"
	"github.com/mppfd/mppfd/optimizer"
	"github.com/mppfd/mppfd/systemd"
)

// Options is what Run needs.
type Options struct {
	// Load reads the configuration, at start and at each reload.
	Load func() (*config.Config, error)
	// Reload asks for a reload. It may be nil.
	Reload <-chan os.Signal
	// Log takes the level and format of the configuration. Run never waits for its output, and drops the lines that that does not take.
	Log *logrus.Logger
}

type daemon struct {
	Options
	started     time.Time
	logQueue    *task.LogQueue
	alerts      *task.Alerts
	health      task.Health
	triggers    *planner.Triggers
	routes      *learnt.State
	network     *tracker.Tracker
	estimates   *estimates.File
	traffic     *live.Traffic
	guard       *guard.Guard
	enforcer    *enforce.Enforcer
	standby     *standby.Standby
	history     history.History
	present     *history.Present
	policies    reload.Policies
	speaker     *bgp.Speaker
	suspensions feedback.Suspensions
	ports       feedback.Ports
	routers     feedback.Routers
	accountant  *billing.Accountant
	inbound     *inbound.Controller
	// station is nil without bmp.listen.
	station *bmp.Station

	mu         sync.Mutex
	lastReload status.Reload
}

// Run is the daemon. When ctx ends it hands every prefix back to plain BGP, closes its sessions and returns nil.
func Run(ctx context.Context, options Options) error {
	d := &daemon{Options: options, started: time.Now(), alerts: task.NewAlerts(options.Log), triggers: planner.NewTriggers()}
	defer d.queueLog()()
	cfg, err := d.load()
	if err != nil {
		return err
	}
	configureLog(d.Log, cfg.Log)
	d.policies.Read(cfg)
	var socket net.Listener
	if cfg.HTTP.IsValid() {
		if socket, err = net.Listen("tcp", cfg.HTTP.String()); err != nil {
			return fmt.Errorf("http: %w", err)
		}
		defer socket.Close()
	}

	d.guard = guard.New(d.Log, d.health.Watch("the guard"))
	d.network = tracker.New(cfg, d.alerts, d.networkChanged)
	d.suspensions.Changed, d.routers.Suspensions = d.suspensionChanged, &d.suspensions
	d.ports.Suspensions, d.ports.Replan = &d.suspensions, d.triggers.ReplanNow
	d.ports.Doubted = func() bool { return len(d.routers.Deviations()) > 0 }
	d.routes = learnt.New(d.network.Config(), d.Log, d.guard, d.triggers)
	d.accountant = billing.NewAccountant(d, d.alerts, d.triggers.Replan)
	d.inbound = d.newInbound()
	d.ports.Settling = d.inbound.Settling
	d.estimates = estimates.New(d.Log, d.alerts, d.triggers.Replan)
	_ = d.estimates.Reload(cfg) // it is reported, and must not keep mppfd's own sessions down
	if d.speaker, err = bgp.Start(cfg, d.Log, listener{d.routes, &d.network.Feeds}); err != nil {
		return err
	}
	defer d.stop()
	speakerDeadline, tableDeadline, loop := d.health.Watch("the BGP speaker"), d.health.Watch("the table of routes"), d.newPlanner(cfg)
	d.present = &history.Present{
		Log: d.Log, Guard: d.guard, Events: d.triggers.Events, Pose: loop.Pose, Findings: d.ports.Findings,
		Analysis: func() *analysis.Analysis { return d.history.Analysis(d.enforcer.Current) },
	}
	watcher := &history.Watcher{
		History: &d.history, Log: d.Log, Present: d.present, Current: d.enforcer.Current, List: d.listSessions, Role: d.role, Idle: d.idle,
	}
	if cfg.BMP.Listen.IsValid() {
		if d.station, err = bmp.Listen(cfg, d.Log, d.routes); err != nil {
			return err
		}
	}
	if err := d.traffic.Listen(); err != nil {
		return err
	}

	d.inbound.Start()

	// The planner stops first. The rest must go on guarding while the prefixes are handed back.
	rest, stopRest := context.WithCancel(context.WithoutCancel(ctx))
	defer stopRest()
	tasks, ctx := errgroup.WithContext(ctx)
	if socket != nil {
		tasks.Go(func() error { return web.Serve(rest, socket, d) })
	}
	for _, run := range []func(context.Context){
		func(ctx context.Context) { d.guard.Run(ctx, d.routes, d.speaker) },
		func(ctx context.Context) { systemd.Watchdog(ctx, d.Healthy) },
		func(ctx context.Context) { d.estimates.Follow(ctx, d.Written) },
		func(ctx context.Context) { d.pingSpeaker(ctx, speakerDeadline) },
		func(ctx context.Context) { d.pingTable(ctx, tableDeadline) },
		func(ctx context.Context) { d.history.Advise(ctx, d.Log, d.enforcer.Current) },
		d.routes.Run, d.routes.Sweep, d.standby.Run, d.runStation, d.traffic.Run, d.watchLog, watcher.Run, watcher.RecordLoads,
		d.network.Run, d.checkPorts, d.checkRouters, d.accountant.Run, d.followSamples, d.inbound.Run,
	} {
		tasks.Go(func() error { run(rest); return nil })
	}
	tasks.Go(func() error { d.reloadOnRequest(ctx); return nil })
	tasks.Go(func() error {
		defer stopRest()
		loop.Run(ctx)
		d.release(rest)
		return nil
	})
	d.Log.WithFields(logrus.Fields{"mode": cfg.Mode, "listen": cfg.BGP.Listen.String()}).Info("started")
	systemd.Ready("waiting for routes")
	return tasks.Wait()
}

// release makes before a stop breaks.
func (d *daemon) release(ctx context.Context) {
	const patience = 20 * time.Second // for the most prefixes that are steered by default
	systemd.Stopping()
	ctx, cancel := context.WithTimeout(ctx, 2*d.routes.Config().Steering.HandBack+patience)
	defer cancel()
	d.guard.Release(ctx)
}

// newPlanner makes the planner's loop with all that only it drives.
func (d *daemon) newPlanner(cfg *config.Config) *planner.Planner {
	deadline := d.health.Watch("the planner")
	d.traffic = &live.Traffic{
		Routes: d.routes, Estimates: d, Steering: d, Replan: d.triggers.Replan, Alerts: d.alerts, Log: d.Log, Counters: d.network.Counters.TakeSFlow,
	}
	d.enforcer = &enforce.Enforcer{
		Guard: d.guard, Speaker: d.speaker, Dir: lspdir.New(), Alerts: d.alerts, Deadline: deadline, Mode: d.mode, Changed: d.planChanged,
	}
	d.standby = &standby.Standby{Routes: d.routes, Enforcer: d.enforcer, Planner: d.triggers, Alerts: d.alerts, AdoptSteps: d.inbound.Adopt}
	if primary := (status.Client{Address: cfg.Standby.Primary}); primary.Address.IsValid() {
		d.standby.Ask = func(ctx context.Context, etag string) (*standby.Mirror, string, error) {
			return status.GetChanged[standby.Mirror](ctx, primary, fmt.Sprint("/api/v1/mirror?version=", standby.Version), etag)
		}
	}
	return &planner.Planner{
		Routes: d.routes, Traffic: d.traffic, Feedback: d, Enforcer: d.enforcer, Standby: d.standby, Triggers: d.triggers, Alerts: d.alerts, Deadline: deadline,
	}
}

// Written is part of billing.Daemon.
func (d *daemon) Written() *config.Config { return d.routes.Config().AsWritten() }

func (d *daemon) mode() config.Mode { return d.routes.Snapshot().Mode }

func (d *daemon) planChanged(last, next *planning.Planned, cause string) {
	d.history.Record(d.Log, last, next, cause)
	d.accountant.Wake()
	systemd.Status(fmt.Sprintf("%s: %d prefixes planned", d.mode(), next.Plan.SteeredPrefixes()))
}

// Recommended is part of live.Steering.
func (d *daemon) Recommended(neighbor string, prefix netip.Prefix) string {
	return d.guard.Recommended(d.routes.Snapshot(), neighbor, prefix)
}

// Plan is part of live.Steering.
func (d *daemon) Plan() *optimizer.Plan {
	if current := d.enforcer.Current(); current != nil {
		return current.Plan
	}
	return nil
}

// runStation takes routes by BMP, and reports the feeds that cannot be steered on.
func (d *daemon) runStation(ctx context.Context) {
	if d.station == nil {
		return
	}
	var serving sync.WaitGroup
	defer serving.Wait()
	serving.Go(func() { d.station.Run(ctx) })
	d.alerts.Poll(ctx, func(faults map[string]error) {
		for _, r := range d.station.Status().Routers {
			faults["the BMP feed of router "+r.Name] = r.Fault()
		}
	})
}

func (d *daemon) load() (_ *config.Config, err error) {
	defer task.Recover(&err, "the reader of the configuration")
	cfg, err := d.Load()
	if err != nil {
		return nil, err
	}
	for _, note := range cfg.Notes() {
		d.Log.WithField("note", note).Info("read the configuration")
	}
	for _, warning := range cfg.Warnings() {
		d.Log.WithField("warning", warning).Warn("the configuration may not be as meant")
	}
	return cfg, cfg.Runnable()
}

// stop withdraws before it closes, so that mppfd's plain routes, if any, bridge the gap.
func (d *daemon) stop() {
	const patience = 5 * time.Second
	ctx, cancel := context.WithTimeout(context.Background(), patience)
	defer cancel()
	d.speaker.Steer(nil)
	if err := d.speaker.Flush(ctx); err != nil {
		d.Log.WithError(err).Warn("closing the sessions before all steered routes are withdrawn")
	}
	d.speaker.Stop()
	d.Log.Info("stopped")
}
