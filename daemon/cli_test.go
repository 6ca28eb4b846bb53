package daemon_test

import (
	"os/exec"
	"regexp"
	"strconv"
	"strings"
	"testing"

	api "github.com/osrg/gobgp/v3/api"
	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/credentials/insecure"
	"google.golang.org/grpc/status"

	"github.com/mppfd/mppfd/internal/testing/testbed"
	"github.com/mppfd/mppfd/internal/testing/testenv"
)

func TestKeepTablesDecidesWhatGoBGPLists(t *testing.T) {
	testbed.Parallel(t)
	for _, keep := range []bool{true, false} {
		t.Run(strconv.FormatBool(keep), func(t *testing.T) {
			b := network(t, testbed.Beside)
			b.Edit("  api:", "  keep_tables: "+strconv.FormatBool(keep)+"\n  api:")
			b.Announce(south+testbed.IPv6, far6, route{})
			awaitExit(t, b.Start(), far, "par")
			for args, want := range map[string]bool{
				"global rib": true, "neighbor " + atAms + " adj-out": true, "neighbor " + atPar + " adj-in": keep, "neighbor " + atPar + " adj-in -a ipv6": keep,
			} {
				b.Await("gobgp "+args, func() bool {
					out, err := runCLI(t, b, args)
					return err == nil && strings.Contains(out, " 64702 ") == want
				})
			}
		})
	}
}

func cliCommand(t *testing.T, b *testbed.Bed, args string) *exec.Cmd {
	return exec.CommandContext(t.Context(), testenv.Program(t, "gobgp"), append(strings.Fields(args), "-u", "127.0.0.1", "-p", strconv.Itoa(int(b.API.Port())))...)
}

func runCLI(t *testing.T, b *testbed.Bed, args string) (string, error) {
	out, err := cliCommand(t, b, args).CombinedOutput()
	return string(out), err
}

func TestGobgpCLIReadsAndCannotWrite(t *testing.T) {
	const password = "correct horse"
	b := network(t, testbed.Held)
	b.Write("md5", password+"\n")
	b.Edit("  - name: north", "  - {name: locked, asn: 64799, role: peer, sessions: [{id: 9, edge: ams-in, address: 127.0.2.9, "+
		"speaker: mppfd, next_hop: 100.64.9.1, port: $CLOSED, password_file: md5}]}\n  - name: north",
		"settle: 100ms", "settle: 100ms\n  startup_timeout: 1s", "level: info", "level: debug")
	b.Announce(north, "192.0.2.0/25", route{Other: attribute(optionalOnwards, 16, unhex("0002fcbd00000007"))})
	b.Start()
	awaitMEDs(t, b, far, 100, 0)

	for args, want := range map[string]string{
		"global rib":                                  `\*> 198.51.100.0/24 +127.0.2.4 +64702 .*LocalPref: 1000.*64500:7001:2`,
		"neighbor":                                    `127.0.2.3 +64701 .* Establ`,
		"neighbor 127.0.2.3 adj-in":                   `198.51.100.0/24 +127.0.2.3 +64701`,
		"neighbor 127.0.2.1 adj-out":                  `198.51.100.0/24 +100.64.1.1 +64500 64702 .*Med: 100`,
		"neighbor 127.0.2.2 adj-out":                  `198.51.100.0/24 +100.64.2.1 +64500 64702 .*Med: 0`,
		"neighbor 127.0.1.1 adj-out":                  `198.51.100.0/24 +10.255.0.3 .*LocalPref: 1000`,
		"neighbor 127.0.2.9 -j":                       `64799`,
		"neighbor 127.0.2.3":                          `(?s)remote AS 64701.*ESTABLISHED.*Hold time is 90.*ipv4-unicast:\s+advertised and received.*Received: +2`,
		"neighbor 127.0.2.3 accepted":                 `198.51.100.0/24 +127.0.2.3 +64701`,
		"neighbor 127.0.2.3 rejected":                 `^[^/]*192.0.2.0/25 .*Extcomms: \[64701:7\].*\n$`,
		"global rib 198.51.100.7":                     `(?s)\*> 198.51.100.0/24.*\*  198.51.100.0/24 +127.0.2.3 .*LocalPref: 100.*64500:7002:3`,
		"global rib 198.0.0.0/8 longer-prefixes":      `198.51.100.0/24`,
		"global rib 198.51.100.0/25 shorter-prefixes": `198.51.100.0/24`,
		"global rib 198.51.0.0/16":                    `Network not in table`,
		"global rib summary":                          `Destination: 1, Path: 3`,
		"global":                                      `(?s)64500.*10.0.0.4.*Listening Port: \d+, Addresses: 127.0.0.1`,
		"policy neighbor":                             `127.0.2.3/32`,
		"global policy":                               `Import policy`,
	} {
		if out, err := runCLI(t, b, args); err != nil || !regexp.MustCompile(want).MatchString(out) || strings.Contains(out, password) {
			t.Errorf("gobgp %s: %v\n%s", args, err, out)
		}
	}
	for _, args := range []string{
		"global rib add 192.0.2.0/24", "global rib del all", "neighbor 127.0.2.4 shutdown", "neighbor del 127.0.2.4",
		"neighbor 127.0.2.4 softreset", "global policy export del", "global del all", "policy prefix add p 192.0.2.0/24", "neighbor 127.0.2.4 policy import del",
		"vrf add red rd 1:1 rt both 1:1", "bmp add 127.0.0.1:1", "rpki server 127.0.0.1 reset", "log-level debug",
	} {
		if out, err := runCLI(t, b, args); err == nil || !strings.Contains(out, "read-only") {
			t.Errorf("gobgp %s: %v\n%s", args, err, out)
		}
	}

	conn, err := grpc.NewClient(b.API.String(), grpc.WithTransportCredentials(insecure.NewCredentials()))
	if err != nil {
		t.Fatal(err)
	}
	defer conn.Close()
	stream, err := api.NewGobgpApiClient(conn).AddPathStream(t.Context())
	if err == nil {
		_, err = stream.CloseAndRecv()
	}
	if status.Code(err) != codes.PermissionDenied {
		t.Errorf("AddPathStream gave %v", err)
	}
	if exitOf(b, far) != "par" || b.Logged(password) {
		t.Error("the steered route is gone, or the password is in the log")
	}
}
