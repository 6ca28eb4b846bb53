package main

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/spf13/cobra"

	"github.com/mppfd/mppfd/internal/view/status"
	"github.com/mppfd/mppfd/internal/view/terminal"
)

// drainWait is status --wait-drained.
type drainWait struct {
	name    string
	timeout time.Duration
}

func (w *drainWait) run(cmd *cobra.Command, daemon status.Client, format string) error {
	// SIGHUP returns before the reload has happened.
	const interval, reloadTime = 250 * time.Millisecond, 5 * time.Second
	var told string
	for start := time.Now(); ; {
		drains, err := w.ask(cmd.Context(), daemon)
		if err != nil {
			return err
		}
		waited := time.Since(start)
		late, unsafe := w.timeout > 0 && waited >= w.timeout, slices.IndexFunc(drains, func(d status.Drain) bool { return !d.Safe })
		switch {
		case len(drains) == 0 && (late || waited >= reloadTime):
			return fmt.Errorf("--wait-drained %q: want an edge, link or router that has drain: true in the running configuration", w.name)
		case len(drains) == 0:
		case unsafe < 0:
			return show(cmd.OutOrStdout(), format, drains)
		case late:
			if err := show(cmd.OutOrStdout(), format, drains); err != nil {
				return err
			}
			return fmt.Errorf("%q is not safe to unplug after %s", w.name, w.timeout)
		case drains[unsafe].String() != told:
			told = drains[unsafe].String()
			cmd.PrintErrln(terminal.Printable(told))
		}
		select {
		case <-cmd.Context().Done():
			return cmd.Context().Err()
		case <-time.After(interval):
		}
	}
}

func (w *drainWait) ask(ctx context.Context, daemon status.Client) (status.Drains, error) {
	ctx, cancel := context.WithTimeout(ctx, askTimeout)
	defer cancel()
	s, err := status.Get[status.Status](ctx, daemon, "/api/v1/status")
	if err != nil {
		return nil, err
	}
	return slices.DeleteFunc(s.Drains, func(d status.Drain) bool { return d.Name != w.name && d.Kind+":"+d.Name != w.name }), nil
}
