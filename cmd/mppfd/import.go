package main

import (
	"errors"
	"fmt"
	"io"

	"github.com/spf13/cobra"

	"github.com/mppfd/mppfd/internal/input"
	"github.com/mppfd/mppfd/internal/input/rate"
	"github.com/mppfd/mppfd/internal/network/topology"
	"github.com/mppfd/mppfd/internal/routes/mrt"
	"github.com/mppfd/mppfd/internal/view/status"
	"github.com/mppfd/mppfd/internal/view/terminal"
)

type importer struct {
	topology.Draft
	capacity, sheet string
	columns         headings[topology.LinkColumns]
	allowTruncated  bool
	notes           []string

	running bool
	config  string
	daemon  status.Client
}

func importCommand() *cobra.Command {
	var im importer
	cmd := &cobra.Command{
		Use:   "import {FILE... | --running}",
		Short: "Turn a map of the backbone, or the peers of a dump or the daemon, into configuration",
		Long: `Import prints a configuration that loads as it is. A map (GraphML, REPETITA, or a table with the
columns a, b, cost and capacity) gives routers and links. So does a link-state database, in any
format that "inspect topology" reads, with loopbacks, addresses and SIDs. MRT dumps give neighbors and edges.
What had to be assumed goes to standard error.

With --running it prints only edges and neighbors: those of the sessions that the daemon sees and
its configuration lacks. Ports and their speeds come from SNMP, if that is configured.`,
		Example: "  mppfd import --asn 64500 links.csv rib.mrt.gz > mppfd.yaml\n  mppfd import --running --config mppfd.yaml",
		Args: func(cmd *cobra.Command, args []string) error {
			if im.running {
				return cobra.NoArgs(cmd, args)
			}
			return cobra.MinimumNArgs(1)(cmd, args)
		},
		RunE: im.run,
	}
	cmd.Flags().Uint32Var(&im.ASN, "asn", 64500, "our own AS `number`")
	cmd.Flags().StringVar(&im.capacity, "capacity", "10G", "`rate` of each edge, and of links whose speed is not given")
	cmd.Flags().StringVar(&im.Router, "router", "", "`name` of the router that the dumps' peers are on (default: the first)")
	cmd.Flags().Var(&im.columns, "column", "a column of the links, such as cost=metric or 'capacity=speed (Mbps)'; may be repeated")
	cmd.Flags().StringVar(&im.sheet, "sheet", "", "`name` of the workbook's sheet that holds the links")
	cmd.Flags().BoolVar(&im.allowTruncated, "allow-truncated", false, "use the whole records of a dump that is cut off")
	cmd.Flags().BoolVar(&im.running, "running", false, "draft the edges and neighbors that the running daemon's configuration lacks")
	cmd.Flags().StringVarP(&im.config, "config", "c", defaultConfig, "that configuration's `file`")
	httpFlag(cmd, &im.daemon)
	return cmd
}

func (im *importer) run(cmd *cobra.Command, paths []string) (err error) {
	if im.EdgeCapacity, err = rate.Parse(im.capacity); err != nil {
		return usageError{fmt.Errorf("--capacity %q: %w", im.capacity, err)}
	}
	var content []byte
	var notes []string
	if im.running {
		content, notes, err = im.draftAdditions(cmd)
	} else {
		content, notes, err = im.draftFromFiles(cmd, paths)
	}
	if err != nil {
		return err
	}
	for _, note := range append(im.notes, notes...) {
		fmt.Fprintln(cmd.ErrOrStderr(), "note:", terminal.Printable(note))
	}
	_, err = cmd.OutOrStdout().Write(content)
	return err
}

func (im *importer) draftFromFiles(cmd *cobra.Command, paths []string) (content []byte, notes []string, err error) {
	if im.ASN == 0 {
		return nil, nil, usageError{errors.New("--asn 0: want an AS number")}
	}
	if cmd.Flags().Changed("config") || cmd.Flags().Changed("http") {
		return nil, nil, usageError{errors.New("--config and --http are for --running")}
	}
	for _, path := range paths {
		if err := im.read(path, cmd.ErrOrStderr()); err != nil {
			return nil, nil, err
		}
	}
	if content, notes, err = im.YAML(); !cmd.Flags().Changed("asn") {
		notes = append(notes, fmt.Sprintf("assumed that our AS is %d; --asn sets it", im.ASN))
	}
	return content, notes, err
}

func (im *importer) read(path string, progress io.Writer) error {
	file, err := input.Open(path, progress)
	if err != nil {
		return err
	}
	defer file.Close()
	if head, _ := file.Peek(mrt.HeaderSize); mrt.Detect(head) {
		peers, notes, err := topology.ReadPeers(file, im.allowTruncated)
		if err != nil {
			return fmt.Errorf("%s: %w", path, err)
		}
		im.Peers, im.notes = append(im.Peers, peers...), append(im.notes, notes...)
		return nil
	}
	if len(im.Map.Routers) > 0 {
		return usageError{fmt.Errorf("%s is a second map: want one", path)}
	}
	m, err := topology.Read(file, topology.Options{Capacity: im.EdgeCapacity, Columns: im.columns.given, Sheet: im.sheet})
	if err != nil {
		return err
	}
	if m.Reading != "" {
		fmt.Fprintln(progress, "read:", terminal.Printable(m.Reading))
	}
	im.Map, im.notes = *m, append(im.notes, m.Notes...)
	return nil
}
