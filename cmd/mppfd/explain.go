package main

import (
	"context"
	"fmt"
	"net/netip"
	"net/url"
	"slices"

	"github.com/spf13/cobra"

	"github.com/mppfd/mppfd/internal/view/explain"
	"github.com/mppfd/mppfd/internal/view/status"
)

func explainCommand() *cobra.Command {
	var network networkFlags
	var daemon status.Client
	algorithm, format := "", "text"
	offline := []string{"config", "routes", "traffic", "algorithm"}
	cmd := &cobra.Command{
		Use:   "explain PREFIX|ADDRESS",
		Short: "Say why a prefix leaves where it does",
		Long: "Show each exit of a prefix with its cost, or what ruled it out; each neighbor's entrance, MED,\n" +
			"path and LSP; and when and why the prefix last moved. It asks the running daemon, or with\n" +
			"--config plans offline.",
		Example: "  mppfd explain 198.51.100.0/24\n  mppfd explain 198.51.100.7 --config mppfd.yaml --format json",
		Args:    cobra.ExactArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			query, err := explain.ParseQuery(args[0])
			if err != nil {
				return usageError{err}
			}
			var e *explain.Explanation
			if slices.ContainsFunc(offline, cmd.Flags().Changed) {
				e, err = explainOffline(cmd, &network, algorithm, query)
			} else {
				ctx, cancel := context.WithTimeout(cmd.Context(), askTimeout)
				defer cancel()
				if e, err = status.Get[explain.Explanation](ctx, daemon, "/api/v1/explain?prefix="+url.QueryEscape(query.String())); err != nil {
					err = fmt.Errorf("%w\nWith --config, explain needs no daemon", err)
				}
			}
			if err != nil {
				return err
			}
			return show(cmd.OutOrStdout(), format, e)
		},
	}
	network.register(cmd)
	httpFlag(cmd, &daemon)
	algorithmFlag(cmd, &algorithm)
	choiceFlag(cmd, &format, "format", "output format", "text", "json")
	for _, flag := range offline {
		cmd.MarkFlagsMutuallyExclusive("http", flag)
	}
	return cmd
}

func explainOffline(cmd *cobra.Command, network *networkFlags, algorithm string, query netip.Prefix) (*explain.Explanation, error) {
	normal, files, err := network.plan(cmd, algorithm)
	if err != nil {
		return nil, err
	}
	facts, err := factsOf(normal, files.Table)
	if err != nil {
		return nil, err
	}
	return facts.Explain(query), nil
}
