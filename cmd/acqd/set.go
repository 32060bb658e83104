package main

import (
	"context"
	"errors"
	"fmt"
	"io"

	"github.com/spf13/cobra"

	"acqd/chip"
	"acqd/internal/bench/connect"
	"acqd/internal/cli/view"
)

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
			target, err := parseSettings(args)
			if err != nil {
				return err
			}
			return a.printSetting(a.set(ctx, flags, target, park))
		}),
	}
	flags.add(command)
	command.Flags().BoolVar(&park, "park", false, "ramp every control to its park voltage")
	return command
}

func (a *app) set(ctx context.Context, flags benchFlags, target chip.Controls, park bool) (*connect.Setting, error) {
	options, err := flags.options()
	if err != nil {
		return nil, err
	}
	find := a.place().Bench
	if park {
		find = a.place().BenchToPark
	}
	bench, err := find(ctx, flags.file)
	if err != nil {
		return nil, err
	}
	return bench.Set(ctx, options, target, park)
}

// printSetting prints where the controls are, if that was learned, even after a failure.
func (a *app) printSetting(setting *connect.Setting, failure error) error {
	if setting == nil {
		return failure
	}
	return errors.Join(failure, output(a, setting, func(w io.Writer) {
		if setting.Simulated {
			fmt.Fprintln(w, "SIMULATED")
		}
		view.Outputs(w, setting.Outputs)
	}))
}
