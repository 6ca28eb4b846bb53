package main

import (
	"flag"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/mppfd/mppfd/internal/testing/testenv"
)

var update = flag.Bool("update", false, "rewrite docs/commands.md from the commands' help")

func readManual(t *testing.T, page string) string {
	t.Helper()
	data, err := os.ReadFile(filepath.Join(testenv.Module(), page))
	if err != nil {
		t.Fatal(err)
	}
	return string(data)
}

// documented lists the commands that do something themselves.
func documented(parent *cobra.Command) (all []*cobra.Command) {
	for _, cmd := range parent.Commands() {
		if cmd.HasSubCommands() {
			all = append(all, documented(cmd)...)
		} else if !cmd.Hidden {
			all = append(all, cmd)
		}
	}
	return all
}

var invocation = regexp.MustCompile(`(?m)(?:^ *|\| )(?:\./)?mppfd ([^|>#\n]+)`)

// invocations gives the arguments of each mppfd in some lines for a shell.
func invocations(text string) (all [][]string) {
	for _, m := range invocation.FindAllStringSubmatch(text, -1) {
		all = append(all, strings.Fields(m[1]))
	}
	return all
}

func flagTable(flags *pflag.FlagSet, wanted func(name string) bool) string {
	var rows string
	flags.VisitAll(func(f *pflag.Flag) {
		kind, usage := pflag.UnquoteUsage(f)
		name := strings.TrimSpace("--" + f.Name + " " + strings.ToUpper(kind))
		if f.Shorthand != "" {
			name = "-" + f.Shorthand + ", " + name
		}
		if !slices.Contains([]string{"", "0", "0s", "false", "[]"}, f.DefValue) {
			usage += " (default `" + f.DefValue + "`)"
		}
		if wanted(f.Name) {
			rows += fmt.Sprintf("| `%s` | %s |\n", name, usage)
		}
	})
	if rows == "" {
		return ""
	}
	return "\n| Flag | Meaning |\n|---|---|\n" + rows
}

func commandReference() string {
	network := new(cobra.Command)
	new(networkFlags).register(network)
	commands := documented(rootCommand())
	text := "| Command | Does |\n|---|---|\n"
	for _, cmd := range commands {
		name := strings.TrimPrefix(cmd.CommandPath(), "mppfd ")
		text += fmt.Sprintf("| [`%s`](#mppfd-%s) | %s |\n", name, strings.ReplaceAll(name, " ", "-"), cmd.Short)
	}
	text += "\n## Network flags\n" + flagTable(network.Flags(), func(string) bool { return true })
	for _, cmd := range commands {
		readsNetwork := cmd.Flags().Lookup("traffic") != nil
		text += "\n## " + cmd.CommandPath() + "\n\n"
		if text += strings.TrimSpace(cmd.Long); cmd.Long == "" {
			text += cmd.Short + "."
		}
		if readsNetwork {
			text += "\nIt takes the [network flags](#network-flags)."
		}
		text += "\n\n  " + strings.ReplaceAll(cmd.Example, "\n", "\n  ") + "\n"
		text += flagTable(cmd.Flags(), func(name string) bool { return !readsNetwork || network.Flags().Lookup(name) == nil })
	}
	return text
}

func TestCommandReferenceFollowsTheHelp(t *testing.T) {
	const page, mark = "docs/commands.md", "<!-- The rest is written by: go test ./cmd/mppfd -run Reference -update -->\n\n"
	head, body, _ := strings.Cut(readManual(t, page), mark)
	if *update {
		if err := os.WriteFile(filepath.Join(testenv.Module(), page), []byte(head+mark+commandReference()), 0o644); err != nil {
			t.Fatal(err)
		}
	} else if body != commandReference() {
		t.Errorf("%s differs from the help: run go test ./cmd/mppfd -run Reference -update", page)
	}
}

// offline reports whether a command needs neither a daemon nor much time.
func offline(args []string) bool {
	if args[0] == "explain" {
		return slices.Contains(args, "--config")
	}
	if args[0] == "replay" {
		return slices.Contains(args, "--example")
	}
	return slices.Contains([]string{"check", "plan", "lsp", "policy"}, args[0]) && !slices.Contains(args, "--against-running")
}

// transcript turns the offline commands in a page's code blocks into a script. After one that
// starts with "$ ", the block's further lines must be in its output; "..." stands for any.
func transcript(page string) (script string) {
	fenced, output := false, false
	for line := range strings.Lines(page) {
		text := strings.TrimSpace(line)
		command, prompted := strings.CutPrefix(text, "$ ")
		command = strings.TrimPrefix(command, "./")
		switch {
		case strings.HasPrefix(text, "```"):
			fenced, output = !fenced, false
		case text == "" || text == "...":
		case !fenced && !strings.HasPrefix(line, "    "):
			output = false
		case strings.HasPrefix(command, "mppfd ") && offline(invocations(command)[0]):
			script += "exec sh -c " + quote(command) + "\n"
			if output = prompted; !strings.Contains(command, ">") {
				script += "stdout .\n"
			}
		case prompted:
			output = false
		case output:
			script += "stdout " + quote(regexp.QuoteMeta(text)) + "\n"
		}
	}
	return script
}

func quote(word string) string { return "'" + strings.ReplaceAll(word, "'", "''") + "'" }

func TestManualsOfflineCommandsRunAsWritten(t *testing.T) {
	dir := t.TempDir()
	for _, page := range []string{"README.md", "docs/going-live.md", "docs/monitoring.md", "docs/what-if.md", "docs/billing.md"} {
		text := transcript(readManual(t, page))
		if text == "" {
			t.Errorf("%s has no offline command", page)
		}
		if err := os.WriteFile(filepath.Join(dir, strings.TrimSuffix(filepath.Base(page), ".md")+".txtar"), []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	runScripts(t, script(nil), filepath.Join(dir, "*.txtar"))
}
