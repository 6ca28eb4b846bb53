package main

import (
	"fmt"
	"slices"

	"github.com/spf13/cobra"

	"github.com/mppfd/mppfd/config"
	"github.com/mppfd/mppfd/internal/planning"
	"github.com/mppfd/mppfd/internal/steering/lspdir"
	"github.com/mppfd/mppfd/lsp"
	"github.com/mppfd/mppfd/optimizer"
)

func lspCommand() *cobra.Command {
	var network networkFlags
	var algorithm, router, previousFile string
	format := string(lsp.JSON)
	cmd := &cobra.Command{
		Use:   "lsp",
		Short: "Print the LSP definitions of an offline plan",
		Long: "Plan offline and print one LSP for each path of two or more routers, as JSON or as one\n" +
			"router's configuration. The daemon keeps its own LSPs in lsp.directory.",
		Example: "  mppfd lsp --config mppfd.yaml > lsps.json\n" +
			"  mppfd lsp --config mppfd.yaml --previous lsps.json --router ams --format junos",
		Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			if router == "" && lsp.Format(format) != lsp.JSON {
				return usageError{fmt.Errorf("the format %s is for one router: give --router", format)}
			}
			previous, err := previousLSPs(previousFile)
			if err != nil {
				return err
			}
			cfg, p, err := network.problem(cmd)
			if err != nil {
				return err
			}
			if router != "" && !slices.ContainsFunc(cfg.Routers, func(r config.Router) bool { return r.Name == router }) {
				return fmt.Errorf("%s has no router named %q", network.config, router)
			}
			planned, err := planning.Solve(cmd.Context(), cfg, p, planning.Options{Algorithm: optimizer.Algorithm(algorithm)})
			if err != nil {
				return err
			}
			set, err := lspdir.Build(cfg, planned.Plan, previous)
			if err != nil {
				return err
			}
			text, err := lsp.Render(set, lspdir.Network(cfg), lsp.Format(format), router)
			if err != nil {
				return err
			}
			if set.Waiting > 0 {
				fmt.Fprintf(cmd.ErrOrStderr(), "note: %d paths wait for a colour or label that a removed LSP holds: "+
					"load this set, then run again with it as --previous\n", set.Waiting)
			}
			_, err = cmd.OutOrStdout().Write(text)
			return err
		},
	}
	network.register(cmd)
	algorithmFlag(cmd, &algorithm)
	cmd.Flags().StringVar(&router, "router", "", "`name` of the router to print for; all formats but json need one")
	cmd.Flags().StringVar(&previousFile, "previous", "", "JSON `file` of the LSPs in force: keep their colours and labels, and print the removals")
	choiceFlag(cmd, &format, "format", "output format", "json", "junos", "iosxr", "frr", "linux")
	return cmd
}

// previousLSPs reads a set that the routers have loaded, so its removals are done.
func previousLSPs(path string) (*lsp.Set, error) {
	if path == "" {
		return nil, nil
	}
	set, err := lspdir.Read(path)
	if err != nil {
		return nil, err
	}
	return &lsp.Set{LSPs: set.LSPs}, nil
}
