package connect

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"

	"acqd/chip"
	"acqd/internal/bench"
	"acqd/internal/bench/claim"
	"acqd/internal/invalid"
)

// Setting is where Set left the controls.
type Setting struct {
	Bench     string `json:"bench"`
	Simulated bool   `json:"simulated"`
	bench.Outputs
}

// Set ramps controls to target, or else all to their park voltages, and leaves them there. With neither it only looks.
// A target that is refused moves nothing; a ramp that fails or is interrupted ends in parking.
// The Setting is nil if nothing was learned or moved.
func Set(
	ctx context.Context, config *bench.Config, options Options, target chip.Controls, park bool,
) (*Setting, error) {
	if park && len(target) > 0 {
		return nil, invalid.Errorf("give either voltages or --park")
	}
	if park && len(config.Wiring) == 0 {
		return nil, invalid.Errorf("%s drives no control, so there is nothing to park: turn them down by hand",
			config.Source.Name)
	}
	if _, err := config.Rules.Resolve(target); err != nil && len(options.Assume) == 0 {
		return nil, invalid.Mark(err)
	}
	for _, name := range slices.Sorted(maps.Keys(target)) {
		if config.Rules.Manual(name) {
			return nil, invalid.Errorf("%s is set by hand: set it at its instrument, and give its voltage as value in the bench file or in a plan's [hold]", name)
		}
	}
	setting := &Setting{Bench: config.Name, Simulated: config.Simulated}
	options.NoScope = true
	if park {
		options.purpose = parking
	} else if len(target) == 0 {
		options.purpose = looking
	}
	b, err := Open(ctx, config, options)
	if onlyLooks := !park && len(target) == 0 && !options.assumes(); onlyLooks && errors.Is(err, claim.ErrHeld) {
		options.notice("another acqd holds the bench, so these are the voltages that it last wrote down")
		setting.Outputs, err = Remembered(config)
		return setting, err
	}
	if err != nil {
		return nil, err
	}
	if err := b.Guard.Check(target); err != nil {
		return nil, errors.Join(err, b.Close())
	}
	if park {
		err = b.Park(ctx)
	} else if len(target) > 0 {
		err = b.ParkOnFailure(ctx, func() error { return b.moveAndConfirm(ctx, target) })
	}
	if config.Simulation != nil && options.Claim == nil && (park || len(target) > 0) {
		options.notice("this simulated bench ends with the command: `acqd emulate` serves one that lasts")
	}
	setting.Outputs = b.Outputs()
	return setting, errors.Join(err, b.Close())
}

// moveAndConfirm also notices a source that the move has taken into compliance.
func (b *Bench) moveAndConfirm(ctx context.Context, target chip.Controls) error {
	if err := b.Move(ctx, target); err != nil {
		return err
	}
	changed, err := b.verify(ctx)
	if err == nil && len(changed) > 0 {
		err = fmt.Errorf("%s did not stay where it was set", strings.Join(changed, ", "))
	}
	return err
}

// ParkOnFailure parks the controls if work fails or panics.
func (b *Bench) ParkOnFailure(ctx context.Context, work func() error) (err error) {
	succeeded := false
	defer func() {
		if !succeeded {
			err = errors.Join(err, b.Park(ctx))
		}
	}()
	err = work()
	succeeded = err == nil
	return err
}

// Park ramps every control to its park voltage, even if ctx has ended.
func (b *Bench) Park(ctx context.Context) error {
	if err := b.Guard.Park(ctx); err != nil {
		if b.options.purpose == parking {
			err = errors.Join(b.troubles, err) // no earlier error has told of them
		}
		return fmt.Errorf("not every control is parked: %w", err)
	}
	return nil
}
