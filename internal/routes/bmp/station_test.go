package bmp

import (
	"context"
	"net"
	"net/netip"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/osrg/gobgp/v3/pkg/packet/bgp"

	"github.com/mppfd/mppfd/config"
)

// start runs a station on loopback for routers that connect from 127.0.0.1, .2 and so on.
func start(t testing.TB, sink Sink, routers ...string) *Station {
	cfg := &config.Config{ASN: ourAS, BMP: config.BMP{Listen: config.Listener{AddrPort: netip.MustParseAddrPort("127.0.0.1:0")}}}
	for i, name := range routers {
		cfg.Routers = append(cfg.Routers, config.Router{Name: name, Address: netip.AddrFrom4([4]byte{127, 0, 0, byte(i + 1)})})
	}
	station, err := Listen(cfg, quietLog(), sink)
	if err != nil {
		t.Fatal(err)
	}
	ctx, stop := context.WithCancel(t.Context())
	var running sync.WaitGroup
	running.Go(func() { station.Run(ctx) })
	t.Cleanup(func() { stop(); running.Wait() })
	return station
}

func eventually(t testing.TB, what string, done func() bool) {
	t.Helper()
	for deadline := time.Now().Add(time.Minute); !done(); time.Sleep(2 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("never saw %s", what)
		}
	}
}

func TestStation(t *testing.T) {
	var calls recorder
	station := start(t, &calls, "ams")
	connect := func() {
		conn, err := net.Dial("tcp", station.Addr().String())
		if err != nil {
			t.Fatal(err)
		}
		t.Cleanup(func() { conn.Close() })
		_, _ = conn.Write(slices.Concat(up(1, 0), endOfRIB(bgp.RF_IPv4_UC), endOfRIB(bgp.RF_IPv6_UC))) // it may be refused
	}
	const life = "open ams 192.0.2.1; complete; close"

	connect()
	eventually(t, "the table", func() bool { return slices.ContainsFunc(station.Status().Routers, Router.Complete) })
	connect()
	eventually(t, "the new connection replace the old", func() bool { return calls.String() == life+"; "+strings.TrimSuffix(life, "; close") })

	station.Reconfigure(&config.Config{})
	eventually(t, "a removed router lose its routes", func() bool { return calls.String() == life+"; "+life })
	connect()
	eventually(t, "an unknown address refused", func() bool { return station.Status().Refused == 1 })

	station.Reconfigure(&config.Config{BMP: config.BMP{Routers: []config.BMPRouter{{Router: "fra", Address: netip.MustParseAddr("127.0.0.1")}}}})
	connect()
	eventually(t, "a router known by bmp.routers", func() bool { return strings.Contains(calls.String(), "open fra") })
}

func TestRouterWithoutPostPolicyIsReported(t *testing.T) {
	r := Router{Name: "ams", Connected: true, Since: time.Now()}
	if err := r.Fault(); err != nil {
		t.Errorf("at first: %v", err)
	}
	r.Since = r.Since.Add(-time.Minute)
	if err := r.Fault(); err == nil || !strings.Contains(err.Error(), "no post-policy") {
		t.Errorf("after a minute: %v", err)
	}
}
