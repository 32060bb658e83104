package connect

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"acqd/chip"
	"acqd/instrument/scpi"
)

// ErrInterlock marks a reading beyond its limit, or a source that is not fit to drive the chip.
// Someone must look at the bench, so a run that meets it parks and pauses.
var ErrInterlock = errors.New("interlock")

// Measurement is a capture, with the state of the bench when it ended.
type Measurement struct {
	scpi.Record
	Time     time.Time     // when the capture began
	Controls chip.Controls // when the capture began
	// Unheld is whether a control had changed, or could not be vouched for, when the capture ended.
	Unheld   bool
	Readings map[string]float64
	// Stop, if not nil, says why the bench cannot go on. The capture is whole all the same: keep it, and park.
	Stop error
}

// Move ramps controls to target. Any other control that turns out to have moved by itself is ramped back.
// With an empty target it only checks the outputs.
func (b *Bench) Move(ctx context.Context, target chip.Controls) error {
	before := b.Guard.Applied()
	if err := b.Guard.Ramp(ctx, target); err != nil || len(target) == 0 {
		return err
	}
	maps.DeleteFunc(before, func(name string, _ float64) bool {
		_, moved := target[name]
		return moved
	})
	return b.restore(ctx, before)
}

// restore ramps back those controls that are not at the given voltages.
func (b *Bench) restore(ctx context.Context, wanted chip.Controls) error {
	strayed, present := chip.Controls{}, b.Guard.Applied()
	for name, volts := range wanted {
		if now, known := present[name]; !known || now != volts {
			strayed[name] = volts
		}
	}
	if len(strayed) == 0 {
		return nil
	}
	if err := b.Guard.Ramp(ctx, strayed); err != nil {
		return fmt.Errorf("bringing back %s: %w", strings.Join(slices.Sorted(maps.Keys(strayed)), ", "), err)
	}
	return nil
}

// Measure streams a capture at the present controls to sink, takes the readings, and checks that the controls held.
// If one did not, Measure ramps it back, waits for settle and starts the sink over, up to the bench's retries.
// The last capture is kept whatever became of the controls. After an error there is no capture.
func (b *Bench) Measure(ctx context.Context, sink scpi.Sink, settle time.Duration) (Measurement, error) {
	b.used.Store(true)
	for try := 0; ; try++ {
		m, err := b.measureOnce(ctx, sink)
		if err != nil || !m.Unheld || m.Stop != nil {
			return m, err
		}
		if try == b.Config.Retries {
			b.options.fault(errors.New("the controls did not hold during the capture, so it is flagged"))
			return m, nil
		}
		b.options.fault(errors.New("the controls did not hold during the capture, so it is taken again"))
		if m.Stop = b.restore(ctx, m.Controls); m.Stop == nil {
			m.Stop = b.Clock.Sleep(ctx, settle)
		}
		if m.Stop != nil {
			return m, nil
		}
	}
}

func (b *Bench) measureOnce(ctx context.Context, sink scpi.Sink) (m Measurement, err error) {
	m = Measurement{Time: time.Now().UTC(), Controls: b.Guard.Applied()}
	if b.options.BeforeCapture != nil && b.emulators != nil {
		b.options.BeforeCapture(b.emulators)
	}
	if m.Record, err = b.Capture(ctx, sink); err != nil {
		return Measurement{}, err
	}
	b.review(ctx, &m)
	return m, nil
}

// review takes the readings, and checks the outputs. That also reconnects a source on which a reading has failed.
func (b *Bench) review(ctx context.Context, m *Measurement) {
	if len(b.Config.Readings) > 0 {
		m.Readings = map[string]float64{}
	}
	for try := 0; ; try++ {
		// The capture is whole, so it gets one try at its readings even if the run has been stopped.
		failed := b.takeReadings(context.WithoutCancel(ctx), m.Readings)
		changed, unfit := b.verify(ctx)
		unfit = errors.Join(unfit, b.Guard.RequireKnown())
		m.Unheld = m.Unheld || len(changed) > 0 || unfit != nil
		m.Stop = errors.Join(b.beyondLimits(m.Readings), unfit)
		if len(failed) == 0 || m.Stop != nil || try == b.Config.Retries || ctx.Err() != nil {
			m.Stop = errors.Join(m.Stop, b.judgeMissing(failed))
			return
		}
	}
}
