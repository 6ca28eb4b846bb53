package main

import (
	"errors"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/mppfd/mppfd/internal/planning/paper"
)

// maxRuns is days of work: more is a slip of the hand.
const maxRuns = 10_000

func paperCommand() *cobra.Command {
	var o paper.Options
	cmd := &cobra.Command{
		Use:   "paper",
		Short: "Rerun the experiments of the paper behind mppfd",
		Long: "Rerun section V of Chim, Yeung and Lui on random networks, and print each of its claims beside our number.\n" +
			"Write its Figs 4-7, and the cost when neighbors ignore MED, as SVG and CSV: fig4 to fig7, and med.\n" +
			"This takes minutes, on all cores. The same --runs and --seed give the same files.",
		Example: "  mppfd paper --output figures\n  mppfd paper --runs 2 --seed 7",
		Args:    cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			if o.Runs < 1 || o.Runs > maxRuns {
				return usageError{fmt.Errorf("--runs %d: want 1 to %d", o.Runs, maxRuns)}
			}
			if o.Directory == "" {
				return usageError{errors.New(`--output "": want a directory`)}
			}
			o.Summary, o.Progress = cmd.OutOrStdout(), cmd.ErrOrStderr()
			cleanUpFirst(cmd.Context())
			if err := paper.Run(cmd.Context(), o); err != nil {
				return err
			}
			cmd.PrintErrln("The figures are in", o.Directory)
			return nil
		},
	}
	cmd.Flags().StringVarP(&o.Directory, "output", "o", "figures", "the `directory` for the figures; earlier ones are replaced")
	cmd.Flags().IntVar(&o.Runs, "runs", 20, "the `number` of networks that each point is the mean of")
	cmd.Flags().Uint64Var(&o.Seed, "seed", 1, "the `number` that the networks are drawn from")
	return cmd
}
