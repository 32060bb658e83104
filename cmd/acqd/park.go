package main

import (
	"context"

	"acqd/internal/cli/backend"

	"github.com/spf13/cobra"
)

func parkCommand(a *app) *cobra.Command {
	var flags benchFlags
	command := &cobra.Command{
		Use:     "park",
		Short:   "Ramp every control to its park voltage, now",
		Long:    "Ramp every control to its park voltage, now. A daemon first ends any hold, and pauses its queue.",
		Example: "  acqd park\n  acqd park --bench bench.toml",
		Args:    cobra.NoArgs,
		RunE: a.action(func(ctx context.Context, _ []string) error {
			options, err := flags.options()
			if err != nil {
				return err
			}
			bench, err := a.place().BenchToPark(ctx, flags.file)
			if err == nil {
				err = backend.CheckMeant(bench, flags.file)
			}
			if err != nil {
				return err
			}
			return a.printSetting(bench.Park(ctx, options))
		}),
	}
	flags.add(command)
	return command
}

// parkCommandLine returns the command that parks the bench that this command has used.
func (a *app) parkCommandLine(benchFile string) string {
	if benchFile != "" {
		return "acqd park --bench " + benchFile
	}
	return "acqd park --data " + a.place().DataDir
}
