package task

import (
	"context"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/sirupsen/logrus"
)

// Alerts holds the faults that last, by topic, and logs each when it comes or changes.
type Alerts struct {
	log    logrus.FieldLogger
	mu     sync.Mutex
	active map[string]string
}

// NewAlerts returns an empty list.
func NewAlerts(log logrus.FieldLogger) *Alerts { return &Alerts{log: log, active: map[string]string{}} }

// Set raises an alert, such as "the traffic file is not used", or clears it if cause is nil.
func (a *Alerts) Set(topic string, cause error) {
	a.mu.Lock()
	defer a.mu.Unlock()
	if cause == nil {
		delete(a.active, topic)
	} else if text := topic + ": " + cause.Error(); a.active[topic] != text {
		a.active[topic] = text
		a.log.WithError(cause).Error(topic)
	}
}

// List returns the active alerts, sorted.
func (a *Alerts) List() []string {
	a.mu.Lock()
	defer a.mu.Unlock()
	return slices.Sorted(maps.Values(a.active))
}

// Poll raises the faults that find notes, by topic, and clears each once it is no longer noted.
func (a *Alerts) Poll(ctx context.Context, find func(faults map[string]error)) {
	faults := map[string]error{}
	Every(ctx, time.Second, func() {
		for topic := range faults {
			faults[topic] = nil
		}
		find(faults)
		for topic, fault := range faults {
			a.Set(topic, fault)
		}
	})
}
