package main

import (
	"context"

	"github.com/spf13/cobra"

	"acqd/internal/bench"
	"acqd/internal/importer"
)

var _ = register(importCommand)

func importCommand(a *app) *cobra.Command {
	var benchFile string
	command := &cobra.Command{
		Use:     "import MANIFEST.csv",
		Short:   "Make a run from waveform files",
		Example: "  acqd import sweep/manifest.csv --bench bench.toml",
		Args:    cobra.ExactArgs(1),
		RunE: a.action(func(ctx context.Context, args []string) (err error) {
			options := importer.Options{DataDir: a.data}
			if benchFile != "" {
				if options.Bench, err = bench.Load(benchFile); err != nil {
					return err
				}
			}
			document, err := importer.Import(ctx, args[0], options)
			if err != nil {
				return err
			}
			return a.printRun(document)
		}),
	}
	command.Flags().StringVar(&benchFile, "bench", "", "a bench `file` whose [signals] describe the readout (default: the files hold node volts)")
	return command
}
