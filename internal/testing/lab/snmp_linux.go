package lab

import (
	"net/netip"

	"github.com/mppfd/mppfd/internal/testing/snmpagent"
	"github.com/mppfd/mppfd/internal/testing/testenv"
)

// StartSnmpd runs net-snmp's agent at a router's address. Its edges show their egress capacity as their speed.
func (n *Node) StartSnmpd() *snmpagent.Snmpd {
	l, speeds := n.lab, map[string]int64{}
	l.t.Helper()
	for _, e := range l.cfg.Edges {
		if e.Router == n.Name {
			speeds[l.Interface(e.Name)] = int64(e.EgressCapacity)
		}
	}
	enter := []string{testenv.Program(l.t, "nsenter"), "--net=" + n.ns.path()}
	return snmpagent.StartSnmpd(l.t, enter, netip.AddrPortFrom(l.router(n.Name).Address, 161), speeds)
}
