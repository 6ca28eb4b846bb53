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

func TestGobgpCLIReadsAndCannotWrite(t *testing.T) {
	const password = "correct horse"
	program := testenv.Program(t, "gobgp")
	b := network(t, testbed.Held)
	b.Write("md5", password+"\n")
	b.Edit("  - name: north", "  - {name: locked, asn: 64799, role: peer, sessions: [{id: 9, edge: ams-in, address: 127.0.2.9, "+
		"speaker: mppfd, next_hop: 100.64.9.1, port: $CLOSED, password_file: md5}]}\n  - name: north",
		"settle: 100ms", "settle: 100ms\n  startup_timeout: 1s", "level: info", "level: debug")
	b.Start()
	awaitMEDs(t, b, far, 100, 0)
	gobgp := func(args string) (string, error) {
		out, err := exec.Command(program, append(strings.Fields(args), "-u", "127.0.0.1", "-p", strconv.Itoa(int(b.API.Port())))...).CombinedOutput()
		return string(out), err
	}

	for args, want := range map[string]string{
		"global rib":                 `\*> 198.51.100.0/24 +127.0.2.4 +64702 .*LocalPref: 1000.*64500:7001:2`,
		"neighbor":                   `127.0.2.3 +64701 .* Establ`,
		"neighbor 127.0.2.3 adj-in":  `198.51.100.0/24 +127.0.2.3 +64701`,
		"neighbor 127.0.2.1 adj-out": `198.51.100.0/24 +100.64.1.1 +64500 64702 .*Med: 100`,
		"neighbor 127.0.2.2 adj-out": `198.51.100.0/24 +100.64.2.1 +64500 64702 .*Med: 0`,
		"neighbor 127.0.1.1 adj-out": `198.51.100.0/24 +10.255.0.3 .*LocalPref: 1000`,
		"neighbor 127.0.2.9 -j":      `64799`,
	} {
		if out, err := gobgp(args); err != nil || !regexp.MustCompile(want).MatchString(out) || strings.Contains(out, password) {
			t.Errorf("gobgp %s: %v\n%s", args, err, out)
		}
	}
	for _, args := range []string{
		"global rib add 192.0.2.0/24", "global rib del all", "neighbor 127.0.2.4 shutdown", "neighbor del 127.0.2.4",
		"neighbor 127.0.2.4 softreset", "global policy export del", "global del all",
	} {
		if out, err := gobgp(args); err == nil || !strings.Contains(out, "read-only") {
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
