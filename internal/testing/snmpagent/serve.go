package snmpagent

import (
	"slices"
	"strings"
	"time"

	"github.com/gosnmp/gosnmp"
)

func (a *Agent) serve() {
	decoder, datagram := &gosnmp.GoSNMP{Version: gosnmp.Version2c}, make([]byte, 1<<16)
	for {
		n, from, err := a.socket.ReadFromUDPAddrPort(datagram)
		if err != nil {
			return
		}
		packet, err := decoder.SnmpDecodePacket(datagram[:n])
		a.mu.Lock()
		a.requests++
		answers, delay := err == nil && packet.Community == Community && !a.habits.Silent, a.habits.Delay
		if answers {
			a.answer(packet)
		}
		a.mu.Unlock()
		if !answers {
			continue
		}
		data, err := packet.MarshalMsg()
		if err != nil {
			a.t.Errorf("the agent cannot write its answer: %v", err)
			continue
		}
		time.Sleep(delay)
		_, _ = a.socket.WriteToUDPAddrPort(data, from) // the manager may have gone
	}
}

// answer turns a request into its response (RFC 3416 section 4.2).
func (a *Agent) answer(p *gosnmp.SnmpPacket) {
	if a.objects == nil {
		a.objects = a.mib()
	}
	asked, kind, most := p.Variables, p.PDUType, a.habits.MostValues
	p.PDUType, p.Variables = gosnmp.GetResponse, nil
	if kind != gosnmp.GetBulkRequest && most > 0 && len(asked) > most {
		p.Error = gosnmp.TooBig
		return
	}
	for _, v := range asked {
		if a.habits.Broken != "" && strings.HasPrefix(v.Name, a.habits.Broken+".") {
			p.Error, p.Variables = gosnmp.GenErr, asked
			return
		}
		p.Variables = append(p.Variables, a.find(v.Name, kind != gosnmp.GetRequest))
	}
	if kind != gosnmp.GetBulkRequest {
		return
	}
	repeaters := max(0, len(asked)-int(p.NonRepeaters))
	for range repeaters * (int(p.MaxRepetitions) - 1) {
		p.Variables = append(p.Variables, a.find(p.Variables[len(p.Variables)-repeaters].Name, true))
	}
	if most > 0 {
		p.Variables = p.Variables[:min(most, len(p.Variables))]
	}
}

func (a *Agent) find(name string, next bool) gosnmp.SnmpPDU {
	i, found := slices.BinarySearchFunc(a.objects, parseOID(name), func(o object, oid []uint32) int { return slices.Compare(o.oid, oid) })
	switch {
	case !next && !found:
		return gosnmp.SnmpPDU{Name: name, Type: gosnmp.NoSuchInstance}
	case next && found:
		i++
	}
	if i == len(a.objects) {
		return gosnmp.SnmpPDU{Name: name, Type: gosnmp.EndOfMibView}
	}
	o := &a.objects[i]
	if o.refresh != nil {
		o.refresh(&o.pdu)
	}
	return o.pdu
}
