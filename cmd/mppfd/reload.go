package main

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"syscall"
	"time"

	"github.com/spf13/cobra"

	"github.com/mppfd/mppfd/config"
	"github.com/mppfd/mppfd/internal/view/status"
)

func reloadCommand() *cobra.Command {
	var path string
	var pid int
	cmd := &cobra.Command{
		Use:     "reload",
		Short:   "Send the daemon SIGHUP, and fail if it refuses a file",
		Long:    "Send the daemon SIGHUP and wait for its verdict. This is what `systemctl reload mppfd` runs.",
		Example: "  mppfd reload --config /etc/mppfd/mppfd.yaml --pid 1234",
		Args:    cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			if pid <= 0 {
				return usageError{errors.New("--pid: want the daemon's process id")}
			}
			ctx, cancel := context.WithTimeout(cmd.Context(), time.Minute)
			defer cancel()
			outcome, err := askToReload(ctx, path, pid)
			if err == nil {
				fmt.Fprintln(cmd.OutOrStdout(), outcome)
			}
			return err
		},
	}
	cmd.Flags().StringVarP(&path, "config", "c", defaultConfig, "the daemon's configuration `file`")
	cmd.Flags().IntVar(&pid, "pid", 0, "the daemon's process `id`")
	return cmd
}

// askToReload signals even if the file is bad, so that the daemon's log and status say so too.
func askToReload(ctx context.Context, path string, pid int) (outcome string, err error) {
	var daemon status.Client
	var before *status.Status
	cfg, fault := config.Load(path)
	if fault == nil {
		fault = cfg.Runnable()
		if daemon.Address = cfg.HTTP.AddrPort; daemon.Address.IsValid() {
			before, _ = status.Get[status.Status](ctx, daemon, "/api/v1/status") // without it there is no verdict to wait for
		}
	}
	if err := syscall.Kill(pid, syscall.SIGHUP); err != nil {
		return "", fmt.Errorf("process %d: %w", pid, err)
	}
	if before == nil {
		return "The configuration is valid and SIGHUP is sent. The daemon does not answer at `http`, so see its log.", fault
	}
	for {
		now, err := status.Get[status.Status](ctx, daemon, "/api/v1/status")
		switch {
		case err != nil:
			return "", err
		case now.Reload.Count == before.Reload.Count:
			time.Sleep(50 * time.Millisecond)
		case now.Reload.Error != "":
			return "", errors.New(now.Reload.Error)
		case len(now.Reload.NeedRestart) > 0:
			return "Reloaded, but these keys need a restart: " + strings.Join(now.Reload.NeedRestart, ", "), nil
		default:
			return "Reloaded.", nil
		}
	}
}
