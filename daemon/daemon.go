// Package daemon runs mppfd's loop: it learns routes, plans, steers and reloads.
//
// It works at two speeds. The planner runs on a snapshot once changes have settled. The guard, which
// never waits for the planner, is the only part that announces: it turns the plan into steered routes
// and withdraws each the moment its exit is gone.
package daemon

import (
	"context"
	"fmt"
	"net"
	"os"
	"sync"
	"time"

	"github.com/sirupsen/logrus"
	"golang.org/x/sync/errgroup"

	"github.com/mppfd/mppfd/bgp"
	"github.com/mppfd/mppfd/config"
	"github.com/mppfd/mppfd/internal/routes/bmp"
	"github.com/mppfd/mppfd/internal/view/status"
	"github.com/mppfd/mppfd/internal/view/web"
	"github.com/mppfd/mppfd/systemd"
)

// Options is what Run needs.
type Options struct {
	// Load reads the configuration, at start and at each reload.
	Load func() (*config.Config, error)
	// Reload asks for a reload. It may be nil.
	Reload <-chan os.Signal
	// Log takes the level and format of the configuration.
	Log *logrus.Logger
}

type daemon struct {
	Options
	started time.Time
	alerts  *alerts
	health  *health
	world   *world
	traffic *trafficFile
	guard   *guard
	planner *planner
	speaker *bgp.Speaker
	// station is nil without bmp.listen.
	station *bmp.Station
	// live is nil without traffic.collector.listen.
	live *liveTraffic

	speakerPulse *pulse

	mu         sync.Mutex
	lastReload status.Reload
}

// Run is the daemon. When ctx ends it withdraws every steered route, closes its sessions and returns nil.
func Run(ctx context.Context, options Options) error {
	d := &daemon{Options: options, started: time.Now(), alerts: newAlerts(options.Log), health: new(health)}
	cfg, err := d.load()
	if err != nil {
		return err
	}
	configureLog(d.Log, cfg.Log)
	var listener net.Listener
	if cfg.HTTP.IsValid() {
		if listener, err = net.Listen("tcp", cfg.HTTP.String()); err != nil {
			return fmt.Errorf("http: %w", err)
		}
		defer listener.Close()
	}

	triggers := newTriggers()
	d.guard = newGuard(d.Log, d.health.pulse("the guard"))
	d.world = newWorld(cfg, d.Log, d.guard, triggers)
	d.traffic = &trafficFile{log: d.Log, alerts: d.alerts, triggers: triggers}
	_ = d.traffic.reload(cfg) // it is reported, and must not keep mppfd's own sessions down
	if d.speaker, err = bgp.Start(cfg, d.Log, d.world); err != nil {
		return err
	}
	defer d.stop()
	d.speakerPulse = d.health.pulse("the BGP speaker")
	d.planner = newPlanner(d, triggers)

	if cfg.BMP.Listen.IsValid() {
		if d.station, err = bmp.Listen(cfg, d.Log, d.world); err != nil {
			return err
		}
	}
	if d.live, err = listenForTraffic(d, triggers); err != nil {
		return err
	}

	tasks, ctx := errgroup.WithContext(ctx)
	if listener != nil {
		tasks.Go(func() error { return web.Serve(ctx, listener, d) })
	}
	for _, task := range []func(context.Context){
		func(ctx context.Context) { d.guard.run(ctx, d.world, d.speaker) },
		func(ctx context.Context) { systemd.Watchdog(ctx, d.Healthy) },
		func(ctx context.Context) { d.traffic.follow(ctx, d.world) },
		d.world.run, d.world.sweep, d.planner.run, d.mirrorPrimary, d.runStation, d.live.run, d.pingSpeaker, d.reloadOnRequest,
	} {
		tasks.Go(func() error { task(ctx); return nil })
	}
	d.Log.WithFields(logrus.Fields{"mode": cfg.Mode, "listen": cfg.BGP.Listen.String()}).Info("started")
	systemd.Ready("waiting for routes")
	return tasks.Wait()
}

// survive, when deferred, turns a panic into an error: mppfd's own sessions would go down with the process.
func survive(err *error, what string) {
	if fault := recover(); fault != nil {
		*err = fmt.Errorf("%s panicked: %v", what, fault)
	}
}

func (d *daemon) load() (_ *config.Config, err error) {
	defer survive(&err, "the reader of the configuration")
	cfg, err := d.Load()
	if err != nil {
		return nil, err
	}
	for _, note := range cfg.Notes() {
		d.Log.WithField("note", note).Info("read the configuration")
	}
	return cfg, cfg.Runnable()
}

// stop withdraws before it closes, so that mppfd's plain routes, if any, bridge the gap.
func (d *daemon) stop() {
	const patience, drain = 5 * time.Second, 100 * time.Millisecond
	systemd.Stopping()
	ctx, cancel := context.WithTimeout(context.Background(), patience)
	defer cancel()
	d.speaker.Steer(nil)
	if err := d.speaker.Flush(ctx); err != nil {
		d.Log.WithError(err).Warn("closing the sessions before all steered routes are withdrawn")
	}
	time.Sleep(drain) // GoBGP does not say when its queues to the sessions are empty
	d.speaker.Stop()
	d.Log.Info("stopped")
}

func configureLog(log *logrus.Logger, cfg config.Log) {
	if level, err := logrus.ParseLevel(cfg.Level); err == nil {
		log.SetLevel(level)
	}
	if cfg.Format == "json" {
		log.SetFormatter(&logrus.JSONFormatter{TimestampFormat: time.RFC3339Nano})
	} else {
		log.SetFormatter(&logrus.TextFormatter{FullTimestamp: true, TimestampFormat: "2006-01-02T15:04:05.000Z07:00"})
	}
}

// every calls step at each interval until ctx ends.
func every(ctx context.Context, interval time.Duration, step func()) {
	ticker := time.NewTicker(interval)
	defer ticker.Stop()
	for {
		select {
		case <-ticker.C:
			step()
		case <-ctx.Done():
			return
		}
	}
}

// bell wakes a goroutine. Rings that come while it is busy count as one.
type bell chan struct{}

func newBell() bell { return make(bell, 1) }

func (b bell) ring() {
	select {
	case b <- struct{}{}:
	default:
	}
}
