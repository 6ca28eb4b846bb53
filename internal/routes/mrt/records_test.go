package mrt

import (
	"bytes"
	"encoding/binary"
	"encoding/hex"
	"fmt"
	"net/netip"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/mppfd/mppfd/internal/routes/rib"
	"github.com/mppfd/mppfd/internal/testing/testenv"
)

func record(kind, subtype byte, body string) []byte {
	data, err := hex.DecodeString(strings.ReplaceAll(body, " ", ""))
	if err != nil {
		panic(err)
	}
	return append(binary.BigEndian.AppendUint32([]byte{0x50, 0, 0, 0, 0, kind, 0, subtype}, uint32(len(data))), data...)
}

const (
	db8   = "20010db8 00000000 00000000 000000"
	peers = "0a000001 0000 0001 02 0a000002 0a000002 0000fbf1"
	plain = "40010100 40020602010000fbf1 4003040a000002"
)

// oldAndRare holds the forms that the real dumps lack.
func oldAndRare() []byte {
	return slices.Concat(
		// TABLE_DUMP: the path 64497 23456, with 196608 in AS4_PATH.
		record(12, 1, "0000 0000 c0000200 18 01 00000000 0a000002 fbf1 001d 40010100 4002060202fbf15ba0 4003040a000002 c01106020100030000"),
		record(12, 2, "0000 0001"+db8+"00 20 01 00000000"+db8+"02 fbf1 0028 40010100 4002040201fbf1 800e1a 0002 01 10"+db8+"09 00 2020010db8"),
		record(13, 1, peers),
		// RFC 6396's short MP_REACH_NLRI.
		record(13, 4, "00000000 30 20010db80001 0001 0000 00000000 0021 40010100 40020602010000fbf1 800e11 10"+db8+"07"),
	)
}

// describe prints a path as the columns of bgpdump -m that we keep.
func describe(p *Path) string {
	attrs, err := rib.ParseAttrs(p.Attrs)
	if err != nil {
		return err.Error()
	}
	return fmt.Sprintln(p.Peer.Address, p.Peer.AS, p.Prefix, slices.Collect(attrs.ASPath()), p.NextHop)
}

func TestAgreesWithBgpdump(t *testing.T) {
	bgpdump := testenv.Program(t, "bgpdump")
	made := filepath.Join(t.TempDir(), "old.mrt")
	if err := os.WriteFile(made, oldAndRare(), 0o600); err != nil {
		t.Fatal(err)
	}
	for _, path := range []string{made, testenv.Data(t, "data", "mrt", "quagga_rib"), testenv.Data(t, "data", "mrt", "rib6.20151101.0600.bz2")} {
		out, err := exec.Command(bgpdump, "-m", path).Output()
		if err != nil {
			t.Fatal(err)
		}
		want := strings.Split(strings.TrimSpace(string(out)), "\n")
		summary, err := Read(testenv.Open(t, path), func(p *Path) error {
			f := strings.Split(want[0], "|")
			asPath := strings.FieldsFunc(f[6], func(r rune) bool { return r < '0' || r > '9' })
			line := fmt.Sprintln(netip.MustParseAddr(f[3]), f[4], netip.MustParsePrefix(f[5]), asPath, netip.MustParseAddr(f[8]).Unmap())
			if want = want[1:]; describe(p) != line {
				return fmt.Errorf("got %swant %s", describe(p), line)
			}
			return nil
		})
		if err != nil || len(want) > 0 || summary.Paths < 3 {
			t.Errorf("%d paths read, %d missed: %v", summary.Paths, len(want), err)
		}
	}
}

func TestGenericAndForeignRecords(t *testing.T) {
	var got []string
	summary, err := Read(bytes.NewReader(slices.Concat(
		record(13, 1, peers),
		record(13, 6, "00000000 0001 01 18c00002 0001 0000 00000000 0014"+plain),
		record(13, 6, "00000001 0001 80 ffff"),
		record(13, 3, "00000002 18c00002 0000"),
		record(13, 2, "00000003 18c00003 0001 0000 00000000 0003 400105"),
	)), func(p *Path) error {
		got = append(got, describe(p))
		return nil
	})
	if err != nil || summary.Skipped != 2 || summary.Malformed != 1 || !slices.Equal(got, []string{"10.0.0.2 64497 192.0.2.0/24 [64497] 10.0.0.2\n"}) {
		t.Errorf("got %q, %+v, %v", got, summary, err)
	}
}

func TestRefusals(t *testing.T) {
	for want, data := range map[string][]byte{
		"the file is empty":     nil,
		"not an MRT":            []byte("prefix,edge\n192.0.2.0/24,a\n"),
		"BGP updates":           record(16, 4, "00"),
		"before any peer table": record(13, 2, "00000000 00 0000"),
		"names peer 7":          append(record(13, 1, peers), record(13, 2, "00000000 00 0001 0007 00000000 0000")...),
		"record 2 at byte 33":   append(record(13, 1, peers), record(13, 2, "00000000 21 0000000000 0000")...),
		"claims":                {0, 0, 0, 0, 0, 13, 0, 1, 0x7f, 0, 0, 0},
	} {
		if _, err := Inspect(bytes.NewReader(data), true); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func FuzzRead(f *testing.F) {
	f.Add(oldAndRare())
	f.Fuzz(func(t *testing.T, data []byte) {
		_, _ = Read(bytes.NewReader(data), func(p *Path) error {
			if line := describe(p); !p.Prefix.IsValid() || p.Prefix != p.Prefix.Masked() || !p.Peer.Address.IsValid() {
				t.Fatalf("got %s", line)
			}
			return nil
		})
	})
}
