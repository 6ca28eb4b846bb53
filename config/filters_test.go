package config

import (
	"fmt"
	"strings"
	"testing"
)

func TestFaultsAndWarningsOfFilters(t *testing.T) {
	const file = `asn: 2000
bgp: {own_prefixes: [%s]}
routers: [{name: A}]
edges: [{name: e, router: A, ingress_capacity: 1G, egress_capacity: 1G}]
neighbors:
  - {name: held, asn: 2001, sessions: [{id: 1, edge: e, address: "2001:db8::1", speaker: mppfd, next_hop: "2001:db8::2"}], %s}
  - {name: other, asn: 2002, %s}
`
	for _, c := range []struct{ own, held, other, want string }{
		{held: "import: {add_communities: [2000:1, 400000:1:2, NO_EXPORT]}, export: {never_communities: ['*:5', 65535:666]}"},
		{held: "import: {add_communities: [400000:1]}", want: `x.yaml:6: neighbors[0] (held): import.add_communities[0] "400000:1": want a community such as`},
		{held: "import: {add_communities: [100]}", want: "want a community such as"},
		{held: "export: {only_communities: ['1:2:3:4']}", want: "want a community such as"},
		{held: "export: {add_communities: ['1:*']}", want: "without *"},
		{held: "export: {add_communities: [65535:666]}", want: "is BLACKHOLE"},
		{held: "import: {add_communities: [65535:0]}", want: "drain: true"},
		{held: "import: {add_communities: [2000:7002:1]}", want: "one of mppfd's tags"},
		{held: "import: {add_communities: [" + strings.Repeat("1:1, ", 17) + "]}", want: "want at most 16"},
		{held: "import: {remove_communities: [no-export]}", want: "never removed"},
		{held: "role: peer, blackhole: true", want: "want role: customer"},
		{held: "role: customer, blackhole: true", want: "want bgp.blackhole.next_hop6"},
		{other: "blackhole: true", want: "has no effect"},
		{other: "role: customer"},
		{own: "10.0.0.0/8"},
		{own: "'fd00::/32'", want: `does not announce it to "held"`},
		{own: "'fd00::/32'", held: "allow: {prefixes: ['fc00::/7']}"},
	} {
		cfg, err := parse("x.yaml", fmt.Appendf(nil, file, c.own, c.held, c.other))
		got := fmt.Sprint(err)
		if err == nil {
			got = strings.Join(cfg.Warnings(), "\n")
		}
		if !strings.Contains(got, c.want) || c.want == "" && got != "" {
			t.Errorf("%+v: got %q", c, got)
		}
	}
}
