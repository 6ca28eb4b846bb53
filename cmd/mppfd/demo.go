package main

import (
	"github.com/spf13/cobra"

	"github.com/mppfd/mppfd/internal/demo"
	"github.com/mppfd/mppfd/optimizer"
)

func demoCommand() *cobra.Command {
	var options demo.Options
	algorithm := "selective"
	cmd := &cobra.Command{
		Use:   "demo",
		Short: "Run the whole loop on a built-in network",
		Long: `Run the real daemon on a built-in network of 8 routers and 5 neighbors, which BGP speakers on
loopback play. It needs no root and sends nothing off this machine.`,
		Example: "  mppfd demo\n  mppfd demo --algorithm mppf\n  mppfd demo --stay --http 127.0.0.1:8080",
		Args:    cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			options.Out, options.Log, options.Reload = cmd.OutOrStdout(), cmd.ErrOrStderr(), hangups()
			options.Algorithm = optimizer.Algorithm(algorithm)
			cleanUpFirst(cmd.Context())
			return demo.Run(cmd.Context(), options)
		},
	}
	cmd.Flags().BoolVar(&options.Stay, "stay", false, "keep running, for the web page and the gobgp CLI")
	cmd.Flags().StringVar(&options.API, "api", "", "`address` for the gobgp CLI (default 127.0.0.1:50051, or a free port)")
	cmd.Flags().StringVar(&options.HTTP, "http", "", "`address` for the page and the API (default 127.0.0.1:8179, or a free port)")
	choiceFlag(cmd, &algorithm, "algorithm", "how to plan", "selective", "refined", "mppf", "btf", "mppf-ni")
	return cmd
}
