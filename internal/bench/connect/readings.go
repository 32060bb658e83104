package connect

import (
	"context"
	"errors"
	"fmt"

	"acqd/instrument"
	"acqd/instrument/scpi"
	"acqd/internal/bench"
	"acqd/internal/store/record"
)

// reader is an instrument that readings can be taken from. A new kind of instrument that is only read needs nothing
// but this, and its place in Bench.readers.
type reader interface {
	Read(ctx context.Context, query scpi.Query) (float64, error)
}

// connectMeters tries every meter, so that one error tells of all that are missing.
func (b *Bench) connectMeters(ctx context.Context) (failures error) {
	for _, config := range b.Config.Meters {
		if err := b.connectMeter(ctx, config); err != nil {
			failures = errors.Join(failures, config.Device().Explain(err))
		}
	}
	return failures
}

func (b *Bench) connectMeter(ctx context.Context, config bench.MeterConfig) error {
	name := config.Device().Name
	dial, err := b.dialer(name, func() (instrument.Dialer, error) { return scpi.Dial(config.Resource, config.Timeout) })
	if err != nil {
		return err
	}
	meter, err := scpi.OpenMeter(ctx, dial, config.LineConfig)
	if err != nil {
		return err
	}
	b.readers[name] = meter
	b.closers = append(b.closers, meter)
	b.instruments = append(b.instruments, record.Instrument{
		Name: config.Name, Address: config.Resource, Identity: meter.Identity(),
	})
	return nil
}

// tryReadings takes each reading once, so that a wrong query is found before a gate moves. The limits are for the
// chip at work, and are not applied.
func (b *Bench) tryReadings(ctx context.Context) (failures error) {
	for _, r := range b.Config.Readings {
		_, err := b.read(ctx, r)
		switchedOff := errors.As(err, new(*scpi.StateError)) // which the source's own inspection tells of
		if err != nil && !errors.Is(err, scpi.ErrOverload) && !switchedOff {
			failures = errors.Join(failures, err)
		}
	}
	return failures
}

func (b *Bench) read(ctx context.Context, r bench.ReadingConfig) (float64, error) {
	value, err := b.readers[r.Device].Read(ctx, r.Query)
	if err != nil {
		return 0, fmt.Errorf("reading %s from %s: %w", r.Name, r.Device, err)
	}
	return value, nil
}

// takeReadings adds the readings that values lacks, and returns why each that is still missing failed.
func (b *Bench) takeReadings(ctx context.Context, values map[string]float64) map[string]error {
	failed := map[string]error{}
	for _, r := range b.Config.Readings {
		if _, taken := values[r.Name]; taken {
			continue
		}
		value, err := b.read(ctx, r)
		if err != nil {
			failed[r.Name] = err
			continue
		}
		values[r.Name] = value
	}
	return failed
}

// beyondLimits returns an error for the readings that are beyond their limits.
func (b *Bench) beyondLimits(values map[string]float64) (tripped error) {
	for _, r := range b.Config.Readings {
		if value, taken := values[r.Name]; taken && r.Check(value) != nil {
			tripped = errors.Join(tripped, fmt.Errorf("%w: %w", ErrInterlock, r.Check(value)))
		}
	}
	return tripped
}

// judgeMissing logs the readings that failed. One that has limits can no longer protect the chip, so it stops the run.
func (b *Bench) judgeMissing(failed map[string]error) (tripped error) {
	for _, r := range b.Config.Readings {
		switch err := failed[r.Name]; {
		case err != nil && r.Limited():
			tripped = errors.Join(tripped,
				fmt.Errorf("%w: %s has a limit, and cannot be read: %w", ErrInterlock, r.Name, err))
		case err != nil:
			b.options.faultf("%w; the point goes without it", err)
		}
	}
	return tripped
}
