// Command mppfd is a BGP route controller that places traffic within capacity at least cost.
package main

import (
	"errors"
	"fmt"
	"os"
	"runtime/debug"

	"github.com/spf13/cobra"
)

// version is set by the linker in packaged builds.
var version string

func main() { os.Exit(run()) }

// run returns 0 on success, 1 on failure and 2 on wrong usage.
func run() int {
	ctx := watchSignals()
	root, started := rootCommand(), false
	root.PersistentPreRunE = func(cmd *cobra.Command, _ []string) error {
		err := errors.Join(cmd.ValidateRequiredFlags(), cmd.ValidateFlagGroups())
		started = err == nil
		return err
	}
	cmd, err := root.ExecuteContextC(ctx)
	if err == nil {
		return 0
	}
	fmt.Fprintln(os.Stderr, "mppfd:", err)
	if !started || errors.As(err, new(usageError)) {
		fmt.Fprintf(os.Stderr, "Run '%s --help' for usage.\n", cmd.CommandPath())
		return 2
	}
	return 1
}

func rootCommand() *cobra.Command {
	root := &cobra.Command{
		Use:   "mppfd",
		Short: "A BGP route controller that places traffic within capacity at least cost",
		Long: `mppfd learns which exits advertise each prefix and places the traffic so that it uses the
least backbone and overloads no link. It enforces each exit by LOCAL_PREF, recommends each
entrance by MED, and emits an MPLS LSP for each path.`,
		Example:       "  mppfd demo",
		Version:       buildVersion(),
		SilenceErrors: true,
		SilenceUsage:  true,
	}
	root.AddCommand(commands()...)
	return root
}

func buildVersion() string {
	if info, ok := debug.ReadBuildInfo(); ok && version == "" {
		return info.Main.Version
	}
	return version
}
