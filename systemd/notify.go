// Package systemd tells systemd how the daemon is doing. Outside systemd it does nothing. The folder
// also holds the unit and what builds the Debian package.
package systemd

import (
	"context"
	"net"
	"os"
	"strings"
	"time"

	"github.com/coreos/go-systemd/v22/daemon"
)

// Ready says that start-up is over, or a reload, whether or not it succeeded.
func Ready(status string) { notify(daemon.SdNotifyReady + "\n" + statusLine(status)) }

// Reloading says that a reload has begun. Ready must follow.
func Reloading() { notify(daemon.SdNotifyReloading) }

// Stopping says that the daemon is shutting down.
func Stopping() { notify(daemon.SdNotifyStopping) }

// Status sets the line that systemctl status shows.
func Status(text string) { notify(statusLine(text)) }

// Watchdog keeps systemd from restarting the daemon for as long as healthy returns nil, and shows
// the error while it does not. It returns when ctx ends, or at once if the unit has no watchdog.
func Watchdog(ctx context.Context, healthy func() error) {
	limit, err := daemon.SdWatchdogEnabled(false)
	if err != nil || limit == 0 {
		return
	}
	// Four checks to a limit, so that one slow or failed check is not fatal.
	ticker := time.NewTicker(limit / 4)
	defer ticker.Stop()
	for failing := false; ; {
		err := healthy()
		switch {
		case err != nil:
			Status("Unhealthy: " + err.Error())
		case failing:
			notify(daemon.SdNotifyWatchdog + "\n" + statusLine("Healthy again"))
		default:
			notify(daemon.SdNotifyWatchdog)
		}
		failing = err != nil
		select {
		case <-ctx.Done():
			return
		case <-ticker.C:
		}
	}
}

// statusLine makes one line of any text. A second line would be read as another assignment, and
// systemd drops a message that is too long, with the READY in it.
func statusLine(text string) string {
	const limit = 1000
	text = strings.Join(strings.Fields(strings.ReplaceAll(text, "\x00", " ")), " ")
	return "STATUS=" + strings.ToValidUTF8(text[:min(len(text), limit)], "")
}

// notify drops errors, and gives up on a systemd that reads nothing: its own time-outs deal with a message that does not arrive.
func notify(state string) {
	const patience = 2 * time.Second
	if conn, err := net.Dial("unixgram", os.Getenv("NOTIFY_SOCKET")); err == nil {
		defer conn.Close()
		_ = conn.SetWriteDeadline(time.Now().Add(patience))
		_, _ = conn.Write([]byte(state))
	}
}
