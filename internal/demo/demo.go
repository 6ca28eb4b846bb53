// Package demo runs the real daemon on a built-in network, with GoBGP speakers on loopback for its
// routers and neighbors, and tells what happens.
package demo

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
	"time"

	api "github.com/osrg/gobgp/v3/api"
	"github.com/sirupsen/logrus"

	"github.com/mppfd/mppfd/config"
	"github.com/mppfd/mppfd/daemon"
	"github.com/mppfd/mppfd/internal/view/status"
	"github.com/mppfd/mppfd/optimizer"
)

// Options configures the demo.
type Options struct {
	// Stay keeps the daemon up afterwards, until the context ends.
	Stay bool
	// Algorithm is selective if empty.
	Algorithm optimizer.Algorithm
	// API and HTTP are addresses to listen on. If empty they are the defaults, or any free ports.
	API, HTTP string
	Reload    <-chan os.Signal
	Out, Log  io.Writer
}

// failing is the exit that the demo shuts.
const failing = "fra-north"

type demo struct {
	simulation
	out io.Writer
}

// Run plays the demo.
func Run(ctx context.Context, options Options) error {
	d := &demo{out: options.Out}
	defer d.clear()
	if err := d.build(ctx, options); errors.Is(err, context.Canceled) {
		return nil
	} else if err != nil {
		return err
	}
	log := logrus.New()
	log.SetOutput(io.Discard) // the story has its own words for the failure that it causes
	running, stop := context.WithCancel(ctx)
	stopped := make(chan error, 1)
	go func() {
		defer stop()
		stopped <- daemon.Run(running, daemon.Options{
			Log: log, Reload: options.Reload, Load: func() (*config.Config, error) { return config.Load(d.configPath()) },
		})
	}()

	err := d.play(running)
	if err == nil && options.Stay {
		err = d.edges[failing].EnablePeer(running, &api.EnablePeerRequest{Address: d.routerOf(failing).Address.String()})
		d.invite()
		log.SetOutput(options.Log)
		<-running.Done()
		log.SetOutput(io.Discard)
	}
	if stop(); errors.Is(err, context.Canceled) {
		err = nil
	}
	return errors.Join(<-stopped, err)
}

func (d *demo) play(ctx context.Context) error {
	d.heading("1. The network")
	fmt.Fprintf(d.out, "AS %d has %d routers and %d neighbors. The %d routers that run BGP hold %d sessions on loopback, and mppfd joins them by iBGP.\n",
		d.cfg.ASN, len(d.cfg.Routers), len(d.cfg.Neighbors), len(d.routers), len(d.edges))
	d.heading("2. What plain BGP would do")
	if err := d.showPlainBGP(); err != nil {
		return err
	}

	first, received, err := d.awaitSteering(ctx, "")
	if err != nil {
		return err
	}
	d.heading("3. The plan")
	if err := d.showPlan(first); err != nil {
		return err
	}
	d.heading("4. What the routers and neighbors received")
	d.showReceived(first, received)
	d.heading("5. The LSPs")
	if err := d.showLSPs(); err != nil {
		return err
	}

	d.heading("6. The exit " + failing + " fails")
	start := time.Now()
	if err := d.edges[failing].DisablePeer(ctx, &api.DisablePeerRequest{Address: d.routerOf(failing).Address.String()}); err != nil {
		return err
	}
	second, received, err := d.awaitSteering(ctx, failing)
	if err != nil {
		return err
	}
	fmt.Fprintf(d.out, "The guard withdrew its steered routes, and after %s every router had the new plan:\n\n", time.Since(start).Round(10*time.Millisecond))
	if err := d.showPlan(second); err != nil {
		return err
	}
	fmt.Fprintln(d.out)
	d.showReceived(second, received)
	return nil
}

// awaitSteering waits for a plan that avoids an exit, and until every speaker has heard of it.
func (d *demo) awaitSteering(ctx context.Context, avoid string) (plan *optimizer.Plan, r *received, err error) {
	err = poll(ctx, func() (err error) {
		if plan, err = status.Get[optimizer.Plan](ctx, status.Client{Address: d.cfg.HTTP.AddrPort}, "/api/v1/plan"); err != nil {
			return err
		}
		if r, err = d.receive(ctx); err != nil {
			return err
		}
		return d.agrees(plan, r, avoid)
	})
	return plan, r, err
}

// received holds, by prefix, each router's routes from mppfd and each neighbor's from us.
type received struct{ routers, edges map[string]map[string][]heard }

func (d *demo) receive(ctx context.Context) (_ *received, err error) {
	r := &received{map[string]map[string][]heard{}, map[string]map[string][]heard{}}
	for name, s := range d.routers {
		if r.routers[name], err = s.heard(ctx, d.cfg.BGP.Listen.Addr()); err != nil {
			return nil, err
		}
	}
	for name, s := range d.edges {
		if r.edges[name], err = s.heard(ctx, d.routerOf(name).Address); err != nil {
			return nil, err
		}
	}
	return r, nil
}

// agrees says how the received routes still differ from a plan.
func (d *demo) agrees(plan *optimizer.Plan, r *received, avoid string) error {
	if len(plan.Prefixes) == 0 || slices.ContainsFunc(plan.Unplaced, func(u optimizer.Unplaced) bool { return u.Reason == "no route" }) {
		return errors.New("mppfd lacks routes")
	}
	for i := range plan.Prefixes {
		p := &plan.Prefixes[i]
		prefix, members := p.Prefix.String(), status.Members(p)
		if slices.Contains(members, avoid) {
			return fmt.Errorf("%s still leaves by %s", prefix, avoid)
		}
		if !plan.Steers(p) {
			members = nil
		}
		for name, routes := range r.routers {
			got := routes[prefix]
			if len(got) != len(members) || slices.ContainsFunc(members, func(member string) bool {
				return !slices.ContainsFunc(got, func(h heard) bool { return h.localPref >= d.cfg.BGP.LocalPref && h.nextHop == d.nextHop(name, member) })
			}) {
				return fmt.Errorf("router %s has %+v for %s", name, got, prefix)
			}
		}
		for j := 0; members != nil && j < len(p.Flows); j++ {
			f := &p.Flows[j]
			for _, edge := range d.edgesOf(f.Neighbor) {
				if got := r.edges[edge][prefix]; len(got) != 1 || !got[0].hasMED || (got[0].med == d.cfg.BGP.MED.Preferred) != (edge == f.Ingress && !f.Assumed) {
					return fmt.Errorf("%s has %+v for %s", edge, got, prefix)
				}
			}
		}
	}
	return nil
}

func (d *demo) edgesOf(neighbor string) (edges []string) {
	for n, s := range d.cfg.Sessions() {
		if n.Name == neighbor {
			edges = append(edges, s.Edge)
		}
	}
	return edges
}

// nextHop is what a router should be sent for an exit.
func (d *demo) nextHop(router, exit string) string {
	if owner := d.routerOf(exit); owner.Name != router {
		return owner.Loopback.String()
	}
	for _, s := range d.cfg.Sessions() {
		if s.Edge == exit {
			return s.Address.String()
		}
	}
	return ""
}
