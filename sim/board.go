package sim

import (
	"context"
	"fmt"
	"math"
	"slices"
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
	key := random.Key(b.Seed).Sub(keyAcquisition).Sub(b.Stream).Sub(b.acquisitions)
	b.mu.Unlock()

	spec, stride, lead := b.spec(b.Pins(), readouts, rate, samples)
	spec.Seed = uint64(key)
	nodes := make([]int, len(readouts))
	amplifiers := make([]*amplifier, len(readouts))
	for i, r := range readouts {
		nodes[i] = slices.IndexFunc(b.Chip.Nodes, func(n chip.Node) bool { return n.Signal() == r.Signal })
		if nodes[i] < 0 {
			return fmt.Errorf("chip %s has no signal %q", b.Chip.Name, r.Signal)
		}
		amplifiers[i] = newAmplifier(r, spec.Rate, lead-r.Skew*spec.Rate, stride, samples,
			key.Sub(keyReadout).Sub(uint64(i)))
	}
	return Stream(ctx, spec, func(block [][]float64) error {
		for i, a := range amplifiers {
			if err := emit(i, a.pass(block[nodes[i]])); err != nil {
				return err
			}
		}
		return nil
	})
}

// Check reports why an acquisition at the given controls could not be simulated, if it could not.
func (b *Board) Check(controls chip.Controls, readouts []Readout, rate float64, samples int64) error {
	spec, _, _ := b.spec(controls, readouts, rate, samples)
	return spec.Check()
}

// spec returns the fine record behind an acquisition. Samples lie stride values apart,
// after a lead in which the filters settle.
func (b *Board) spec(
	controls chip.Controls, readouts []Readout, rate float64, samples int64,
) (spec Spec, stride int64, lead float64) {
	stride = 1
	var settling, skew float64
	for _, r := range readouts {
		stride = max(stride, r.oversampling(rate))
		skew = max(skew, math.Abs(r.Skew))
		if r.Bandwidth > 0 {
			settling = max(settling, 2/r.Bandwidth)
		}
	}
	fine := rate * float64(stride)
	lead = math.Ceil((settling + skew) * fine)
	length := int64(lead+math.Ceil(skew*fine)) + samples*stride
	return Spec{
		Chip: b.Chip, Controls: controls, Engine: b.Engine, Rate: fine, Samples: length, NoFlicker: b.NoFlicker,
	}, stride, lead
}
