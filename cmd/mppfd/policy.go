package main

import (
	"errors"
	"fmt"
	"io"
	"net/netip"
	"os"

	"github.com/spf13/cobra"

	"github.com/mppfd/mppfd/internal/steering/routerpolicy"
)

type policyFlags struct {
	network          networkFlags
	router, format   string
	address, running string
	own              []string
}

func policyCommand() *cobra.Command {
	var flags policyFlags
	cmd := &cobra.Command{
		Use:   "policy",
		Short: "Print a router's one-time configuration",
		Long: `Prints the router's session to mppfd, and for each of its eBGP sessions the policy that turns
tags into MEDs, stops leaks and strips the tags. That policy chains with yours: it never accepts
a route that yours refuses. What you must still do by hand is listed on standard error.`,
		Example: `  mppfd policy --router ams --format bird > mppfd.conf
  ssh ams "vtysh -c 'show running-config'" | mppfd policy --router ams --format frr --running-config -`,
		Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			options, err := flags.options(cmd.InOrStdin())
			if err != nil {
				return err
			}
			cfg, err := flags.network.load()
			if err != nil {
				return err
			}
			policy, err := routerpolicy.Render(cfg, options)
			if err != nil {
				return err
			}
			_, err = io.WriteString(cmd.OutOrStdout(), policy.Text)
			for _, task := range policy.ToDo {
				cmd.PrintErrln("to do:", task)
			}
			return err
		},
	}
	flags.network.register(cmd)
	cmd.Flags().StringVar(&flags.router, "router", "", "the router's `name`")
	choiceFlag(cmd, &flags.format, "format", "the router's software", routerpolicy.Formats()...)
	cmd.Flags().StringVar(&flags.address, "address", "", "mppfd's `address` as the router sees it (default bgp.listen, or bgp.router_id)")
	cmd.Flags().StringVar(&flags.running, "running-config", "", "frr: `file` with the router's configuration, whose route-maps are then called; - is standard input")
	cmd.Flags().StringSliceVar(&flags.own, "own", nil, "bird, junos: the `prefixes` that this router originates")
	cobra.CheckErr(errors.Join(cmd.MarkFlagRequired("router"), cmd.MarkFlagRequired("format")))
	return cmd
}

func (f *policyFlags) options(stdin io.Reader) (routerpolicy.Options, error) {
	o := routerpolicy.Options{Router: f.router, Format: f.format}
	if f.address != "" {
		addr, err := netip.ParseAddr(f.address)
		if err != nil || addr.Zone() != "" || addr.IsUnspecified() || addr.IsMulticast() {
			return o, usageError{fmt.Errorf("--address %q: want an address such as 10.0.0.4", f.address)}
		}
		o.Address = addr.Unmap()
	}
	for _, text := range f.own {
		prefix, err := netip.ParsePrefix(text)
		if err != nil || prefix != prefix.Masked() {
			return o, usageError{fmt.Errorf("--own %q: want a prefix such as 192.0.2.0/24", text)}
		}
		o.Own = append(o.Own, prefix)
	}
	if f.running == "" {
		return o, nil
	}
	if f.format != "frr" {
		return o, usageError{errors.New("--running-config is for --format frr: the other formats replace nothing of yours")}
	}
	var text []byte
	var err error
	if f.running == "-" {
		text, err = io.ReadAll(stdin)
	} else {
		text, err = os.ReadFile(f.running)
	}
	if err != nil {
		return o, err
	}
	if o.Running, err = routerpolicy.ParseRunningConfig(string(text)); err != nil {
		return o, fmt.Errorf("--running-config %s: %w", f.running, err)
	}
	return o, nil
}
