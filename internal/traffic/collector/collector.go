// Package collector measures traffic from the flow export of configured routers, and judges from it
// whether neighbors follow MEDs.
package collector

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"slices"
	"sync"
	"time"

	"github.com/mppfd/mppfd/config"
	"github.com/mppfd/mppfd/internal/traffic/flowexport"
)

// socketBuffer is asked for, to ride out bursts. Linux caps it at net.core.rmem_max.
const socketBuffer = 16 << 20

// Lookup returns the longest learnt prefix that holds an address.
type Lookup func(netip.Addr) (netip.Prefix, bool)

// Collector is safe for concurrent use.
type Collector struct {
	// Counters, if set before Run, is given each counter sample of sFlow, with no lock held.
	Counters func(router string, c flowexport.InterfaceCounters)

	lookup  Lookup
	sockets []*net.UDPConn

	mu        sync.Mutex
	cfg       *config.Config
	exporters []*exporter
	byAddress map[netip.Addr]*exporter
	// decoders outlive a reload, which keeps their templates.
	decoders map[netip.Addr]*flowexport.Decoder
	// flows counts those of all exporters.
	flows        int
	socketDrops  uint64
	strangers    uint64
	lastStranger netip.Addr

	// exits is replaced under both mu and watching, and may be read under either.
	exits    map[netip.Prefix]*exitSet
	watching sync.Mutex
	strays   map[strayKey]Stray

	judge judge
}

// Listen opens traffic.collector.listen. Run must be called, and closes the sockets.
func Listen(cfg *config.Config, lookup Lookup) (*Collector, error) {
	c := &Collector{lookup: lookup, strays: map[strayKey]Stray{}}
	c.Reconfigure(cfg)
	for _, addr := range cfg.Traffic.Collector.Listen {
		socket, err := net.ListenUDP("udp", net.UDPAddrFromAddrPort(addr.AddrPort))
		if err != nil {
			c.close()
			return nil, fmt.Errorf("traffic.collector.listen: %w", err)
		}
		_ = socket.SetReadBuffer(socketBuffer) // a smaller one works too
		reportDrops(socket)
		c.sockets = append(c.sockets, socket)
	}
	return c, nil
}

func (c *Collector) close() {
	for _, socket := range c.sockets {
		socket.Close()
	}
}

// Reconfigure takes all but the addresses to listen on. Measurements are kept unless the window changes.
func (c *Collector) Reconfigure(cfg *config.Config) {
	c.mu.Lock()
	defer c.mu.Unlock()
	previous, decoders := c.byAddress, c.decoders
	if c.cfg == nil || c.cfg.Traffic.Collector.Window != cfg.Traffic.Collector.Window {
		previous = nil
	}
	c.cfg, c.exporters, c.flows = cfg, nil, 0
	c.byAddress, c.decoders = map[netip.Addr]*exporter{}, map[netip.Addr]*flowexport.Decoder{}
	for i := range cfg.Traffic.Collector.Exporters {
		settings := &cfg.Traffic.Collector.Exporters[i]
		e := previous[settings.Addresses[0]]
		if e == nil || e.Router != settings.Router || e.Addresses[0] != settings.Addresses[0] {
			e = &exporter{added: time.Now()}
		}
		e.configure(cfg, settings)
		c.exporters, c.flows = append(c.exporters, e), c.flows+len(e.meter.flows)
		for _, addr := range settings.Addresses {
			if c.byAddress[addr], c.decoders[addr] = e, decoders[addr]; decoders[addr] == nil {
				c.decoders[addr] = new(flowexport.Decoder)
			}
		}
	}
}

// Run receives until ctx ends.
func (c *Collector) Run(ctx context.Context) {
	var readers sync.WaitGroup
	for _, socket := range c.sockets {
		readers.Go(func() { c.read(socket) })
	}
	<-ctx.Done()
	c.close()
	readers.Wait()
}

func (c *Collector) read(socket *net.UDPConn) {
	datagram, control := make([]byte, flowexport.MaxDatagram), make([]byte, 64)
	var dropped uint32
	for {
		n, controlSize, _, from, err := socket.ReadMsgUDPAddrPort(datagram, control)
		if errors.Is(err, net.ErrClosed) {
			return
		}
		if err != nil {
			time.Sleep(10 * time.Millisecond) // the kernel is short of memory
			continue
		}
		if total, ok := dropsSoFar(control[:controlSize]); ok && total != dropped {
			c.mu.Lock()
			c.socketDrops, dropped = c.socketDrops+uint64(total-dropped), total
			c.mu.Unlock()
		}
		c.receive(from.Addr().Unmap().WithZone(""), from.Port(), datagram[:n])
	}
}

func (c *Collector) receive(from netip.Addr, port uint16, datagram []byte) {
	router, samples := c.decode(from, port, datagram)
	for _, sample := range samples {
		c.Counters(router, sample)
	}
}

// decode counts a datagram's records, and returns the counter samples that are wanted.
func (c *Collector) decode(from netip.Addr, port uint16, datagram []byte) (router string, samples []flowexport.InterfaceCounters) {
	c.mu.Lock()
	defer c.mu.Unlock()
	e, settings, now := c.byAddress[from], &c.cfg.Traffic.Collector, time.Now()
	if e == nil {
		c.strangers, c.lastStranger = c.strangers+1, from
		return "", nil
	}
	c.flows -= len(e.meter.flows)
	e.meter.advance(now, settings)
	c.flows += len(e.meter.flows)
	e.receive(now, c.decoders[from], port, datagram, c)
	for _, sample := range c.decoders[from].Interfaces {
		// The exporters of a router may be different devices, each with its own indexes.
		claims := func(other *exporter) bool { return other.Router == e.Router && other.ports[sample.Index] != nil }
		if c.Counters != nil && (claims(e) || !slices.ContainsFunc(c.exporters, claims)) {
			samples = append(samples, sample)
		}
	}
	return e.Router, samples
}

// add counts bytes. A new flow always finds room, at the cost of the lightest tenth of the exporter that has most.
func (c *Collector) add(e *exporter, key flowKey, bytes float64) {
	if e.meter.addTo(key, bytes) {
		return
	}
	if c.flows >= c.cfg.Traffic.Collector.MaxFlows {
		largest := slices.MaxFunc(c.exporters, func(a, b *exporter) int { return len(a.meter.flows) - len(b.meter.flows) })
		evicted := largest.meter.evict()
		c.flows, largest.stats.Dropped.TooManyFlows = c.flows-evicted, largest.stats.Dropped.TooManyFlows+uint64(evicted)
	}
	e.meter.insert(key, bytes)
	c.flows++
}
