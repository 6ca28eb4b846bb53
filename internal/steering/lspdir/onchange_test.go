package lspdir_test

import (
	"io"
	"os"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/mppfd/mppfd/config"
)

func TestArgumentsReachTheCommandAsTheyAre(t *testing.T) {
	r := newRig(t)
	r.cfg.LSP.OnChange = []string{"touch", "a b; $HOME"}
	r.apply(over("one"))
	_, err := os.Stat(r.path("a b; $HOME"))
	r.must(err)

	r.cfg.LSP.OnChange = []string{"no-such-program", "secret"}
	if _, err := r.dir.Prepare(t.Context(), r.cfg, over("one")); err == nil || !strings.Contains(err.Error(), "no-such-program") || strings.Contains(err.Error(), "secret") {
		t.Errorf("got %v", err)
	}
}

func TestASlowCommandEndsWithItsChildren(t *testing.T) {
	r := newRig(t)
	r.must(os.MkdirAll(r.path(""), 0o755))
	r.must(syscall.Mkfifo(r.path("pipe"), 0o600))
	ended := make(chan error, 1)
	go func() {
		pipe, err := os.Open(r.path("pipe"))
		if err == nil {
			defer pipe.Close()
			_, err = io.ReadAll(pipe)
		}
		ended <- err
	}()
	r.cfg.LSP.OnChange, r.cfg.LSP.OnChangeTimeout = []string{"sh", "-c", "sleep 100 >pipe & wait"}, 2*time.Second
	if _, err := r.dir.Prepare(t.Context(), r.cfg, over("one")); err == nil || !strings.Contains(err.Error(), "lsp.on_change_timeout (2s)") {
		t.Errorf("got %v", err)
	}
	select {
	case err := <-ended:
		r.must(err)
	case <-time.After(30 * time.Second):
		t.Error("the child is still running")
	}
}

func TestACommandMayNameTheRoutersThatFailed(t *testing.T) {
	for output, loaded := range map[string]bool{
		"mppfd-failed: par": true, "mppfd-failed: ./par.conf": true,
		"mppfd-failed: fra": false, "mppfd-failed: par\nmppfd-failed: rome": false, "par has failed": false,
	} {
		r := newRig(t)
		r.cfg.Routers, r.cfg.LSP.Formats = append(r.cfg.Routers[:2:2], config.Router{Name: "par"}), []string{"json"}
		r.prepare(over("one"))
		r.cfg.LSP.OnChange = []string{"sh", "-c", `echo "$0"; exit 1`, output}
		plan := over("one", "two")
		if _, err := r.dir.Prepare(t.Context(), r.cfg, plan); err == nil {
			t.Fatal("want an error")
		}
		set, err := r.dir.Bind(r.cfg, plan)
		r.must(err)
		if has := r.dir.Loaded(); !has(&plan.Prefixes[0].Flows[0]) || has(&plan.Prefixes[1].Flows[0]) != loaded || (len(set.LSPs) == 2) != loaded {
			t.Errorf("%q: routes may use %+v", output, set.LSPs)
		}
	}
}
