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
		firstPlan(b, t, new(tables).streams(ibgpStream), "bmp: {listen: '"+station+"'}\n", func() { sendBMP(b, station, monitored) })
	})
	b.Run("AddPath", func(b *testing.B) { firstPlan(b, t, t.streams(ibgpStream), "", func() {}) })
}

func firstPlan(b *testing.B, t *tables, ibgp [routers][]byte, extra string, feed func()) {
	s, steered := newSpeakers(b, ibgp), min(10_000, *prefixCount)
	path, cfg := writeConfig(b, s.ports, extra+"traffic: {file: traffic.csv}\n")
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
	feed()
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
	process, err := os.ReadFile(fmt.Sprintf("/proc/%d/status", daemon.Process.Pid))
	must(b, err)
	peak, err := strconv.ParseFloat(string(regexp.MustCompile(`VmHWM:\s*(\d+)`).FindSubmatch(process)[1]), 64)
	must(b, err)
	b.ReportMetric(peak/1024, "peak-MiB")
}
