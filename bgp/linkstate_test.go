package bgp_test

import (
	"net/netip"
	"os/exec"
	"strconv"
	"strings"
	"testing"
	"time"

	logtest "github.com/sirupsen/logrus/hooks/test"

	"github.com/mppfd/mppfd/bgp"
	"github.com/mppfd/mppfd/internal/network/linkstate"
	"github.com/mppfd/mppfd/internal/routes/rib"
	"github.com/mppfd/mppfd/internal/routes/rpki"
	"github.com/mppfd/mppfd/internal/testing/synth"
	"github.com/mppfd/mppfd/internal/testing/testbed"
	"github.com/mppfd/mppfd/internal/testing/testenv"
)

// feedKeeper is a listener that wants only BGP-LS.
type feedKeeper struct {
	rib.Sink
	feeds linkstate.Feeds
}

func (k *feedKeeper) LinkState() *linkstate.Feeds               { return &k.feeds }
func (*feedKeeper) Open(*rib.Source)                            {}
func (*feedKeeper) Complete(*rib.Source)                        {}
func (*feedKeeper) Close(*rib.Source)                           {}
func (*feedKeeper) SessionChanged(netip.Addr, bgp.SessionState) {}
func (*feedKeeper) ROAsChanged(*rpki.ROAs)                      {}

func TestBGPLSOnASession(t *testing.T) {
	b, keeper := testbed.New(t, testbed.Beside+"topology: {bgp_ls: [ams, fra]}\n"), new(feedKeeper)
	log, _ := logtest.NewNullLogger()
	speaker, err := bgp.Start(b.Config, log, keeper)
	if err != nil {
		t.Fatal(err)
	}
	defer speaker.Stop()
	await := func(want string) {
		t.Helper()
		b.Await(want, func() bool {
			db, err := keeper.feeds.Database(time.Hour)
			if err != nil {
				return strings.Contains(err.Error(), want)
			}
			return want == strconv.Itoa(len(db.Links))+" links"
		})
	}
	one, two := netip.MustParseAddr("10.255.0.1"), netip.MustParseAddr("10.255.0.2")
	network := synth.IGP{Routers: []synth.IGPRouter{{Loopback: one}, {Loopback: two}}, Links: []synth.IGPLink{{A: one, B: two, Cost: 1}, {A: one, B: two, Cost: 2}}}
	ams, fra, par := b.Router("ams"), b.Router("fra"), b.Router("par")
	fra.LinkState, par.LinkState = true, true
	fra.SetTopology(network)
	par.SetTopology(network) // it is not asked, so it is not heard
	go ams.Run(t.Context(), b.Listen)
	go par.Run(t.Context(), b.Listen)
	await("router ams: its session does not carry BGP-LS")
	go fra.Run(t.Context(), b.Listen)
	await("4 links")
	network.Links = network.Links[:1]
	fra.SetTopology(network)
	await("2 links")

	cutOff := testbed.Attribute(0x80, 15, []byte{0x40, 0x04, 71, 0, 2, 0, 99, 2})
	fra.Send(testbed.Message(testbed.TypeUpdate, testbed.Numbers(2, 0, uint32(len(cutOff))), cutOff))
	await("router fra: an NLRI is longer than its UPDATE")
	t.Run("gobgp neighbor", func(t *testing.T) {
		for args, want := range map[string]string{"neighbor": "127.0.1.2 64500", "neighbor 127.0.1.2": "ls: advertised and received"} {
			out, err := exec.Command(testenv.Program(t, "gobgp"), append(strings.Fields(args), "-u", "127.0.0.1", "-p", strconv.Itoa(int(b.API.Port())))...).CombinedOutput()
			if err != nil || !strings.Contains(strings.Join(strings.Fields(string(out)), " "), want) {
				t.Errorf("%v: want %q in\n%s", err, want, out)
			}
		}
	})
	if !fra.Up() || fra.Sessions() != 1 {
		t.Error("malformed BGP-LS has reset the session")
	}
	ams.Shut(true)
	fra.Shut(true)
	await("no session")
}
