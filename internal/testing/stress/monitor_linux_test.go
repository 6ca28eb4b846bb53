package stress

import (
	"testing"
	"time"

	api "github.com/osrg/gobgp/v3/api"
	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/credentials/insecure"
	"google.golang.org/grpc/status"
)

// suspendMonitor follows a table, and reads only its first event.
func (d *daemon) suspendMonitor(kind api.WatchEventRequest_Table_Filter_Type) (api.GobgpApi_WatchEventClient, error) {
	const window = 1 << 16 // a fixed one, which the client does not widen by itself
	conn := must(grpc.NewClient(d.API.String(), grpc.WithTransportCredentials(insecure.NewCredentials()), grpc.WithInitialWindowSize(window)))
	d.t.Cleanup(func() { conn.Close() })
	events := must(api.NewGobgpApiClient(conn).WatchEvent(d.t.Context(), &api.WatchEventRequest{
		Table: &api.WatchEventRequest_Table{Filters: []*api.WatchEventRequest_Table_Filter{{Type: kind, Init: true}}},
	}))
	_, err := events.Recv()
	if err != nil {
		conn.Close()
	}
	return events, err
}

func TestSuspendedMonitorsAreFewAndHoldNothingUp(t *testing.T) {
	t.Parallel()
	const best, adjIn = api.WatchEventRequest_Table_Filter_BEST, api.WatchEventRequest_Table_Filter_ADJIN
	n := newNetwork(t, 3000, nil, "  api:", "  keep_tables: false\n  api:")
	first := must(n.suspendMonitor(best))
	for range 7 {
		must(n.suspendMonitor(best))
	}
	if _, err := n.suspendMonitor(adjIn); status.Code(err) != codes.ResourceExhausted {
		t.Errorf("a ninth monitor got %v", err)
	}
	n.par.Send(withdraw(n.steered[0]))
	n.Await("the withdrawal", func() bool { return !n.viaSouth(n.steered[0]) })
	n.Await("a turn", func() bool {
		time.Sleep(100 * time.Millisecond)
		_, err := n.suspendMonitor(best)
		return err == nil
	})
	var err error
	for err == nil {
		_, err = first.Recv()
	}
	if status.Code(err) != codes.DeadlineExceeded {
		t.Errorf("the first monitor ended with %v", err)
	}
}
