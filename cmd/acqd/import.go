package main

import (
	"context"
	"fmt"
	"io"
	"time"

	"github.com/spf13/cobra"

	"acqd/internal/bench"
	"acqd/internal/cli/view"
	"acqd/internal/config/units"
	"acqd/internal/formats/importer"
)

func importCommand(a *app) *cobra.Command {
	var (
		options   importer.Options
		benchFile string
		settings  []string
		rate      = quantity{unit: units.SampleRate}
	)
	command := &cobra.Command{
		Use:   "import MANIFEST.csv | FILE...",
		Short: "Make a run from waveform files",
		Long: `Make a run from waveform files, in any format that inspect reads.

Each FILE becomes a point, or with --join all become one. A manifest has a row for each point: its controls,
sample_rate where the files lack one, and either a column "file" or a column of files for each signal.

  file,sample_rate,vdd1 (mV),vp1 (mV)
  0.npy,1e9,137,70`,
		Example: "  acqd import sweep/manifest.csv --bench bench.toml\n  acqd import --join F0000CH1.CSV F0000CH2.CSV\n  acqd import noise.npy --rate 1GS/s",
		Args:    cobra.MinimumNArgs(1),
		RunE: a.action(func(ctx context.Context, args []string) (err error) {
			options.DataDir, options.Rate = a.data, rate.value
			if options.Controls, err = parseSettings(settings); err != nil {
				return err
			}
			if benchFile != "" {
				if options.Bench, err = bench.Load(benchFile); err != nil {
					return err
				}
			}
			done := a.reportImport(&options)
			document, err := importer.Import(ctx, args, options)
			done()
			if err != nil {
				return err
			}
			return output(a, document, func(w io.Writer) {
				view.Run(w, document, shortTable)
				view.Next(w, document)
			})
		}),
	}
	flags := command.Flags()
	flags.StringVar(&benchFile, "bench", "",
		"a bench `file` whose [signals] describe the readout (default: the files hold node volts)")
	flags.BoolVar(&options.Join, "join", false, "make one point of all the files' channels")
	flags.StringSliceVar(&options.Channels, "channels", nil,
		"the `channels` to take as signals, by name or by place from 1 (default: all that hold volts)")
	flags.Var(&rate, "rate", "the sample rate of files that state none, such as 1GS/s")
	flags.Lookup("rate").DefValue = ""
	flags.StringArrayVar(&settings, "set", nil, "`controls` of every point, such as vdd1=137mV,vn1=76mV")
	flags.StringVar(&options.ControlUnit, "control-unit", "",
		"the `unit` of a manifest's controls that state none, such as mV")
	captureFlags(command, &options.Files)
	return command
}

// reportImport sends notices and progress to standard error, until done is called.
func (a *app) reportImport(options *importer.Options) (done func()) {
	var progress *view.Progress
	shown := time.Now()
	options.Notice = func(message string) { fmt.Fprintln(a.stderr, "note:", view.Plain(message)) }
	options.Progress = func(finished, total int) {
		shown = time.Now()
		if progress == nil {
			progress = view.NewProgress(a.stderr, "import", 0, total)
		} else if total > 1 {
			progress.Set(finished)
		}
	}
	options.Reading = func(path string, share float64) {
		if time.Since(shown) > 2*time.Second {
			shown = time.Now()
			fmt.Fprintf(a.stderr, "reading %s: %.0f %%\n", view.Plain(path), 100*share)
		}
	}
	return func() {
		if progress != nil {
			progress.Close()
		}
	}
}
