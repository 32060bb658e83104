package main

import (
	"context"
	"fmt"
	"io"
	"math"

	"github.com/spf13/cobra"

	"acqd/internal/cli/view"
	"acqd/internal/config/units"
	"acqd/internal/formats/capturefile"
)

func inspectCommand(a *app) *cobra.Command {
	var options capturefile.Options
	command := &cobra.Command{
		Use:   "inspect FILE",
		Short: "Describe a waveform file",
		Long: `Describe a waveform file. Its format is told from its content.

Binary: LeCroy .trc, Tektronix .isf and .wfm, Keysight, Rigol and Siglent .bin, Rohde & Schwarz .Wfm.bin,
  HDF5 .h5, MATLAB .mat, NumPy .npy and .npz.
Text: the exports of Tektronix, Keysight, Rigol, Siglent, LeCroy, Rohde & Schwarz, PicoScope, GW Instek, OWON and
  LabVIEW, and plain columns.
Any of them may lie inside .gz or .zip.`,
		Example: "  acqd inspect C1Trace00001.trc\n  acqd inspect columns.txt --decimal comma --unit mV",
		Args:    cobra.ExactArgs(1),
		RunE: a.action(func(ctx context.Context, args []string) error {
			file, err := capturefile.Open(ctx, args[0], options)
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
	captureFlags(command, &options)
	return command
}

// captureFlags adds the flags for what a waveform file lacks or leaves ambiguous.
func captureFlags(command *cobra.Command, options *capturefile.Options) {
	flags := command.Flags()
	flags.StringVar(&options.Unit, "unit", "", "the `unit` of values that state none, such as mV (default V)")
	flags.StringVar(&options.TimeUnit, "time-unit", "", "the `unit` of times that state none, such as ms (default s)")
	flags.Func("scale", "the `volts` per code of whole numbers that state no scale, such as 2mV",
		func(text string) (err error) {
			options.Scale, err = units.Parse(text, units.Volt)
			return err
		})
	flags.Var(&options.TimeColumn, "time-column",
		"first, none, or ignore for times that are wrong (default: told from the content)")
	flags.Var(&options.Decimal, "decimal", "the decimal mark of text: point or comma (default: told from the content)")
	flags.Var(&options.Encoding, "encoding",
		"the code page of text that is not Unicode, such as cp1251 or gbk (default cp1252)")
}

func printDescription(w io.Writer, d capturefile.Description) {
	length := fmt.Sprintf("%d samples", d.Samples)
	rate := "no sample rate stated"
	if d.Segments > 1 {
		length += fmt.Sprintf(" in %d segments", d.Segments)
	}
	if d.SampleInterval != nil {
		rate = units.Format(1 / *d.SampleInterval, units.SampleRate)
	}
	fmt.Fprintf(w, "%s: %s, %s\n\n", d.Format, length, rate)
	number := func(value float64) string {
		if math.IsNaN(value) {
			return "-"
		}
		return fmt.Sprintf("%.6g", value)
	}
	table := &view.Table{Rows: [][]string{{"channel", "unit", "mean", "std", "missing", "over range", ""}}, Text: 2}
	for _, c := range d.Channels {
		note := ""
		if c.Unusable != "" {
			note = "not for import: " + c.Unusable
		}
		table.Add(c.Name, c.Unit, number(c.Mean), number(c.Std), fmt.Sprint(c.Missing), fmt.Sprint(c.OverRange), note)
	}
	table.Write(w)
	for _, note := range d.Notes {
		fmt.Fprintln(w, "note:", view.Plain(note))
	}
}
