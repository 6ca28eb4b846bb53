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
	"github.com/mppfd/mppfd/internal/view/terminal"
)

type importer struct {
	topology.Draft
	capacity, sheet string
	columns         headings[topology.LinkColumns]
	allowTruncated  bool
	notes           []string
}

func importCommand() *cobra.Command {
	var im importer
	cmd := &cobra.Command{
		Use:   "import FILE...",
		Short: "Turn a map of the backbone, or a dump's peers, into configuration",
		Long: `Import prints a configuration that loads as it is. A map (GraphML, REPETITA, or a table with the
columns a, b, cost and capacity) gives routers and links. So does a link-state database, in any
format that "inspect topology" reads, with loopbacks, addresses and SIDs. MRT dumps give neighbors and edges.
What had to be assumed goes to standard error.`,
		Example: "  mppfd import --asn 64500 links.csv rib.mrt.gz > mppfd.yaml",
		Args:    cobra.MinimumNArgs(1),
		RunE:    im.run,
	}
	cmd.Flags().Uint32Var(&im.ASN, "asn", 64500, "our own AS `number`")
	cmd.Flags().StringVar(&im.capacity, "capacity", "10G", "`rate` of each edge, and of links whose speed is not given")
	cmd.Flags().StringVar(&im.Router, "router", "", "`name` of the router that the dumps' peers are on (default: the first)")
	cmd.Flags().Var(&im.columns, "column", "a column of the links, such as cost=metric or 'capacity=speed (Mbps)'; may be repeated")
	cmd.Flags().StringVar(&im.sheet, "sheet", "", "`name` of the workbook's sheet that holds the links")
	cmd.Flags().BoolVar(&im.allowTruncated, "allow-truncated", false, "use the whole records of a dump that is cut off")
	return cmd
}

func (im *importer) run(cmd *cobra.Command, paths []string) (err error) {
	if im.EdgeCapacity, err = rate.Parse(im.capacity); err != nil {
		return usageError{fmt.Errorf("--capacity %q: %w", im.capacity, err)}
	}
	if im.ASN == 0 {
		return usageError{errors.New("--asn 0: want an AS number")}
	}
	for _, path := range paths {
		if err := im.read(path, cmd.ErrOrStderr()); err != nil {
			return err
		}
	}
	content, notes, err := im.YAML()
	if err != nil {
		return err
	}
	if !cmd.Flags().Changed("asn") {
		notes = append(notes, fmt.Sprintf("assumed that our AS is %d; --asn sets it", im.ASN))
	}
	for _, note := range append(im.notes, notes...) {
		fmt.Fprintln(cmd.ErrOrStderr(), "note:", note)
	}
	_, err = cmd.OutOrStdout().Write(content)
	return err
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
