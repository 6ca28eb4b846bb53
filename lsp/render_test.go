package lsp_test

import (
	"bytes"
	"cmp"
	"encoding/json"
	"flag"
	"fmt"
	"net/netip"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/mppfd/mppfd/internal/testing/testenv"
	"github.com/mppfd/mppfd/lsp"
)

var update = flag.Bool("update", false, "rewrite the golden files")

func routerFormats() []lsp.Format { return []lsp.Format{lsp.Junos, lsp.IOSXR, lsp.FRR, lsp.Linux} }

// moved has one LSP that stays, one that is new and one that is removed.
func moved(t failer, n *lsp.Network) *lsp.Set {
	ams, bru, fra := n.Routers[0].Name, n.Routers[1].Name, n.Routers[2].Name
	stays := flow("198.51.100.0/24", 90*mega, ams, "direct", fra)
	before := build(t, plan(stays, flow("203.0.113.0/24", 45*mega, ams, "west", bru, "east1", fra)), n, options(), nil)
	after := plan(stays)
	for _, prefix := range []string{"203.0.113.0/24", "192.0.2.1/32", "2001:db8:100::/48"} {
		after.Prefixes = append(after.Prefixes, flow(prefix, 15*mega, ams, "west", bru, "east2", fra))
	}
	return build(t, after, n, options(), before)
}

func render(t failer, set *lsp.Set, n *lsp.Network, format lsp.Format, router string) string {
	t.Helper()
	text, err := lsp.Render(set, n, format, router)
	if err != nil {
		t.Fatal(err)
	}
	return string(text)
}

func TestGoldenFiles(t *testing.T) {
	for _, name := range []string{"ams.json", "ams.junos", "ams.iosxr", "ams.frr", "ams.linux", "bru.linux", "fra.linux", "bru.json", "bru.iosxr"} {
		router, format, _ := strings.Cut(name, ".")
		got, path := render(t, moved(t, triangle()), triangle(), lsp.Format(format), router), filepath.Join("testdata", name)
		if *update {
			if err := os.WriteFile(path, []byte(got), 0o644); err != nil {
				t.Fatal(err)
			}
		}
		if want, err := os.ReadFile(path); err != nil || got != string(want) {
			t.Errorf("%s differs (%v); got:\n%s", path, err, got)
		}
	}
}

func TestAShorterSegmentListDropsItsEnd(t *testing.T) {
	n := triangle()
	n.Links[0].Cost, n.Links[2].Cost, n.Routers[2].NodeSID = 50, 50, 16003
	if text, want := render(t, moved(t, n), n, lsp.IOSXR, "ams"), "   index 10 mpls label 16003\n   no index 20\n"; !strings.Contains(text, want) {
		t.Errorf("want %q in:\n%s", want, text)
	}
}

func TestWhatIsLackingIsNamed(t *testing.T) {
	for _, c := range []struct {
		format       lsp.Format
		router, want string
		change       func(*lsp.Network)
	}{
		{lsp.Junos, "ams", `link "east2" lacks b_address`, func(n *lsp.Network) { n.Links[3].B.Address = netip.Addr{} }},
		{lsp.Junos, "ams", `router "fra" lacks loopback`, func(n *lsp.Network) { n.Routers[2].Loopback = netip.Addr{} }},
		{lsp.FRR, "ams", `link "west" lacks a_sid, or router "bru" node_sid`, func(n *lsp.Network) { n.Links[1].A.SID = 0 }},
		{lsp.IOSXR, "ams", `link "east2" lacks a_sid; a node_sid will not do`, func(n *lsp.Network) { n.Links[3].A.SID, n.Routers[2].NodeSID = 0, 16003 }},
		{lsp.Linux, "bru", `link "west" lacks b_interface`, func(n *lsp.Network) { n.Links[1].B.Interface = "" }},
		{lsp.Linux, "ams", `link "west" lacks b_address`, func(n *lsp.Network) { n.Links[1].B.Address = netip.Addr{} }},
		{lsp.Linux, "fra", `"a;b" is not the name of a Linux interface`, func(n *lsp.Network) { n.Links[0].B.Interface = "a;b" }},
		{lsp.JSON, "lon", `no router is named "lon"`, func(*lsp.Network) {}},
		{lsp.FRR, "", `no router is named ""`, func(*lsp.Network) {}},
		{"bird", "ams", `no LSP format is named "bird"`, func(*lsp.Network) {}},
	} {
		n := triangle()
		c.change(n)
		if _, err := lsp.Render(moved(t, n), n, c.format, c.router); err == nil || strings.Count(err.Error(), c.want) != 1 {
			t.Errorf("%s for %s: got %v, want %q once", c.format, c.router, err, c.want)
		}
	}
}

