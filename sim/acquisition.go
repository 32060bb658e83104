package sim

import (
	"context"
	"fmt"
	"math"
	"slices"

	"acqd/chip"
	"acqd/internal/config/units"
	"acqd/internal/invalid"
	"acqd/sim/internal/random"
)

const (
	// oversampling is how many steps are simulated in a sample of a filtered signal, or in a period of its bandwidth.
	oversampling = 4
	// A pole takes all that the nodes do for thermal noise, which would relax within a step. Flicker does not, so it
	// comes out too weak by (step/relaxation time)²/12. This many steps keep that under 1%.
	stepsPerRelaxation = 3
	maxStride          = 31 // odd, like maxFlickerSteps
)

// acquisition is the time grid behind one record. Filters and delays act before the sampling, so the chip is simulated
// in finer steps, and for a little longer. The steps go through the poles, and each pole's outputs through an
// amplifier.
type acquisition struct {
	Spec
	stride     int // steps from one sample to the next
	hop        int // steps from one output of the poles to the next
	inputs     []input
	amplifiers []*amplifier
	linear     *chip.Linear
	direct     []int // if no readout changes its node's voltage before the gain, the node of each
}

func (b *Board) newAcquisition(
	controls chip.Controls, readouts []Readout, rate float64, samples int64,
) (*acquisition, error) {
	if b.AtChip != nil {
		controls = b.AtChip(controls)
	}
	a := &acquisition{Spec: Spec{
		Chip: b.Chip, Controls: controls, Engine: b.Engine, Rate: rate, Samples: samples, NoFlicker: b.NoFlicker,
	}}
	s, err := prepare(a.Spec)
	if err != nil {
		return nil, err
	}
	a.linear = s.linear
	relaxation, _ := a.linear.Modes()
	a.stride = stride(readouts, rate, relaxation[0])
	a.hop = a.stride
	if slices.ContainsFunc(readouts, Readout.filters) {
		a.hop = 1
	}
	a.Rate *= float64(a.stride)
	for _, r := range readouts {
		if err := a.add(r, samples); err != nil {
			return nil, err
		}
	}
	if a.stride > 1 || len(a.direct) < len(readouts) {
		a.direct = nil
		a.align(samples)
	}
	return a, nil
}

// stride returns the steps in a sample, for a chip whose fastest mode has the given rate of relaxation.
func stride(readouts []Readout, rate, relaxation float64) int {
	steps := 1.0
	for _, r := range readouts {
		fastest := slices.Max(append(r.faults().cutoffs(), r.Bandwidth))
		if r.filters() {
			fastest = max(fastest, rate)
		}
		if fastest > 0 {
			steps = max(steps, math.Ceil(oversampling*fastest/rate), math.Ceil(stepsPerRelaxation*relaxation/rate))
		}
	}
	return int(min(steps, maxStride))
}

// add builds one readout's input and amplifier.
func (a *acquisition) add(r Readout, samples int64) error {
	node := slices.IndexFunc(a.Chip.Nodes, func(n chip.Node) bool { return n.Signal() == r.Signal })
	if node < 0 {
		return fmt.Errorf("chip %s has no signal %q", a.Chip.Name, r.Signal)
	}
	if r.Faults == nil && r.Bandwidth <= 0 {
		a.direct = append(a.direct, node)
	}
	faults := r.faults()
	in := a.input(node, faults)
	in.pole = r.Bandwidth
	amp := &amplifier{
		Readout: r, compression: faults.Compression, filter: filter{taps: []float64{1}}, hop: a.stride / a.hop,
		left: samples,
	}
	if r.filters() {
		if err := a.design(amp, &in); err != nil {
			return err
		}
	}
	a.inputs = append(a.inputs, in)
	a.amplifiers = append(a.amplifiers, amp)
	return nil
}

// input mixes a node with what leaks into its path.
func (a *acquisition) input(node int, faults Faults) input {
	in := input{weights: make([]float64, len(a.linear.Nodes))}
	if faults.Dead {
		return in
	}
	for _, other := range a.Chip.Visible() {
		if other != node {
			in.weights[other] = faults.Crosstalk + faults.NoiseCrosstalk
			in.level += faults.Crosstalk * a.linear.Nodes[other].Mean
		}
	}
	in.weights[node] = 1 + faults.NoiseGain
	in.level += a.linear.Nodes[node].Mean
	return in
}

// design gives an amplifier its filter, which also holds the part of the delay that is less than a step.
func (a *acquisition) design(amp *amplifier, in *input) error {
	faults := amp.faults()
	before, after := faults.memory()
	if !((before+after)*a.Rate <= maxTaps) {
		return invalid.Errorf("the filters of %s remember %s, and at this rate the limit is %s: make them faster, or lower the rate",
			amp.Signal, units.Format(before+after, units.Second), units.Format(maxTaps/a.Rate, units.Second))
	}
	// Noise above half the steps' rate would fold into the band before the filter could cut it. Where the readout has
	// no pole to stop that, one is put in, and the filter takes it out again.
	added := 0.0
	if in.pole <= 0 && slices.ContainsFunc(faults.cutoffs(), func(f float64) bool { return f <= a.Rate/oversampling }) {
		added = a.Rate / oversampling
		in.pole = added
	}
	fraction := amp.Skew - math.Round(amp.Skew*a.Rate)/a.Rate
	amp.filter = designFilter(func(cycles float64) complex128 {
		frequency := cycles * a.Rate
		return faults.response(frequency) * delay(frequency, fraction) / lowPass(frequency, added)
	}, int(math.Ceil(before*a.Rate)), int(math.Ceil(after*a.Rate)))
	return nil
}

// align starts all amplifiers' samples at one time, when every pole has settled and every filter is full,
// and makes the record long enough for the last.
func (a *acquisition) align(samples int64) {
	outputRate := a.Rate / float64(a.hop)
	lead := 0
	for i, amp := range a.amplifiers {
		amp.wait = -amp.filter.past - int(math.Round(amp.Skew*outputRate))
		settling := 0
		if pole := a.inputs[i].pole; pole > 0 {
			settling = int(math.Ceil(settlingTime(pole) * outputRate))
		}
		lead = max(lead, settling-amp.wait)
	}
	var outputs int64
	for _, amp := range a.amplifiers {
		amp.wait += lead
		outputs = max(outputs, int64(amp.wait+len(amp.filter.taps))+(samples-1)*int64(amp.hop))
	}
	a.Samples = 1 + outputs*int64(a.hop)
}

// stream simulates the record, and passes each amplifier's samples to emit.
func (a *acquisition) stream(ctx context.Context, key random.Key, emit func(readout int, volts []float64) error) error {
	if len(a.amplifiers) == 0 || a.direct != nil {
		return Stream(ctx, a.Spec, func(block [][]float64) error {
			for i, amp := range a.amplifiers {
				if err := emit(i, amp.pass(block[a.direct[i]])); err != nil {
					return err
				}
			}
			return nil
		})
	}
	const piece = 1 << 14 // steps that stay in the cache on their way through
	poles := newPoles(a.Chip, a.linear, a.inputs, 1/a.Rate, a.hop, key)
	steps := make([][]float64, len(a.linear.Nodes))
	return Stream(ctx, a.Spec, func(block [][]float64) error {
		for first := 0; first < len(block[0]); first += piece {
			for node, volts := range block {
				steps[node] = volts[first:min(first+piece, len(volts))]
			}
			for i, outputs := range poles.pass(steps) {
				if err := emit(i, a.amplifiers[i].pass(outputs)); err != nil {
					return err
				}
			}
		}
		return nil
	})
}
