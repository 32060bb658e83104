package connect

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"strings"
	"time"

	"acqd/chip/guard"
	"acqd/instrument"
	"acqd/instrument/scpi"
	"acqd/internal/bench"
)

// inspectionLife is how long an inspection that found nothing amiss stands in for the next. The one that ends a point
// is then also the one before the next move, which halves a sweep's round trips.
const inspectionLife = 5 * time.Millisecond

// makeDevices prepares a driver for each DAC and source, and connects none.
func (b *Bench) makeDevices(known guard.Levels) error {
	for _, config := range b.Config.DACs {
		d := b.addDevice(config.Device(), fmt.Sprint(config.Bridge, config.Baud), config.Serial())
		if !config.Serial() {
			d.route.settings = fmt.Sprint(config.LatchPinName, config.Clock, config.Layout.Modes,
				config.Layout.MaxClock)
		}
		dial, err := b.keptDialer(d, func() (instrument.Dialer, error) { return dialDAC(config), nil })
		if err == nil {
			d.driver, err = newDACDriver(d, config, dial, known)
		}
		if err != nil {
			return d.Explain(err)
		}
	}
	for _, config := range b.Config.VoltageSources {
		serial := strings.HasPrefix(strings.ToUpper(config.Resource), "ASRL")
		d := b.addDevice(config.Device(), config.Resource, serial)
		dial, err := b.keptDialer(d, func() (instrument.Dialer, error) {
			return scpi.Dial(config.Resource, config.Timeout)
		})
		if err == nil {
			d.driver, err = newSourceDriver(d, config, dial)
		}
		if err != nil {
			return d.Explain(err)
		}
	}
	return nil
}

func (b *Bench) addDevice(described bench.Device, settings string, serial bool) *device {
	d := &device{
		Device: described, bench: b, controls: b.Config.ControlsOn(described.Name),
		route: route{id: described.ID, settings: settings, serial: serial},
	}
	if !b.Config.External() {
		d.route.id = d.Name // emulators have no address to tell them apart
	}
	b.devices = append(b.devices, d)
	return d
}

// keptDialer is dialer for a link that stays open between connections. A transcript still records each of them.
func (b *Bench) keptDialer(d *device, outside func() (instrument.Dialer, error)) (instrument.Dialer, error) {
	dial, err := b.untappedDialer(d.Name, outside)
	if err != nil || b.player != nil {
		return dial, err
	}
	return b.tap(d.Name, b.ports.dialer(d.route, dial)), nil
}

// connectDevices tries every DAC and source, so that one error tells of all that are missing or unfit.
func (b *Bench) connectDevices(ctx context.Context, settings *guard.Config, stated guard.Levels) (failures error) {
	for _, d := range b.devices {
		b.closers = append(b.closers, d.driver)
		for _, name := range d.controls {
			settings.Outputs[name] = output{d, name}
		}
		unfit, err := d.open(ctx, settings.Known, stated)
		switch {
		case err != nil && b.options.purpose == parking:
			// The others must still be parked. What is remembered of this one stays as it is.
			d.givenUp = true
			d.doubt(settings.Known, d.controls, "it cannot be reached")
			b.memory.leave(d.Name)
			b.troubles = errors.Join(b.troubles, err)
		case unfit != nil && b.options.purpose != working:
			b.options.notice("%v", unfit)
			b.troubles = errors.Join(b.troubles, unfit)
		default:
			failures = errors.Join(failures, unfit, err)
		}
	}
	if b.troubles == nil {
		b.inspected = time.Now()
	}
	return failures
}

// inspect is the guard's look at the outputs.
func (b *Bench) inspect(ctx context.Context, expected guard.Levels) guard.Findings {
	all := guard.Findings{Found: guard.Levels{}}
	// A playback keeps no time, so what a transcript holds must not depend on it.
	if b.Config.External() && b.recorder == nil && time.Since(b.inspected) < inspectionLife {
		return all
	}
	for _, d := range b.devices {
		findings := d.inspect(ctx, expected)
		all.Lost = append(all.Lost, findings.Lost...)
		maps.Copy(all.Found, findings.Found)
		all.Err = errors.Join(all.Err, findings.Err)
	}
	b.inspected = time.Time{}
	if all.Err == nil {
		b.inspected = time.Now()
	} else {
		b.troubles = all.Err
	}
	return all
}

// verify inspects the outputs now, however lately that was done.
func (b *Bench) verify(ctx context.Context) (changed []string, err error) {
	b.inspected = time.Time{}
	return b.Guard.Verify(ctx)
}
