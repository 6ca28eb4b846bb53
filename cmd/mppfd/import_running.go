package main

import (
	"context"
	"fmt"
	"sync"

	"github.com/spf13/cobra"

	"github.com/mppfd/mppfd/config"
	"github.com/mppfd/mppfd/internal/network/counters"
	"github.com/mppfd/mppfd/internal/network/topology"
	"github.com/mppfd/mppfd/internal/routes/learnt"
	"github.com/mppfd/mppfd/internal/view/status"
)

// draftAdditions asks the daemon for the sessions, and the routers for the ports.
func (im *importer) draftAdditions(cmd *cobra.Command) (content []byte, notes []string, err error) {
	cfg, err := config.Load(im.config)
	if err != nil {
		return nil, nil, err
	}
	if err := findDaemon(cmd, cfg, &im.daemon); err != nil {
		return nil, nil, err
	}
	ctx, cancel := context.WithTimeout(cmd.Context(), 2*askTimeout)
	defer cancel()
	sessions, err := status.Get[[]learnt.Stranger](ctx, im.daemon, "/api/v1/unconfigured")
	if err != nil {
		return nil, nil, err
	}
	additions := topology.Additions{Config: cfg, EdgeCapacity: im.EdgeCapacity}
	if err := cfg.ReadSNMPSecrets(); err != nil {
		im.notes = append(im.notes, "no port is read: "+err.Error())
	} else {
		additions.Interfaces = im.discover(ctx, cfg, *sessions)
	}
	return additions.YAML(*sessions)
}

func (im *importer) discover(ctx context.Context, cfg *config.Config, sessions []learnt.Stranger) map[string][]counters.Interface {
	wanted := map[string]bool{}
	for _, s := range sessions {
		wanted[s.Router] = true
	}
	var asking sync.WaitGroup
	found, faults := make([][]counters.Interface, len(cfg.Routers)), make([]error, len(cfg.Routers))
	for i := range cfg.Routers {
		if addr, login := cfg.SNMPOf(&cfg.Routers[i]); login != nil && wanted[cfg.Routers[i].Name] {
			asking.Go(func() { found[i], faults[i] = counters.Discover(ctx, addr, login) })
		}
	}
	asking.Wait()
	all := map[string][]counters.Interface{}
	for i, r := range cfg.Routers {
		if all[r.Name] = found[i]; faults[i] != nil {
			im.notes = append(im.notes, fmt.Sprintf("the ports of router %s are not known: %v", r.Name, faults[i]))
		}
	}
	return all
}
