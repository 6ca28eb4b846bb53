// Package reload says what a new configuration asks beyond SIGHUP: a restart, a new policy on some routers, or a pause in steering.
package reload

import (
	"fmt"
	"hash/crc32"
	"net/netip"

	"github.com/mppfd/mppfd/config"
)

// fixedKey is one that cannot change while the daemon runs.
type fixedKey struct {
	name string
	// digest stands for its value, and keep copies that.
	digest func(*config.Config) uint32
	keep   func(next, running *config.Config)
}

func fixed[T any](name string, field func(*config.Config) *T) fixedKey {
	return fixedKey{
		name,
		func(c *config.Config) uint32 { return crc32.ChecksumIEEE(fmt.Append(nil, *field(c))) },
		func(next, running *config.Config) { *field(next) = *field(running) },
	}
}

func fixedKeys() []fixedKey {
	return []fixedKey{
		fixed("asn", func(c *config.Config) *uint32 { return &c.ASN }),
		fixed("bgp.router_id", func(c *config.Config) *netip.Addr { return &c.BGP.RouterID }),
		fixed("bgp.listen", func(c *config.Config) *config.Listener { return &c.BGP.Listen }),
		fixed("bgp.listen6", func(c *config.Config) *netip.Addr { return &c.BGP.Listen6 }),
		fixed("bgp.api", func(c *config.Config) *config.Listener { return &c.BGP.API }),
		fixed("bgp.communities", func(c *config.Config) *uint32 { return &c.BGP.Communities }),
		fixed("bgp.keep_tables", func(c *config.Config) *bool { return &c.BGP.KeepTables }),
		fixed("bgp.rpki", func(c *config.Config) *[]netip.AddrPort { return &c.BGP.RPKI }),
		fixed("bmp.listen", func(c *config.Config) *config.Listener { return &c.BMP.Listen }),
		fixed("traffic.collector.listen", func(c *config.Config) *[]config.Listener { return &c.Traffic.Collector.Listen }),
		fixed("lsp.first_color", func(c *config.Config) *int { return &c.LSP.FirstColor }),
		fixed("http", func(c *config.Config) *config.Listener { return &c.HTTP }),
		fixed("standby.primary", func(c *config.Config) *netip.AddrPort { return &c.Standby.Primary }),
	}
}

// KeepFixed puts back the keys that cannot change while the daemon runs, and names those that did.
func KeepFixed(next, running *config.Config) (changed []string) {
	for _, key := range fixedKeys() {
		if key.digest(next) != key.digest(running) {
			changed = append(changed, key.name)
		}
		key.keep(next, running)
	}
	return changed
}
