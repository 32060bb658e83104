package main

import (
	"context"
	"fmt"
	"io"

	"github.com/spf13/cobra"

	"acqd/internal/capturefile"
	"acqd/internal/units"
	"acqd/internal/view"
)

var _ = register(inspectCommand)

func inspectCommand(a *app) *cobra.Command {
	return &cobra.Command{
		Use:     "inspect FILE",
		Short:   "Describe a waveform file",
		Example: "  acqd inspect C1Trace00001.trc",
		Args:    cobra.ExactArgs(1),
		RunE: a.action(func(ctx context.Context, args []string) error {
			file, err := capturefile.Open(args[0])
			if err != nil {
				return err
			}
			defer file.Close()
			description, err := file.Describe(ctx)
			if err != nil {
				return err
			}
			return output(a, description, func(w io.Writer) { printDescription(w, description) })
		}),
	}
}

func printDescription(w io.Writer, d capturefile.Description) {
	rate := "no sample rate stated"
	if d.SampleInterval != nil {
		rate = units.Format(1 / *d.SampleInterval, units.SampleRate)
	}
	fmt.Fprintf(w, "%s: %d samples in %d segments, %s\n", d.Format, d.Samples, d.Segments, rate)
	table := &view.Table{Rows: [][]string{{"channel", "unit", "mean", "std", "missing", "note"}}, Text: 2}
	for _, c := range d.Channels {
		table.Add(c.Name, c.Unit, fmt.Sprintf("%.6g", c.Mean), fmt.Sprintf("%.6g", c.Std), fmt.Sprint(c.Missing), c.Unusable)
	}
	table.Write(w)
}
