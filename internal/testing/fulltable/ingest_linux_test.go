package fulltable

import (
	"context"
	"fmt"
	"io"
	"net"
	"net/netip"
	"os"
	"path/filepath"
	"runtime"
	"runtime/debug"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	api "github.com/osrg/gobgp/v3/api"
	gobgplog "github.com/osrg/gobgp/v3/pkg/log"
	"github.com/osrg/gobgp/v3/pkg/server"
	"github.com/sirupsen/logrus"

	"github.com/mppfd/mppfd/bgp"
	"github.com/mppfd/mppfd/config"
	"github.com/mppfd/mppfd/internal/routes/bmp"
	"github.com/mppfd/mppfd/internal/routes/rib"
	"github.com/mppfd/mppfd/internal/routes/rpki"
)

// sink stores routes as the daemon does, and counts them.
type sink struct {
	table rib.Table
	paths atomic.Int64
}

func (s *sink) Add(prefix netip.Prefix, route rib.Route) {
	if _, replaced := s.table.Add(prefix, route); !replaced {
		s.paths.Add(1)
	}
}

func (*sink) Open(*rib.Source)                            {}
func (*sink) Remove(netip.Prefix, *rib.Source, uint32)    {}
func (*sink) Monitoring(string, bool)                     {}
func (*sink) Garbled(*rib.Source)                         {}
func (*sink) Complete(*rib.Source)                        {}
func (*sink) Close(*rib.Source)                           {}
func (*sink) SessionChanged(netip.Addr, bgp.SessionState) {}
func (*sink) ROAsChanged(*rpki.ROAs)                      {}

func freeAddr(b *testing.B) string {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		b.Fatal(err)
	}
	defer listener.Close()
	return listener.Addr().String()
}

// writeConfig describes three routers in a row, each with a provider and the same customer.
func writeConfig(b *testing.B, ports [routers]int, keepTables bool, extra string) (path string, cfg *config.Config) {
	var nodes, edges, providers, customer string
	for r := range routers {
		nodes += fmt.Sprintf("  - {name: r%d, loopback: 10.255.0.%d, loopback6: '2001:db8:ffff::%[2]d', address: %s, port: %d}\n", r, r+1, routerAddr(r), max(1, ports[r]))
		edges += fmt.Sprintf("  - {name: in%d, router: r%[1]d, ingress_capacity: 40G, egress_capacity: 40G}\n", r)
		edges += fmt.Sprintf("  - {name: out%d, router: r%[1]d, ingress_capacity: 40G, egress_capacity: 40G}\n", r)
		providers += fmt.Sprintf("  - {name: p%d, asn: %d, role: provider, sessions: [{id: 1%[1]d, edge: out%[1]d, address: %[3]s}, {id: 2%[1]d, edge: out%[1]d, address: '%[4]s'}]}\n",
			r, providerAS(r), neighborAddr(r, true), neighborAddr(r, false))
		customer += fmt.Sprintf("{id: 3%d, edge: in%[1]d, address: 100.65.%[1]d.2}, ", r)
	}
	content := fmt.Sprintf(`asn: %d
bgp: {router_id: 10.0.0.9, listen: '%s', api: '%s', keep_tables: %t}
http: '%s'
links: [{a: r0, b: r1, cost: 1, capacity: 100G}, {a: r1, b: r2, cost: 1, capacity: 100G}]
routers:
%sedges:
%sneighbors:
%s  - {name: customer, asn: 64601, role: customer, sessions: [%s]}
%s`, ourAS, freeAddr(b), freeAddr(b), keepTables, freeAddr(b), nodes, edges, providers, customer, extra)
	path = filepath.Join(b.TempDir(), "mppfd.yaml")
	if err := os.WriteFile(path, []byte(content), 0o600); err != nil {
		b.Fatal(err)
	}
	cfg, err := config.Load(path)
	if err != nil {
		b.Fatal(err)
	}
	return path, cfg
}

func quietLog() *logrus.Logger {
	log := logrus.New()
	log.SetOutput(io.Discard)
	return log
}

func liveHeap() float64 {
	var stats runtime.MemStats
	debug.FreeOSMemory()
	runtime.ReadMemStats(&stats)
	return float64(stats.HeapAlloc)
}

// cpuTime shows whether a slow run was only short of cores.
func cpuTime(b *testing.B) time.Duration {
	var usage syscall.Rusage
	must(b, syscall.Getrusage(syscall.RUSAGE_SELF, &usage))
	return time.Duration(usage.Utime.Nano() + usage.Stime.Nano())
}

// measure times one ingest of all paths, and returns its rate.
func measure(b *testing.B, t *tables, ingest func()) (perSecond float64) {
	before, used, start := liveHeap(), cpuTime(b), time.Now()
	ingest()
	took := time.Since(start)
	b.ReportMetric((cpuTime(b) - used).Seconds(), "cpu-s")
	perSecond = float64(t.paths()) / took.Seconds()
	b.ReportMetric(float64(took.Nanoseconds()), "ns/op")
	b.ReportMetric(perSecond, "paths/s")
	b.ReportMetric((liveHeap()-before)/float64(t.paths()), "heap-B/path")
	return perSecond
}

