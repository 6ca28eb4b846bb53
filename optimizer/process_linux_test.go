package optimizer_test

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"runtime/debug"
	"syscall"
	"testing"

	"github.com/mppfd/mppfd/internal/testing/synth"
	"github.com/mppfd/mppfd/internal/testing/testenv"
)

// BenchmarkProcess runs `mppfd plan`, from files to a file of JSON.
func BenchmarkProcess(b *testing.B) {
	binary := filepath.Join(b.TempDir(), "mppfd")
	build := exec.Command("go", "build", "-buildvcs=false", "-o", binary, "./cmd/mppfd")
	build.Dir = testenv.Module()
	if out, err := build.CombinedOutput(); err != nil {
		b.Fatalf("go build: %v\n%s", err, out)
	}
	for _, prefixes := range []int{10_000, 20_000, 200_000} {
		b.Run(fmt.Sprint(prefixes), func(b *testing.B) {
			config, err := synth.Write(b.TempDir(), internet(b, prefixes))
			if err != nil {
				b.Fatal(err)
			}
			for _, algorithm := range []string{"mppf", "refined", "selective"} {
				b.Run(algorithm, func(b *testing.B) {
					benchmarkCommand(b, binary, "plan", "--config", config, "--algorithm", algorithm, "--format", "json")
				})
			}
		})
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
		cmd.Stdout, cmd.Stderr = out, os.Stderr
		if err := cmd.Run(); err != nil {
			b.Fatal(err)
		}
		peak = max(peak, float64(cmd.ProcessState.SysUsage().(*syscall.Rusage).Maxrss))
		cpu += (cmd.ProcessState.UserTime() + cmd.ProcessState.SystemTime()).Seconds()
	}
	b.ReportMetric(peak*1024/1e6, "peak-MB")
	b.ReportMetric(cpu/float64(b.N), "cpu-s/op")
}
