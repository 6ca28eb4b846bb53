package linkstate

import (
	"fmt"
	"net/netip"
	"slices"
	"testing"
)

// The kernel of the captures had no MPLS, so FRR sent no SIDs in IS-IS. These lines follow its format strings.
func TestFRRISISFragmentsAndSIDs(t *testing.T) {
	const text = `Area x:
IS-IS Level-2 link-state database:
LSP ID                  PduLen  SeqNumber   Chksum  Holdtime  ATT/P/OL
a.00-00              *    311   0x00000007  0x5888    1174    0/0/0
  Hostname: a
  Router Capability: 10.255.0.1 , D:0, S:0
    Segment Routing: I:1 V:1, Global Block Base: 16000 Range: 8000
  Extended IP Reachability: 10.255.0.1/32 (Metric: 10)
    Subtlvs:
      SR Prefix-SID Index: 7, Algorithm: 0, Flags: NODE PHP
  Extended IP Reachability: 10.255.0.2/32 (Metric: 20)
  Extended IP Reachability: 10.255.0.9/32 (Metric: 20) Down
a.00-01              *    311   0x00000007  0x5888    1174    0/0/1
  Extended Reachability: 0000.0000.0002.00 (Metric: 3)
    Adjacency-SID: 15000, Weight: 0, Flags: F:1 B:0, V:1, L:1, S:0, P:0
    Adjacency-SID: 15001, Weight: 0, Flags: F:0 B:1, V:1, L:1, S:0, P:0
    Adjacency-SID: 15002, Weight: 0, Flags: F:0 B:0, V:1, L:1, S:0, P:0
  Extended Reachability: 0000.0000.0002.01 (Metric: 5)
    Lan-Adjacency-SID: 15003, Weight: 0, Flags: F:0 B:0, V:1, L:1, S:0, P:0
      Neighbor-ID: 0000.0000.0002
b.00-00                   311   0x00000007  0x5888    1174    0/0/0
  Hostname: b
  Extended Reachability: 0000.0000.0001.00 (Metric: 4)
  Extended Reachability: 0000.0000.0002.01 (Metric: 6)
  Extended IP Reachability: 10.255.0.2/32 (Metric: 10)
b.01-00                    62   0x00000001  0xdfd1    1165    0/0/0
  Extended Reachability: 0000.0000.0001.00 (Metric: 0)
  Extended Reachability: 0000.0000.0002.00 (Metric: 0)
c.00-00                    27   0x00000002  0x0000    (58)    0/0/0
c.00-01                    60   0x00000002  0x1234     900    0/0/0
  Extended Reachability: 0000.0000.0001.00 (Metric: 4)
    6 LSPs
`
	db := mustRead(t, text)
	wantLinks(t, db, func(l Link) string { return fmt.Sprint(l.Cost, l.SID) }, "a-b 3 15002/4 0, a~b 5 15003/6 0")
	if a := router(t, db, "0000.0000.0001"); len(db.Routers) != 2 || a.NodeSID != 16007 || a.Overloaded || !slices.Equal(a.Prefixes, []netip.Prefix{netip.MustParsePrefix("10.255.0.1/32")}) {
		t.Errorf("got %+v", db.Routers)
	}
}

