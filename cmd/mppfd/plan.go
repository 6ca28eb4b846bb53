package main

import (
	"context"
	"fmt"
	"io"
	"path/filepath"
	"time"

	"github.com/spf13/cobra"

	"github.com/mppfd/mppfd/config"
	"github.com/mppfd/mppfd/internal/planning"
	"github.com/mppfd/mppfd/internal/planning/problem"
	"github.com/mppfd/mppfd/internal/routes/exits"
	"github.com/mppfd/mppfd/internal/routes/rib"
	"github.com/mppfd/mppfd/internal/steering/lspdir"
	"github.com/mppfd/mppfd/internal/view/analysis"
	"github.com/mppfd/mppfd/internal/view/explain"
	"github.com/mppfd/mppfd/internal/view/planreport"
	"github.com/mppfd/mppfd/internal/view/web"
	"github.com/mppfd/mppfd/optimizer"
)

func planCommand() *cobra.Command {
	var network networkFlags
	var whatIf whatIfFlags
	algorithm, format := "", "text"
	cmd := &cobra.Command{
		Use:   "plan",
		Short: "Plan offline, from files of routes and traffic",
		Long: "Plan offline: which prefixes to steer and to which exits, an entrance for each neighbor and the paths between.\n" +
			"The plan is verified before it is printed. Nothing is sent to any router.\n\n" +
			"With --fail or --scale it plans again from the normal plan, as the daemon would, and shows the\n" +
			"difference. Without a routes file it asks the running daemon, at the configuration's http address or\n" +
			"at --http. The format html is the daemon's page, as one file.",
		Example: "  mppfd plan --config mppfd.yaml\n" +
			"  mppfd plan --config mppfd.yaml --routes rib.bz2 --algorithm mppf --format json\n" +
			"  mppfd plan --config mppfd.yaml --fail link:ams-fra --fail edge:par-1 --scale 1.3\n" +
			"  mppfd plan --config mppfd.yaml --fail-each\n" +
			"  mppfd plan --config mppfd.yaml --format html > plan.html",
		Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			if err := whatIf.check(format); err != nil {
				return err
			}
			base, err := whatIf.base(cmd, &network, algorithm)
			if err != nil {
				return err
			}
			normal := base.Normal()
			switch title := filepath.Base(network.config); {
			case whatIf.asked():
				return whatIf.run(cmd, base, format, title)
			case format == "html":
				return savePage(cmd.OutOrStdout(), web.Report{Title: title, Notes: normal.Advice(cmd.Context())}, normal.Analysis, normal.Table)
			case format == "json":
				if plan := normal.Plan; plan.Algorithm == optimizer.Refined && (plan.Cost > plan.BGPCost || plan.WideCost > plan.WideBGPCost) {
					fmt.Fprintln(cmd.ErrOrStderr(), "note: refined costs more than plain BGP here: try --algorithm selective")
				}
				return planreport.JSON(cmd.OutOrStdout(), normal.Plan)
			}
			return planreport.Text(cmd.OutOrStdout(), normal.Problem, normal.Plan, normal.Advice(cmd.Context())...)
		},
	}
	network.register(cmd)
	whatIf.register(cmd)
	algorithmFlag(cmd, &algorithm)
	choiceFlag(cmd, &format, "format", "output format", "text", "json", "html")
	return cmd
}

func algorithmFlag(cmd *cobra.Command, algorithm *string) {
	choiceFlag(cmd, algorithm, "algorithm", "how to plan, in place of optimizer.algorithm",
		"selective", "refined", "mppf", "btf", "mppf-ni", "ics", "bgp")
}

// plan reads the network and plans for it.
func (n *networkFlags) plan(cmd *cobra.Command, algorithm string) (*analysis.Analysis, *problem.Files, error) {
	cfg, files, err := n.inputs(cmd)
	if err != nil {
		return nil, nil, err
	}
	normal, err := planOffline(cmd.Context(), cfg, files, algorithm)
	return normal, files, err
}

func planOffline(ctx context.Context, cfg *config.Config, files *problem.Files, algorithm string) (*analysis.Analysis, error) {
	planned, err := planning.Solve(ctx, cfg, files.Problem(cfg), planning.Options{Algorithm: optimizer.Algorithm(algorithm)})
	if err != nil {
		return nil, err
	}
	planned.OneExit = problem.OneExit(exits.New(cfg), planned.Problem)
	return analysis.New(planned, nil), nil
}

// factsOf gives an offline plan the LSPs that an explanation names.
func factsOf(s *analysis.Analysis, routes *rib.Table) (explain.Facts, error) {
	planned := *s.Planned
	var err error
	planned.At = time.Now()
	planned.LSPs, err = lspdir.Build(s.Config, s.Plan, nil)
	return explain.Facts{Picture: analysis.Offline(analysis.New(&planned, s)), Selector: exits.New(s.Config), Table: routes}, err
}

func savePage(w io.Writer, report web.Report, s *analysis.Analysis, routes *rib.Table) error {
	facts, err := factsOf(s, routes)
	if err != nil {
		return err
	}
	return web.Save(w, report, facts)
}
