package main

import (
	"context"
	"errors"
	"fmt"
	"io"

	"github.com/spf13/cobra"

	"acqd/chip"
	"acqd/internal/bench"
	"acqd/internal/daemon"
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
			setting, failure := a.set(ctx, flags, target, park)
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

func (a *app) set(ctx context.Context, flags benchFlags, target chip.Controls, park bool) (*bench.Setting, error) {
	config, client, err := a.findBench(ctx, flags.file)
	if err != nil {
		return nil, err
	}
	if client != nil {
		assumption, err := flags.assumption()
		if err != nil {
			return nil, err
		}
		if len(target) == 0 && !park && !assumption.States() {
			return client.Greeting.Setting(), nil // it may be looked at while a job runs
		}
		return client.Set(ctx, daemon.Change{Set: target, Park: park, Assumption: assumption})
	}
	options, err := flags.options()
	if err != nil {
		return nil, err
	}
	options.Notify = a.notify
	return bench.Set(ctx, config, options, target, park)
}
