package main

import (
	"context"
	"fmt"
	"io"
	"strings"

	"github.com/spf13/cobra"

	"acqd/internal/config/units"
	"acqd/internal/formats/simfile"
	"acqd/sim"
)

func simulateCommand(a *app) *cobra.Command {
	var flags chipFlags
	var spec sim.Spec
	var out string
	samples, rate := count(1<<18), quantity{1e9, units.SampleRate}
	command := &cobra.Command{
		Use:     "simulate --chip FILE --set CONTROLS --out FILE.npy",
		Short:   "Write simulated node voltages, with no readout, shaped (nodes, samples)",
		Example: "  acqd simulate --chip tiny1 --set vdd1=137mV,vn1=76mV,vp1=100mV --samples 1e5 --out tiny.npy",
		Args:    cobra.NoArgs,
		RunE: a.action(func(ctx context.Context, _ []string) (err error) {
			if spec.Chip, spec.Controls, err = flags.load(); err != nil {
				return err
			}
			spec.Samples, spec.Rate = int64(samples), rate.value
			written, err := simfile.Write(ctx, out, spec)
			if err != nil {
				return err
			}
			return output(a, written, func(w io.Writer) {
				fmt.Fprintf(w, "%s: %d simulated samples of %s at %s, by the %s engine\n", out, spec.Samples,
					strings.Join(written.Signals, ", "), &rate, spec.Engine)
			})
		}),
	}
	flags.add(command)
	command.Flags().Var(&samples, "samples", "samples of each node")
	command.Flags().Var(&rate, "rate", "the sample rate")
	command.Flags().StringVar((*string)(&spec.Engine), "engine", string(sim.MJP),
		"one of "+strings.Join(sim.Engines(), ", "))
	command.Flags().Uint64Var(&spec.Seed, "seed", 1, "the same seed gives the same samples")
	command.Flags().BoolVar(&spec.NoFlicker, "no-flicker", false, "leave only thermal noise")
	command.Flags().StringVar(&out, "out", "", "the NumPy `file` to write")
	require(command, "out")
	return command
}
