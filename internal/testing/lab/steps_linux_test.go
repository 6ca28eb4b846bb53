package lab_test

import (
	"fmt"
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/mppfd/mppfd/internal/testing/lab"
)

var listed = slices.Concat(lab.Access4, lab.Access6)

// withSteps lets mppfd touch all eight prefixes, and gives each provider three steps.
func withSteps(s lab.Scenario) lab.Scenario {
	for _, asn := range []string{"64701", "64702"} {
		s.Config = lab.Edit(s.Config, "asn: "+asn, "asn: "+asn+`
    inbound_steps: [{prepend: 1}, {prepend: 3}, {communities: ["`+asn+`:80"]}]`)
	}
	s.Config += fmt.Sprintf("inbound:\n  settle: 2s\n  prefixes: [\"%s\"]\n", strings.Join(listed, `", "`))
	return s
}

// route is what a provider hears of a prefix.
type route struct {
	prepends        int
	path            string
	standard, large []string
}

func plainRoute(prefix string) route {
	if prefix == lab.Solo4 || prefix == lab.Solo6 {
		return route{path: "64500 64602 64602", standard: []string{"64602:1"}, large: []string{"64602:2:3"}}
	}
	return route{path: "64500"}
}

// northSteps are what north's steps add. Only TestProvidersHearJustTheStep has the last.
var northSteps = []route{{}, {prepends: 1}, {prepends: 3}, {standard: []string{"64701:80"}}, {prepends: 2, standard: []string{"64701:80"}, large: []string{"64701:8:9"}}}

// at is the route at one of north's steps, as lab.Node.Heard writes it.
func (r route) at(step int) string {
	added := northSteps[step]
	path := strings.Repeat("64500 ", r.prepends+added.prepends) + r.path
	return strings.Join(slices.Concat([]string{path}, r.standard, added.standard, r.large, added.large), " ")
}

func wantHeard(l *lab.Lab, provider, prefix, want string) {
	l.Eventually(func() error {
		if heard := l.Node(provider).Heard(prefix); heard == nil || heard[len(heard)-1] != want {
			return fmt.Errorf("%s heard %s as %q, want %q last", provider, prefix, heard, want)
		}
		return nil
	})
}

// operatorsExport has ams, on FRR, prepend to the first prefix of each family, overwrite the communities of the second and
// scrub those of the third. It returns what north then hears.
func operatorsExport(s lab.Scenario) map[string]route {
	routes := map[string]route{}
	for _, f := range []struct {
		ip, family, neighbor string
		prefixes             []string
	}{{"ip", "ipv4", "100.64.1.2", lab.Access4}, {"ipv6", "ipv6", "2001:db8:0:1::2", lab.Access6}} {
		for i, sets := range []string{"as-path prepend 64500", "community 64701:5\n set large-community 64500:1:1", "community none\n set large-community none"} {
			s.Extra["ams"] += fmt.Sprintf("%[1]s prefix-list OURS-%[2]d permit %[3]s\nroute-map NORTH-%[1]s permit %[2]d\n match %[1]s address prefix-list OURS-%[2]d\n set %[4]s\nexit\n",
				f.ip, i+1, f.prefixes[i], sets)
		}
		s.Extra["ams"] += fmt.Sprintf("route-map NORTH-%[1]s permit 9\nexit\nrouter bgp 64500\n address-family %[2]s unicast\n  neighbor %[3]s route-map NORTH-%[1]s out\n exit-address-family\nexit\n",
			f.ip, f.family, f.neighbor)
		routes[f.prefixes[0]] = route{path: "64500", prepends: 1}
		routes[f.prefixes[1]] = route{path: "64500", standard: []string{"64701:5"}, large: []string{"64500:1:1"}}
	}
	return routes
}

// Running routers are given the steps, and pins take every prefix through north's. The providers hear those and nothing
// else: no tag, and no withdrawal.
func TestProvidersHearJustTheStep(t *testing.T) {
	t.Parallel()
	for name, bird := range map[string]bool{"frr": false, "bird": true} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			s := lab.Access(bird)
			pinned := lab.Edit(withSteps(s).Config, `["64701:80"]}`, `["64701:80"]}, {prepend: 2, communities: ["64701:80", "64701:8:9"]}`) + "  pins:\n"
			for _, prefix := range listed {
				pinned += fmt.Sprintf("    - {prefix: %q, neighbor: north, step: 0}\n", prefix)
			}
			routes := map[string]route{}
			if !bird {
				routes = operatorsExport(s)
			}
			l := lab.Start(t, s)
			for _, prefix := range listed {
				if _, changed := routes[prefix]; !changed {
					routes[prefix] = plainRoute(prefix)
				}
			}
			// want waits until north has every prefix at a step, and the remote ASes have drawn their conclusions.
			want := func(step int) {
				moved := senders[:min(step, len(senders))] // each step moves one more
				for prefix, r := range routes {
					wantHeard(l, "north", prefix, r.at(step))
					wantHeard(l, "south", prefix, plainRoute(prefix).at(0))
					for _, remote := range senders {
						if r.prepends == 0 { // the operator's own prepend moves some
							l.WantEntrance(remote, map[bool]string{false: north, true: south}[slices.Contains(moved, remote)], prefix)
						}
					}
				}
			}
			want(0)
			history, connections := listen(l), l.Connections()
			l.Node("mppfd").Configure(s.Config, pinned)
			for _, router := range routers {
				l.Node(router).LoadPolicy()
			}
			if now := l.Connections(); !slices.Equal(now, connections) {
				t.Errorf("a session was reset:\n%q\n%q", connections, now)
			}
			d, walk := l.StartDaemon(), []int{0, 1, 2, 3, 0, 4}
			for i, step := range walk[1:] {
				d.Reload(fmt.Sprint("step: ", walk[i]), fmt.Sprint("step: ", step))
				want(step)
			}
			for prefix, r := range routes {
				if heard, want := history("north", prefix), []string{r.at(1), r.at(2), r.at(3), r.at(0), r.at(4)}; !slices.Equal(heard, want) {
					t.Errorf("north heard %s as %q, want %q", prefix, heard, want)
				}
				if heard := history("south", prefix); len(heard) > 0 {
					t.Errorf("south heard %s as %q, want no change", prefix, heard)
				}
			}
			d.Signal(syscall.SIGKILL)
			want(0)
		})
	}
}

// listen returns a function that lists what a provider has heard of a prefix since now.
func listen(l *lab.Lab) func(provider, prefix string) []string {
	old := map[[2]string]int{}
	for _, provider := range providers {
		for _, prefix := range listed {
			old[[2]string{provider, prefix}] = len(l.Node(provider).Heard(prefix))
		}
	}
	return func(provider, prefix string) []string {
		return l.Node(provider).Heard(prefix)[old[[2]string{provider, prefix}]:]
	}
}
