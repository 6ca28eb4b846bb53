package main

import (
	"encoding/json"
	"errors"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/mppfd/mppfd/internal/input"
	"github.com/mppfd/mppfd/internal/network/linkstate"
	"github.com/mppfd/mppfd/internal/routes/mrt"
	"github.com/mppfd/mppfd/internal/traffic/flowexport"
)

func inspectCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:     "inspect",
		Short:   "Show what mppfd reads from a dump, a capture or a link-state database, as JSON",
		Example: "  mppfd inspect routes rib.mrt.gz",
		Args:    cobra.NoArgs,
		RunE: func(*cobra.Command, []string) error {
			return usageError{errors.New("want what to inspect: routes, flows or topology")}
		},
	}
	cmd.AddCommand(inspectRoutesCommand(), inspectFlowsCommand(), inspectTopologyCommand())
	for _, sub := range cmd.Commands() {
		format := "json"
		choiceFlag(sub, &format, "format", "output format", "json")
	}
	return cmd
}

func inspectRoutesCommand() *cobra.Command {
	var allowTruncated bool
	cmd := &cobra.Command{
		Use:     "routes FILE",
		Short:   "Count the prefixes, paths and peers of an MRT dump",
		Example: "  mppfd inspect routes rib.20140523.0600.bz2",
		Args:    cobra.ExactArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			file, err := input.Open(args[0], cmd.ErrOrStderr())
			if err != nil {
				return err
			}
			report, err := mrt.Inspect(file, allowTruncated)
			file.Close()
			if err != nil {
				return fmt.Errorf("%s: %w", args[0], err)
			}
			return printReport(cmd, report)
		},
	}
	cmd.Flags().BoolVar(&allowTruncated, "allow-truncated", false, "count the whole records of a dump that is cut off")
	return cmd
}

func inspectFlowsCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "flows FILE...",
		Short: "Count the records, bytes and interfaces in an exporter's sFlow, NetFlow or IPFIX",
		Long: `Each file is a pcap capture, or the payload of one datagram. All are from one exporter, and
templates come before their records. Bytes are not scaled by the sampling rate.`,
		Example: "  tcpdump -c 1000 -w ams.pcap udp port 2055 and src 10.255.0.1\n  mppfd inspect flows ams.pcap",
		Args:    cobra.MinimumNArgs(1),
		RunE: func(cmd *cobra.Command, paths []string) error {
			report, err := flowexport.Inspect(paths...)
			if err != nil {
				return err
			}
			if report.NoTemplate > 0 {
				fmt.Fprintf(cmd.ErrOrStderr(), "note: sets of records left out because no template came before them: %d\n", report.NoTemplate)
			}
			return printReport(cmd, report)
		},
	}
}

func inspectTopologyCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "topology FILE",
		Short: "List the routers and links of a link-state database",
		Long: `The file holds BGP messages with BGP-LS, or what one of these prints:

    FRR     show ip ospf database router json; then, if wanted, show ip ospf database network json
            and show ip ospf mpls-te database json
    FRR     show isis hostname, then show isis database detail
    BIRD    show ospf state all
    IOS XR  show isis database verbose, or detail
    Junos   show ospf database extensive

Each direction that passes the two-way check counts as a link. A LAN gives two for each pair of its routers.`,
		Example: "  birdc show ospf state all > ospf.txt\n  mppfd inspect topology ospf.txt",
		Args:    cobra.ExactArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			data, err := input.ReadFile(args[0], input.MaxText)
			if err != nil {
				return err
			}
			db, err := linkstate.Read(data)
			if err != nil {
				return fmt.Errorf("%s: %w", args[0], err)
			}
			return printReport(cmd, db.Report())
		},
	}
}

func printReport[R any](cmd *cobra.Command, report R) error {
	encoder := json.NewEncoder(cmd.OutOrStdout())
	encoder.SetIndent("", "  ")
	return encoder.Encode(report)
}
