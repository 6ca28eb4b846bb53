package plain

import (
	"fmt"
	"strings"

	gobgplog "github.com/osrg/gobgp/v3/pkg/log"
	"github.com/sirupsen/logrus"
)

// logAdapter passes GoBGP's messages to our log.
type logAdapter struct{ log logrus.FieldLogger }

func (l logAdapter) with(fields gobgplog.Fields) *logrus.Entry {
	ours := logrus.Fields{"component": "gobgp"}
	for key, value := range fields {
		ours[strings.ToLower(strings.ReplaceAll(key, " ", "_"))] = fmt.Sprint(value)
	}
	return l.log.WithFields(ours)
}

func (l logAdapter) Panic(msg string, fields gobgplog.Fields) { l.with(fields).Panic(msg) }

// Fatal does not exit: GoBGP uses it for faults that it goes on to return, such as a bad policy.
func (l logAdapter) Fatal(msg string, fields gobgplog.Fields) { l.with(fields).Error(msg) }

func (l logAdapter) Error(msg string, fields gobgplog.Fields) { l.with(fields).Error(msg) }

func (l logAdapter) Warn(msg string, fields gobgplog.Fields) {
	switch {
	case msg == "Closed an accepted connection": // routine just after a peer is added
	case msg == "sent notification", strings.HasPrefix(msg, "failed to send"): // as a session over loopback ends
	case strings.HasPrefix(msg, "No matching path for withdraw"): // routine for a route that the policy rejected
	default:
		l.with(fields).Warn(msg)
	}
}

// Info is about the sessions over loopback, which follow the real ones.
func (l logAdapter) Info(msg string, fields gobgplog.Fields) { l.with(fields).Debug(msg) }

// Debug is dropped: GoBGP logs every path at this level.
func (logAdapter) Debug(string, gobgplog.Fields) {}

func (logAdapter) SetLevel(gobgplog.LogLevel) {}

func (logAdapter) GetLevel() gobgplog.LogLevel { return gobgplog.InfoLevel }
