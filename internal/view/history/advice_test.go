package history_test

import (
	"net/netip"
	"testing"
	"testing/synctest"
	"time"

	"github.com/sirupsen/logrus/hooks/test"

	"github.com/mppfd/mppfd/config"
	"github.com/mppfd/mppfd/internal/planning"
	"github.com/mppfd/mppfd/internal/view/history"
	"github.com/mppfd/mppfd/optimizer"
)

func TestAPanicInTheAdviceIsLoggedOnce(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		log, logged := test.NewNullLogger()
		broken := &planning.Planned{Config: new(config.Config), Problem: new(optimizer.Problem)} // it has no plan
		broken.Config.HTTP.AddrPort = netip.MustParseAddrPort("127.0.0.1:8179")
		go new(history.History).Advise(t.Context(), log, func() *planning.Planned { return broken })
		time.Sleep(time.Minute)
		if entries := logged.AllEntries(); len(entries) != 1 || entries[0].Data["panic"] == nil {
			t.Errorf("got %v, want one entry for the panic", entries)
		}
	})
}
