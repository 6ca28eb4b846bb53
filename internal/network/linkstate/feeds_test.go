package linkstate

import (
	"encoding/binary"
	"fmt"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/mppfd/mppfd/internal/routes/wire"
	"github.com/mppfd/mppfd/internal/testing/synth"
)

func triangle() synth.IGP {
	a, b, c := loopback(0), loopback(1), loopback(2)
	return synth.IGP{
		Routers: []synth.IGPRouter{{Loopback: a, Name: "a", NodeSID: 16001}, {Loopback: b, Name: "b", Overloaded: true}, {Loopback: c, Name: "c"}},
		Links: []synth.IGPLink{
			numbered(0, synth.IGPLink{A: a, B: b, Cost: 1, ReverseCost: 2, Bandwidth: 400e9, ASID: 24001, BSID: 24002}), {A: a, B: c, Cost: 3}, {A: b, B: c, Cost: 4},
		},
	}
}

func tlv(kind uint16, value ...string) string {
	whole := strings.Join(value, "")
	return string(binary.BigEndian.AppendUint16(binary.BigEndian.AppendUint16(nil, kind), uint16(len(whole)))) + whole
}

func nlriOf(kind uint16, p protocol, local string, more ...string) string {
	return tlv(kind, string([]byte{byte(p), 8: 0}), tlv(tlvLocalNode, tlv(tlvIGPRouterID, local)), strings.Join(more, ""))
}

func linkOf(p protocol, from, to string, more ...string) string {
	return nlriOf(linkNLRI, p, from, tlv(tlvRemoteNode, tlv(tlvIGPRouterID, to)), strings.Join(more, ""))
}

func bodyOf(attrs []byte) []byte {
	return append(binary.BigEndian.AppendUint32(nil, uint32(len(attrs))), attrs...)
}

func announcing(nlri string, attribute ...string) []byte {
	attrs := wire.AppendAttr(nil, wire.FlagOptional, wire.MPReach, []byte("\x40\x04\x47\x04\xc0\x00\x02\x01\x00"+nlri))
	return bodyOf(wire.AppendAttr(attrs, wire.FlagOptional, wire.LinkState, []byte(strings.Join(attribute, ""))))
}

func withdrawing(nlri string) []byte {
	return bodyOf(wire.AppendAttr(nil, wire.FlagOptional, wire.MPUnreach, []byte("\x40\x04\x47"+nlri)))
}

func metric(n byte) string { return tlv(tlvIGPMetric, string([]byte{0, n})) }

const r1, r2, r3 = "\x0a\x00\x00\x01", "\x0a\x00\x00\x02", "\x0a\x00\x00\x03"

func tableOf(t *testing.T, bodies ...[]byte) *Database {
	t.Helper()
	var table Table
	for _, body := range bodies {
		table.Update(body)
	}
	db, err := table.Database()
	if err != nil {
		t.Fatal(err)
	}
	checkSound(t, db)
	return db
}

func TestBGPLSFromGoBGP(t *testing.T) {
	db := mustRead(t, string(announcements(triangle())))
	wantLinks(t, db, details, "a-b 1 400000M 172.16.0.1 24001/2 400000M 172.16.0.2 24002, a-c 3 0M invalid IP 0/3 0M invalid IP 0, b-c 4 0M invalid IP 0/4 0M invalid IP 0")
	if a := router(t, db, "a"); a.NodeSID != 16001 || a.Overloaded || !router(t, db, "b").Overloaded || fmt.Sprint(a.Prefixes) != "[10.255.0.1/32 172.16.0.0/30]" {
		t.Errorf("got %+v", db.Routers)
	}
}

