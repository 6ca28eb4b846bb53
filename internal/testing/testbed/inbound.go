package testbed

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/mppfd/mppfd/config"
	"github.com/mppfd/mppfd/internal/steering/fingerprint"
	"github.com/mppfd/mppfd/internal/steering/tag"
)

// The prefixes that Stepping lists. They are acme's.
const (
	Video  = "20.100.21.0/24"
	Shop   = "20.100.22.0/24"
	Mail   = "20.100.23.0/24"
	Video6 = "2001:db8:121::/48"
)

// LowerPref is the community of north's last step, 64701:80.
const LowerPref = 64701<<16 | 80

// Stepping adds inbound steps to Held or Beside, and room for all that the providers bring to acme.
func Stepping(configuration string) string {
	return strings.NewReplacer(
		"asn: 64701\n", "asn: 64701\n    inbound_steps: [{prepend: 1}, {prepend: 3}, {communities: ['64701:80']}]\n",
		"asn: 64702\n", "asn: 64702\n    inbound_steps: [{prepend: 2}]\n",
		"router: ams, ingress_capacity: 10G, egress_capacity: 10G", "router: ams, ingress_capacity: 10G, egress_capacity: 40G",
	).Replace(configuration) + fmt.Sprintf("inbound:\n  prefixes: [%s, %s, %s, '%s']\n  settle: 200ms\n", Video, Shop, Mail, Video6)
}

// LoadPolicy has routers show the fingerprint of the configuration as it is written now. With no name, all do.
func (b *Bed) LoadPolicy(routers ...string) {
	b.t.Helper()
	cfg, err := config.Load(b.Path())
	if err != nil {
		b.t.Fatal(err)
	}
	for name, policy := range fingerprint.Of(cfg) {
		if len(routers) == 0 || slices.Contains(routers, name) {
			b.Router(name).Show(tag.Of(cfg).Fingerprint(policy.Sum()).String())
		}
	}
}

// Step returns the inbound step with which a session is sent a prefix, or 0.
func (b *Bed) Step(id uint32, prefix string) int { return b.StepIn(id, b.Session(id).Route(prefix)) }

// StepIn is Step for a route, which may be nil, of the session's speaker. A router's has a tag, and a neighbor's the step itself.
func (b *Bed) StepIn(id uint32, r *Route) int {
	n, s := b.find(id)
	for i, step := range n.InboundSteps {
		switch {
		case r == nil:
		case s.Speaker == config.SpeakerRouter:
			if r.Tagged(tag.Of(b.Config).Step(s.StepCode(i + 1)).String()) {
				return i + 1
			}
		case slices.IndexFunc(r.ASPath, func(asn uint32) bool { return asn != ASN }) == 1+step.Prepend &&
			slices.Contains(r.Communities, LowerPref) == (len(step.Communities) > 0):
			return i + 1
		}
	}
	return 0
}

// Sender is a remote AS that sends to a prefix.
type Sender struct {
	Prefix string
	Rate   int64
	// YieldsAt is the least of north's steps at which it comes by south. With 0 it always does.
	YieldsAt int
}

// Arrival is a sender's traffic where it comes in.
type Arrival struct {
	Sender
	Neighbor, Edge string
}

// Arrivals says where senders come in under the steps that are announced now.
func (b *Bed) Arrivals(senders []Sender) (list []Arrival) {
	for _, s := range senders {
		session := uint32(North)
		if strings.Contains(s.Prefix, ":") {
			session += IPv6
		}
		if b.Step(session, s.Prefix) >= s.YieldsAt {
			list = append(list, Arrival{s, "south", "par-out"})
		} else {
			list = append(list, Arrival{s, "north", "fra-out"})
		}
	}
	return list
}

// Rows gives the arrivals as rows of the traffic file. They waver a little, as measurements do.
func (b *Bed) Rows(senders []Sender) (rows []string) {
	for _, a := range b.Arrivals(senders) {
		rows = append(rows, fmt.Sprint(a.Neighbor, ",", a.Prefix, ",", a.Rate+time.Now().UnixMicro()%1000))
	}
	return rows
}

// Measure has the traffic file follow the senders from now on. A reload spares the wait for the daemon's own look at it.
func (b *Bed) Measure(senders ...Sender) {
	b.Meanwhile(100*time.Millisecond, func() { b.Traffic(b.Rows(senders)...); b.Reload() })
}

// Access returns a bed with a configuration from Stepping, and senders as its estimates. Its routers run their policy, acme
// announces the listed prefixes, and each provider's session brings a route. It is not yet started.
func Access(t testing.TB, configuration string, senders ...Sender) *Bed {
	t.Helper()
	b := New(t, configuration)
	b.Traffic(b.Rows(senders)...)
	b.LoadPolicy()
	for n, s := range b.Config.Sessions() {
		prefixes := []string{"198.51.100.0/24", "2001:db8:f::/48"}
		if n.Role != config.Provider {
			prefixes = []string{Video, Shop, Mail, Video6}
		}
		for _, prefix := range prefixes {
			if s.Address.Is6() == strings.Contains(prefix, ":") && (n.Role == config.Provider || s.ID%IPv6 == AcmeAms) {
				b.Announce(s.ID, prefix, Route{})
			}
		}
	}
	return b
}
