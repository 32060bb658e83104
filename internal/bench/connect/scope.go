package connect

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"

	"acqd/instrument"
	"acqd/instrument/scpi"
	"acqd/internal/bench"
	"acqd/internal/store/record"
	"acqd/sim/scopeemu"
)

var errNoScope = errors.New("the bench has no oscilloscope: add a [scope]")

func (b *Bench) connectScope(ctx context.Context) error {
	config := b.Config.Scope
	dial, err := b.dialer(bench.ScopeName, func() (instrument.Dialer, error) {
		return scpi.Dial(config.Resource, config.Timeout)
	})
	if err != nil {
		return err
	}
	settings := scpi.Config{
		Dialect: config.Dialect, Bits: config.Bits, Timeout: config.Timeout, AcquireTimeout: config.AcquireTimeout,
		Retries: b.Config.Retries, OnFault: func(err error) { b.options.fault(b.scopeError(err)) },
	}
	highest := 0.2 // a node cannot go above its supply
	for _, control := range b.Config.Rules.Controls {
		if !control.Manual {
			highest = max(highest, min(control.Max, slices.Max(control.Levels)))
		} else if control.Value != nil {
			highest = max(highest, *control.Value)
		}
	}
	for _, signal := range b.Config.Signals {
		wide := scpi.Range{Centre: signal.Offset + signal.Gain*highest/2, Span: 1.5 * math.Abs(signal.Gain) * highest}
		settings.Channels = append(settings.Channels, scpi.Channel{
			Number: signal.Channel, Impedance: signal.Impedance, Wide: wide,
		})
	}
	if b.scope, err = scpi.Open(ctx, dial, settings); err != nil {
		return err
	}
	b.closers = append(b.closers, b.scope)
	b.simulated = b.simulated || strings.Contains(b.scope.Identity(), scopeemu.Serial)
	b.instruments = append(b.instruments, record.Instrument{
		Name: bench.ScopeName, Address: config.Resource, Identity: b.scope.Identity(),
		Settings: map[string]string{"dialect": b.scope.Dialect(), "bits": strconv.Itoa(config.Bits)},
	})
	return nil
}

func (b *Bench) scopeError(err error) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("oscilloscope (%s): %w", b.Config.Scope.Resource, err)
}

// SetTiming sets the rate and length of later captures, and returns what was granted.
func (b *Bench) SetTiming(ctx context.Context, want scpi.Timing) (scpi.Timing, error) {
	if b.scope == nil {
		return scpi.Timing{}, errNoScope
	}
	granted, err := b.scope.SetTiming(ctx, want)
	if err != nil {
		return granted, b.scopeError(err)
	}
	settings := b.instruments[0].Settings
	settings["rate"] = strconv.FormatFloat(granted.Rate, 'g', -1, 64)
	settings["samples"] = strconv.FormatInt(granted.Samples, 10)
	return granted, nil
}

// Capture streams one well-ranged acquisition of all signals to sink.
func (b *Bench) Capture(ctx context.Context, sink scpi.Sink) (scpi.Record, error) {
	if b.scope == nil {
		return scpi.Record{}, errNoScope
	}
	if b.emulators != nil {
		b.emulators.SetManual(b.Guard.Applied())
	}
	taken, err := b.scope.Capture(ctx, sink)
	return taken, b.scopeError(err)
}