func TestBGPLSLANs(t *testing.T) {
	for _, p := range []protocol{ospfV2, ospfV3} {
		const lan = r1 + "\x0a\x09\x00\x01"
		toDR, to3 := tlv(tlvAdjacencySID, "\x60\x00\x00\x00\x00\x01\x00"), tlv(tlvLANAdjacencySID, "\x60\x00\x00\x00", r3, "\x00\x02\x00")
		db := tableOf(t,
			announcing(linkOf(p, lan, r1)+linkOf(p, lan, r2)+linkOf(p, lan, r3)),
			announcing(linkOf(p, r1, lan), metric(1)), announcing(linkOf(p, r2, lan), metric(2), toDR, to3), announcing(linkOf(p, r3, lan), metric(3)))
		wantLinks(t, db, func(l Link) string { return fmt.Sprint(l.Cost, l.SID) }, "1~2 1 0/2 256, 1~3 1 0/3 0, 2~3 2 512/3 0")
	}
}

func TestBGPLSOddities(t *testing.T) {
	const s1, s2, s3 = "\x00\x00" + r1, "\x00\x00" + r2, "\x00\x00" + r3
	const direct, static, epe = 4, 5, 7
	both := func(p protocol, a, b string, more ...string) string {
		return linkOf(p, a, b, more...) + linkOf(p, b, a, more...)
	}
	db := tableOf(t,
		announcing(tlv(5, "policy")+both(isisLevel1, s1, s2), tlv(tlvMaxBandwidth, "bad"), tlv(9999, "new"), metric(1), "\x04\x41\x00\x09cut"),
		announcing(both(isisLevel2, s1, s2), metric(2)),
		announcing(both(isisLevel2, s1, s2, tlv(tlvTopology, "\x00\x02")), metric(3)),
		announcing(both(isisLevel2, s2, s3)),
		announcing(linkOf(isisLevel1, s1, s3)+linkOf(isisLevel2, s3, s1), metric(4)),
		announcing(both(direct, r1, r2)+both(static, r1, r2)+both(epe, r1, r2), metric(5)),
		announcing(nlriOf(prefix4NLRI, isisLevel2, s1, tlv(tlvReachability, "\x00"))+nlriOf(nodeNLRI, isisLevel2, "odd")))
	wantLinks(t, db, costs, "0001-0002 1/1")
	if len(db.Routers) != 3 || fmt.Sprint(db.Routers[0].Prefixes) != "[0.0.0.0/0]" || !noted(db, "no IGP metric: 2") || !noted(db, "malformed: 1") {
		t.Errorf("got %+v", db)
	}
}

func TestHalvesOfTwoLinksMakeNone(t *testing.T) {
	n := triangle()
	n.Links = []synth.IGPLink{
		numbered(0, synth.IGPLink{A: loopback(0), B: loopback(1), Cost: 1, OneWay: true}), numbered(1, synth.IGPLink{A: loopback(1), B: loopback(0), Cost: 1, OneWay: true}),
	}
	wantLinks(t, mustRead(t, string(announcements(n))), costs, "")
}

func TestTableIsBounded(t *testing.T) {
	var table Table
	for i := 0; i < 200 && table.fault == nil; i++ {
		var many strings.Builder
		for j := range 100 {
			many.WriteString(nlriOf(nodeNLRI, ospfV2, string([]byte{10, 0, byte(i), byte(j)})))
		}
		table.Update(announcing(many.String(), tlv(9999, strings.Repeat("x", 60000))))
	}
	if _, err := table.Database(); err == nil || !strings.Contains(err.Error(), "too large") || len(table.routes) > 0 {
		t.Errorf("got %v, with %d routes", err, len(table.routes))
	}
}

const quiet = time.Second

func send(f *Feeds, router string, n synth.IGP) {
	for _, body := range updates(string(announcements(n))) {
		f.Update(router, body)
	}
}

func wantUnusable(t *testing.T, f *Feeds, want string) {
	t.Helper()
	if db, err := f.Database(quiet); db != nil || err == nil || !strings.Contains(err.Error(), want) {
		t.Errorf("got %v, want %q", err, want)
	}
}

