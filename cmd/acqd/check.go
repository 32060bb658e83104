package main

import (
	"context"
	"errors"
	"io"

	"github.com/spf13/cobra"

	"acqd/instrument/scpi"
	"acqd/internal/acquire/check"
	"acqd/internal/cli/view"
	"acqd/internal/config/units"
)

func checkCommand(a *app) *cobra.Command {
	var flags benchFlags
	var options check.Options
	var at, levels []string
	var nudge bool
	rate := quantity{1e9, units.SampleRate}
	samples := count(100_000)
	by := quantity{5e-3, units.Volt}
	command := &cobra.Command{
		Use:   "check",
		Short: "Test a bench, and say what to mend",
		Long:  "Test a bench, and say what to mend. No control moves unless --set or --nudge is given, and then each returns to where it was.",
		Example: `  acqd check --bench bench.toml
  acqd check --bench bench.toml --nudge --set vdd1=137mV,vdd2=142mV,vn1=76mV,vn2=76mV,vp1=105mV,vp2=105mV
  acqd check --bench bench.toml --level v1=100mV`,
		Args: cobra.NoArgs,
	}
	command.RunE = a.action(func(ctx context.Context, _ []string) error {
		bench, err := a.place().Bench(ctx, flags.file)
		if err != nil {
			return err
		}
		var errs [3]error
		options.Bench, errs[0] = flags.options()
		options.At, errs[1] = parseSettings(at)
		options.Levels, errs[2] = parseSettings(levels)
		if err := errors.Join(errs[:]...); err != nil {
			return err
		}
		options.Timing = (scpi.Timing{Rate: rate.value, Samples: int64(samples)})
		if nudge || command.Flags().Changed("nudge-by") {
			options.Nudge = by.value
		}
		report, err := bench.Check(ctx, options)
		if err != nil {
			return err
		}
		if err := output(a, report, func(w io.Writer) { view.Check(w, report) }); err != nil || report.OK {
			return err
		}
		return errors.New("the bench needs mending: " + report.Problems[0])
	})
	flags.add(command)
	command.Flags().Var(&rate, "rate", "the sample rate to ask for")
	command.Flags().Var(&samples, "samples", "the length of a capture")
	command.Flags().StringArrayVar(&at, "set", nil, "test at these `voltages`, as in vdd1=137mV,vn1=76mV")
	command.Flags().BoolVar(&nudge, "nudge", false, "move each control a little, to see that its signal answers")
	command.Flags().Var(&by, "nudge-by", "how far to nudge")
	command.Flags().StringArrayVar(&levels, "level", nil,
		"known `voltages` that you have put on the signals, as in v1=100mV")
	command.Flags().Float64Var(&options.Tolerance, "tolerance", 0.05,
		"the `share` of a known level that its reading may be off")
	return command
}
