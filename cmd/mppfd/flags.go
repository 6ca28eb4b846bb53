package main

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/mppfd/mppfd/config"
	"github.com/mppfd/mppfd/internal/input/table"
)

// usageError is a mistake on the command line that only the command itself can find.
type usageError struct{ error }

// networkFlags are the flags of every command that reads a network.
type networkFlags struct {
	config, routes, traffic string
	interval                time.Duration
	allowTruncated          bool

	statistic, routesSheet, trafficSheet string
	routeColumns                         headings[config.RouteColumns]
	trafficColumns                       headings[config.TrafficColumns]
}

// defaultConfig is a variable so that tests can run the manual's commands as they are written.
var defaultConfig = "/etc/mppfd/mppfd.yaml"

func (n *networkFlags) register(cmd *cobra.Command) {
	cmd.Flags().StringVarP(&n.config, "config", "c", defaultConfig, "configuration `file`")
	cmd.Flags().StringVar(&n.routes, "routes", "", "routes `file`: a table, an MRT dump or a router's output, in place of routes.file")
	cmd.Flags().StringVar(&n.traffic, "traffic", "", "traffic `file`, in place of traffic.file")
	cmd.Flags().DurationVar(&n.interval, "traffic-interval", 0, "the `time` that a file of byte counts covers, in place of traffic.interval")
	choiceFlag(cmd, &n.statistic, "traffic-statistic", "what a series is planned for, in place of traffic.statistic", "mean", "peak", "p95")
	cmd.Flags().Var(&n.trafficColumns, "traffic-column", "a column of the traffic, such as 'rate=95th (Mbps)' or time=none, as in traffic.columns; may be repeated")
	cmd.Flags().Var(&n.routeColumns, "routes-column", "a column of the routes, such as local_pref=LP, as in routes.columns; may be repeated")
	cmd.Flags().StringVar(&n.trafficSheet, "traffic-sheet", "", "`name` of the workbook's sheet, in place of traffic.sheet")
	cmd.Flags().StringVar(&n.routesSheet, "routes-sheet", "", "`name` of the workbook's sheet, in place of routes.sheet")
	cmd.Flags().BoolVar(&n.allowTruncated, "allow-truncated", false, "use as much of a cut-off MRT dump as can be read")
}

func (n *networkFlags) load() (*config.Config, error) {
	cfg, err := config.Load(n.config)
	if err != nil {
		return nil, err
	}
	if n.routes != "" {
		cfg.Routes.File = config.Path(n.routes)
	}
	if n.traffic != "" {
		cfg.Traffic.File = config.Path(n.traffic)
	}
	if n.interval > 0 {
		cfg.Traffic.Interval = n.interval
	}
	cfg.Traffic.Statistic = cmp.Or(n.statistic, cfg.Traffic.Statistic)
	cfg.Traffic.Sheet, cfg.Routes.Sheet = cmp.Or(n.trafficSheet, cfg.Traffic.Sheet), cmp.Or(n.routesSheet, cfg.Routes.Sheet)
	n.trafficColumns.apply(&cfg.Traffic.Columns)
	n.routeColumns.apply(&cfg.Routes.Columns)
	return cfg, nil
}

// headings is a flag that names the columns of a table, which are the keys of Columns.
type headings[Columns any] struct{ given Columns }

func (*headings[Columns]) String() string { return "" }

func (*headings[Columns]) Type() string { return "column=heading" }

func (h *headings[Columns]) Set(text string) error {
	name, heading, _ := strings.Cut(text, "=")
	fields := table.Fields(&h.given)
	if fields[name] == nil || heading == "" {
		return fmt.Errorf("want column=heading, where the column is one of: %s", strings.Join(slices.Sorted(maps.Keys(fields)), ", "))
	}
	*fields[name] = heading
	return nil
}

func (h *headings[Columns]) apply(to *Columns) {
	fields := table.Fields(to)
	for name, heading := range table.Headings(h.given) {
		*fields[name] = heading
	}
}

// choice is a flag that takes one of a few words.
type choice struct {
	value   *string
	allowed []string
}

func choiceFlag(cmd *cobra.Command, value *string, name, usage string, allowed ...string) {
	cmd.Flags().Var(choice{value, allowed}, name, usage+": "+strings.Join(allowed, ", "))
	cobra.CheckErr(cmd.RegisterFlagCompletionFunc(name, cobra.FixedCompletions(allowed, cobra.ShellCompDirectiveNoFileComp)))
}

func (c choice) String() string { return *c.value }

func (choice) Type() string { return "word" }

func (c choice) Set(word string) error {
	if !slices.Contains(c.allowed, word) {
		return fmt.Errorf("want one of: %s", strings.Join(c.allowed, ", "))
	}
	*c.value = word
	return nil
}
