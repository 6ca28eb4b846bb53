package daemon

import (
	"context"
	"errors"
	"time"

	"github.com/sirupsen/logrus"

	"github.com/mppfd/mppfd/config"
	"github.com/mppfd/mppfd/internal/task"
)

// queueLog keeps a stuck log from holding up a withdrawal.
func (d *daemon) queueLog() (restore func()) {
	out := d.Log.Out
	d.logQueue = task.NewLogQueue(out)
	d.Log.SetOutput(d.logQueue)
	return func() {
		if d.logQueue.Close() {
			d.Log.SetOutput(out)
		}
	}
}

func (d *daemon) watchLog(ctx context.Context) {
	var dropped task.Recent
	d.alerts.Poll(ctx, func(faults map[string]error) {
		if dropped.Grew(d.logQueue.Dropped(), time.Minute) {
			faults["lines of the log are being dropped"] = errors.New("its output takes none, or too few")
		}
	})
}

func configureLog(log *logrus.Logger, cfg config.Log) {
	if level, err := logrus.ParseLevel(cfg.Level); err == nil {
		log.SetLevel(level)
	}
	if cfg.Format == "json" {
		log.SetFormatter(&logrus.JSONFormatter{TimestampFormat: time.RFC3339Nano})
	} else {
		log.SetFormatter(&logrus.TextFormatter{FullTimestamp: true, TimestampFormat: "2006-01-02T15:04:05.000Z07:00"})
	}
}
