package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"

	"github.com/spf13/cobra"

	"acqd/chip"
	"acqd/internal/acquire/runner"
	"acqd/internal/cli/backend"
	"acqd/internal/cli/view"
	"acqd/internal/config/meta"
	"acqd/internal/config/units"
	"acqd/internal/invalid"
	"acqd/internal/store"
	"acqd/internal/store/record"
	"acqd/internal/system/durable"
)

// captured is what `acqd capture` prints.
type captured struct {
	Run       string   `json:"run"`
	Simulated bool     `json:"simulated"`
	Signals   []string `json:"signals"`
	record.Point
	Out string `json:"out,omitempty"`
}

func captureCommand(a *app) *cobra.Command {
	var flags benchFlags
	var labels metaFlag
	var settings []string
	var out string
	rate := quantity{runner.DefaultRate, units.SampleRate}
	settle := quantity{0, units.Second}
	samples := count(runner.DefaultSamples)
	command := &cobra.Command{
		Use:   "capture",
		Short: "Take one record at the present controls, which stay where they are",
		Long:  "Take one record at the present controls, which stay where they are. It is kept as a run of one point.",
		Example: `  acqd capture --set vdd1=137mV,vdd2=142mV,vn1=76mV,vn2=76mV,vp1=100mV,vp2=100mV
  acqd capture --samples 1M --out noise.npy
  acqd park`,
		Args: cobra.NoArgs,
	}
	command.RunE = a.action(func(ctx context.Context, _ []string) error {
		var options backend.JobOptions
		var errs [3]error
		var target chip.Controls
		target, errs[0] = parseSettings(settings)
		options.Connection, errs[1] = flags.options()
		options.Meta, errs[2] = meta.Parse(labels)
		if err := errors.Join(errs[:]...); err != nil {
			return err
		}
		if out != "" && !strings.EqualFold(filepath.Ext(out), ".npy") {
			return invalid.Errorf("%s: a capture is written as NumPy: end the name in .npy, or use `acqd export`", out)
		}
		bench, err := a.place().Bench(ctx, flags.file)
		if err != nil {
			return err
		}
		dir, err := bench.Capture(ctx, options, target, runner.Shot{
			Rate: rate.value, Samples: int64(samples), Settle: settle.value,
		})
		if err != nil {
			return err
		}
		return a.place().ReadRun(dir, func(run *store.Run) error { return a.printCapture(run, out, flags.file) })
	})
	flags.add(command)
	labels.add(command)
	set := command.Flags()
	set.StringArrayVar(&settings, "set", nil, "ramp these `controls` first, as in vp1=100mV,vp2=100mV")
	set.Var(&rate, "rate", "the sample rate")
	set.Var(&samples, "samples", "the length of the record")
	set.Var(&settle, "settle", "how long to wait before it")
	set.StringVar(&out, "out", "", "also write the node volts to this .npy `file`, shaped (signals, samples)")
	return command
}

func (a *app) printCapture(run *store.Run, out, benchFile string) error {
	info, err := run.Info()
	if err != nil {
		return err
	}
	result := captured{Run: run.Dir(), Simulated: info.Simulated, Signals: info.SignalNames(), Out: out}
	if result.Point, err = run.Point(0); err != nil {
		return err
	}
	if out != "" {
		if err := saveVolts(run, result.Point, out); err != nil {
			return fmt.Errorf("%w; the capture is kept in %s", err, run.Dir())
		}
	}
	return output(a, result, func(w io.Writer) {
		view.Point(w, result.Point, result.Signals, result.Simulated)
		view.Readings(w, result.Point, info.Readings)
		fmt.Fprintf(w, "\nKept in %s\n", view.Plain(result.Run))
		if !result.Simulated {
			fmt.Fprintf(w, "The controls stay where they are, until `%s`.\n", view.Plain(a.parkCommandLine(benchFile)))
		}
	})
}

func saveVolts(run *store.Run, point record.Point, path string) error {
	samples, err := run.OpenCapture(point)
	if err != nil {
		return err
	}
	defer samples.Close()
	return durable.Write(path, 0o666, func(file *os.File) error { return samples.WriteVolts(file) })
}