func TestARetiringLSPMayHaveLostItsLink(t *testing.T) {
	before := build(t, plan(flow("10.0.0.0/8", mega, east2)), triangle(), options(), nil)
	n := triangle()
	n.Links = n.Links[:3]
	both := build(t, plan(flow("10.0.0.0/8", mega, direct)), n, options(), before).Overlap(before.LSPs, n)
	for _, format := range routerFormats() {
		for _, r := range n.Routers {
			if text := render(t, both, n, format, r.Name); strings.Contains(text, "mppfd-ams-fra-1") || strings.Contains(text, "route del 1") {
				t.Errorf("%s for %s touches the retiring LSP:\n%s", format, r.Name, text)
			}
		}
	}
}

// Whatever the routers are called, the output has the same lines, and its names are plain words.
func TestNamesCannotBreakOut(t *testing.T) {
	pieces := []string{" ", `"`, "'", "`", "$(id)", ";", "\n", "\r", "\\", "?", "!", "#", "%s", "{", "|", "東京", "é", "\u202e", "END", "a", "-", strings.Repeat("x", 40)}
	name := rapid.Map(rapid.SliceOfN(rapid.SampledFrom(pieces), 1, 4), func(parts []string) string { return strings.Join(parts, "") })
	comment := regexp.MustCompile(`(?m)^ *[#!] [A-Za-z0-9 .,:-]+$`)
	device := regexp.MustCompile(`mppfd[.-][A-Za-z0-9.-]{1,26}|\b1\d{5}\b`)
	shape := func(text string) string { return device.ReplaceAllString(comment.ReplaceAllString(text, "#"), "WORD") }
	testenv.Property(t, func(t *rapid.T) {
		called := rapid.SliceOfNDistinct(name, 3, 3, rapid.ID).Draw(t, "names")
		n := network(called[0], called[1], called[2])
		set := moved(t, n)
		for _, format := range routerFormats() {
			for i, usual := range triangle().Routers {
				if got := render(t, set, n, format, called[i]); shape(got) != shape(render(t, moved(t, triangle()), triangle(), format, usual.Name)) {
					t.Fatalf("%s:\n%s", format, got)
				}
			}
		}
		if found := regexp.MustCompile(`(?m)label-switched-path (\S+) to `).FindAllStringSubmatch(render(t, set, n, lsp.Junos, called[0]), -1); found[0][1] == found[1][1] {
			t.Fatalf("two LSPs are named %s", found[0][1])
		}
		var read lsp.Set
		if err := json.NewDecoder(bytes.NewBufferString(render(t, set, n, lsp.JSON, ""))).Decode(&read); err != nil || !slices.Equal(read.LSPs[1].Path, called) {
			t.Fatalf("JSON gave %+v, %v", read, err)
		}
	})
}

