package main

import "github.com/spf13/cobra"

func commands() []*cobra.Command {
	return []*cobra.Command{
		demoCommand(),
		runCommand(),
		reloadCommand(),
		statusCommand(),
		explainCommand(),
		checkCommand(),
		policyCommand(),
		planCommand(),
		replayCommand(),
		lspCommand(),
		ilpCommand(),
		paperCommand(),
		manCommand(),
		importCommand(),
		inspectCommand(),
	}
}
