package daemon

import (
	"context"
	"time"

	"github.com/mppfd/mppfd/internal/task"
)

// A guard that hears of no loss, or whose withdrawals do not leave, looks idle while KEEPALIVEs go on. So
// the parts before and behind it are tried each second.

func (d *daemon) pingTable(ctx context.Context, deadline *task.Deadline) {
	const patience = 10 * time.Second
	task.Every(ctx, time.Second, func() {
		deadline.Set(patience)
		d.routes.Ping()
		deadline.Clear()
	})
}

func (d *daemon) pingSpeaker(ctx context.Context, deadline *task.Deadline) {
	const patience = 30 * time.Second // dropping a full table takes GoBGP some seconds
	task.Every(ctx, time.Second, func() {
		deadline.Set(patience)
		if d.speaker.Ping(ctx) == nil {
			deadline.Clear()
		}
	})
}
