package traffic

import (
	"errors"
	"fmt"
	"math"
	"net/netip"
	"strconv"

	"github.com/mppfd/mppfd/config"
	"github.com/mppfd/mppfd/internal/input/rate"
)

// port is an input interface of an exporter.
type port struct {
	exporter netip.Addr
	index    uint32
}

type attachment struct {
	router string
	config.Interface
}

// counters reads rows that count bytes, as pmacct's print plugin writes them. A machine's output
// holds strays, so what belongs to no neighbor is counted rather than refused.
type counters struct {
	*reader
	ports     map[port]attachment
	exporters map[netip.Addr]string
	// sole is the one neighbor on an edge, or "" if there are several.
	sole map[string]string
}

func (r *reader) readCounters() (notes []string, err error) {
	if r.cfg.Traffic.Interval == 0 {
		return nil, errors.New("the file counts bytes: want the time that it covers as traffic.interval in the configuration (pmacct's print_refresh_time)")
	}
	c := newCounters(r)
	var all, stray float64
	var example string
	stamps := map[string]bool{}
	for r.Next() {
		flow, ok := c.read()
		if !ok {
			continue
		}
		all, stamps[r.Cell(colStamp)] = all+float64(flow.Rate), true
		if !c.attribute(&flow) || flow.Prefix.Bits() == 0 && flow.Prefix.Addr().IsUnspecified() && r.Has(colLength) {
			if stray += float64(flow.Rate); example == "" {
				example = strconv.Itoa(r.Line())
			}
		} else if _, err := r.sum.add(&flow); err != nil {
			r.Fault(colBytes, err)
		}
	}
	if stray > 0 && stray == all {
		return nil, fmt.Errorf("no row has both a configured neighbor and a destination (see line %s): want pmacct to aggregate by peer_src_as, dst_net and dst_mask", example)
	}
	if stray > 0 {
		notes = append(notes, fmt.Sprintf("%.3g%% of the bytes have no configured neighbor or no destination, and were left out (first on line %s)", 100*stray/all, example))
	}
	if len(stamps) > 1 {
		notes = append(notes, fmt.Sprintf("rates are the mean of %d intervals", len(stamps)))
	}
	if h := r.Heading(colNeighbor); h == "srcas" || h == "assrc" {
		notes = append(notes, "the source AS was taken as the neighbor's; aggregate by peer_src_as to count traffic from behind neighbors")
	}
	for i := range r.sum.flows {
		flow := &r.sum.flows[i]
		flow.Rate = int64(math.Round(8 * float64(flow.Rate) / r.cfg.Traffic.Interval.Seconds() / float64(len(stamps))))
		if flow.Rate > rate.Max {
			return nil, fmt.Errorf("the traffic to %s: %w", flow.Prefix, rate.ErrRange)
		}
	}
	return notes, nil
}

func newCounters(r *reader) *counters {
	c := &counters{r, map[port]attachment{}, map[netip.Addr]string{}, map[string]string{}}
	for _, router := range r.cfg.Routers {
		for _, addr := range router.Addresses() {
			c.exporters[addr] = router.Name
		}
	}
	for _, e := range r.cfg.Traffic.Collector.Exporters {
		for _, addr := range e.Addresses {
			for _, in := range e.Interfaces {
				c.ports[port{addr, in.Index}] = attachment{e.Router, in}
			}
		}
	}
	for n, s := range r.cfg.Sessions() {
		if other, shared := c.sole[s.Edge]; shared && other != n.Name {
			c.sole[s.Edge] = ""
		} else {
			c.sole[s.Edge] = n.Name
		}
	}
	return c
}

// read returns the row's destination, with its bytes as the rate.
func (c *counters) read() (flow Flow, ok bool) {
	sampling, samplingOK := int64(1), true
	if c.Cell(colSampling) != "" {
		// pmacct writes 1 if it has scaled the bytes itself, and 0 if it does not know.
		sampling, samplingOK = c.Number(colSampling)
	}
	prefix, prefixOK := c.Prefix(colPrefix, colLength)
	bytes, bytesOK := c.Number(colBytes)
	if bytes > rate.Max/max(sampling, 1) {
		c.Fault(colBytes, errors.New("want at most 1e15, after scaling"))
		return flow, false
	}
	return Flow{Prefix: prefix, Rate: bytes * max(sampling, 1)}, samplingOK && prefixOK && bytesOK
}

// attribute sets the flow's source, and reports whether it has one.
func (c *counters) attribute(flow *Flow) bool {
	exporter, _ := netip.ParseAddr(c.Cell(colExporter))
	index, _ := strconv.ParseUint(c.Cell(colInterface), 10, 32)
	at, known := c.ports[port{exporter, uint32(index)}]
	switch {
	case known && at.Internal:
		flow.Router = at.router
		return true
	case known && c.sole[at.Edge] != "":
		flow.Neighbor, flow.Ingress = c.sole[at.Edge], at.Edge
		return true
	case !known && len(c.ports) > 0 && c.Has(colInterface) && c.Has(colExporter):
		return false // a backbone port: it was counted at its entrance
	}
	neighbor, err := c.index.Neighbors.Find(c.Cell(colNeighbor))
	if err != nil {
		if c.Cell(colNeighbor) == strconv.FormatUint(uint64(c.cfg.ASN), 10) {
			flow.Router = c.exporters[exporter]
		}
		return flow.Router != ""
	}
	flow.Neighbor = c.cfg.Neighbors[neighbor].Name
	if edge, err := c.index.Edges.Find(at.Edge); err == nil && c.index.Meets(neighbor, edge) {
		flow.Ingress = at.Edge
	}
	return true
}
