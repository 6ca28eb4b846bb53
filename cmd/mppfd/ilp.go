package main

import (
	"errors"
	"fmt"
	"time"

	"github.com/spf13/cobra"

	"github.com/mppfd/mppfd/internal/input/rate"
	"github.com/mppfd/mppfd/internal/planning/ilp"
	"github.com/mppfd/mppfd/internal/view/planreport"
)

type ilpFlags struct {
	network                    networkFlags
	solve                      bool
	solver                     ilp.Solver
	format, minimize, unplaced string
}

func ilpCommand() *cobra.Command {
	f := ilpFlags{format: "text", minimize: "cost"}
	cmd := &cobra.Command{
		Use:   "ilp",
		Short: "Write the exact model in LP format, or solve it with CBC",
		Long: "Write the planning problem as an integer program in LP format, for any solver.\n" +
			"With --solve, run CBC and print the best possible plan: the most traffic placed, then the least cost.\n" +
			"That suits small networks only. The exit code is 1 unless the plan is proved optimal.",
		Example: "  mppfd ilp --config mppfd.yaml > model.lp\n" +
			"  mppfd ilp --config mppfd.yaml --solve --time-limit 10m --format json",
		Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error { return f.run(cmd) },
	}
	f.network.register(cmd)
	cmd.Flags().BoolVar(&f.solve, "solve", false, "run CBC and print the plan in place of the model")
	cmd.Flags().StringVar(&f.solver.Program, "cbc", "cbc", "with --solve: the CBC `program`")
	cmd.Flags().DurationVar(&f.solver.TimeLimit, "time-limit", 2*time.Minute, "with --solve: how long CBC may take")
	choiceFlag(cmd, &f.format, "format", "with --solve, the plan's format", "text", "json")
	choiceFlag(cmd, &f.minimize, "minimize", "the written model's objective", "cost", "unplaced")
	cmd.Flags().StringVar(&f.unplaced, "unplaced", "0", "the `rate` that the written model may leave unplaced")
	return cmd
}

// goal checks the flags, and returns what the written model aims for.
func (f *ilpFlags) goal(cmd *cobra.Command) (goal ilp.Goal, err error) {
	misplaced, rule := []string{"cbc", "time-limit", "format"}, "needs --solve"
	if f.solve {
		misplaced, rule = []string{"minimize", "unplaced"}, "does not go with --solve, which takes both steps itself"
	}
	for _, name := range misplaced {
		if cmd.Flags().Changed(name) {
			return goal, fmt.Errorf("--%s %s", name, rule)
		}
	}
	if f.solver.TimeLimit <= 0 {
		return goal, fmt.Errorf("--time-limit %s: want more than zero", f.solver.TimeLimit)
	}
	if goal.LeastUnplaced = f.minimize == "unplaced"; goal.LeastUnplaced && cmd.Flags().Changed("unplaced") {
		return goal, errors.New("--unplaced does not go with --minimize unplaced")
	}
	if goal.Unplaced, err = rate.Parse(f.unplaced); err != nil {
		return goal, fmt.Errorf("--unplaced %q: %w", f.unplaced, err)
	}
	return goal, nil
}

func (f *ilpFlags) run(cmd *cobra.Command) error {
	goal, err := f.goal(cmd)
	if err != nil {
		return usageError{err}
	}
	_, p, err := f.network.problem(cmd)
	if err != nil {
		return err
	}
	model, err := ilp.New(cmd.Context(), p)
	if err != nil {
		return err
	}
	if !f.solve {
		return model.Write(cmd.OutOrStdout(), goal)
	}
	cleanUpFirst(cmd.Context())
	plan, err := model.Solve(cmd.Context(), f.solver)
	switch {
	case plan == nil:
		return err
	case f.format == "json":
		return errors.Join(planreport.JSON(cmd.OutOrStdout(), plan), err)
	}
	return errors.Join(planreport.Text(cmd.OutOrStdout(), p, plan), err)
}
