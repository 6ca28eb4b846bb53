package vm_test

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"

	"github.com/mppfd/mppfd/internal/testing/testenv"
	"github.com/mppfd/mppfd/internal/testing/vm"
)

// The addresses that the probes ping.
const (
	first  = "198.51.100.1"
	second = "203.0.113.1"
	sixth  = "2001:db8:100::1"
)

// jobDir returns a copy of the test network, with a script of testdata as its job.
func jobDir(t *testing.T, script string) string {
	t.Helper()
	vm.Need(t)
	t.Parallel()
	dir := t.TempDir()
	must(t, os.CopyFS(dir, os.DirFS("testdata/network")))
	job, err := os.ReadFile(filepath.Join("testdata", script))
	must(t, err)
	must(t, os.WriteFile(filepath.Join(dir, "job.sh"), job, 0o755))
	return dir
}

// building makes builds take turns, so that one finds the other's work in Go's cache.
var building sync.Mutex

// build runs a command that compiles mppfd for the guest. -trimpath would share no work with `go test`.
func build(t *testing.T, program string, args ...string) {
	t.Helper()
	building.Lock()
	defer building.Unlock()
	must(t, testenv.DependOnSources())
	cmd := exec.CommandContext(t.Context(), program, args...)
	cmd.Dir = testenv.Module()
	cmd.Env = append(os.Environ(), "CGO_ENABLED=0", "GOARCH=amd64", "GOFLAGS=-trimpath=false -buildvcs=false "+os.Getenv("GOFLAGS"), "VERSION=1.2.3")
	if output, err := cmd.CombinedOutput(); err != nil {
		t.Fatalf("%v\n%s", err, output)
	}
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

var (
	packetLine = regexp.MustCompile(`(?m)^\./(\w+)\.packets:(.*)IP6? \S+ > (\S+): .*length (\d+)$`)
	labelField = regexp.MustCompile(`label (\d+)`)
)

// wantSeen checks the links on which a probe was captured, each followed by its labels there.
func wantSeen(t *testing.T, output string, probe int, address string, want ...string) {
	t.Helper()
	const emptyProbe = 108
	var got []string
	for _, packet := range packetLine.FindAllStringSubmatch(output, -1) {
		if packet[3] == address && packet[4] == strconv.Itoa(emptyProbe+probe) {
			seen := packet[1]
			for _, label := range labelField.FindAllStringSubmatch(packet[2], -1) {
				seen += " " + label[1]
			}
			got = append(got, seen)
		}
	}
	slices.Sort(got)
	slices.Sort(want)
	if !slices.Equal(got, want) {
		t.Errorf("probe %d to %s was seen on %q, want %q", probe, address, got, want)
	}
}

// linesAfter returns the first word after a prefix on each line that has it.
func linesAfter(output, prefix string) []string {
	var words []string
	for line := range strings.Lines(output) {
		if rest, ok := strings.CutPrefix(line, prefix); ok {
			var word string
			_, _ = fmt.Sscan(rest, &word)
			words = append(words, word)
		}
	}
	return words
}
