package sim

import (
	"context"
	"sync"

	"acqd/chip"
	"acqd/sim/internal/random"
)

// Board is a simulated chip with its amplifiers. Emulated DACs drive its pins, and emulated oscilloscopes probe it.
// Set the fields before its first use. Its methods are safe for concurrent use.
type Board struct {
	Chip      *chip.Chip
	Engine    Engine
	NoFlicker bool
	Seed      uint64
	// Stream selects an independent sequence for the same Seed, so that a resumed run repeats no random numbers.
	Stream uint64
	// AtChip, if not nil, gives the voltages that reach the chip for those on the pins: errors of the DACs, or of the
	// wiring.
	AtChip func(pins chip.Controls) chip.Controls

	mu           sync.Mutex
	pins         chip.Controls
	acquisitions uint64
}

// SetPin applies a voltage to one of the chip's controls.
func (b *Board) SetPin(control string, volts float64) {
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.pins == nil {
		b.pins = chip.Controls{}
	}
	b.pins[control] = volts
}

// Pins returns the voltage on each of the chip's controls. One that nothing has driven is at 0 V.
func (b *Board) Pins() chip.Controls {
	b.mu.Lock()
	defer b.mu.Unlock()
	pins := chip.Controls{}
	for _, name := range b.Chip.ControlNames() {
		pins[name] = b.pins[name]
	}
	return pins
}

// Acquire records fresh noise at the present pins, through each readout.
// It passes each readout's volts to emit in order, in pieces that are valid only during the call.
func (b *Board) Acquire(
	ctx context.Context, readouts []Readout, rate float64, samples int64, emit func(readout int, volts []float64) error,
) error {
	b.mu.Lock()
	b.acquisitions++
	count := b.acquisitions
	b.mu.Unlock()
	key := random.Key(b.Seed).Sub(keyAcquisition).Sub(b.Stream).Sub(count)

	a, err := b.newAcquisition(b.Pins(), readouts, rate, samples)
	if err != nil {
		return err
	}
	a.Seed = uint64(key)
	for i, amp := range a.amplifiers {
		amp.noise = key.Sub(keyReadout).Sub(uint64(i))
		amp.stages = exposure{
			rate: rate, samples: samples, own: key.Sub(keyInterference).Sub(uint64(1 + i)),
			shared: key.Sub(keyInterference).Sub(0), driftPhase: float64(count)/driftPeriod + float64(i)/3,
		}.stages(amp.Readout)
	}
	return a.stream(ctx, key.Sub(keyBetweenSteps), emit)
}

// Check reports why an acquisition at the given controls could not be simulated, if it could not.
func (b *Board) Check(controls chip.Controls, readouts []Readout, rate float64, samples int64) error {
	a, err := b.newAcquisition(controls, readouts, rate, samples)
	if err != nil {
		return err
	}
	return a.Check()
}