func current(t *testing.T, f *Feeds) *Database {
	t.Helper()
	db, err := f.Database(quiet)
	if err != nil {
		t.Fatal(err)
	}
	return db
}

func TestAFeedsLife(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		f := new(Feeds)
		wantUnusable(t, f, "no session")
		f.OpenWithout("a")
		wantUnusable(t, f, "router a: its session does not carry BGP-LS")
		f.Open("a")
		time.Sleep(2 * quiet)
		wantUnusable(t, f, "still arriving")
		send(f, "a", triangle())
		time.Sleep(quiet - time.Millisecond)
		wantUnusable(t, f, "still arriving")
		time.Sleep(time.Millisecond)
		first := current(t, f)
		if send(f, "a", triangle()); current(t, f) != first {
			t.Error("the same table gives another database")
		}
		unreadable := linkOf(ospfV2, r1, "odd")
		f.Update("a", announcing(unreadable))
		wantUnusable(t, f, "cannot be trusted")
		f.Update("a", withdrawing(unreadable))
		wantLinks(t, current(t, f), costs, "a-b 1/2, a-c 3/3, b-c 4/4")
		f.Update("a", withdrawing(unreadable[:9]))
		wantUnusable(t, f, "cannot be trusted")
		f.Open("a")
		f.Update("a", withdrawing(""))
		wantUnusable(t, f, "is empty")
		f.Close("a")
		wantUnusable(t, f, "no session")
	})
}

func TestSeveralFeeds(t *testing.T) {
	f, whole := new(Feeds), triangle()
	give := func(router string, links ...synth.IGPLink) {
		f.Open(router)
		send(f, router, synth.IGP{Routers: whole.Routers, Links: links})
		f.Update(router, withdrawing(""))
	}
	give("a", whole.Links[:2]...)
	give("b", whole.Links[2], whole.Links[1])
	f.Open("c")
	if wantLinks(t, current(t, f), costs, "a-b 1/2, a-c 3/3, b-c 4/4"); !noted(current(t, f), "router c is left out") {
		t.Error("the feed that is still arriving is not noted")
	}
	// After a cut that splits the IGP, each side holds the other's stale half.
	give("a", synth.IGPLink{A: loopback(1), B: loopback(0), Cost: 1, OneWay: true})
	give("b", synth.IGPLink{A: loopback(0), B: loopback(1), Cost: 1, OneWay: true}, whole.Links[2])
	wantLinks(t, current(t, f), costs, "b-c 4/4")
}

func FuzzUpdate(f *testing.F) {
	known := updates(string(announcements(triangle())))
	for _, body := range slices.Concat(known, [][]byte{announcing(linkOf(ospfV2, r1+r2, r3), metric(1)), withdrawing(linkOf(ospfV3, r1, r2))}) {
		f.Add(body)
	}
	f.Fuzz(func(t *testing.T, body []byte) {
		var table Table
		for _, b := range append(slices.Clip(known), body) {
			table.Update(b)
		}
		if db, err := table.Database(); err == nil {
			checkSound(t, db)
		}
		for _, r := range table.snapshot() {
			table.withdraw([]byte(r.nlri))
		}
		if table.size != 0 {
			t.Errorf("an empty table counts %d bytes", table.size)
		}
	})
}

// BenchmarkFeedChange is what one changed link costs. A session's reader waits only for the snapshot.
func BenchmarkFeedChange(b *testing.B) {
	f := new(Feeds)
	f.Open("a")
	send(f, "a", large())
	b.Run("snapshot", func(b *testing.B) {
		for b.Loop() {
			f.feeds["a"].table.snapshot()
		}
	})
	b.Run("database", func(b *testing.B) {
		for cost := byte(0); b.Loop(); cost++ {
			f.Update("a", announcing(linkOf(ospfV2, r1, r2), metric(cost)))
			if _, err := f.Database(0); err != nil {
				b.Fatal(err)
			}
		}
	})
}
