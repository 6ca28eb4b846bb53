package main

import (
	"errors"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/mppfd/mppfd/config"
	"github.com/mppfd/mppfd/internal/planning/problem"
	"github.com/mppfd/mppfd/internal/routes/routefile"
	"github.com/mppfd/mppfd/internal/view/terminal"
	"github.com/mppfd/mppfd/optimizer"
)

// files reads the routes and traffic, and prints how they were read.
func (n *networkFlags) files(cmd *cobra.Command, cfg *config.Config) (*problem.Files, error) {
	files, err := problem.ReadFiles(cfg, routefile.Options{Progress: cmd.ErrOrStderr(), AllowTruncated: n.allowTruncated})
	if err != nil {
		return nil, err
	}
	for _, reading := range files.Readings {
		fmt.Fprintln(cmd.ErrOrStderr(), "read:", terminal.Printable(reading))
	}
	for _, note := range files.Notes {
		fmt.Fprintln(cmd.ErrOrStderr(), "note:", terminal.Printable(note))
	}
	return files, nil
}

// inputs reads everything that planning offline needs.
func (n *networkFlags) inputs(cmd *cobra.Command) (*config.Config, *problem.Files, error) {
	cfg, err := n.load()
	switch {
	case err != nil:
		return nil, nil, err
	case cfg.Routes.File == "":
		return nil, nil, errors.New("no routes to plan with: set routes.file or give --routes")
	case cfg.Traffic.File == "" && len(cfg.Traffic.Estimates) == 0:
		return nil, nil, errors.New("no traffic to plan for: set traffic.file or give --traffic")
	}
	for _, warning := range cfg.Warnings() {
		fmt.Fprintln(cmd.ErrOrStderr(), "warning:", terminal.Printable(warning))
	}
	files, err := n.files(cmd, cfg)
	return cfg, files, err
}

// problem is what the inputs pose.
func (n *networkFlags) problem(cmd *cobra.Command) (*config.Config, *optimizer.Problem, error) {
	cfg, files, err := n.inputs(cmd)
	if err != nil {
		return nil, nil, err
	}
	return cfg, files.Problem(cfg), nil
}
