package main

import (
	"context"
	"encoding/json"
	"errors"
	"io"
	"net"
	"net/netip"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/mppfd/mppfd/config"
	"github.com/mppfd/mppfd/internal/view/status"
	"github.com/mppfd/mppfd/internal/view/terminal"
)

// askTimeout is how long a command waits for the daemon.
const askTimeout = 30 * time.Second

func statusCommand() *cobra.Command {
	var daemon status.Client
	var wait drainWait
	format := "text"
	cmd := &cobra.Command{
		Use:   "status",
		Short: "Show the running daemon's health, sessions, plan and fullest edges and links",
		Long: "Ask the running daemon how it is. The exit code is 1 if something needs attention,\n" +
			"or if the daemon does not answer.\n\n" +
			"With --wait-drained it says what is left on a drained edge, link or router, and ends with 0\n" +
			"once that is safe to unplug. KIND:NAME tells apart two things of one name.",
		Example: "  mppfd status\n  mppfd status --http 127.0.0.1:8179 --format json\n  mppfd status --wait-drained fra-north",
		Args:    cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			if cmd.Flags().Changed("wait-drained") {
				return wait.run(cmd, daemon, format)
			} else if cmd.Flags().Changed("timeout") {
				return usageError{errors.New("--timeout is for --wait-drained")}
			}
			ctx, cancel := context.WithTimeout(cmd.Context(), askTimeout)
			defer cancel()
			s, err := status.Get[status.Status](ctx, daemon, "/api/v1/status")
			if err == nil {
				err = show(cmd.OutOrStdout(), format, s)
			}
			if err == nil && len(s.Warnings) > 0 {
				err = errors.New(terminal.Count(len(s.Warnings), "thing needs", "things need") + " attention")
			}
			return err
		},
	}
	cmd.Flags().StringVar(&wait.name, "wait-drained", "", "wait until the edge, link or router of this `name` is safe to unplug")
	cmd.Flags().DurationVar(&wait.timeout, "timeout", 10*time.Minute, "give up that wait after this `time`; 0 is never")
	httpFlag(cmd, &daemon)
	choiceFlag(cmd, &format, "format", "output format", "text", "json")
	return cmd
}

// printer is a result that has a form for people, besides its JSON.
type printer interface{ Print(io.Writer) error }

func show(w io.Writer, format string, result printer) error {
	if format != "json" {
		return result.Print(w)
	}
	out := json.NewEncoder(w)
	out.SetIndent("", "  ")
	return out.Encode(result)
}

func httpFlag(cmd *cobra.Command, daemon *status.Client) {
	daemon.Address = netip.MustParseAddrPort("127.0.0.1:8179")
	cmd.Flags().Var(daemonAddress{&daemon.Address}, "http", "the daemon's HTTP `address`")
}

// findDaemon takes the configuration's address, unless --http gave one.
func findDaemon(cmd *cobra.Command, cfg *config.Config, daemon *status.Client) error {
	if !cmd.Flags().Changed("http") {
		if daemon.Address = cfg.HTTP.AddrPort; !daemon.Address.IsValid() {
			return errors.New("the configuration turns http off: give the daemon's address with --http")
		}
	}
	return nil
}

// daemonAddress is a flag that also takes a host name, or the page's URL.
type daemonAddress struct{ *netip.AddrPort }

func (daemonAddress) Type() string { return "address" }

func (a daemonAddress) String() string {
	if a.AddrPort == nil {
		return ""
	}
	return a.AddrPort.String()
}

func (a daemonAddress) Set(text string) error {
	text, _, _ = strings.Cut(strings.TrimPrefix(text, "http://"), "/")
	if strings.HasPrefix(text, ":") {
		text = "127.0.0.1" + text
	}
	found, err := net.ResolveTCPAddr("tcp", text)
	if err != nil || found.Port == 0 {
		return errors.New("want a known host and a port, such as 127.0.0.1:8179")
	}
	*a.AddrPort = netip.AddrPortFrom(found.AddrPort().Addr().Unmap(), found.AddrPort().Port())
	return nil
}
