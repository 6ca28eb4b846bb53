package main

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/spf13/cobra"

	"github.com/mppfd/mppfd/config"
	"github.com/mppfd/mppfd/internal/network/backbone"
	"github.com/mppfd/mppfd/internal/network/tracker"
	"github.com/mppfd/mppfd/internal/planning/problem"
	"github.com/mppfd/mppfd/internal/routes/routefile"
	"github.com/mppfd/mppfd/internal/view/status"
	"github.com/mppfd/mppfd/internal/view/terminal"
	"github.com/mppfd/mppfd/optimizer"
)

var errNoRoutes = errors.New("no routes to plan with: set routes.file or give --routes")

// files reads the routes and traffic, and prints how they were read.
func (n *networkFlags) files(cmd *cobra.Command, cfg *config.Config) (*problem.Files, error) {
	files, err := problem.ReadFiles(cfg, routefile.Options{Progress: cmd.ErrOrStderr(), AllowTruncated: n.allowTruncated})
	if err != nil {
		return nil, err
	}
	printReadings(cmd, files.Readings, files.Notes)
	return files, nil
}

func printReadings(cmd *cobra.Command, readings, notes []string) {
	for _, reading := range readings {
		fmt.Fprintln(cmd.ErrOrStderr(), "read:", terminal.Printable(reading))
	}
	for _, note := range notes {
		fmt.Fprintln(cmd.ErrOrStderr(), "note:", terminal.Printable(note))
	}
}

// inputs reads everything that planning offline needs.
func (n *networkFlags) inputs(cmd *cobra.Command) (*config.Config, *problem.Files, error) {
	cfg, err := n.load()
	if err != nil {
		return nil, nil, err
	}
	return n.inputsOf(cmd, cfg)
}

func (n *networkFlags) inputsOf(cmd *cobra.Command, cfg *config.Config) (*config.Config, *problem.Files, error) {
	switch {
	case cfg.Routes.File == "":
		return nil, nil, errNoRoutes
	case cfg.Traffic.File == "" && len(cfg.Traffic.Estimates) == 0:
		return nil, nil, errors.New("no traffic to plan for: set traffic.file or give --traffic")
	}
	return n.mapped(cmd, cfg)
}

// mapped reads the source of topology, and then the files.
func (n *networkFlags) mapped(cmd *cobra.Command, cfg *config.Config) (*config.Config, *problem.Files, error) {
	cfg, warnings, err := withTopology(cmd.Context(), cfg, true)
	if err != nil {
		return nil, nil, err
	}
	for _, warning := range slices.Concat(cfg.Warnings(), warnings) {
		fmt.Fprintln(cmd.ErrOrStderr(), "warning:", terminal.Printable(warning))
	}
	files, err := n.files(cmd, cfg)
	return cfg, files, err
}

// withTopology reads the source of topology, if there is one. Only the daemon has BGP-LS. If the source fails, the file's links serve where they can.
func withTopology(ctx context.Context, cfg *config.Config, forPlan bool) (_ *config.Config, warnings []string, err error) {
	if !cfg.Topology.HasSource() {
		return cfg, nil, nil
	}
	facts := new(backbone.Facts)
	if len(cfg.Topology.BGPLS) == 0 {
		*facts, err = tracker.ReadOnce(ctx, cfg)
	} else if facts, err = askTopology(ctx, cfg); err != nil {
		facts, err = new(backbone.Facts), fmt.Errorf("only the running daemon has the topology from BGP-LS: %w", err)
	}
	live, report := facts.Apply(cfg)
	switch {
	case err == nil:
	case live.Unmapped:
		return nil, nil, err
	default:
		warnings = []string{"the links are taken as configured: " + err.Error()}
	}
	if forPlan && report.AwaitPorts > 0 {
		warnings = append(warnings, fmt.Sprintf("only the daemon reads ports, so the capacity of %s is a guess: set topology.capacity, or use `plan --against-running`",
			terminal.Count(report.AwaitPorts, "link", "links")))
	}
	return live, append(warnings, report.Warnings()...), nil
}

func askTopology(ctx context.Context, cfg *config.Config) (*backbone.Facts, error) {
	if !cfg.HTTP.IsValid() {
		return nil, errors.New("the configuration turns http off")
	}
	ctx, cancel := context.WithTimeout(ctx, askTimeout)
	defer cancel()
	facts, err := status.Get[backbone.Facts](ctx, status.Client{Address: cfg.HTTP.AddrPort}, "/api/v1/preview/network")
	if err == nil && facts.Topology == nil {
		return nil, errors.New("it has learnt none yet")
	}
	return facts, err
}

// problem is what the inputs pose.
func (n *networkFlags) problem(cmd *cobra.Command) (*config.Config, *optimizer.Problem, error) {
	cfg, files, err := n.inputs(cmd)
	if err != nil {
		return nil, nil, err
	}
	return cfg, files.Problem(cfg), nil
}
