package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"strings"

	"github.com/spf13/cobra"

	"acqd/instrument/dac"
	"acqd/instrument/scpi"
	"acqd/internal/bench"
	"acqd/internal/bench/loopback"
	"acqd/internal/cli/view"
	"acqd/internal/config/units"
)

func emulateCommand(a *app) *cobra.Command {
	var benchFile, out string
	var overrides bench.Overrides
	var options loopback.Options
	var seed uint64
	linkRate := quantity{0, units.BytePerSecond}
	command := &cobra.Command{
		Use:   "emulate --write-bench FILE",
		Short: "Serve the simulated bench on loopback and a pty, until interrupted",
		Example: `  acqd emulate --write-bench emulated.toml &
  acqd run paper-sweep --bench emulated.toml
  acqd emulate --scope rigol --transport vxi11 --dac ad5308 --bridge buspirate --write-bench emulated.toml`,
		Long: "Serve the simulated bench on loopback and a pty, until interrupted.\n\nFaults:\n  " +
			strings.Join(bench.Faults(), "\n  "),
		Args: cobra.NoArgs,
	}
	command.RunE = a.action(func(ctx context.Context, _ []string) error {
		overrides.LinkRate = linkRate.value
		if command.Flags().Changed("seed") {
			overrides.Seed = &seed
		}
		config, err := bench.LoadWith(benchFile, overrides)
		if err != nil {
			return err
		}
		server, err := options.Start(ctx, config)
		if err != nil {
			return err
		}
		if err = server.WriteBench(out); err == nil {
			err = output(a, server, func(w io.Writer) {
				fmt.Fprintf(w, "Emulating until interrupted. In another terminal:\n  acqd run paper-sweep --bench %s\n",
					view.Argument(out))
			})
		}
		if err == nil {
			<-ctx.Done()
		}
		return errors.Join(err, server.Close())
	})
	command.Flags().StringVar(&benchFile, "bench", "",
		"the simulated bench `file` to serve (default: "+bench.Default+")")
	command.Flags().StringVar(&out, "write-bench", "", "the bench `file` to write once the emulators are ready")
	command.Flags().StringVar(&overrides.Dialect, "scope", "",
		"the oscilloscope's `dialect`: "+strings.Join(scpi.Dialects(), ", "))
	command.Flags().StringVar(&overrides.Model, "model", "", "the oscilloscope's `model` within its dialect")
	command.Flags().StringVar(&options.Transport, "transport", "",
		"the oscilloscope's `transport`: "+strings.Join(loopback.Transports(), ", "))
	command.Flags().StringVar(&overrides.Part, "dac", "", "the DAC `part`: "+strings.Join(dac.PresetNames(), ", "))
	command.Flags().StringVar(&overrides.Bridge, "bridge", "",
		"the DACs' `bridge`: "+strings.Join(bench.Bridges(), ", "))
	command.Flags().StringSliceVar(&overrides.Faults, "fault", nil, "switch on a `fault`; may be repeated")
	command.Flags().Var((*count)(&overrides.FaultAfter), "fault-after",
		"the frames to a DAC, or moves of a source, before its fault (default: the bench file's)")
	command.Flags().StringVar(&overrides.Chip, "chip", "", "the chip `file`")
	command.Flags().StringVar(&overrides.Engine, "engine", "", "the simulation's `engine`: mjp, diffusion or linear")
	command.Flags().Uint64Var(&seed, "seed", 0, "the `seed` of the random numbers (default: the bench file's)")
	command.Flags().Var(&linkRate, "link-rate", "send waveforms no faster than this, as in 50MB/s; 0 for no limit")
	command.Flags().BoolVar(&overrides.RealTime, "real-time", false, "make an acquisition last as long as its record")
	command.Flags().Uint64Var(&overrides.LeftOver, "left-over", 0,
		"start the oscilloscope in the random state of this `seed`, as a previous user might have left it")
	require(command, "write-bench")
	return command
}
