package traffic

import (
	"errors"
	"fmt"
	"slices"

	"github.com/mppfd/mppfd/config"
	"github.com/mppfd/mppfd/internal/input"
	"github.com/mppfd/mppfd/internal/input/names"
	"github.com/mppfd/mppfd/internal/input/table"
)

// File is what a traffic file holds.
type File struct {
	// Flows are in the file's order. No two have the same source, prefix and ingress.
	Flows []Flow
	// Notes say what the user should know about how it was read.
	Notes []string
}

// The columns. Those from colBytes on are pmacct's.
const (
	colNeighbor = iota
	colPrefix
	colRate
	colIngress
	colRouter
	colLength
	colUnit
	colBytes
	colSampling
	colExporter
	colInterface
	colStamp
)

func spec(index *names.Index) table.Spec {
	return table.Spec{
		Columns: []table.Column{
			colNeighbor: {Names: []string{
				"neighbor", "neighbour", "neighborname", "neighbourname", "neighboras", "neighborasn", "peersrcas", "peerassrc",
				"peer", "peeras", "peerasn", "customer", "source", "from", "src", "asn", "as", "srcas", "assrc", "sourceas",
			}},
			colPrefix: {Names: []string{
				"prefix", "destinationprefix", "dstprefix", "destprefix", "dstnet", "netdst", "destination", "network",
				"cidr", "subnet", "dest", "dst", "to", "dstip", "ipdst",
			}},
			colRate:      {Names: []string{"rate", "bitrate", "traffic", "trafficrate", "bandwidth", "demand", "throughput", "load"}, Rate: true},
			colIngress:   {Names: []string{"ingress", "ingressedge", "entrance"}},
			colRouter:    {Names: []string{"router", "sourcerouter"}},
			colLength:    {Names: []string{"length", "prefixlength", "prefixlen", "dstmask", "maskdst", "mask", "netmask", "masklen"}},
			colUnit:      {Names: []string{"unit", "units"}},
			colBytes:     {Names: []string{"bytes", "octets"}},
			colSampling:  {Names: []string{"samplingrate"}},
			colExporter:  {Names: []string{"peersrcip", "peeripsrc"}},
			colInterface: {Names: []string{"iniface", "ifacein"}},
			colStamp:     {Names: []string{"stampinserted"}},
		},
		Needs: [][]int{{colNeighbor, colRouter, colInterface}, {colPrefix}, {colRate, colBytes}},
		Plain: 4,
		IsData: func(cells []string) bool {
			return len(cells) > colRate && table.IsPrefix(cells[colPrefix]) && cells[colRate] != ""
		},
		IsName:  func(cell string) bool { return index.Neighbors.Has(cell) || index.Routers.Has(cell) },
		Example: "neighbor,prefix,rate",
	}
}

// ReadFile reads a traffic file.
func ReadFile(path string, cfg *config.Config) (*File, error) {
	data, err := input.ReadFile(path, input.MaxText)
	if err != nil {
		return nil, err
	}
	return Parse(path, data, cfg)
}

// Parse reads the content of a traffic file, which may be compressed. The name is for messages.
func Parse(name string, data []byte, cfg *config.Config) (*File, error) {
	data, err := input.Uncompress(data)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", name, err)
	}
	index := names.New(cfg)
	t, err := table.Open(name, data, spec(index))
	if err != nil {
		return nil, err
	}
	r := &reader{Table: t, cfg: cfg, index: index, sum: newSum(t.MaxRows())}
	var counted []string
	if t.Has(colRate) || !t.Has(colBytes) {
		r.readRates()
	} else if counted, err = r.readCounters(); err != nil {
		return nil, fmt.Errorf("%s: %w", name, err)
	}
	notes, err := t.Finish()
	if err != nil {
		return nil, err
	}
	for _, note := range counted {
		notes = append(notes, name+": "+note)
	}
	return &File{Flows: slices.Clip(r.sum.flows), Notes: notes}, nil
}

type reader struct {
	*table.Table
	cfg   *config.Config
	index *names.Index
	sum   *sum
}

func (r *reader) readRates() {
	for r.Next() {
		var flow Flow
		var prefixOK, rateOK bool
		sourceOK := r.readSource(&flow)
		flow.Prefix, prefixOK = r.Prefix(colPrefix, colLength)
		flow.Rate, rateOK = r.Rate(colRate, r.Cell(colUnit))
		if !sourceOK || !prefixOK || !rateOK {
			continue
		}
		if repeated, err := r.sum.add(&flow); err != nil {
			r.Fault(colRate, err)
		} else if repeated {
			r.Note("repeated rows for one source and prefix were added up")
		}
	}
}

// readSource sets the flow's neighbor and ingress, or its router.
func (r *reader) readSource(flow *Flow) bool {
	cell := r.Cell(colNeighbor)
	if cell == "" && r.Cell(colRouter) != "" {
		router, ok := r.Name(colRouter, r.index.Routers)
		return ok && r.fromRouter(flow, router)
	}
	neighbor, err := r.index.Neighbors.Find(cell)
	if err != nil {
		if router, routerErr := r.index.Routers.Find(cell); routerErr == nil && errors.Is(err, table.ErrUnknown) {
			return r.fromRouter(flow, router)
		}
		r.Fault(colNeighbor, err)
		return false
	}
	flow.Neighbor = r.cfg.Neighbors[neighbor].Name
	if r.noIngress() {
		return true
	}
	edge, ok := r.Name(colIngress, r.index.Edges)
	if !ok {
		return false
	}
	if flow.Ingress = r.cfg.Edges[edge].Name; !r.index.Meets(neighbor, edge) {
		r.Fault(colIngress, fmt.Errorf("neighbor %q has no session on this edge", flow.Neighbor))
		return false
	}
	return true
}

func (r *reader) noIngress() bool {
	cell := r.Cell(colIngress)
	return cell == "" || (cell == "-" || cell[0] == '#') && !r.index.Edges.Has(cell)
}

func (r *reader) fromRouter(flow *Flow, router int) bool {
	if flow.Router = r.cfg.Routers[router].Name; !r.noIngress() {
		r.Fault(colIngress, fmt.Errorf("want none, since the flow starts at router %q", flow.Router))
		return false
	}
	return true
}
