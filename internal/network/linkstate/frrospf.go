package linkstate

import (
	"errors"
	"fmt"
	"math"
	"net/netip"
	"strings"

	"github.com/mppfd/mppfd/internal/input"
)

const wantFRROSPF = "what `show ip ospf database router json` prints"

// frrOSPF reads FRR's JSON: router LSAs, network LSAs and the TE database, each from a command of its own.
type frrOSPF struct {
	scanner
	*ospf
	hasRouters, hasNetworks bool
	ted                     *ted
	links                   []routerLink
}

func readFRROSPF(text string) (*Database, error) {
	f := &frrOSPF{scanner: scanner{text: text}, ospf: newOSPF()}
	for f.peek() != 0 {
		switch rest := text[f.at:]; {
		case opensJSON(rest):
			f.document()
		case strings.ContainsAny(rest[:1], `"}],`):
			f.failAt(f.at, "the start of "+wantFRROSPF)
		default: // a prompt, or the answer to a command that failed
			line, _, _ := strings.Cut(rest, "\n")
			if isComplaint(line) {
				f.note("the router also said", fmt.Sprintf("%q", input.Clip(line)))
			}
			f.at += len(line)
		}
	}
	switch {
	case f.err != nil:
		return nil, f.err
	case f.hasRouters:
		f.addTED(false)
		f.extend()
		f.implyNetworks()
		return f.database("FRR's OSPF")
	case f.ted != nil:
		f.addTED(true)
		return f.database("FRR's OSPF TE database")
	}
	return nil, errors.New("the JSON has no router LSAs: want " + wantFRROSPF + ", from a router on which OSPF is running")
}

// opensJSON tells an object from a prompt such as {master}.
func opensJSON(text string) bool {
	rest, ok := strings.CutPrefix(text, "{")
	rest = strings.TrimLeft(rest, " \t\n")
	return ok && (rest == "" || rest[0] == '"' || rest[0] == '}')
}

func (f *frrOSPF) document() {
	f.object(func(key string) {
		switch key {
		case "routerLinkStates", "Router Link States":
			f.hasRouters = true
			f.areas(f.routerLSA)
		case "networkLinkStates", "Net Link States":
			f.hasNetworks = true
			f.areas(f.networkLSA)
		case "routerId":
			f.own = f.address().String()
		case "ted":
			f.ted = readTED(&f.scanner)
		case "areas":
			if f.peek() == '[' {
				f.failAt(f.at, "the text of `show isis database detail`, without json: FRR's JSON for IS-IS loses adjacencies")
			}
			f.failAt(f.at, wantFRROSPF+": this summary has no links")
		}
	})
}

func (f *frrOSPF) areas(lsa func(area string)) {
	f.object(func(key string) {
		if key == "areas" {
			f.object(func(area string) { f.array(func() { lsa(area) }) })
		}
	})
}

func (f *frrOSPF) routerLSA(area string) {
	var id netip.Addr
	var age int64
	start, count := f.next(), int64(-1)
	f.links = f.links[:0]
	f.object(func(key string) {
		switch key {
		case "lsaAge":
			age = f.integer(math.MaxUint16)
		case "advertisingRouter":
			start = f.at
			id = f.address()
		case "numOfLinks":
			count = f.integer(math.MaxUint16)
		case "routerLinks":
			f.object(func(string) { f.links = append(f.links, f.routerLink()) })
		}
	})
	switch {
	case f.err != nil, isMaxAge(age):
	case !id.IsValid():
		f.failAt(start, "an LSA with an advertisingRouter")
	case count >= 0 && count != int64(len(f.links)):
		f.failAt(start, fmt.Sprintf("the %d links that its LSA counts, not %d", count, len(f.links)))
	case !f.addRouterLSA(area, id, f.links):
		f.failAt(start, "one LSA of each router in area "+input.Clip(area))
	}
}

func (f *frrOSPF) routerLink() routerLink {
	l, start := routerLink{metric: -1}, f.next()
	f.object(func(key string) {
		switch key {
		case "linkType":
			start = f.at
			switch f.string() {
			case "another Router (point-to-point)":
				l.kind = pointToPoint
			case "a Transit Network":
				l.kind = transit
			case "Stub Network":
				l.kind = stub
			case "a Virtual Link":
				l.kind = virtual
			}
		case "neighborRouterId", "designatedRouterAddress", "networkAddress":
			l.id = f.address()
		case "routerInterfaceAddress", "networkMask":
			l.data = f.address()
		case "tos0Metric":
			l.metric = f.integer(math.MaxUint16)
		}
	})
	if l.kind == 0 || !l.id.IsValid() || !l.data.IsValid() || l.metric < 0 {
		f.failAt(start, "a link of one of OSPF's four types, with its two addresses and tos0Metric")
	}
	return l
}

func (f *frrOSPF) networkLSA(area string) {
	var dr netip.Addr
	var age int64
	var attached []netip.Addr
	start := f.next()
	f.object(func(key string) {
		switch key {
		case "lsaAge":
			age = f.integer(math.MaxUint16)
		case "linkStateId":
			dr = f.address()
		case "attchedRouters", "attachedRouters": // FRR 8 has the first
			f.object(func(string) {
				f.object(func(key string) {
					if key == "attachedRouterId" {
						attached = append(attached, f.address())
					}
				})
			})
		}
	})
	switch {
	case isMaxAge(age):
	case !dr.IsValid() || len(attached) == 0:
		f.failAt(start, "a network LSA with its linkStateId and attached routers")
	default:
		f.addNetworkLSA(area, dr, attached)
	}
}

// implyNetworks stands in for the network LSAs.
func (f *frrOSPF) implyNetworks() {
	for _, n := range f.nodes {
		if n.lan != "" && !f.hasNetworks {
			n.implied = true
			f.note("LANs on which a dead router may seem alive, without `show ip ospf database network json`", n.lan)
		}
	}
}
