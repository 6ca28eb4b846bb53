package main

import (
	"cmp"
	"os"
	"os/signal"
	"syscall"

	"github.com/sirupsen/logrus"
	"github.com/spf13/cobra"

	"github.com/mppfd/mppfd/config"
	"github.com/mppfd/mppfd/daemon"
)

func runCommand() *cobra.Command {
	var network networkFlags
	var log config.Log
	cmd := &cobra.Command{
		Use:   "run",
		Short: "Run the daemon",
		Long: `Run the daemon. It learns routes by BGP, so it does not read routes.file.
SIGHUP reloads the configuration and the traffic. SIGTERM withdraws the steered routes and exits.`,
		Example: "  mppfd run --config /etc/mppfd/mppfd.yaml --log-format json",
		Args:    cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			signal.Notify(make(chan os.Signal, 1), syscall.SIGPIPE) // or a log whose reader has gone would end the process
			logger := logrus.New()
			logger.SetOutput(cmd.ErrOrStderr())
			return daemon.Run(cmd.Context(), daemon.Options{Reload: hangups(), Log: logger, Load: func() (*config.Config, error) {
				cfg, err := network.load()
				cleanUpFirst(cmd.Context())
				if err == nil {
					cfg.Log = config.Log{Level: cmp.Or(log.Level, cfg.Log.Level), Format: cmp.Or(log.Format, cfg.Log.Format)}
				}
				return cfg, err
			}})
		},
	}
	network.register(cmd)
	choiceFlag(cmd, &log.Level, "log-level", "in place of log.level", "debug", "info", "warn", "error")
	choiceFlag(cmd, &log.Format, "log-format", "in place of log.format", "text", "json")
	return cmd
}

func hangups() <-chan os.Signal {
	signals := make(chan os.Signal, 1)
	signal.Notify(signals, syscall.SIGHUP)
	return signals
}