// A model of segment routing forwards by the printed labels, over every equal-cost way.
func TestSegmentsAllowOnlyThePlannedPath(t *testing.T) {
	const routers, nodeSIDs, adjacencySIDs = 6, 16000, 15000
	testenv.Property(t, func(t *rapid.T) {
		n, way := &lsp.Network{}, []string{"0"}
		for i := range routers {
			r := lsp.Router{Name: fmt.Sprint(i), Loopback: netip.AddrFrom4([4]byte{10, 0, 0, byte(i)})}
			if rapid.Bool().Draw(t, "node SID") {
				r.NodeSID = uint32(nodeSIDs + i)
			}
			n.Routers = append(n.Routers, r)
		}
		for i := range routers + rapid.IntRange(-1, 5).Draw(t, "shortcuts") {
			a, b := i, i+1
			if i < routers-1 {
				way = append(way, fmt.Sprint("l", i), fmt.Sprint(b))
			} else {
				a = rapid.IntRange(0, routers-2).Draw(t, "a")
				b = rapid.IntRange(a+1, routers-1).Draw(t, "b")
			}
			n.Links = append(n.Links, lsp.Link{
				Name: fmt.Sprint("l", i), Cost: rapid.Int64Range(1, 4).Draw(t, "cost"), ReverseCost: rapid.Int64Range(0, 4).Draw(t, "cost back"),
				Down: i >= routers-1 && rapid.Bool().Draw(t, "down"),
				A:    lsp.End{Router: fmt.Sprint(a), SID: uint32(adjacencySIDs + i)}, B: lsp.End{Router: fmt.Sprint(b)},
			})
		}
		text := render(t, build(t, plan(flow("10.0.0.0/8", 1, way...)), n, options(), nil), n, lsp.FRR, "0")

		taken := []string{"0"}
		labels := regexp.MustCompile(`mpls label (\d+)`).FindAllStringSubmatch(text, -1)
		for _, match := range labels {
			var label int
			_, _ = fmt.Sscan(match[1], &label)
			at := taken[len(taken)-1]
			if label >= nodeSIDs {
				ways := shortestWays(n, at, fmt.Sprint(label-nodeSIDs))
				if len(ways) != 1 {
					t.Fatalf("label %d leads %q", label, ways)
				}
				taken = append(taken, ways[0][1:]...)
			} else if l := n.Links[label-adjacencySIDs]; l.A.Router == at {
				taken = append(taken, l.Name, l.B.Router)
			}
		}
		if !slices.Equal(taken, way) {
			t.Fatalf("packets take %q:\n%s", taken, text)
		}
		if ways := shortestWays(n, "0", way[len(way)-1]); len(ways) == 1 && slices.Equal(ways[0], way) && n.Routers[routers-1].NodeSID != 0 && len(labels) != 1 {
			t.Fatalf("one label would do:\n%s", text)
		}
	})
}

func TestAPathWithoutLinksTakesAParallelOneThatIsUp(t *testing.T) {
	n, p := triangle(), flow("10.0.0.0/8", 1, east1)
	n.Links[2].Down, p.Flows[0].Links = true, nil
	if text := render(t, build(t, plan(p), n, options(), nil), n, lsp.FRR, "ams"); !strings.Contains(text, "15041") || strings.Contains(text, "15031") {
		t.Errorf("want the label of east2:\n%s", text)
	}
}

// shortestWays tries every way without a loop.
func shortestWays(n *lsp.Network, from, to string) [][]string {
	byCost, least := map[int64][][]string{}, int64(1<<62)
	var walk func(way []string, cost int64)
	walk = func(way []string, cost int64) {
		at := way[len(way)-1]
		if at == to {
			byCost[cost], least = append(byCost[cost], way), min(least, cost)
			return
		}
		for _, l := range n.Links {
			for back, ends := range [][2]string{{l.A.Router, l.B.Router}, {l.B.Router, l.A.Router}} {
				if ends[0] == at && !l.Down && !slices.Contains(way, ends[1]) {
					walk(append(slices.Clone(way), l.Name, ends[1]), cost+cmp.Or(int64(back)*l.ReverseCost, l.Cost))
				}
			}
		}
	}
	walk([]string{from}, 0)
	return byCost[least]
}
