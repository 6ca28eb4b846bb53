package daemon

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/mppfd/mppfd/internal/steering/reload"
	"github.com/mppfd/mppfd/internal/view/status"
	"github.com/mppfd/mppfd/systemd"
)

func (d *daemon) reloadOnRequest(ctx context.Context) {
	for {
		select {
		case <-ctx.Done():
			return
		case <-d.Reload:
		}
		systemd.Reloading()
		result, summary := status.Reload{}, "reloaded"
		var err error
		if result.NeedRestart, err = d.reload(ctx); err != nil {
			result.Error, summary = err.Error(), "the last reload failed"
			d.Log.WithError(err).Error("reload failed")
			d.history.Note(status.Event{Kind: status.ReloadRefused, Text: "a reload failed", Cause: fmt.Sprintf("%.1000s", result.Error)})
		} else {
			d.Log.WithField("mode", d.routes.Config().Mode).Info("reloaded")
		}
		d.mu.Lock()
		result.Count, result.At = d.lastReload.Count+1, time.Now()
		d.lastReload = result
		d.mu.Unlock()
		systemd.Ready(summary)
	}
}

// reload takes the two files one by one, so that a bad traffic file cannot block the kill switch.
func (d *daemon) reload(ctx context.Context) (needRestart []string, err error) {
	cfg, err := d.load()
	if err != nil {
		return nil, fmt.Errorf("the configuration is refused, and nothing has changed: %w", err)
	}
	d.policies.Read(cfg)
	needRestart = reload.KeepFixed(cfg, d.routes.Config())
	var fixed error
	if len(needRestart) > 0 {
		fixed = errors.New(strings.Join(needRestart, ", "))
	}
	d.alerts.Set("these keys keep their old values until a restart", fixed)
	configureLog(d.Log, cfg.Log)

	d.history.Note(status.Event{Kind: status.Reloaded, Text: "the configuration was reloaded"})
	d.network.Reconfigure(cfg)
	d.suspensions.End(time.Time{})
	d.triggers.Wake() // the planner may be waiting out the old steering.settle
	if d.station != nil {
		d.station.Reconfigure(cfg)
	}
	d.traffic.Reconfigure(cfg)
	err = d.speaker.Reconfigure(ctx, cfg)
	d.speaker.SetBackbone(d.network.Config())
	err = errors.Join(err, d.estimates.Reload(cfg))
	d.inbound.Look()
	return needRestart, err
}
