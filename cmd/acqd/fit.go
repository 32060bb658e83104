package main

import (
	"cmp"
	"context"
	"errors"
	"io"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"acqd/chip"
	"acqd/fit/network"
	"acqd/internal/analysis/fitting"
	"acqd/internal/bench"
	"acqd/internal/cli/view"
	"acqd/internal/config/units"
	"acqd/internal/invalid"
	"acqd/internal/store"
)

// fitFlags holds the flags of acqd fit.
type fitFlags struct {
	method, chipFile, benchFile, out string
	fixed, bounded                   []string
	quantities                       []*fitQuantity
	options                          fitting.Options
}

// fitQuantity is a flag that sets one of the options, which stays zero unless the flag is given.
type fitQuantity struct {
	name        string
	value       quantity
	least, most float64
	option      *float64
	usage       string
}

func fitCommand(a *app) *cobra.Command {
	var f fitFlags
	command := &cobra.Command{
		Use:   "fit RUN",
		Short: "Fit the chip model to a run, and keep the fit with it",
		Long: `Fit the chip model and the readout to a run, and keep the fit with it. No starting values are needed.

The chip's parameters are named c1 (node 1 to ground), c1-2 (a coupling), nmos1.i0, pmos1.vth, and likewise
.slope, .dibl and .flicker, and flicker_exponent. The readout's are gain1, offset1, compression1, curvature1,
bandwidth1, skew2, crosstalk1-2 and leak1-2.`,
		Example: `  acqd fit last --out twin.toml
  acqd fit last --bench corrected.toml --band 100MHz
  acqd fit last --method paper
  acqd fit last --chip neat3 --fix nmos1.slope=1.15 --bound c0=200aF:800aF`,
		Args: cobra.ExactArgs(1),
	}
	f.define(command.Flags())
	command.RunE = a.action(func(ctx context.Context, args []string) error {
		if err := f.resolve(command.Flags()); err != nil {
			return err
		}
		var result *fitting.Result
		err := a.place().ReadRun(args[0], func(run *store.Run) (err error) {
			progress, finish := view.FitProgress(a.stderr)
			defer finish()
			f.options.Progress = progress
			result, err = fitting.Fit(ctx, run, f.options)
			return err
		})
		if err != nil {
			return err
		}
		a.place().KeepFit(ctx, result)
		if f.out != "" {
			err = result.WriteTwin(f.out)
		}
		return errors.Join(err, output(a, result, func(w io.Writer) { view.Fit(w, result) }))
	})
	return command
}

func (f *fitFlags) define(flags *pflag.FlagSet) {
	flags.StringVar(&f.method, "method", string(fitting.Joint), "joint, or paper for the three published stages")
	flags.StringVar(&f.chipFile, "chip", "",
		"a chip `file` that gives the topology and a first guess (default: one inverter for each signal, all coupled)")
	flags.StringVar(&f.benchFile, "bench", "", "a bench `file` whose [signals] and [uncertainty] replace the run's")
	flags.StringArrayVar(&f.fixed, "fix", nil, "hold `parameters`, as in nmos1.slope=1.15,c1=650aF")
	flags.StringArrayVar(&f.bounded, "bound", nil,
		"keep `parameters` within bounds, as in c1=500aF:800aF or nmos1.dibl=:0.1")
	flags.StringVar(&f.out, "out", "",
		"write the fitted chip to this `file`: a twin for model, simulate and a simulated bench")
	o := &f.options
	f.quantities = []*fitQuantity{
		{"temperature", quantity{300, units.Kelvin}, 1, 1000, &o.Temperature,
			"the chip's temperature, in place of the run's readings and the chip file's"},
		{"band", quantity{0, units.Hertz}, 1e-3, 1e13, &o.Band,
			"the highest frequency to fit (default: what the fit can trust)"},
		{"gyration-window", quantity{chip.GyrationWindow, units.Second}, 1e-12, 1, &o.GyrationWindow,
			"the span of lags over which the corrected gyration averages the circulation"},
		{"noise-gain-error", quantity{network.DefaultNoiseGainError, units.Plain}, 1e-9, 0.5, &o.NoiseGainError,
			"the uncertainty of each gain for noise against that at DC, as a fraction, in place of the bench file's"},
		{"temperature-error", quantity{network.DefaultTemperatureError, units.Kelvin}, 1e-6, 100, &o.TemperatureError,
			"the uncertainty of the temperature, in place of the bench file's"},
		{"dac-scale-error", quantity{network.DefaultDACScaleError, units.Plain}, 1e-9, 0.5, &o.DACScaleError,
			"the uncertainty of the DACs' scale, as a fraction, in place of the bench file's"},
	}
	for _, q := range f.quantities {
		flags.Var(&q.value, q.name, q.usage)
	}
}

// resolve checks the flags, and completes the options from them and from the files that they name.
func (f *fitFlags) resolve(flags *pflag.FlagSet) (err error) {
	o := &f.options
	o.Method = fitting.Method(f.method)
	if o.Constraints, err = fitting.ParseConstraints(f.fixed, f.bounded); err != nil {
		return err
	}
	for _, q := range f.quantities {
		if !flags.Changed(q.name) {
			continue
		}
		format := func(value float64) string { return units.Format(value, q.value.unit) }
		switch {
		case q.option == &o.Temperature && !(q.value.value >= q.least && q.value.value <= q.most):
			return invalid.Errorf("the temperature is %s: give 1 K to 1000 K", format(q.value.value))
		case q.option != &o.Temperature && o.Method == fitting.Paper:
			return invalid.Errorf("--%s concerns the joint fit only: leave it out, or leave out --method", q.name)
		case !(q.value.value >= q.least && q.value.value <= q.most):
			return invalid.Errorf("--%s is %s: give %s to %s", q.name, format(q.value.value), format(q.least),
				format(q.most))
		}
		*q.option = q.value.value
	}
	if f.chipFile != "" {
		if o.Chip, err = chip.Load(f.chipFile); err != nil {
			return err
		}
	}
	if f.benchFile != "" {
		config, err := bench.Load(f.benchFile)
		if err != nil {
			return err
		}
		o.Readout = config.Readout()
		o.TemperatureError = cmp.Or(o.TemperatureError, config.TemperatureError)
		o.DACScaleError = cmp.Or(o.DACScaleError, config.DACScaleError)
	}
	return nil
}
