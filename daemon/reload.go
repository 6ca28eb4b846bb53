package daemon

import (
	"context"
	"errors"
	"fmt"
	"reflect"
	"strings"
	"time"

	"github.com/mppfd/mppfd/config"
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
	needRestart = keepFixed(cfg, d.routes.Config())
	var fixed error
	if len(needRestart) > 0 {
		fixed = errors.New(strings.Join(needRestart, ", "))
	}
	d.alerts.Set("these keys keep their old values until a restart", fixed)
	configureLog(d.Log, cfg.Log)

	// The guard goes first: what the new configuration forbids is withdrawn before anything else.
	d.routes.Configure(cfg)
	d.triggers.Wake() // the planner may be waiting out the old steering.settle
	if d.station != nil {
		d.station.Reconfigure(cfg)
	}
	d.traffic.Reconfigure(cfg)
	return needRestart, errors.Join(d.speaker.Reconfigure(ctx, cfg), d.estimates.Reload(cfg))
}

// keepFixed puts back the keys that cannot change while the daemon runs, and names those that did.
func keepFixed(next, running *config.Config) (changed []string) {
	keep(&changed, "asn", &next.ASN, running.ASN)
	keep(&changed, "bgp.router_id", &next.BGP.RouterID, running.BGP.RouterID)
	keep(&changed, "bgp.listen", &next.BGP.Listen, running.BGP.Listen)
	keep(&changed, "bgp.listen6", &next.BGP.Listen6, running.BGP.Listen6)
	keep(&changed, "bgp.api", &next.BGP.API, running.BGP.API)
	keep(&changed, "bgp.communities", &next.BGP.Communities, running.BGP.Communities)
	keep(&changed, "bgp.keep_tables", &next.BGP.KeepTables, running.BGP.KeepTables)
	keep(&changed, "bgp.rpki", &next.BGP.RPKI, running.BGP.RPKI)
	keep(&changed, "bmp.listen", &next.BMP.Listen, running.BMP.Listen)
	keep(&changed, "traffic.collector.listen", &next.Traffic.Collector.Listen, running.Traffic.Collector.Listen)
	keep(&changed, "lsp.first_color", &next.LSP.FirstColor, running.LSP.FirstColor)
	keep(&changed, "http", &next.HTTP, running.HTTP)
	keep(&changed, "standby.primary", &next.Standby.Primary, running.Standby.Primary)
	return changed
}

func keep[T any](changed *[]string, key string, next *T, running T) {
	if !reflect.DeepEqual(*next, running) {
		*changed, *next = append(*changed, key), running
	}
}