// BenchmarkIngest compares mppfd's two feeds with GoBGP alone. Give it -benchtime 1x.
func BenchmarkIngest(b *testing.B) {
	t := newTables(b)
	ibgp, monitored := t.streams(ibgpStream), t.streams(bmpStream)
	b.Logf("%d paths in %d UPDATEs", t.paths(), len(t.updates[0])+len(t.updates[1])+len(t.updates[2]))
	var bare float64
	b.Run("GoBGP", func(b *testing.B) { bare = ingestByGoBGP(b, t, ibgp) })
	b.Run("BMP", func(b *testing.B) {
		_, cfg := writeConfig(b, [routers]int{}, false, "bmp: {listen: '"+freeAddr(b)+"'}")
		routes := &sink{}
		station, err := bmp.Listen(cfg, quietLog(), routes)
		if err != nil {
			b.Fatal(err)
		}
		var running sync.WaitGroup
		running.Go(func() { station.Run(b.Context()) })
		b.Cleanup(running.Wait)
		if rate := measure(b, t, func() {
			sendBMP(b, station.Addr().String(), monitored)
			new(speakers).await(b, func() bool { return routes.paths.Load() == int64(t.paths()) })
		}); bare > 0 {
			b.ReportMetric(rate/bare, "x-GoBGP")
		}
	})
	b.Run("AddPath", func(b *testing.B) {
		s, routes := newSpeakers(b, ibgp), &sink{}
		_, cfg := writeConfig(b, s.ports, false, "")
		speaker, err := bgp.Start(cfg, quietLog(), routes)
		if err != nil {
			b.Fatal(err)
		}
		defer speaker.Stop()
		s.connected()
		if rate := measure(b, t, func() {
			close(s.start)
			s.await(b, func() bool { return routes.paths.Load() == int64(t.paths()) })
		}); bare > 0 {
			b.ReportMetric(rate/bare, "x-GoBGP")
		}
	})
	runtime.KeepAlive([...][routers][]byte{ibgp, monitored}) // or freeing them would flatter the last heap
}

func must(b *testing.B, err error) {
	b.Helper()
	if err != nil {
		b.Fatal(err)
	}
}

// ingestByGoBGP runs GoBGP with no policy.
func ingestByGoBGP(b *testing.B, t *tables, streams [routers][]byte) float64 {
	ctx, s, log := b.Context(), newSpeakers(b, streams), gobgplog.NewDefaultLogger()
	log.SetLevel(gobgplog.ErrorLevel)
	gobgp := server.NewBgpServer(server.LoggerOption(log))
	go gobgp.Serve()
	defer gobgp.Stop()
	must(b, gobgp.StartBgp(ctx, &api.StartBgpRequest{Global: &api.Global{Asn: ourAS, RouterId: "10.0.0.9", ListenPort: -1}}))
	for r, port := range s.ports {
		peer := &api.Peer{Conf: &api.PeerConf{NeighborAddress: routerAddr(r).String(), PeerAsn: ourAS}, Transport: &api.Transport{RemotePort: uint32(port)}}
		for _, afi := range []api.Family_Afi{api.Family_AFI_IP, api.Family_AFI_IP6} {
			peer.AfiSafis = append(peer.AfiSafis, &api.AfiSafi{
				Config:   &api.AfiSafiConfig{Family: &api.Family{Afi: afi, Safi: api.Family_SAFI_UNICAST}, Enabled: true},
				AddPaths: &api.AddPaths{Config: &api.AddPathsConfig{Receive: true}},
			})
		}
		must(b, gobgp.AddPeer(ctx, &api.AddPeerRequest{Peer: peer}))
	}
	s.connected()
	return measure(b, t, func() {
		close(s.start)
		s.await(b, func() bool { return hasLast(ctx, gobgp, t) })
	})
}

// hasLast reports whether GoBGP has the last prefix that each router sends, from all routers.
func hasLast(ctx context.Context, gobgp *server.BgpServer, t *tables) bool {
	for _, updates := range t.updates {
		paths, last := 0, updates[len(updates)-1].prefixes[0]
		_ = gobgp.ListPath(ctx, &api.ListPathRequest{ // an error leaves paths at 0
			TableType: api.TableType_GLOBAL, Family: &api.Family{Afi: api.Family_AFI_IP6, Safi: api.Family_SAFI_UNICAST},
			Prefixes: []*api.TableLookupPrefix{{Prefix: last.String()}},
		}, func(d *api.Destination) { paths += len(d.GetPaths()) })
		if paths < routers {
			return false
		}
	}
	return true
}
