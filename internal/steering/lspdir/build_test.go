package lspdir_test

import (
	"fmt"
	"path/filepath"
	"slices"
	"testing"

	"github.com/mppfd/mppfd/config"
	"github.com/mppfd/mppfd/internal/planning/problem"
	"github.com/mppfd/mppfd/internal/routes/routefile"
	"github.com/mppfd/mppfd/internal/steering/lspdir"
	"github.com/mppfd/mppfd/internal/testing/testenv"
	"github.com/mppfd/mppfd/lsp"
	"github.com/mppfd/mppfd/optimizer"
)

func TestEachFlowOfEachInstanceHasOneLSP(t *testing.T) {
	paths, _ := filepath.Glob(filepath.Join(testenv.Data(t, "instances"), "*", "mppfd.yaml"))
	if len(paths) == 0 {
		t.Fatal("no instances")
	}
	for _, path := range paths {
		t.Run(filepath.Base(filepath.Dir(path)), func(t *testing.T) {
			cfg, err := config.Load(path)
			if err != nil {
				t.Fatal(err)
			}
			cfg.Optimizer.Paths = "lsp"
			files, err := problem.ReadFiles(cfg, routefile.Options{})
			if err != nil {
				t.Fatal(err)
			}
			for _, algorithm := range []optimizer.Algorithm{optimizer.MPPF, optimizer.Refined} {
				plan, err := optimizer.Solve(t.Context(), files.Problem(cfg), optimizer.Options{Algorithm: algorithm})
				if err != nil {
					t.Fatal(err)
				}
				set, err := lspdir.Build(cfg, plan, nil)
				if err != nil {
					t.Fatal(err)
				}
				checkCovered(t, plan, set)
				checkReservations(t, cfg, set)
				t.Logf("%s: %d LSPs", algorithm, len(set.LSPs))
			}
		})
	}
}

func checkCovered(t *testing.T, plan *optimizer.Plan, set *lsp.Set) {
	carried, byPath := make([]int64, len(set.LSPs)), map[string][]int{}
	for i, l := range set.LSPs {
		byPath[fmt.Sprint(l.Path)] = append(byPath[fmt.Sprint(l.Path)], i)
	}
	for _, p := range plan.Prefixes {
		for _, flow := range p.Flows {
			if len(flow.Path) < 2 {
				continue
			}
			found := byPath[fmt.Sprint(flow.Path)]
			if len(found) != 1 || !slices.Contains(set.LSPs[found[0]].Prefixes, p.Prefix) {
				t.Fatalf("%s on %q has the LSPs %v", p.Prefix, flow.Path, found)
			}
			carried[found[0]] += flow.Rate
		}
	}
	colors, bound := map[[2]string]int{}, map[string]bool{}
	for i, l := range set.LSPs {
		pair := [2]string{l.Head, l.Tail}
		if colors[pair]++; l.Color != colors[pair] || carried[i] == 0 || l.Bandwidth < carried[i] {
			t.Errorf("%+v carries %d", l, carried[i])
		}
		for _, prefix := range l.Prefixes {
			key := fmt.Sprint(l.Head, " ", prefix)
			if bound[key] {
				t.Errorf("%s is on two LSPs", key)
			}
			bound[key] = true
		}
	}
}

func checkReservations(t *testing.T, cfg *config.Config, set *lsp.Set) {
	reserved := map[[2]string]int64{}
	for _, l := range set.LSPs {
		for i, link := range l.Links {
			reserved[[2]string{link, l.Path[i]}] += l.Bandwidth
		}
	}
	for _, l := range cfg.Links {
		if most := max(reserved[[2]string{l.Name, l.A}], reserved[[2]string{l.Name, l.B}]); most > int64(l.Capacity) {
			t.Errorf("link %s has %d reserved of %d", l.Name, most, l.Capacity)
		}
	}
}
