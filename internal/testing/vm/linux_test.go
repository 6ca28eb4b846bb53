package vm_test

import (
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"testing"

	"github.com/mppfd/mppfd/config"
	"github.com/mppfd/mppfd/internal/planning/problem"
	"github.com/mppfd/mppfd/internal/routes/routefile"
	"github.com/mppfd/mppfd/internal/steering/lspdir"
	"github.com/mppfd/mppfd/internal/testing/vm"
	"github.com/mppfd/mppfd/lsp"
	"github.com/mppfd/mppfd/optimizer"
)

// The plans are made here, and on_change keeps a copy of each step for the guest to run.
func TestPacketsFollowStaticLabels(t *testing.T) {
	dir := jobDir(t, "linux.sh")
	cfg, err := config.Load(filepath.Join(dir, "mppfd.yaml"))
	must(t, err)
	lsps := lspdir.New()
	record := func(name string, plan *optimizer.Plan) *lsp.Set {
		steps := filepath.Join(dir, "steps", name)
		must(t, os.MkdirAll(steps, 0o755))
		cfg.LSP.OnChange = []string{"sh", "-c", `cp -r linux "$0/$(ls "$0" | wc -l)"`, steps}
		set, err := lsps.Prepare(t.Context(), cfg, plan)
		must(t, err)
		must(t, lsps.Retire(t.Context(), cfg))
		return set
	}
	solve := func() *optimizer.Plan {
		files, err := problem.ReadFiles(cfg, routefile.Options{})
		must(t, err)
		plan, err := optimizer.Solve(t.Context(), files.Problem(cfg), optimizer.Options{})
		must(t, err)
		return plan
	}
	before := record("first", solve())
	cfg.Traffic.File = config.Path(filepath.Join(dir, "swapped.csv"))
	record("swapped", solve())
	cfg.Links[2].Drain = true
	after := record("drained", solve())
	record("none", nil)
	direct, detour := labelled(t, before, "direct"), labelled(t, before, "west", "east1")
	parallel := labelled(t, after, "west", "east2")

	output := vm.Run(t, vm.Job{Dir: dir})

	for _, address := range []string{first, second, sixth} {
		wantSeen(t, output, 0, address, "direct")
		wantSeen(t, output, 6, address, "direct")
		wantEveryReply(t, output, address)
	}
	wantSeen(t, output, 1, first, direct...)
	wantSeen(t, output, 1, second, detour...)
	wantSeen(t, output, 1, sixth, detour...)
	wantSeen(t, output, 2, first, detour...)
	wantSeen(t, output, 2, second, direct...)
	wantSeen(t, output, 3, first, parallel...)
	wantSeen(t, output, 3, second, direct...)
	wantSeen(t, output, 3, sixth, parallel...)
	wantSeen(t, output, 4, first, "direct")
	// To the old tail, back without a label, and out.
	wantSeen(t, output, 5, first, append([]string{"direct"}, parallel...)...)
	if got := linesAfter(output, "transit label "); len(got) != 1 || !slices.Contains(parallel, "west "+got[0]) {
		t.Errorf("the transit router holds the labels %q, want only that of %q", got, parallel)
	}
	if got := linesAfter(output, "tail label "); len(got) > 0 {
		t.Errorf("the tail still holds the labels %q", got)
	}
}

// labelled returns each of the links with the label of the LSP that takes them.
func labelled(t *testing.T, set *lsp.Set, links ...string) []string {
	t.Helper()
	i := slices.IndexFunc(set.LSPs, func(l lsp.LSP) bool { return slices.Equal(l.Links, links) })
	if i < 0 {
		t.Fatalf("no LSP over %q in %+v", links, set.LSPs)
	}
	var seen []string
	for _, link := range links {
		seen = append(seen, fmt.Sprint(link, " ", set.LSPs[i].Label))
	}
	return seen
}

func wantEveryReply(t *testing.T, output, address string) {
	t.Helper()
	var numbers []int
	for _, reply := range regexp.MustCompile(`bytes from `+regexp.QuoteMeta(address)+`: icmp_seq=(\d+) `).FindAllStringSubmatch(output, -1) {
		n, _ := strconv.Atoi(reply[1])
		numbers = append(numbers, n)
	}
	slices.Sort(numbers)
	if len(numbers) < 10 || numbers[len(numbers)-1] != len(numbers) {
		t.Errorf("pings to %s were lost during the re-plans, or too few were sent; answered: %v", address, numbers)
	}
	t.Logf("%d pings to %s during the re-plans", len(numbers), address)
}
