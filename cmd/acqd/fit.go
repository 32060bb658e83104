package main

import (
	"context"
	"errors"
	"io"

	"github.com/spf13/cobra"

	"acqd/chip"
	"acqd/internal/analysis/fitting"
	"acqd/internal/cli/view"
	"acqd/internal/config/units"
	"acqd/internal/invalid"
	"acqd/internal/store"
)

func fitCommand(a *app) *cobra.Command {
	var options fitting.Options
	var chipFile, out string
	var fixed, bounded []string
	temperature := quantity{300, units.Kelvin}
	command := &cobra.Command{
		Use:   "fit RUN",
		Short: "Fit the chip model to a run, and keep the fit with it",
		Long: `Fit the chip model to a run, and keep the fit with it. No starting values are needed.

Parameters are named c1 (node 1 to ground), c1-2 (a coupling), nmos1.i0, pmos1.vth, and likewise
.slope, .dibl and .flicker, offset1, bandwidth1 and skew2 (of the readout), and flicker_exponent.`,
		Example: `  acqd fit last --out twin.toml
  acqd fit last --method paper
  acqd fit last --chip neat3 --fix nmos1.slope=1.15 --bound c0=200aF:800aF`,
		Args: cobra.ExactArgs(1),
	}
	command.RunE = a.action(func(ctx context.Context, args []string) (err error) {
		if options.Constraints, err = fitting.ParseConstraints(fixed, bounded); err != nil {
			return err
		}
		if command.Flags().Changed("temperature") {
			options.Temperature = temperature.value
			if options.Temperature == 0 {
				return invalid.Errorf("the temperature is 0 K: give 1 K to 1000 K")
			}
		}
		if chipFile != "" {
			if options.Chip, err = chip.Load(chipFile); err != nil {
				return err
			}
		}
		var result *fitting.Result
		err = a.place().ReadRun(args[0], func(run *store.Run) (err error) {
			result, err = fitting.Fit(ctx, run, options)
			return err
		})
		if err != nil {
			return err
		}
		a.place().KeepFit(ctx, result)
		if out != "" {
			err = result.WriteTwin(out)
		}
		return errors.Join(err, output(a, result, func(w io.Writer) { view.Fit(w, result) }))
	})
	flags := command.Flags()
	flags.StringVar((*string)(&options.Method), "method", string(fitting.Joint),
		"joint, or paper for the three published stages")
	flags.StringVar(&chipFile, "chip", "",
		"a chip `file` that gives the topology and a first guess (default: one inverter for each signal, all coupled)")
	flags.Var(&temperature, "temperature", "the chip's temperature, in place of the chip file's")
	flags.StringArrayVar(&fixed, "fix", nil, "hold `parameters`, as in nmos1.slope=1.15,c1=650aF")
	flags.StringArrayVar(&bounded, "bound", nil,
		"keep `parameters` within bounds, as in c1=500aF:800aF or nmos1.dibl=:0.1")
	flags.StringVar(&out, "out", "",
		"write the fitted chip to this `file`: a twin for model, simulate and a simulated bench")
	return command
}
