package fulltable

import (
	"encoding/json"
	"fmt"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strconv"
	"testing"
	"time"

	api "github.com/osrg/gobgp/v3/api"
	"google.golang.org/grpc"
	"google.golang.org/grpc/credentials/insecure"

	"github.com/mppfd/mppfd/config"
	"github.com/mppfd/mppfd/internal/testing/lab"
	"github.com/mppfd/mppfd/internal/view/status"
)

func TestMain(m *testing.M) { lab.Main(m) }

// BenchmarkFirstPlan runs the real daemon, with traffic to 10,000 prefixes, from the first route
// until it holds them all and has steered every one of those prefixes. Give it -benchtime 1x.
func BenchmarkFirstPlan(b *testing.B) {
	t := newTables(b)
	b.Run("BMP", func(b *testing.B) {
		station, monitored := freeAddr(b), t.streams(bmpStream)
		firstPlan(b, t, new(tables).streams(ibgpStream), true, "bmp: {listen: '"+station+"'}\n", func() { sendBMP(b, station, monitored) })
	})
	b.Run("AddPath", func(b *testing.B) { firstPlan(b, t, t.streams(ibgpStream), false, "", nil) })
	b.Run("AddPathKept", func(b *testing.B) { firstPlan(b, t, t.streams(ibgpStream), true, "", nil) })
}

func firstPlan(b *testing.B, t *tables, ibgp [routers][]byte, keepTables bool, extra string, feed func()) {
	s, steered := newSpeakers(b, ibgp), min(10_000, *prefixCount)
	path, cfg := writeConfig(b, s.ports, keepTables, extra+"traffic: {file: traffic.csv}\n")
	var rows []byte
	for _, prefix := range t.prefixes[:steered] {
		rows = fmt.Appendf(rows, "customer,%s,10M\n", prefix)
	}
	must(b, os.WriteFile(filepath.Join(filepath.Dir(path), "traffic.csv"), rows, 0o600))
	daemon := exec.CommandContext(b.Context(), lab.Binary(b), "run", "--config", path)
	must(b, daemon.Start())
	b.Cleanup(func() { _ = daemon.Wait() }) // the context kills it
	s.connected()

	start := time.Now()
	if feed != nil {
		feed()
	}
	close(s.start)
	s.await(b, func() bool {
		time.Sleep(100 * time.Millisecond)
		response, err := http.Get("http://" + cfg.HTTP.String() + "/api/v1/status")
		must(b, err)
		defer response.Body.Close()
		var state status.Status
		must(b, json.NewDecoder(response.Body).Decode(&state))
		paths := 0
		for _, session := range state.Sessions {
			if session.Neighbor != "" {
				paths += session.Routes
			}
		}
		return paths >= t.paths() && state.Steered == steered
	})
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(time.Since(start).Seconds(), "s-to-plan")
	if keepTables && feed == nil {
		awaitGoBGP(b, t, s, cfg)
		b.ReportMetric(time.Since(start).Seconds(), "s-to-CLI")
	}
	process, err := os.ReadFile(fmt.Sprintf("/proc/%d/status", daemon.Process.Pid))
	must(b, err)
	peak, err := strconv.ParseFloat(string(regexp.MustCompile(`VmHWM:\s*(\d+)`).FindSubmatch(process)[1]), 64)
	must(b, err)
	b.ReportMetric(peak/1024, "peak-MiB")
}

// awaitGoBGP waits until the API shows the last prefix that each router sends.
func awaitGoBGP(b *testing.B, t *tables, s *speakers, cfg *config.Config) {
	conn, err := grpc.NewClient(cfg.BGP.API.String(), grpc.WithTransportCredentials(insecure.NewCredentials()))
	must(b, err)
	defer conn.Close()
	for r, updates := range t.updates {
		s.await(b, func() bool {
			time.Sleep(200 * time.Millisecond)
			paths, err := api.NewGobgpApiClient(conn).ListPath(b.Context(), &api.ListPathRequest{
				TableType: api.TableType_ADJ_IN, Name: routerAddr(r).String(), Family: &api.Family{Afi: api.Family_AFI_IP6, Safi: api.Family_SAFI_UNICAST},
				Prefixes: []*api.TableLookupPrefix{{Prefix: updates[len(updates)-1].prefixes[0].String()}},
			})
			must(b, err)
			_, err = paths.Recv()
			return err == nil
		})
	}
}
