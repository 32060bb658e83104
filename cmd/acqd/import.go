package main

import (
	"context"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"acqd/internal/bench"
	"acqd/internal/cli/view"
	"acqd/internal/config/meta"
	"acqd/internal/config/units"
	"acqd/internal/formats/importer"
	"acqd/internal/store"
	"acqd/internal/store/record"
)

const importHelp = `Make a run from waveform files, in any format that inspect reads.

Each FILE becomes a point, or with --join all become one. The controls come from --set, from the files' names by a
pattern, or from a manifest: a CSV or .xlsx table with a row for each point.

  file,sample_rate,vdd1 (mV),vp1 (mV)
  0.npy,1e9,137,70

A .nc or .zarr export becomes a run again. A RUN with --bench becomes a new run with that bench's readout, and shares
its captures with the old one where the file system allows.`

// importFlags holds the flags that must be read before they become options.
type importFlags struct {
	options   importer.Options
	benchFile string
	settings  []string
	labels    metaFlag
	rate      quantity
}

func importCommand(a *app) *cobra.Command {
	f := importFlags{rate: quantity{unit: units.SampleRate}}
	command := &cobra.Command{
		Use:   "import MANIFEST | FILE... | PATTERN | EXPORT | RUN",
		Short: "Make a run from waveform files, or from a run with a corrected readout",
		Long:  importHelp,
		Example: `  acqd import sweep/manifest.csv --bench bench.toml
  acqd import --join F0000CH1.CSV F0000CH2.CSV
  acqd import 'vp1_{vp1}mV.npy' --rate 1GS/s --set vdd1=137mV
  acqd import last --bench corrected.toml`,
		Args: cobra.MinimumNArgs(1),
		RunE: a.action(func(ctx context.Context, args []string) error {
			options, err := f.read(a.data)
			if err != nil {
				return err
			}
			document, err := a.importAny(ctx, args, options)
			if err != nil {
				return err
			}
			return output(a, document, func(w io.Writer) {
				view.Run(w, document, shortTable)
				view.Next(w, document)
			})
		}),
	}
	f.add(command)
	return command
}

func (f *importFlags) add(command *cobra.Command) {
	flags := command.Flags()
	flags.StringVar(&f.benchFile, "bench", "",
		"a bench `file` whose [signals] describe the readout (default: the files hold node volts)")
	flags.BoolVar(&f.options.Join, "join", false, "make one point of all the files' channels")
	flags.StringSliceVar(&f.options.Channels, "channels", nil,
		"the `channels` to take as signals, by name or by place from 1 (default: all that hold volts)")
	flags.Var(&f.rate, "rate", "the sample rate of files that state none, such as 1GS/s")
	flags.Lookup("rate").DefValue = ""
	flags.StringArrayVar(&f.settings, "set", nil, "`controls` of every point, such as vdd1=137mV,vn1=76mV")
	flags.StringVar(&f.options.Pattern, "pattern", "",
		"read controls from the files' names by this `pattern`, such as 'vp1_{vp1}mV.npy'")
	flags.StringVar(&f.options.ControlUnit, "control-unit", "",
		"the `unit` of controls that state none in a manifest or a name, such as mV")
	f.labels.add(command)
	captureFlags(command, &f.options.Files)
}

func (f *importFlags) read(dataDir string) (options importer.Options, err error) {
	options = f.options
	options.DataDir, options.Rate = dataDir, f.rate.value
	if options.Controls, err = parseSettings(f.settings); err != nil {
		return options, err
	}
	if options.Meta, err = meta.Parse(f.labels); err != nil {
		return options, err
	}
	if f.benchFile != "" {
		options.Bench, err = bench.Load(f.benchFile)
	}
	return options, err
}

// importAny imports a stored run if the one argument names one, and files otherwise.
func (a *app) importAny(ctx context.Context, args []string, options importer.Options) (d record.Document, err error) {
	done := a.reportImport(&options)
	defer done()
	if !a.namesRun(args) {
		return importer.Import(ctx, args, options)
	}
	err = a.place().ReadRun(args[0], func(run *store.Run) (err error) {
		d, err = importer.Reimport(ctx, run, options)
		return err
	})
	return d, err
}

// namesRun prefers a file to a run of the same name. What is neither counts as a run if it has no extension, so that
// the error fits what was meant.
func (a *app) namesRun(args []string) bool {
	info, err := os.Stat(args[0])
	if len(args) > 1 || err == nil && !info.IsDir() {
		return false
	}
	dir, notRun := store.Find(a.data, args[0])
	if err == nil {
		return dir == filepath.Clean(args[0])
	}
	return notRun == nil || !strings.ContainsAny(args[0], "./{")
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
