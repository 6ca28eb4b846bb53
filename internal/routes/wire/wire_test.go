package wire

import (
	"bufio"
	"bytes"
	"encoding/binary"
	"encoding/hex"
	"errors"
	"fmt"
	"net/netip"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/osrg/gobgp/v3/pkg/packet/bgp"
	"pgregory.net/rapid"

	"github.com/mppfd/mppfd/internal/testing/testenv"
)

func unhex(text string) []byte {
	data, err := hex.DecodeString(strings.Join(strings.Fields(text), ""))
	if err != nil {
		panic(err)
	}
	return data
}

func body(attrs, nlri string) []byte {
	return slices.Concat([]byte{0, 0}, length(unhex(attrs)), unhex(attrs), unhex(nlri))
}

const (
	origin, path, hop = "40010100 ", "400206 0201 0000fc59 ", "400304 c0000201 "
	sound             = origin + path + hop
	reach             = "800e1c 000201 10 20010db8000000000000000000000001 00 30 20010db80100 "
	prefix            = "18 c63364"
)

type vetting struct {
	body []byte
	e    Encoding
	// want is the codes of the attributes that stay, "withdraw", or the NOTIFICATION.
	want string
}

func vettings() map[string]vetting {
	narrow, external := Encoding{Narrow: true}, Encoding{External: true}
	return map[string]vetting{
		"sound":                             {body(sound, prefix), external, "[1 2 3]"},
		"a second ORIGIN":                   {body(sound+"40010109", prefix), external, "[1 2 3]"},
		"what is internal, from outside":    {body(sound+"400501 00 800904 00000001 800a04 00000001", prefix), external, "[1 2 3]"},
		"a short LOCAL_PREF":                {body(sound+"400501 00", prefix), Encoding{}, "withdraw"},
		"ORIGIN marked optional":            {body("c0010100"+path+hop, prefix), external, "withdraw"},
		"no next hop":                       {body(origin+path, prefix), external, "withdraw"},
		"an idle NEXT_HOP":                  {body(reach+origin+path+"400301 00", ""), external, "[1 2]"},
		"an empty segment":                  {body(origin+"400202 0200"+hop, prefix), external, "withdraw"},
		"a segment of type 5":               {body(origin+"400206 0501 0000fc59"+hop, prefix), Encoding{}, "withdraw"},
		"a confederation, inside":           {body(origin+"400206 0301 0000fc59"+hop, prefix), Encoding{}, "[1 2 3]"},
		"no communities in the list":        {body(sound+"c00800", prefix), external, "withdraw"},
		"AGGREGATOR with AS 0":              {body(sound+"c00708 00000000 c0000201", prefix), external, "[1 2 3]"},
		"AS4_AGGREGATOR alone":              {body(origin+"400204 0201 fc59"+hop+"e01208 00010004 c0000209", prefix), narrow, "[1 2 3]"},
		"a bad AS4_PATH":                    {body(origin+"400204 0201 fc59"+hop+"e01103 020100", prefix), narrow, "[1 2 3]"},
		"transitive BGP-LS":                 {body(sound+"c01d01 00", prefix), external, "[1 2 3]"},
		"an entropy label with a value":     {body(sound+"c01c01 00", prefix), external, "[1 2 3]"},
		"a label index":                     {body(sound+"c0280a 01000700000000000064", prefix), external, "[1 2 3 40]"},
		"a short label index":               {body(sound+"c02805 0100020000", prefix), external, "[1 2 3]"},
		"a sub-TLV that overruns its TLV":   {body(sound+"c01707 000f0003 0d0200", prefix), external, "withdraw"},
		"a short ATTR_SET":                  {body(sound+"c08003 000000", prefix), external, "withdraw"},
		"an overrun behind the prefixes":    {body(reach+origin+path+"c06309 00", ""), external, "withdraw"},
		"an overrun that may hide them":     {body(origin+path+"c063ff"+reach, ""), external, "0301"},
		"MP_REACH_NLRI twice":               {body(reach+reach+origin+path, ""), external, "0301"},
		"a next hop of five bytes":          {body("800e0a 000201 05 0000000000 00"+origin+path, ""), external, "0309"},
		"a prefix of 33 bits":               {body(sound, "21 c633640000"), external, "030a"},
		"a path id and no prefix":           {body(sound, "00000001"), Encoding{PathIDs: IPv4}, "030a"},
		"attributes longer than the UPDATE": {unhex("0000 00ff 40010100"), external, "0301"},
	}
}

func TestVetting(t *testing.T) {
	for name, c := range vettings() {
		var u Update
		var codes []byte
		err := u.Parse(c.body, c.e)
		for a := range All(u.Plain) {
			codes = append(codes, a.Code)
		}
		got := fmt.Sprintf("%d", codes)
		if reason := new(Notification); errors.As(err, &reason) {
			got = fmt.Sprintf("%04x", uint16(reason.Code))
		} else if u.Malformed != nil {
			got = "withdraw"
		}
		if got != c.want {
			t.Errorf("%s: got %s, want %s", name, got, c.want)
		}
	}
}

