package main

import (
	"context"
	"fmt"
	"io"
	"strings"

	"github.com/spf13/cobra"

	"acqd/internal/analysis/fitting"
	"acqd/internal/cli/view"
	"acqd/internal/formats/export"
	"acqd/internal/store"
)

func exportCommand(a *app) *cobra.Command {
	var options export.Options
	var out string
	var raw, noWaveforms bool
	command := &cobra.Command{
		Use:   "export RUN --out X.nc|X.zarr|X.csv",
		Short: "Write a run as netCDF, Zarr or CSV, with its spectra and its fit",
		Example: `  acqd export last --out sweep.nc
  acqd export last --out sweep.zarr --raw
  acqd export last --out spectra.csv --table spectra`,
		Args: cobra.ExactArgs(1),
		RunE: a.action(func(ctx context.Context, args []string) error {
			if raw {
				options.Waveforms = export.Raw
			} else if noWaveforms {
				options.Waveforms = export.None
			}
			return a.place().ReadRun(args[0], func(run *store.Run) error {
				points, err := run.Len()
				if err != nil {
					return err
				}
				if options.Fit, err = fitting.Load(run); err != nil {
					return err
				}
				progress := view.NewProgress(a.stderr, "export", 0, points)
				options.Progress = progress.Set
				written, err := export.Write(ctx, run, out, options)
				progress.Close()
				if err != nil {
					return err
				}
				return output(a, written, func(w io.Writer) { fmt.Fprintln(w, view.Plain(written.String())) })
			})
		}),
	}
	command.Flags().StringVar(&out, "out", "", "the `file` to write; its extension names the format")
	command.Flags().BoolVar(&raw, "raw", false,
		"write the samples as raw codes, with a scale and an offset for each point")
	command.Flags().BoolVar(&noWaveforms, "no-waveforms", false, "leave the samples out")
	command.Flags().StringVar(&options.Table, "table", "",
		"the `table` that a .csv holds: "+strings.Join(export.Tables(), ", ")+" (default points)")
	command.MarkFlagsMutuallyExclusive("raw", "no-waveforms")
	require(command, "out")
	return command
}
