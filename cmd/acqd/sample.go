package main

import (
	"cmp"
	"context"
	"errors"
	"io"

	"github.com/spf13/cobra"

	"acqd/chip"
	"acqd/internal/acquire/sampler"
	"acqd/internal/cli/backend"
	"acqd/internal/cli/view"
	"acqd/internal/config/units"
	"acqd/internal/invalid"
	"acqd/internal/store"
)

// sampleFlags say what to sample, and where.
type sampleFlags struct {
	benchFlags
	request       sampler.Request
	settings      []string
	chipFile, out string
	rate, settle  quantity
	seed          uint64
}

func sampleCommand(a *app) *cobra.Command {
	f := sampleFlags{
		rate: quantity{0, units.SampleRate}, settle: quantity{0, units.Second},
		request: sampler.Request{Samples: sampler.DefaultSamples},
	}
	command := &cobra.Command{
		Use:   "sample (TARGET-RUN | --set CONTROLS)",
		Short: "Stream decorrelated samples from a bench, as CSV or .npy",
		Example: `  acqd sample --set vdd1=137mV,vdd2=142mV,vn1=76mV,vn2=76mV,vp1=100mV,vp2=100mV --samples 1000 > samples.csv
  acqd sample last --whiten --samples 1e5 --out samples.npy`,
		Args: cobra.MaximumNArgs(1),
		RunE: a.action(func(ctx context.Context, args []string) error {
			if a.json && f.out == "" {
				return invalid.Errorf("--json takes standard output, so the samples need a file: add --out samples.npy")
			}
			session, err := f.session(a, args)
			if err != nil {
				return err
			}
			return f.sample(ctx, a, &session)
		}),
	}
	f.add(command)
	set := command.Flags()
	set.Lookup("bench").Usage = "the bench `file` (default: the target run's own, or else the simulated bench)"
	set.StringArrayVar(&f.settings, "set", nil, "`controls`, as in vp1=100mV,vp2=100mV; they overrule a target run's")
	set.Var((*count)(&f.request.Samples), "samples", "how many to write")
	set.StringVar(&f.out, "out", "", "the .csv or .npy `file` to write (default: standard output)")
	set.StringVar((*string)(&f.request.Format), "format", "", "csv or npy (default: by the file's name, or csv)")
	set.BoolVar(&f.request.Whiten, "whiten", false, "write samples of zero mean and unit covariance, not volts")
	set.Float64Var(&f.request.Spacing, "spacing", sampler.DefaultSpacing,
		"measured correlation `times` from one sample to the next")
	set.Var((*count)(&f.request.Stride), "stride", "keep one point in so many, whatever the correlation time")
	set.Var(&f.rate, "rate", "the rate of each capture; 0 means the target run's, or 1 GS/s")
	set.Var((*count)(&f.request.Length), "length", "the points in each capture (default: the target run's, or 262144)")
	set.Var(&f.settle, "settle", "how long to wait after the ramp; 0 means the target run's, or none")
	set.StringVar(&f.chipFile, "chip", "",
		"the chip `file` that gives the energy (default: the target run's twin, or the simulated chip)")
	set.Uint64Var(&f.seed, "seed", 0,
		"makes a chip simulated in this process repeat its samples (default: new ones each time)")
	command.MarkFlagsMutuallyExclusive("spacing", "stride")
	return command
}

func (f *sampleFlags) session(a *app, runs []string) (s sampler.Session, err error) {
	s.Request = f.request
	s.Request.Rate, s.Request.Settle = f.rate.value, f.settle.value
	if s.Request.Controls, err = parseSettings(f.settings); err != nil {
		return s, err
	}
	if s.Options, err = f.options(); err != nil {
		return s, err
	}
	s.Options.Stream = cmp.Or(f.seed, sampler.FreshStream())
	s.Options.Notify = a.place().Notify
	if f.out != "" && s.Request.Format == "" {
		if s.Request.Format, err = sampler.FormatOf(f.out); err != nil {
			return s, err
		}
	}
	if f.chipFile != "" {
		if s.Request.Chip, err = chip.Load(f.chipFile); err != nil {
			return s, err
		}
	}
	if len(runs) > 0 {
		err = a.place().ReadRun(runs[0], func(run *store.Run) error { return s.Follow(run, f.file == "") })
	}
	return s, err
}

// bench returns the target run's own bench if the session follows one, and otherwise the one that the flags name.
func (f *sampleFlags) bench(ctx context.Context, a *app, session *sampler.Session) (backend.Bench, error) {
	if session.Bench != nil {
		return a.place().BenchOf(ctx, session.Bench)
	}
	return a.place().Bench(ctx, f.file)
}

// sample prints the report however the stream ends. Where the samples take standard output, it goes to standard error.
func (f *sampleFlags) sample(ctx context.Context, a *app, session *sampler.Session) error {
	bench, err := f.bench(ctx, a, session)
	if err != nil {
		return err
	}
	stream := func(w io.Writer) (*sampler.Report, error) { return bench.Sample(ctx, *session, w) }
	if f.out == "" {
		report, err := stream(a.stdout)
		if report != nil {
			view.Samples(a.stderr, report)
		}
		return err
	}
	progress := view.NewProgress(a.stderr, "samples", 0, int(min(session.Request.Samples, 1<<31-1)))
	session.Progress = func(written int64) { progress.Set(int(min(written, 1<<31-1))) }
	report, err := sampler.Save(f.out, stream)
	progress.Close()
	if report == nil {
		return err
	}
	return errors.Join(err, output(a, report, func(w io.Writer) { view.Samples(w, report) }))
}