// RFC 6793 section 4.2.3.
func TestAnOldSpeakersAggregateVoidsAS4Path(t *testing.T) {
	var u Update
	attrs := origin + "400204 0201 5ba0" + hop + "c00706 fc59 c0000201 e01106 0201 00010004 e01208 00010004 c0000209"
	if err := u.Parse(body(attrs, prefix), Encoding{Narrow: true}); err != nil || !bytes.Equal(u.Plain, unhex(origin+"400206 0201 00005ba0"+hop+"c00708 0000fc59 c0000201")) {
		t.Errorf("got %x, %v", u.Plain, err)
	}
}

func numbersOf(path []byte) (list []uint32) {
	for _, numbers := range Segments(path) {
		for asn := range slices.Chunk(numbers, 4) {
			list = append(list, binary.BigEndian.Uint32(asn))
		}
	}
	return list
}

// GoBGP's decoder is the second opinion.
func TestWhatIsWrittenIsReadBack(t *testing.T) {
	testenv.Property(t, func(t *rapid.T) {
		e, size := Encoding{Narrow: rapid.Bool().Draw(t, "narrow")}, rapid.SampledFrom([]int{4, 16}).Draw(t, "size")
		options := &bgp.MarshallingOption{}
		if rapid.Bool().Draw(t, "path ids") {
			e.PathIDs, options.AddPath = IPv4|IPv6, map[bgp.RouteFamily]bgp.BGPAddPathMode{bgp.RF_IPv4_UC: bgp.BGP_ADD_PATH_BOTH, bgp.RF_IPv6_UC: bgp.BGP_ADD_PATH_BOTH}
		}
		address := func(i int) netip.Addr {
			addr, _ := netip.AddrFromSlice([]byte{32, byte(i >> 8), byte(i), 1, 15: 1}[:size])
			return addr
		}
		var asPath []byte
		for _, asn := range rapid.SliceOfN(rapid.Uint32Min(1), 0, 300).Draw(t, "path") {
			asPath = Prepend(asn, asPath)
		}
		paths := make([]Path, rapid.IntRange(1, 1500).Draw(t, "count"))
		for i := range paths {
			paths[i] = Path{netip.PrefixFrom(address(i), (i*7)%(8*size+1)).Masked(), uint32(i) * uint32(min(e.PathIDs, 1))}
		}
		announcement := e.Announce(AppendAttr(unhex(origin), wellKnown, ASPath, asPath), address(9))
		var announced, withdrawn []Path
		var u Update
		for message := range Messages(e.AppendWithdrawals(announcement.Append(nil, paths), slices.Clone(paths))) {
			_, body, err := ReadMessage(bufio.NewReader(bytes.NewReader(message)), MaxMessage)
			if err = errors.Join(err, u.Parse(body, e), u.Malformed); err != nil {
				t.Fatal(err)
			}
			if _, err := bgp.ParseBGPMessage(message, options); err != nil {
				t.Fatal(err)
			}
			for i, list := range u.Announced {
				announced, withdrawn = slices.AppendSeq(announced, list.All()), slices.AppendSeq(withdrawn, u.Withdrawn[i].All())
				if !list.Empty() && (list.NextHop != address(9) || !slices.Equal(numbersOf(Find(u.Plain, ASPath)), numbersOf(asPath))) {
					t.Fatalf("got %x via %s", u.Plain, list.NextHop)
				}
			}
		}
		if !slices.Equal(announced, paths) || len(withdrawn) != len(paths) {
			t.Fatalf("%d paths are announced and %d withdrawn, want %d", len(announced), len(withdrawn), len(paths))
		}
	})
}

func TestOpen(t *testing.T) {
	want := Open{ASN: 4_200_000_000, HoldTime: 9 * time.Second, ID: 7, Families: IPv4 | IPv6, ReceivesPaths: IPv4 | IPv6, SendsPaths: IPv6,
		WideAS: true, Refresh: true, ExtendedNextHop: true, ExtendedMessage: true}
	short := want.Message()[HeaderSize:]
	capabilities := short[12:]
	long := slices.Concat(short[:9], []byte{255, 255}, length(capabilities, make([]byte, 3)), []byte{2}, length(capabilities), capabilities)
	for _, body := range [][]byte{short, long} {
		if got, offered, err := ParseOpen(body); err != nil || got != want || !reflect.DeepEqual(offered[0], want.Capabilities()[0]) {
			t.Errorf("got %+v, %v", got, err)
		}
		for size := range body {
			if _, _, err := ParseOpen(body[:size]); err == nil {
				t.Errorf("%x is taken for an OPEN", body[:size])
			}
		}
	}
}

// What has been vetted passes again unchanged.
func FuzzUpdate(f *testing.F) {
	for _, c := range vettings() {
		f.Add(c.body, c.e.Narrow, c.e.External)
	}
	f.Fuzz(func(t *testing.T, data []byte, narrow, external bool) {
		_, _, _ = ParseOpen(data)
		var first, second Update
		if first.Parse(data, Encoding{Narrow: narrow, External: external}) != nil || first.Malformed != nil || first.Announced[0].Empty() || len(first.Plain) > MaxMessage {
			return
		}
		if err := second.Parse(body(hex.EncodeToString(first.Plain), prefix), Encoding{}); err != nil || second.Malformed != nil || !bytes.Equal(first.Plain, second.Plain) {
			t.Fatalf("%x became %x: %v, %v", first.Plain, second.Plain, err, second.Malformed)
		}
	})
}
