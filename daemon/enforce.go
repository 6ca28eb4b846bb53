package daemon

import (
	"context"
	"fmt"
	"time"

	"github.com/mppfd/mppfd/config"
	"github.com/mppfd/mppfd/internal/steering/lspdir"
	"github.com/mppfd/mppfd/internal/view/status"
	"github.com/mppfd/mppfd/lsp"
	"github.com/mppfd/mppfd/systemd"
)

const (
	lspsNotLoaded  = "the new LSPs are not loaded, so the last plan stays in force"
	lspsNotRemoved = "old LSPs are not removed"
	// lspGrace lets routers act on the new routes before the LSPs of the old ones go.
	lspGrace = 500 * time.Millisecond
)

// enforce puts a plan into force, make before break: new LSPs, then routes, then the old LSPs go.
func (p *planner) enforce(ctx context.Context, next *status.Planned, cause string) error {
	if p.world.view().mode == config.Observe || next.HeldBack {
		return p.observe(ctx, next, cause)
	}
	for range 2 { // a path may have to wait for a colour that the first round frees
		p.allowCommand(next.Config)
		set, err := p.lsps.Prepare(ctx, next.Config, next.Plan)
		if p.alerts.set(lspsNotLoaded, err); err != nil {
			return err
		}
		p.wroteLSPs = true
		inForce := *next
		inForce.LSPs, inForce.Enforced = set, true
		installed := p.guard.install(intentsOf(&inForce))
		p.publish(&inForce, cause)
		if err := p.retire(ctx, next.Config, installed, len(set.Removed) > 0); err != nil || set.Waiting == 0 {
			return err
		}
	}
	return nil
}

// observe publishes a plan without acting on it.
func (p *planner) observe(ctx context.Context, next *status.Planned, cause string) (err error) {
	var previous *lsp.Set
	if current := p.current.Load(); current != nil {
		previous = &lsp.Set{Version: lsp.Version, LSPs: current.LSPs.LSPs}
	}
	if next.LSPs, err = lspdir.Build(next.Config, next.Plan, previous); err != nil {
		p.alerts.set(lspsNotLoaded, err)
		return err
	}
	installed := p.guard.install(nil)
	p.publish(next, cause)
	if p.wroteLSPs && p.world.view().mode == config.Observe {
		p.allowCommand(next.Config)
		if _, err = p.lsps.Prepare(ctx, next.Config, nil); err == nil {
			err = p.retire(ctx, next.Config, installed, true)
		}
		p.wroteLSPs = err != nil
	}
	p.alerts.set(lspsNotLoaded, err)
	return err
}

// retire removes old LSPs once the routes have left them.
func (p *planner) retire(ctx context.Context, cfg *config.Config, installed <-chan struct{}, grace bool) error {
	select {
	case <-installed:
	case <-ctx.Done():
	}
	if err := p.speaker.Flush(ctx); err != nil {
		return err
	}
	if grace && cfg.LSP.Directory != "" {
		time.Sleep(lspGrace)
	}
	p.allowCommand(cfg)
	err := p.lsps.Retire(ctx, cfg)
	p.alerts.set(lspsNotRemoved, err)
	return err
}

// allowCommand keeps the time that lsp.on_change may take from counting as being stuck.
func (p *planner) allowCommand(cfg *config.Config) {
	p.pulse.within(2*cfg.LSP.OnChangeTimeout + plannerSlack) // it may run twice
}

func (p *planner) publish(next *status.Planned, cause string) {
	last := p.current.Swap(next)
	if last != nil && last.Plan == next.Plan {
		return
	}
	if next.Problem != nil {
		p.holdDown(next)
	}
	p.history.record(p.Log, last, next, cause)
	systemd.Status(fmt.Sprintf("%s: %d prefixes planned", p.world.view().mode, len(next.Plan.Prefixes)))
}
