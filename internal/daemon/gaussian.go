package daemon

import (
	"context"
	"io"

	"acqd/chip"
	"acqd/internal/acquire/sampler"
	"acqd/internal/bench"
	"acqd/internal/bench/connect"
	"acqd/internal/config/configfile"
	"acqd/internal/invalid"
	"acqd/internal/plan/program"
	"acqd/internal/store"
)

// SimulatedChip returns the chip file of a bench that is simulated in this process.
func (d *Daemon) SimulatedChip() (configfile.File, error) {
	config := d.bench()
	if config.Simulation == nil {
		return configfile.File{},
			invalid.Errorf("bench %s has no model of its chip: fit a sweep, and send its twin.toml as chip",
				config.Name)
	}
	return config.Simulation.Source, nil
}

// Program finds the codes of this bench at which a model comes closest to a wish.
func (d *Daemon) Program(
	ctx context.Context, model *chip.Chip, wish program.Wish, hold chip.Controls,
) (solution *program.Solution, err error) {
	config := d.bench()
	err = d.oneAtATime(ctx, func() (err error) {
		solution, err = program.Solve(ctx, program.Request{
			Wish: wish, Chip: model, Rules: config.Rules, Readout: config.Readout(), Hold: hold,
		})
		return err
	})
	return solution, err
}

// Sampling is how a stream of samples ended.
type Sampling struct {
	Report *sampler.Report `json:"report"` // null if no sample was sent
	Error  string          `json:"error,omitempty"`
}

// Sample streams samples between jobs, at the result of a target run unless run is empty. stream picks a simulation's
// random numbers.
func (d *Daemon) Sample(
	ctx context.Context, request sampler.Request, run string, stream uint64, out io.Writer,
) (Sampling, error) {
	session := sampler.Session{
		Request: request, Options: connect.Options{Claim: d.claim, Stream: stream, Notify: d.notice},
	}
	if run != "" {
		if err := d.ReadSnapshot(run, func(run *store.Run) error { return session.Follow(run, false) }); err != nil {
			return Sampling{}, err
		}
	}
	var result Sampling
	err := d.operate(ctx, "sampling", func(ctx context.Context, config *bench.Config) (err error) {
		session.Bench = config
		if result.Report, err = session.Write(ctx, out); err != nil {
			result.Error = err.Error()
		}
		d.mu.Lock()
		defer d.mu.Unlock()
		d.watch.sampling = result
		return err
	})
	return result, err
}

// LastSampling returns how the latest stream of samples ended.
func (d *Daemon) LastSampling() Sampling {
	d.mu.Lock()
	defer d.mu.Unlock()
	return d.watch.sampling
}
