package plain

import (
	"context"
	"io"
	"math/rand/v2"
	"runtime/pprof"
	"strings"
	"testing"
	"time"

	"github.com/sirupsen/logrus"

	"github.com/mppfd/mppfd/internal/routes/wire"
)

// gobgpQueues counts the goroutines that serve GoBGP's queues.
func gobgpQueues() int {
	var stacks strings.Builder
	_ = pprof.Lookup("goroutine").WriteTo(&stacks, 2) // a Builder takes all
	return strings.Count(stacks.String(), ".infiniteBuffer(")
}

func TestSessionsThatEndAsTheyOpenLeaveNothingInGoBGP(t *testing.T) {
	d, log := dice{rand.New(rand.NewPCG(1, 1))}, logrus.New()
	log.SetOutput(io.Discard)
	cfg := d.configuration()
	awaitQueues := func(want int) {
		t.Helper()
		for deadline := time.Now().Add(20 * time.Second); gobgpQueues() != want; time.Sleep(10 * time.Millisecond) {
			if time.Now().After(deadline) {
				t.Fatalf("GoBGP has %d queues, want %d", gobgpQueues(), want)
			}
		}
	}
	awaitQueues(0)
	g, err := Start(cfg, log, deaf{})
	if err != nil {
		t.Fatal(err)
	}
	defer g.Stop()
	n := cfg.Neighbors[0]
	g.aliases.assign(newPolicy(cfg).sessions())
	for range 500 {
		ctx, cancel := context.WithTimeout(t.Context(), time.Duration(d.IntN(2000))*time.Microsecond)
		g.Relay(ctx, Session{Address: n.Sessions[0].Address, ASN: n.ASN, ID: 1, Families: wire.IPv4}, func(error) { cancel() })
		g.tasks.Wait()
	}
	awaitQueues(0)
}
