package main

import (
	"cmp"
	"encoding/json"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/rogpeppe/go-internal/testscript"

	"github.com/mppfd/mppfd/internal/testing/testbed"
	"github.com/mppfd/mppfd/internal/testing/testenv"
)

func TestMain(m *testing.M) {
	testscript.Main(m, map[string]func(){"mppfd": func() {
		defaultConfig = cmp.Or(os.Getenv("DEFAULT_CONFIG"), defaultConfig)
		main()
	}})
}

// script has the example network in examples/, as a fresh clone does, and as the default configuration.
//
// Its command `exits CODE ARGS...` runs mppfd and wants that exit code. `json KEY...` wants the last
// output to be one JSON object with those keys.
func script(setup func(*testscript.Env)) testscript.Params {
	return testscript.Params{
		RequireExplicitExec: true,
		Setup: func(env *testscript.Env) error {
			examples := filepath.Join(env.WorkDir, "examples")
			env.Setenv("DEFAULT_CONFIG", filepath.Join(examples, "mppfd.yaml"))
			if setup != nil {
				setup(env)
			}
			return os.CopyFS(examples, os.DirFS(filepath.Join(testenv.Module(), "examples")))
		},
		Cmds: map[string]func(*testscript.TestScript, bool, []string){
			"exits": func(ts *testscript.TestScript, _ bool, args []string) {
				got := "exit status 0"
				if err := ts.Exec("mppfd", args[1:]...); err != nil {
					got = err.Error()
				}
				if got != "exit status "+args[0] {
					ts.Fatalf("%s", got)
				}
			},
			"json": func(ts *testscript.TestScript, _ bool, keys []string) {
				var object map[string]json.RawMessage
				ts.Check(json.Unmarshal([]byte(ts.ReadFile("stdout")), &object))
				for _, key := range keys {
					if value := string(object[key]); value == "" || value == "null" {
						ts.Fatalf("%s is missing or null", key)
					}
				}
			},
		},
	}
}

func runScripts(t *testing.T, params testscript.Params, pattern string) {
	t.Helper()
	params.Files, _ = filepath.Glob(pattern) // the pattern is well formed
	if len(params.Files) == 0 {
		t.Fatalf("no script matches %s", pattern)
	}
	testscript.Run(t, params)
}

func TestOfflineCommands(t *testing.T) { runScripts(t, script(nil), "testdata/offline/*.txtar") }

func TestInspect(t *testing.T) {
	data := testenv.Data(t, "data")
	runScripts(t, script(func(env *testscript.Env) { env.Setenv("DATA", data) }), "testdata/inspect.txtar")
}

func TestSolveWithCBC(t *testing.T) {
	testenv.Program(t, "cbc")
	runScripts(t, script(nil), "testdata/cbc.txtar")
}

func TestCommandsThatAskTheDaemon(t *testing.T) {
	const far = "198.51.100.0/24"
	b := testbed.New(t, testbed.Held, "acme,"+far+",4G")
	b.Announce(testbed.North, far, testbed.Route{})
	b.Announce(testbed.South, far, testbed.Route{})
	b.Start().Await("the steered route", func() bool { return b.Router("ams").Route(far).Tagged("64500:7000:0") })
	params := script(func(env *testscript.Env) {
		env.Setenv("HTTP", b.HTTP.String())
		env.Setenv("CLOSED", testbed.FreePort(t).String())
		env.Setenv("CONFIG", b.Path())
	})
	params.Cmds["edit"] = func(_ *testscript.TestScript, _ bool, args []string) { b.Edit(args...) }
	params.Cmds["hangup"] = func(*testscript.TestScript, bool, []string) { b.Reload() }
	runScripts(t, params, "testdata/daemon.txtar")
}

func TestEveryCommandHasHelpWithAnExample(t *testing.T) {
	for _, cmd := range append(documented(rootCommand()), rootCommand()) {
		if cmd.Short == "" || !strings.Contains(cmd.Example, cmd.CommandPath()) {
			t.Errorf("%s lacks a summary or an example", cmd.CommandPath())
		}
		for _, args := range invocations(cmd.Example) {
			found, rest, err := rootCommand().Find(args)
			if err == nil {
				err = cmp.Or(found.ParseFlags(rest), found.ValidateArgs(found.Flags().Args()), found.ValidateRequiredFlags(), found.ValidateFlagGroups())
			}
			if err != nil {
				t.Errorf("the example %q: %v", args, err)
			}
		}
	}
}
