package main

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"runtime"
	"runtime/debug"

	"github.com/spf13/cobra"

	"github.com/mppfd/mppfd/internal/planning/whatif"
	"github.com/mppfd/mppfd/internal/view/status"
	"github.com/mppfd/mppfd/internal/view/web"
	"github.com/mppfd/mppfd/optimizer"
)

// whatIfFlags are the flags of plan that change the network.
type whatIfFlags struct {
	fail  []string
	scale float64
	each  bool

	againstRunning bool
	daemon         status.Client
}

func (w *whatIfFlags) register(cmd *cobra.Command) {
	cmd.Flags().StringArrayVar(&w.fail, "fail", nil, "show what changes if `KIND:NAME` fails: edge:X, link:A-B, router:R or neighbor:N (repeatable)")
	cmd.Flags().Float64Var(&w.scale, "scale", 1, "show what changes if all traffic grows by this `factor`")
	cmd.Flags().BoolVar(&w.each, "fail-each", false, "try every single failure, and rank them by harm")
	cmd.Flags().BoolVar(&w.againstRunning, "against-running", false, "take the routes, traffic and state of the network from the running daemon")
	httpFlag(cmd, &w.daemon)
	cmd.MarkFlagsMutuallyExclusive("fail", "fail-each")
}

func (w *whatIfFlags) check(format string) error {
	const most = 1000
	switch {
	case !(w.scale > 0 && w.scale <= most):
		return usageError{fmt.Errorf("--scale %g: want a factor above 0 and at most %d, such as 1.3", w.scale, most)}
	case w.each && format == "html":
		return usageError{fmt.Errorf("--fail-each has no %s form: want text or json", format)}
	}
	return nil
}

func (w *whatIfFlags) asked() bool { return w.each || len(w.fail) > 0 || w.scale != 1 }

// rank takes --scale as the new normal.
func (w *whatIfFlags) rank(cmd *cobra.Command, base *whatif.Base, format string) (err error) {
	if w.scale != 1 {
		if base, err = base.Scaled(cmd.Context(), w.scale); err != nil {
			return err
		}
	}
	defer collectLessOften()()
	ranking, err := base.Rank(cmd.Context(), cmd.ErrOrStderr())
	if err != nil {
		return err
	}
	return show(cmd.OutOrStdout(), format, ranking)
}

// collectLessOften lets garbage grow to about 256 MiB. Each failure leaves a whole plan behind, and with the small heap of
// most networks the collector would take a fifth of the time.
func collectLessOften() (restore func()) {
	var memory runtime.MemStats
	runtime.ReadMemStats(&memory)
	percent := debug.SetGCPercent(int(min(max(100, 100*(256<<20)/memory.HeapAlloc), 800)))
	return func() { debug.SetGCPercent(percent) }
}

// base takes the network from the daemon if it is told to, or if a what-if has no routes otherwise.
func (w *whatIfFlags) base(cmd *cobra.Command, network *networkFlags, algorithm string) (*whatif.Base, error) {
	cfg, err := network.load()
	if err != nil {
		return nil, err
	}
	told := w.againstRunning || cmd.Flags().Changed("http")
	if !told && (!w.asked() || cfg.Routes.File != "" || !cfg.BGP.RouterID.IsValid()) {
		cfg, files, err := network.inputsOf(cmd, cfg)
		if err != nil {
			return nil, err
		}
		normal, err := planOffline(cmd.Context(), cfg, files, algorithm)
		if err != nil {
			return nil, err
		}
		return whatif.NewBase(normal, files), nil
	}
	if network.routes+network.traffic != "" {
		return nil, usageError{errors.New("the running daemon has its own routes and traffic: want neither --routes nor --traffic, or both")}
	}
	if err := findDaemon(cmd, cfg, &w.daemon); err != nil {
		return nil, err
	}
	ctx, cancel := context.WithTimeout(cmd.Context(), 2*askTimeout+cfg.Optimizer.TimeLimit)
	defer cancel()
	base, err := whatif.AskBase(ctx, w.daemon, cfg, optimizer.Algorithm(algorithm))
	if err != nil && !told {
		return nil, fmt.Errorf("no routes to plan with: set routes.file, give --routes, or run the daemon: %w", err)
	} else if err == nil {
		fmt.Fprintln(cmd.ErrOrStderr(), "read: the routes, traffic and state of the network, from mppfd at", w.daemon.Address)
	}
	return base, err
}

func (w *whatIfFlags) run(cmd *cobra.Command, base *whatif.Base, format, title string) error {
	scenario := whatif.Scenario{Scale: w.scale}
	if w.each {
		return w.rank(cmd, base, format)
	}
	for _, text := range w.fail {
		failure, err := whatif.ParseFailure(base.Normal().Config, text)
		if err != nil {
			return usageError{fmt.Errorf("--fail %w", err)}
		}
		scenario.Failures = append(scenario.Failures, failure)
	}
	result, err := base.Try(cmd.Context(), scenario)
	if err != nil {
		return err
	}
	difference, err := base.Compare(scenario, result)
	if err != nil {
		return err
	}
	if format == "html" {
		return savePage(cmd.OutOrStdout(), web.Report{Title: fmt.Sprintf("%s if %s", title, scenario), WhatIf: difference}, result.Analysis, result.Table)
	}
	if format == "text" {
		return difference.Print(cmd.OutOrStdout())
	}
	return json.NewEncoder(cmd.OutOrStdout()).Encode(struct {
		*optimizer.Plan
		Difference *whatif.Difference `json:"difference"`
	}{result.Plan, difference})
}
