package flowexport

import (
	"encoding/binary"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"github.com/mppfd/mppfd/internal/testing/testenv"
)

// conversation is a capture of 1,000 packets each way between two hosts, each of 1,000 bytes.
func conversation() []byte {
	file := unhex("d4c3b2a1 02000400 00000000 00000000 ffff0000 01000000")
	for i := range 2000 {
		hosts := [2]string{"c0000201 c6336401", "c6336401 c0000201"}[i%2]
		packet := slices.Concat(unhex("020000000001 020000000002 0800 450003e8 00000000 40110000"+hosts+"03e803e8 03d40000"), make([]byte, 972))
		for _, word := range []int{int(time.Now().Unix()), i, len(packet), len(packet)} {
			file = binary.LittleEndian.AppendUint32(file, uint32(word))
		}
		file = append(file, packet...)
	}
	return file
}

// Real probes sample one packet in five, and what we read of them scales back to the traffic.
func TestRealProbes(t *testing.T) {
	for _, probe := range []struct{ program, version string }{
		{"softflowd", "5"}, {"softflowd", "9"}, {"softflowd", "10"}, {"pmacctd", "9"}, {"pmacctd", "10"}, {"pmacctd", "sFlow"},
	} {
		t.Run(probe.program+" "+probe.version, func(t *testing.T) {
			t.Parallel()
			socket, err := net.ListenUDP("udp", &net.UDPAddr{IP: net.IPv4(127, 0, 0, 1)})
			if err != nil {
				t.Fatal(err)
			}
			defer socket.Close()
			cmd := probeCommand(t, probe.program, probe.version, socket.LocalAddr().String())
			var out []byte
			ended := make(chan error, 1)
			go func() {
				var err error
				out, err = cmd.CombinedOutput()
				ended <- errors.Join(err, socket.SetReadDeadline(time.Now().Add(time.Second)))
			}()
			var d Decoder
			bytes, datagram := map[netip.Addr]float64{}, make([]byte, MaxDatagram)
			for n, err := socket.Read(datagram); err == nil; n, err = socket.Read(datagram) {
				if err := d.Decode(0, datagram[:n], func(r *Record) {
					if !r.Outbound {
						bytes[r.Destination] += float64(r.Bytes) * r.Sampling
					}
				}); err != nil {
					t.Error(err)
				}
			}
			// The exit status proves nothing: pmacctd gives 1 if its plugin happens to end first.
			t.Logf("%s ended with %v: %s", probe.program, <-ended, out)
			// Random sampling has a standard deviation of 6% here.
			for _, host := range []string{"192.0.2.1", "198.51.100.1"} {
				if got := bytes[netip.MustParseAddr(host)]; got < 0.6e6 || got > 1.4e6 {
					t.Errorf("got %.0f bytes to %s, want about a million", got, host)
				}
			}
		})
	}
}

func probeCommand(t *testing.T, program, version, collector string) *exec.Cmd {
	config := fmt.Sprintf("plugins: nfprobe\nnfprobe_version: %s\nnfprobe_receiver: %s\n", version, collector)
	if version == "sFlow" {
		config = "plugins: sfprobe\nsfprobe_receiver: " + collector + "\n"
	}
	dir := t.TempDir()
	if err := errors.Join(os.WriteFile(filepath.Join(dir, "in.pcap"), conversation(), 0o600),
		os.WriteFile(filepath.Join(dir, "conf"), []byte(config+"pcap_savefile: in.pcap\nsampling_rate: 5\n"), 0o600)); err != nil {
		t.Fatal(err)
	}
	cmd := exec.CommandContext(t.Context(), testenv.Program(t, program), "-f", "conf")
	if cmd.Dir = dir; program == "softflowd" {
		cmd.Args = []string{program, "-d", "-r", "in.pcap", "-c", "none", "-s", "5", "-v", version, "-n", collector}
	}
	return cmd
}
