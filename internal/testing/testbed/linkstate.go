package testbed

import (
	"bytes"

	packet "github.com/osrg/gobgp/v3/pkg/packet/bgp"

	"github.com/mppfd/mppfd/internal/testing/synth"
)

// SetTopology makes a network the one that the peer gives by BGP-LS, now and whenever the session comes up. It sends
// only the difference, and End-of-RIB after the first table unless the peer is Silent. LinkState must be set before Start.
func (p *Peer) SetTopology(network synth.IGP) {
	wanted := map[string][]byte{}
	for _, route := range network.BGPLS() {
		wanted[string(route.Withdraw)] = route.Announce
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	sent := p.topology
	p.topology = wanted
	p.sendTopology(sent)
}

// sendTopology is called with the lock held. Both tables hold each announcement by its withdrawal.
func (p *Peer) sendTopology(sent map[string][]byte) {
	if p.topology == nil {
		return
	}
	var messages []byte
	for withdrawal, announcement := range p.topology {
		if !bytes.Equal(sent[withdrawal], announcement) {
			messages = append(messages, announcement...)
		}
	}
	for withdrawal := range sent {
		if p.topology[withdrawal] == nil {
			messages = append(messages, withdrawal...)
		}
	}
	if sent == nil && !p.Silent {
		messages = append(messages, must(packet.NewEndOfRib(packet.RF_LS).Serialize())...)
	}
	p.write(messages)
}

// Backbone is that of Held and Beside. Its routers are ams, fra and par, and its links those from each to the next.
func Backbone() synth.IGP {
	n := synth.Ring(3)
	n.Links[1].Cost, n.Links[2].Cost = 20, 50
	return n
}

// Links is the section of Held and Beside that Backbone can take the place of.
const Links = `links:
  - {a: ams, b: fra, cost: 10, capacity: 100G}
  - {a: fra, b: par, cost: 20, capacity: 100G}
  - {a: ams, b: par, cost: 50, capacity: 100G}
`
