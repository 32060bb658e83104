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
	if b.player != nil {
		dial = b.player.ScopeDialer(bench.ScopeName)
	}
	if b.scope, err = scpi.Open(ctx, dial, b.scopeConfig()); err != nil {
		return err
	}
	b.closers = append(b.closers, b.scope)
	b.simulated = b.simulated || strings.Contains(b.scope.Identity(), scopeemu.Serial)
	saved, err := b.scope.SavedSetup(ctx)
	if ctx.Err() != nil {
		return context.Cause(ctx)
	} else if err != nil {
		b.options.notice("the oscilloscope's own saved set-up is not stored: %v", err)
	}
	b.instruments = append(b.instruments, record.Instrument{
		Name: bench.ScopeName, Address: config.Resource, Identity: b.scope.Identity(), Settings: b.scopeSettings(),
		Changed: b.scope.Changes(), Setup: saved,
	})
	return nil
}

// scopeSettings returns what a run records of the set-up. It also tells of each factor that a probe has set.
func (b *Bench) scopeSettings() map[string]string {
	settings := map[string]string{"dialect": b.scope.Dialect(), "bits": strconv.Itoa(b.Config.Scope.Bits)}
	for channel, ohms := range b.scope.Impedances() {
		settings[fmt.Sprintf("ch%d_impedance", channel)] = strconv.FormatFloat(ohms, 'f', 0, 64)
	}
	for _, probe := range b.scope.Probes() {
		key := fmt.Sprintf("ch%d_probe", probe.Channel)
		settings[key] = strconv.FormatFloat(probe.Factor, 'g', 6, 64)
		switch {
		case probe.Factor == 0:
			settings[key] = "unknown"
			b.options.notice("the oscilloscope does not tell the probe factor of channel %d: confirm the volts with `acqd check --level`",
				probe.Channel)
		case probe.Own && probe.Factor != 1:
			b.options.notice("a probe on channel %d sets its own factor of %g, so the volts are those at its tip",
				probe.Channel, probe.Factor)
		}
	}
	return settings
}

func (b *Bench) scopeConfig() scpi.Config {
	config := b.Config.Scope
	settings := scpi.Config{
		RangeSettle: config.RangeSettle,
		Dialect:     config.Dialect, Bits: config.Bits, Timeout: config.Timeout, AcquireTimeout: config.AcquireTimeout,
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
			Number: signal.Channel, Impedance: signal.Impedance, Wide: wide, Probe: signal.Probe,
		})
	}
	return settings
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
