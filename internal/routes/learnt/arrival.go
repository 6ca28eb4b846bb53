package learnt

import (
	"time"

	"github.com/sirupsen/logrus"

	"github.com/mppfd/mppfd/internal/routes/rib"
)

// Complete is part of rib.Sink.
func (st *State) Complete(source *rib.Source) {
	st.mu.Lock()
	defer st.mu.Unlock()
	if f := st.feeds[source]; f != nil && !f.arrived {
		st.arrive(source, f)
	}
}

func (st *State) arrive(source *rib.Source, f *feed) {
	f.arrived = true
	st.notePolicy(source, f)
	name := DescribeSource(st.selector.Config(), source)
	st.log.WithFields(logrus.Fields{"session": name, "routes": f.total}).Info("table arrived")
	st.publish(name + " came up")
}

// checkArrivals stands in for End-of-RIB, which many routers send only under graceful restart. A
// table has arrived when it has all but stopped growing; a full table never stops changing.
func (st *State) checkArrivals() {
	const growth = 1000
	steering := &st.selector.Config().Steering
	for source, f := range st.feeds {
		switch {
		case f.arrived:
		case time.Since(f.opened) > steering.StartupTimeout:
			st.arrive(source, f)
		case f.total-f.checkedTotal > f.total/growth:
			f.checked, f.checkedTotal = time.Now(), f.total
		case time.Since(f.checked) > f.quiet(source, steering.Settle):
			st.arrive(source, f)
		}
	}
}

// quiet is the pause that ends a table. It is longer before the first route, which FRR holds back for up to 10 s
// (coalesce-time) and BIRD 2.0 for up to 3 s. A BMP feed's sessions are judged together, by checkMonitors.
func (f *feed) quiet(source *rib.Source, settle time.Duration) time.Duration {
	const settles, settlesIfEmpty, longestIfEmpty = 3, 20, 15 * time.Second
	if f.total > 0 || source.ByBMP() {
		return settles * settle
	}
	return max(settles*settle, min(settlesIfEmpty*settle, longestIfEmpty))
}
