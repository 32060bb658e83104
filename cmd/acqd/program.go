package main

import (
	"context"
	"io"

	"github.com/spf13/cobra"

	"acqd/internal/bench"
	"acqd/internal/cli/view"
	"acqd/internal/config/units"
	"acqd/internal/invalid"
	solver "acqd/internal/plan/program"
)

func programCommand(a *app) *cobra.Command {
	var flags chipFlags
	var request solver.Request
	var benchFile, covariance string
	minTau := quantity{0, units.Second}
	maxTau := quantity{0, units.Second}
	command := &cobra.Command{
		Use:   "program --chip FILE (--aspect A --angle RAD | --covariance MATRIX)",
		Short: "Find the DAC codes that come closest to a Gaussian, by the chip's model",
		Example: `  acqd program --chip neat2 --aspect 2 --angle 1
  acqd program --chip twin.toml --covariance 6e-6,3e-6,3e-6,5e-6 --set vdd1=142mV,vdd2=142mV --max-tau 50ns`,
		Args: cobra.NoArgs,
	}
	command.RunE = a.action(func(ctx context.Context, _ []string) (err error) {
		if request.Chip, request.Hold, err = flags.load(); err != nil {
			return err
		}
		if command.Flags().Changed("covariance") {
			if request.Goal.Covariance, err = solver.ParseCovariance(covariance); err != nil {
				return invalid.Errorf("--covariance: %w", err)
			}
		}
		if benchFile != "" {
			config, err := bench.Load(benchFile)
			if err != nil {
				return err
			}
			request.Rules, request.Readout = config.Rules, config.Readout()
		}
		request.MinTau, request.MaxTau = minTau.value, maxTau.value
		solution, err := solver.Solve(ctx, request)
		if err != nil {
			return err
		}
		return output(a, solution, func(w io.Writer) { view.Solution(w, solution) })
	})
	flags.add(command)
	set, usual := command.Flags(), solver.DefaultTolerance()
	set.Lookup("set").Usage = "`controls` to hold, as in vdd1=142mV,vdd2=142mV; all others are free"
	set.Float64Var(&request.Goal.Aspect, "aspect", 0, "the target's aspect `ratio`, long axis over short")
	set.Float64Var(&request.Goal.Angle, "angle", 0, "the angle of its long axis from the v2 axis, in `radians`")
	set.StringVar(&covariance, "covariance", "", "the target as a `matrix` in V², row by row")
	set.Float64Var(&request.Tolerance.Aspect, "aspect-tolerance", usual.Aspect,
		"the `share` by which the aspect ratio may miss")
	set.Float64Var(&request.Tolerance.Angle, "angle-tolerance", usual.Angle,
		"the `radians` by which the angle may miss")
	set.Var(&minTau, "min-tau", "the shortest correlation time allowed")
	set.Var(&maxTau, "max-tau", "the longest correlation time allowed, as in 50ns; 0 is no bound")
	set.BoolVar(&request.LowEnergy, "low-energy", false,
		"among the settings that reach the target, prefer the cheapest sample")
	set.BoolVar(&request.NoFlicker, "no-flicker", false, "count only thermal noise")
	set.StringVar(&benchFile, "bench", "", "keep to this bench `file`'s DACs and limits (default: 8 bits over 175 mV)")
	command.MarkFlagsRequiredTogether("aspect", "angle")
	command.MarkFlagsOneRequired("aspect", "covariance")
	command.MarkFlagsMutuallyExclusive("aspect", "covariance")
	return command
}
