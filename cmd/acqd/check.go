package main

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"

	"github.com/spf13/cobra"

	"acqd/instrument/scpi"
	"acqd/internal/acquire/check"
	"acqd/internal/cli/backend"
	"acqd/internal/cli/view"
	"acqd/internal/config/units"
	"acqd/internal/invalid"
)

func checkCommand(a *app) *cobra.Command {
	var flags benchFlags
	var options check.Options
	var at, levels []string
	var nudge bool
	var bugReport string
	rate := quantity{1e9, units.SampleRate}
	samples := count(100_000)
	by := quantity{5e-3, units.Volt}
	command := &cobra.Command{
		Use:   "check",
		Short: "Test a bench, and say what to mend",
		Long:  "Test a bench, and say what to mend. No control moves unless --set, --nudge or --calibrate is given, and then each returns to where it was.",
		Example: `  acqd check --bench bench.toml
  acqd check --bench bench.toml --nudge --set vdd1=137mV,vdd2=142mV,vn1=76mV,vn2=76mV,vp1=105mV,vp2=105mV
  acqd check --bench bench.toml --level v1=100mV
  acqd check --bench bench.toml --calibrate
  acqd check --bench bench.toml --bug-report report.json`,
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
		report, err := a.runCheck(ctx, bench, options, bugReport)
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
		"the `share` by which a gain or a known level may be off")
	command.Flags().BoolVar(&options.Calibrate, "calibrate", false,
		"take the chip to rest and to its rails, to measure the gain, offset and skew of each signal")
	command.Flags().StringVar(&bugReport, "bug-report", "",
		"write this new `file` for a bug report: identity, settings, errors and a short transcript, with no addresses")
	return command
}

// runCheck also writes the bug report, if a file is named for it. This process writes it, whichever one has the bench.
func (a *app) runCheck(
	ctx context.Context, bench backend.Bench, options check.Options, bugReport string,
) (*check.Report, error) {
	if bugReport == "" {
		return bench.Check(ctx, options)
	}
	file, err := os.OpenFile(bugReport, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o666)
	if errors.Is(err, fs.ErrExist) {
		return nil, invalid.Errorf("%s exists already: name a new file for the bug report", bugReport)
	} else if err != nil {
		return nil, invalid.Errorf("cannot write the bug report: %w", err)
	}
	options.BugReport = true
	report, err := bench.Check(ctx, options)
	if err == nil {
		encoder := json.NewEncoder(file)
		encoder.SetEscapeHTML(false)
		encoder.SetIndent("", " ")
		err = encoder.Encode(report.BugReport)
		report.BugReport = nil
	}
	if err = errors.Join(err, file.Close()); err != nil {
		return nil, errors.Join(err, os.Remove(bugReport))
	}
	fmt.Fprintf(a.place().Log, "wrote %s: read it before you send it\n", view.Plain(bugReport))
	return report, nil
}
