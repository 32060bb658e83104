package main

import (
	"context"
	"errors"
	"fmt"
	"io"

	"github.com/spf13/cobra"

	"acqd/internal/bench"
	"acqd/internal/record"
	"acqd/internal/view"
)

var _ = register(setCommand)

func setCommand(a *app) *cobra.Command {
	var flags benchFlags
	var park bool
	command := &cobra.Command{
		Use:   "set [CONTROL=VOLTS ...]",
		Short: "Ramp controls and leave them there, or show where they are",
		Example: `  acqd set --bench bench.toml --assume-power-on vdd1=137mV vp1=100mV
  acqd set --bench bench.toml
  acqd set --bench bench.toml --park`,
		RunE: a.action(func(ctx context.Context, args []string) error {
			config, err := bench.Load(flags.file)
			if err != nil {
				return err
			}
			target, badTarget := parseSettings(args)
			options, badFlags := flags.options()
			if err := errors.Join(badTarget, badFlags); err != nil {
				return err
			}
			options.Notify = func(event record.Event) { fmt.Fprintf(a.stderr, "%s: %s\n", event.Kind, view.Plain(event.Message)) }
			setting, failure := bench.Set(ctx, config, options, target, park)
			if setting == nil {
				return failure
			}
			return errors.Join(failure, output(a, setting, func(w io.Writer) {
				if setting.Simulated {
					fmt.Fprintln(w, "SIMULATED")
				}
				setting.Write(w)
			}))
		}),
	}
	flags.add(command)
	command.Flags().BoolVar(&park, "park", false, "ramp every control to its park voltage")
	return command
}
