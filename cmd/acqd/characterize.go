package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"acqd/internal/analysis/fitting"
	"acqd/internal/cli/backend"
	"acqd/internal/cli/view"
	"acqd/internal/config/configfile"
	"acqd/internal/config/units"
	"acqd/internal/invalid"
	"acqd/internal/plan"
	"acqd/internal/plan/characterize"
	"acqd/internal/store"
	"acqd/internal/store/record"
)

// characterizeFlags are the flags of characterize. Most become keys of a plan.
type characterizeFlags struct {
	jobFlags
	out, chip, refresh string
	held               []string
	captures, samples  count
	rate, settle       quantity
	precision          float64
	dryRun             bool
}

func characterizeCommand(a *app) *cobra.Command {
	flags := characterizeFlags{
		samples: 1 << 18, rate: quantity{1e9, units.SampleRate}, settle: quantity{1e-3, units.Second},
	}
	command := &cobra.Command{
		Use:   "characterize [RUN] --out TWIN.toml",
		Short: "Measure a chip of which nothing is known, and write its twin",
		Long: `Measure a chip of which nothing is known, and write its twin: a chip file that predicts it.

It checks the wiring, finds each inverter's balance, calibrates the readout, measures where the
fit is least sure, and tests the twin on fresh captures. It moves every supply and gate, within
the bench file's limits. Given a RUN, it finishes that one if need be, and writes its twin.`,
		Example: `  acqd characterize --out twin.toml --report
  acqd characterize --bench sim-neat3 --chip neat3 --out twin.toml
  acqd characterize --refresh twin.toml --out today.toml
  acqd characterize last --out twin.toml`,
		Args: cobra.MaximumNArgs(1),
	}
	command.RunE = a.action(func(ctx context.Context, args []string) error {
		if err := checkFolderOf(flags.out); err != nil {
			return err
		}
		if len(args) == 0 {
			return a.characterize(ctx, flags)
		}
		for _, name := range []string{
			"chip", "refresh", "set", "captures", "samples", "rate", "settle", "precision", "dry-run",
		} {
			if command.Flags().Changed(name) {
				return invalid.Errorf("--%s is for a new characterization, and a run keeps its own plan: leave out one or the other", name)
			}
		}
		return a.finishCharacterizing(ctx, args[0], flags)
	})
	flags.add(command)
	return command
}

func (f *characterizeFlags) add(command *cobra.Command) {
	f.jobFlags.add(command)
	command.Flag("report").Usage = "at the end, save the run's report, with the chip's data sheet"
	set := command.Flags()
	set.StringVar(&f.out, "out", "", "write the twin to this `file`")
	set.Var(&f.captures, "captures",
		fmt.Sprintf("the most captures to take, short ones included (default %d, or %d for a refresh)",
			plan.DefaultCharacterizeCaptures, plan.DefaultRefreshCaptures))
	set.Float64Var(&f.precision, "precision", plan.DefaultPrecision,
		"stop once the predicted covariance has this relative standard `error` at nine in ten usable settings")
	set.StringVar(&f.chip, "chip", "", "a chip `file` that gives the topology, for latent nodes, and the temperature")
	set.StringVar(&f.refresh, "refresh", "", "measure only how far the chip has drifted from the twin in this `file`")
	set.StringArrayVar(&f.held, "set", nil, "`controls` to hold, as in vdd0=181mV; all others move")
	set.Var(&f.rate, "rate", "the highest sample rate to use")
	set.Var(&f.samples, "samples", "the longest capture to take")
	set.Var(&f.settle, "settle", "the wait after each move of the controls")
	set.BoolVar(&f.dryRun, "dry-run", false,
		"show how far each control may go, estimate time and disk, and touch no instrument")
	command.MarkFlagsMutuallyExclusive("chip", "refresh")
	command.MarkFlagsMutuallyExclusive("out", "detach")
}

// checkFolderOf refuses a file that cannot be made, before the chip is measured for it.
func checkFolderOf(file string) error {
	if file == "" {
		return nil
	}
	if info, err := os.Stat(file); err == nil && info.IsDir() {
		return invalid.Errorf("--out: %s is a folder: name a file, such as twin.toml", file)
	}
	if info, err := os.Stat(filepath.Dir(file)); err != nil || !info.IsDir() {
		return invalid.Errorf("--out: there is no folder %s: make it first", filepath.Dir(file))
	}
	return nil
}

