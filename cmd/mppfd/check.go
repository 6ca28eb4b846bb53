package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"strings"

	"github.com/spf13/cobra"

	"github.com/mppfd/mppfd/config"
	"github.com/mppfd/mppfd/internal/planning/problem"
	"github.com/mppfd/mppfd/internal/planning/whatif"
	"github.com/mppfd/mppfd/internal/routes/exits"
	"github.com/mppfd/mppfd/internal/steering/reload"
	"github.com/mppfd/mppfd/internal/traffic"
	"github.com/mppfd/mppfd/internal/view/status"
	"github.com/mppfd/mppfd/internal/view/terminal"
	"github.com/mppfd/mppfd/optimizer"
)

type checker struct {
	networkFlags
	forDaemon, againstRunning bool
	daemon                    status.Client
}

func checkCommand() *cobra.Command {
	var c checker
	format := "text"
	cmd := &cobra.Command{
		Use:   "check",
		Short: "Validate the configuration and its files",
		Long: `Validate the configuration and the routes and traffic files that it names, and list every fault.
A configuration with bgp.router_id is also checked for all that the daemon needs. Given routes and
traffic, it plans, and says where another setting would do better.

With --against-running it also plans with the running daemon's routes, starting from its plan, and
shows what a reload would move, which routers would need a new policy, and what would pause
steering. It asks at the configuration's http address, or at --http.`,
		Example: "  mppfd check --config mppfd.yaml\n  mppfd check --config next.yaml --against-running",
		Args:    cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			if cmd.Flags().Changed("http") && !c.againstRunning {
				return usageError{errors.New("--http is for --against-running")}
			}
			v := &verdict{Version: status.Version, Config: c.config, Errors: []string{}}
			err := c.check(cmd, v)
			if err != nil {
				v.Errors = strings.Split(err.Error(), "\n")
			}
			return cmp.Or(err, show(cmd.OutOrStdout(), format, v))
		},
	}
	c.register(cmd)
	cmd.Flags().BoolVar(&c.forDaemon, "daemon", false, "check for all that the daemon needs, even without bgp.router_id")
	cmd.Flags().BoolVar(&c.againstRunning, "against-running", false, "show what a reload of the running daemon would move")
	httpFlag(cmd, &c.daemon)
	choiceFlag(cmd, &format, "format", "output format", "text", "json")
	return cmd
}

// verdict is the result of check.
type verdict struct {
	Version int    `json:"version"`
	Config  string `json:"config"`
	// Valid may come with Errors, if it is only the preview that failed.
	Valid     bool     `json:"valid"`
	Errors    []string `json:"errors"`
	Routers   int      `json:"routers,omitempty"`
	Links     int      `json:"links,omitempty"`
	Edges     int      `json:"edges,omitempty"`
	Neighbors int      `json:"neighbors,omitempty"`
	Flows     int      `json:"flows,omitempty"`
	// Read says how each file was read.
	Read []string `json:"read,omitempty"`
	// Warnings name the settings that are probably not meant.
	Warnings []string `json:"warnings,omitempty"`
	// Notes say what could be better.
	Notes  []string           `json:"notes,omitempty"`
	Reload *whatif.Difference `json:"reload,omitempty"`
	// Effects is what the reload would ask beyond itself.
	*reload.Effects
}

func (v *verdict) Print(w io.Writer) error {
	if !v.Valid {
		return nil // the faults go to standard error
	}
	_, err := fmt.Fprintf(w, "%s is valid: %d routers, %d links, %d edges, %d neighbors, %d flows\n",
		v.Config, v.Routers, v.Links, v.Edges, v.Neighbors, v.Flows)
	for _, warning := range v.Warnings {
		fmt.Fprintln(w, "Warning:", terminal.Printable(warning))
	}
	for _, note := range v.Notes {
		fmt.Fprintln(w, "Could be better:", terminal.Printable(note))
	}
	if err == nil && v.Reload != nil {
		fmt.Fprintln(w)
		err = v.Reload.Print(w)
	}
	if err != nil || v.Effects == nil {
		return err
	}
	// These come last, where the eye is.
	var out terminal.Output
	out.List("Routers to reload, with what `mppfd policy` prints from this file", v.Effects.Routers)
	out.List("Steering would pause", v.Pauses)
	out.List("Take care", v.Hazards)
	return out.Print(w)
}

func (c *checker) check(cmd *cobra.Command, v *verdict) error {
	cfg, err := c.load()
	if err != nil {
		return err
	}
	var unfit error
	forDaemon := c.forDaemon || c.againstRunning || cfg.BGP.RouterID.IsValid()
	if forDaemon {
		unfit = cfg.Runnable()
	}
	files, err := c.files(cmd, cfg)
	if err := errors.Join(unfit, err); err != nil {
		return err
	}
	v.Valid, v.Flows, v.Warnings = true, len(files.Flows), cfg.Warnings()
	v.Read = files.Readings
	v.Routers, v.Links, v.Edges, v.Neighbors = len(cfg.Routers), len(cfg.Links), len(cfg.Edges), len(cfg.Neighbors)
	if warning, asked := cfg.UnboundLSPs(); warning != "" && (asked || forDaemon) {
		v.Warnings = append(v.Warnings, warning)
	}
	if c.againstRunning {
		return c.preview(cmd, cfg, files.Flows, v)
	}
	// A source that fails is no fault of the file, and must not keep the daemon from starting.
	if live, warnings, err := withTopology(cmd.Context(), cfg, false); err != nil {
		v.Warnings = append(v.Warnings, err.Error())
	} else {
		v.Routers, v.Links, v.Warnings, v.Notes = len(live.Routers), len(live.Links), append(v.Warnings, warnings...), advise(cmd.Context(), live, files)
	}
	return nil
}

// advise plans if there is anything to plan from. A plan that fails is no fault of the files' form.
func advise(ctx context.Context, cfg *config.Config, files *problem.Files) []string {
	algorithm := optimizer.Algorithm(cfg.Optimizer.Algorithm)
	if cfg.Routes.File != "" && len(files.Flows) > 0 && (algorithm == optimizer.Refined || algorithm == optimizer.Selective) {
		if normal, err := planOffline(ctx, cfg, files, ""); err == nil {
			return normal.Advice(ctx)
		}
	}
	if reason := exits.New(cfg).OneExit(true); reason != "" && algorithm == optimizer.Selective {
		return []string{"each steered prefix has only one exit, since " + reason}
	}
	return nil
}

func (c *checker) preview(cmd *cobra.Command, cfg *config.Config, flows []traffic.Flow, v *verdict) (err error) {
	if err := findDaemon(cmd, cfg, &c.daemon); err != nil {
		return err
	}
	ctx, cancel := context.WithTimeout(cmd.Context(), 2*askTimeout+cfg.Optimizer.TimeLimit)
	defer cancel()
	running, unknown := status.Get[reload.Running](ctx, c.daemon, "/api/v1/preview/settings")
	if unknown == nil && running.Version != reload.Version {
		unknown = fmt.Errorf("it answers in version %d: want version %d", running.Version, reload.Version)
	}
	if unknown == nil {
		v.Effects = running.Effects(cfg)
	}
	// A daemon of an earlier release has a preview all the same.
	if v.Reload, err = whatif.Preview(ctx, c.daemon, cfg, flows); err == nil && unknown != nil {
		v.Warnings = append(v.Warnings, "the daemon does not tell which routers need a new policy, nor what would pause steering: "+unknown.Error())
	}
	return err
}