const iosxrVerbose = `IS-IS core (Level-2) Link State Database
LSPID                 LSP Seq Num  LSP Checksum  LSP Holdtime/Rcvd  ATT/P/OL
pe.1.00-00          * 0x0000000a   0x904a        1194 /*            0/0/1
  Router ID:      192.0.2.1
  Metric: 0          IP-Extended 192.0.2.1/32
    Prefix-SID Index: 1, Algorithm:0, R:0 N:1 P:0 E:0 V:0 L:0
    Prefix-SID Index: 0, Algorithm:128, R:0 N:1 P:0 E:0 V:0 L:0
  Hostname:       pe.1
  Router Cap:     192.0.2.1 D:0 S:0
    Segment Routing: I:1 V:0, SRGB Base: 17000 Range: 8000
    SR Local Block: Base: 15000 Range: 1000
  Metric: 10         IS-Extended p2.00
    Local Interface ID: 9, Remote Interface ID: 4
    Physical BW: 400000000 kbits/sec, 50000000000 bytes/sec
    ADJ-SID: F:0 B:0 V:1 L:1 S:0 P:0 weight:0 Adjacency-sid:24021
  Metric: 20         IS-Extended p2.00
    Local Interface ID: 8, Remote Interface ID: 5
  Metric: 7          IS-Extended p2.01
    Interface IP Address: 10.0.0.1
    LAN-ADJ-SID: F:0 B:0 V:1 L:1 S:0 weight:0 Adjacency-sid:24009 System ID:p2
p2.00-00              0x0000000a   0x904a        1194 /1200         0/0/0
  Hostname:       p2
  Metric: 11         IS-Extended pe.1.00
    Local Interface ID: 5, Remote Interface ID: 8
  Metric: 21         IS-Extended pe.1.00
    Local Interface ID: 4, Remote Interface ID: 9
  Metric: 8          IS-Extended p2.01
p2.01-00              0x0000000a   0x904a        1194 /1200         0/0/0
  Metric: 0          IS-Extended pe.1.00
  Metric: 0          IS-Extended p2.00
p3.00-00              0x0000000a   0x0000        0 (1134)           0/0/0

 Total Level-2 LSP count: 4     Local Level-2 LSP count: 1
`

func TestIOSXRVerbose(t *testing.T) {
	db := mustRead(t, iosxrVerbose)
	wantLinks(t, db, func(l Link) string { return fmt.Sprint(l.Cost, l.Bandwidth/1e9, l.SID) }, "p2-pe.1 21 0 0/10 400 24021, p2-pe.1 11 0 0/20 0 0, p2~pe.1 8 0 0/7 0 24009")
	if pe := router(t, db, "pe.1"); len(db.Routers) != 2 || pe.NodeSID != 17001 || !pe.Overloaded {
		t.Errorf("got %+v", db.Routers)
	}
}

const junosDetail = `    OSPF database, Area 0.0.0.0
 Type       ID               Adv Rtr           Seq      Age  Opt  Cksum  Len
Router  *192.0.2.1        192.0.2.1        0x80000004   598  0x22 0xd1a3  48
  bits 0x0, link count 2
  id 10.0.0.2, data 10.0.0.1, Type Transit (2)
    Topology count: 0, Default metric: 3
  id 192.0.2.1, data 255.255.255.255, Type Stub (3)
    Topology count: 0, Default metric: 0
Router   192.0.2.2        192.0.2.2        0x80000004   598  0x22 0xd1a3  36
  bits 0x0, link count 1
  id 10.0.0.2, data 10.0.0.2, Type Transit (2)
    Topology count: 0, Default metric: 4
Router   192.0.2.3        192.0.2.3        0x80000004  3600  0x22 0xd1a3  24
  bits 0x0, link count 0
Network  10.0.0.2         192.0.2.2        0x80000004   598  0x22 0xd1a3  32
  mask 255.255.255.0
  attached router 192.0.2.2
  attached router 192.0.2.1
OpaqArea*1.0.0.3          192.0.2.1        0x80000004   598  0x20 0xd1a3  44
  Link (2), length 112:
    LinkID (2), length 4:
      10.0.0.2
    LocIfAdr (3), length 4:
      10.0.0.1
    MaxBW (6), length 4:
      2.5Gbps
OpaqArea*4.0.0.0          192.0.2.1        0x80000004   598  0x20 0xd1a3  44
  SID/Label Range (9), length 12:
    Range Size (1), length 3:
        4001
    SID/Label (1), length 3:
      Label (1), length 3:
        20000
OpaqArea*7.0.0.1          192.0.2.1        0x80000004   598  0x20 0xd1a3  44
  Extended Prefix (1), length 20:
    Prefix Length (2), length 1:
        32
    Prefix (5), length 32:
        192.0.2.1
    Prefix Sid (2), length 8:
      Flags (1), length 1:
        0x00
      SID (4), length 4:
        11
`

func TestJunosLANAndSRGB(t *testing.T) {
	db := mustRead(t, junosDetail)
	wantLinks(t, db, details, "1~2 3 2500M 10.0.0.1 0/4 0M 10.0.0.2 0")
	if len(db.Routers) != 2 || db.Routers[0].NodeSID != 20011 {
		t.Errorf("got %+v", db.Routers)
	}
}
