package optimizer_test

import (
	"bytes"
	"fmt"
	"net/netip"
	"os"
	"os/exec"
	"path/filepath"
	"runtime/debug"
	"slices"
	"syscall"
	"testing"

	"github.com/mppfd/mppfd/internal/testing/synth"
	"github.com/mppfd/mppfd/internal/testing/testenv"
	"github.com/mppfd/mppfd/optimizer"
)

func buildProgram(b *testing.B) string {
	binary := filepath.Join(b.TempDir(), "mppfd")
	build := exec.Command("go", "build", "-buildvcs=false", "-o", binary, "./cmd/mppfd")
	build.Dir = testenv.Module()
	if out, err := build.CombinedOutput(); err != nil {
		b.Fatalf("go build: %v\n%s", err, out)
	}
	return binary
}

func writeProblem(b *testing.B, p *optimizer.Problem) string {
	config, err := synth.Write(b.TempDir(), p)
	if err != nil {
		b.Fatal(err)
	}
	return config
}

// BenchmarkProcess runs `mppfd plan`, from files to a file of JSON.
func BenchmarkProcess(b *testing.B) {
	binary := buildProgram(b)
	for _, prefixes := range []int{10_000, 20_000, 200_000} {
		b.Run(fmt.Sprint(prefixes), func(b *testing.B) {
			config := writeProblem(b, internet(b, prefixes))
			for _, algorithm := range []string{"mppf", "refined", "selective"} {
				b.Run(algorithm, func(b *testing.B) {
					benchmarkCommand(b, binary, "plan", "--config", config, "--algorithm", algorithm, "--format", "json")
				})
			}
		})
	}
}

// BenchmarkFailEach ranks the failures of isp-b, and for refined also with each prefix cut into ten.
func BenchmarkFailEach(b *testing.B) {
	binary, all := buildProgram(b), instances(b)
	p := all[slices.IndexFunc(all, func(in instance) bool { return in.name == "isp-b" })].Problem
	for _, parts := range []int{1, 10} {
		config := writeProblem(b, cutPrefixes(p, parts))
		for _, algorithm := range []string{"refined", "selective"} {
			if parts > 1 && algorithm == "selective" {
				continue
			}
			b.Run(fmt.Sprint(parts*len(p.Prefixes), "/", algorithm), func(b *testing.B) {
				benchmarkCommand(b, binary, "plan", "--config", config, "--algorithm", algorithm, "--fail-each")
			})
		}
	}
}

func cutPrefixes(p *optimizer.Problem, parts int) *optimizer.Problem {
	cut := *p
	cut.Prefixes = nil
	for _, prefix := range p.Prefixes {
		prefix.Flows = slices.Clone(prefix.Flows)
		for i := range prefix.Flows {
			prefix.Flows[i].Rate /= int64(parts)
		}
		for range parts {
			k := len(cut.Prefixes)
			prefix.Prefix = netip.PrefixFrom(netip.AddrFrom4([4]byte{16, byte(k >> 8), byte(k), 0}), 24)
			cut.Prefixes = append(cut.Prefixes, prefix)
		}
	}
	return &cut
}

// BenchmarkManyRouters plans for 5,000 routers with about 2,000 edges. On the grid, most pairs have hundreds of equal paths.
func BenchmarkManyRouters(b *testing.B) {
	binary := buildProgram(b)
	transit := synth.Transit{Borders: 1000, Neighbors: 800, Prefixes: 5000, Senders: 5, Zipf: 0.5, EdgeShare: 0.002, LinkShare: 0.02}
	for _, shape := range []string{"mesh", "grid"} {
		backbone := synth.Mesh(1, 5000, 100)
		if shape == "grid" {
			backbone = synth.Grid(50, 100)
		}
		for _, paths := range []string{"lsp", "igp"} {
			p := transit.Problem(1, backbone)
			p.IGPPaths = paths == "igp"
			config := writeProblem(b, p)
			for _, algorithm := range []string{"selective", "refined", "mppf", "btf", "mppf-ni"} {
				b.Run(shape+"/"+paths+"/"+algorithm, func(b *testing.B) {
					benchmarkCommand(b, binary, "plan", "--config", config, "--algorithm", algorithm, "--format", "json")
				})
			}
		}
	}
}

func benchmarkCommand(b *testing.B, program string, args ...string) {
	// A child's peak memory starts from its parent's, so reset that (see proc_pid_clear_refs(5)).
	debug.FreeOSMemory()
	if err := os.WriteFile("/proc/self/clear_refs", []byte("5"), 0); err != nil {
		b.Fatal(err)
	}
	out, err := os.Create(filepath.Join(b.TempDir(), "plan.json"))
	if err != nil {
		b.Fatal(err)
	}
	defer out.Close()
	var peak, cpu float64
	for b.Loop() {
		cmd := exec.Command(program, args...)
		var log bytes.Buffer
		cmd.Stdout, cmd.Stderr = out, &log
		if err := cmd.Run(); err != nil {
			b.Fatalf("%v\n%s", err, &log)
		}
		peak = max(peak, float64(cmd.ProcessState.SysUsage().(*syscall.Rusage).Maxrss))
		cpu += (cmd.ProcessState.UserTime() + cmd.ProcessState.SystemTime()).Seconds()
	}
	b.ReportMetric(peak*1024/1e6, "peak-MB")
	b.ReportMetric(cpu/float64(b.N), "cpu-s/op")
}