// plan writes the flags as a plan file, which the run keeps and a daemon can queue.
func (f *characterizeFlags) plan() (*plan.Plan, error) {
	held, err := parseSettings(f.held)
	if err != nil {
		return nil, fmt.Errorf("--set: %w", err)
	}
	bundle := plan.Bundle{Plan: configfile.File{Name: "characterize"}}
	var text strings.Builder
	if f.refresh != "" {
		text.WriteString("name = \"refresh\"\n")
	}
	fmt.Fprintf(&text, "[capture]\nrate = %g\nsamples = %d\nsettle = %g\n\n[characterize]\nprecision = %g\n",
		f.rate.value, f.samples, f.settle.value, f.precision)
	if f.captures > 0 {
		fmt.Fprintf(&text, "captures = %d\n", f.captures)
	}
	if name := f.chip + f.refresh; name != "" {
		if bundle.Twin, err = configfile.Find(name); err != nil {
			return nil, err
		}
		fmt.Fprintf(&text, "chip = %q\nrefresh = %t\n", view.Plain(filepath.Base(name)), f.refresh != "")
	}
	if len(held) > 0 {
		text.WriteString("\n[hold]\n")
	}
	for _, name := range slices.Sorted(maps.Keys(held)) {
		fmt.Fprintf(&text, "%q = %g\n", view.Plain(name), held[name])
	}
	bundle.Plan.Text = text.String()
	return bundle.Parse()
}

func (a *app) characterize(ctx context.Context, flags characterizeFlags) error {
	p, err := flags.plan()
	if err != nil {
		return err
	}
	bench, err := a.place().Bench(ctx, flags.file)
	if err != nil {
		return err
	}
	if flags.dryRun {
		estimate, err := bench.DryRun(ctx, p)
		if err != nil {
			return err
		}
		return output(a, estimate, func(w io.Writer) { view.Estimate(w, estimate) })
	}
	return a.carryOut(a.withTwin(flags), func(options backend.JobOptions) (backend.Outcome, error) {
		return bench.Run(ctx, p, options)
	})
}

// finishCharacterizing resumes a characterization unless it is done, and writes its twin.
func (a *app) finishCharacterizing(ctx context.Context, name string, flags characterizeFlags) error {
	dir, err := store.Find(a.data, name)
	if err != nil {
		return err
	}
	err = a.place().ReadRun(dir, func(run *store.Run) error {
		info, err := run.Info()
		if err == nil && info.Kind != record.Characterize {
			return invalid.Errorf("%s is no characterization: `acqd fit %s --out twin.toml` makes a twin of any run",
				dir,
				view.Argument(name))
		}
		return err
	})
	if err != nil {
		return err
	}
	return a.resumeRun(ctx, dir, a.withTwin(flags))
}

// characterized is a characterization as it is printed.
type characterized struct {
	concluded
	Fit  *fitting.Result `json:"fit"`
	Twin string          `json:"twin,omitempty"` // the file that was written
}

// withTwin returns job flags with which the job ends by writing its twin and printing its fit.
func (a *app) withTwin(flags characterizeFlags) jobFlags {
	job := flags.jobFlags
	job.print = func(outcome backend.Outcome) error { return a.printTwin(outcome, flags.out) }
	return job
}

func (a *app) printTwin(ended backend.Outcome, out string) error {
	result := characterized{concluded: concluded{Report: ended.Report}}
	err := a.place().ReadRun(ended.Run, func(run *store.Run) (err error) {
		if result.Document, err = run.Document(); err == nil && result.State == record.Done {
			result.Fit, err = fitting.Load(run)
		}
		return err
	})
	if err != nil {
		return err
	}
	outcome, err := characterize.OutcomeOf(result.Document)
	switch {
	case outcome != nil && outcome.Stopped == characterize.AtFault:
		err = errors.New("no twin was made: " + outcome.Findings[len(outcome.Findings)-1].Message)
	case result.Fit != nil && out != "":
		if err = result.Fit.WriteTwin(out); err == nil {
			result.Twin = out
		}
	}
	return errors.Join(err, output(a, result, func(w io.Writer) {
		view.Characterized(w, result.Document, result.Fit, result.Twin, result.Report)
	}))
}
