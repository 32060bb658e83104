// Package sim simulates a chip's node voltages, and the amplifiers and ADC that they are seen through.
//
// A [Spec] names a chip, its controls, an [Engine] and a record. [Record] and [Stream] give the voltages of all its
// nodes, latent ones too, as instantaneous samples of a stationary process. A [Board] is the chip as a bench sees it:
// it has pins that keep their voltages, and each [Board.Acquire] gives fresh noise through a [Readout] for each
// signal. A readout has a gain, a pole, a delay and a white floor, and may have the [Faults] of a real one.
//
// Some things may surprise:
//   - A Spec gives the same samples every time, on any number of cores. Change the Seed for others.
//   - Flicker covers the band from one over the record's length upward, so a longer record has a larger variance.
//   - Nothing filters a Spec's samples, so noise above half the rate appears in their spectrum as aliases.
//   - The cost of the MJP and Diffusion engines grows with the chip time covered, not with the number of samples.
//   - The chip settles at once: nothing of one acquisition carries over to the next.
package sim

import (
	"context"
	"math"

	"acqd/chip"
	"acqd/internal/config/suggest"
	"acqd/internal/config/units"
	"acqd/internal/invalid"
	"acqd/sim/internal/random"
)

// Engine names a level of the dynamics.
type Engine string

// The engines, from exact to quickest.
const (
	MJP       Engine = "mjp"       // the Markov jump process of single electrons; the default
	Diffusion Engine = "diffusion" // its nonlinear diffusion limit
	Linear    Engine = "linear"    // the Gaussian process about the operating point, exactly discretised
)

// Engines lists the engines' names.
func Engines() []string { return []string{string(MJP), string(Diffusion), string(Linear)} }

// Spec describes one stationary record.
type Spec struct {
	Chip      *chip.Chip
	Controls  chip.Controls
	Engine    Engine
	Rate      float64 // samples a second
	Samples   int64
	Seed      uint64
	NoFlicker bool // leave only thermal noise
}

const (
	maxSamples = 1e11
	maxSteps   = 1e11 // of an engine in one record: hours of computing
)

// Each use of randomness has its own child of the seed.
const (
	keyStart = iota
	keyThermal
	keyFlicker
	keyReadout
	keyAcquisition
	keyBetweenSteps
	keyInterference
)

// Record returns the voltages of all nodes as [node][sample].
func Record(ctx context.Context, spec Spec) ([][]float64, error) {
	var record [][]float64
	err := Stream(ctx, spec, func(block [][]float64) error {
		if record == nil {
			record = make([][]float64, len(block))
		}
		for i := range block {
			record[i] = append(record[i], block[i]...)
		}
		return nil
	})
	return record, err
}

// Stream passes the record to emit in consecutive blocks of [node][sample], in constant memory.
// A block is valid only during the call.
func Stream(ctx context.Context, spec Spec, emit func(block [][]float64) error) error {
	s, err := prepare(spec)
	if err != nil {
		return err
	}
	engine := s.start()
	blockSteps := s.blockSteps()
	total := s.burnIn + spec.Samples*s.perSample
	volts := make([][]float64, len(s.linear.Nodes))
	block := make([][]float64, len(s.linear.Nodes))
	for i := range volts {
		volts[i] = make([]float64, min(total, blockSteps))
	}
	next := s.burnIn + s.perSample - 1 // the step that ends at the next sample
	for first := int64(0); first < total; first += blockSteps {
		steps := min(total-first, blockSteps)
		for i := range block {
			block[i] = volts[i][:steps]
		}
		if err := engine.Advance(ctx, first, s.flicker.next(int(steps)), block); err != nil {
			return err
		}
		for i := range block {
			block[i] = thin(block[i], next-first, s.perSample)
		}
		next += int64(len(block[0])) * s.perSample
		if len(block[0]) > 0 {
			if err := emit(block); err != nil {
				return err
			}
		}
	}
	return nil
}

// blockSteps is how many steps are simulated at a time: a whole number of flicker ticks.
// The jump engine needs long blocks to cut into stretches. The others are quicker within the cache.
func (s *simulation) blockSteps() int64 {
	if s.Engine == Linear || s.Engine == Diffusion {
		// A short record gets short blocks, or clearing their memory would take as long as filling it.
		return min(max(s.Samples*s.perSample>>(4+maxHoldShift), 1), 16) << maxHoldShift
	}
	return int64(1<<21/max(len(s.biases), 2)) >> maxHoldShift << maxHoldShift
}

// thin keeps every stride-th value from start on, in place.
func thin(values []float64, start, stride int64) []float64 {
	if stride == 1 {
		return values[min(start, int64(len(values))):]
	}
	kept := values[:0]
	for i := start; i < int64(len(values)); i += stride {
		kept = append(kept, values[i])
	}
	return kept
}

// Check reports what Stream would refuse, without simulating.
func (spec Spec) Check() error {
	_, err := prepare(spec)
	return err
}

// engine moves the chip through time in equal steps.
type engine interface {
	// Advance fills volts[node] with the voltages at the end of each step from first on.
	// The thresholds are shifted by shifts[2·node] (NMOS) and shifts[2·node+1] (PMOS), nil for no flicker.
	Advance(ctx context.Context, first int64, shifts [][]float64, volts [][]float64) error
}

// simulation is a Spec with its time grid worked out.
type simulation struct {
	Spec
	key       random.Key
	linear    *chip.Linear
	biases    []chip.Bias
	perSample int64   // steps
	step      float64 // seconds
	burnIn    int64   // steps dropped before the record
	flicker   *flicker
}

func prepare(spec Spec) (*simulation, error) {
	switch {
	case spec.Chip == nil:
		return nil, invalid.Errorf("no chip to simulate: load one with chip.Load")
	case !(spec.Rate >= 1 && spec.Rate <= 1e13):
		return nil, invalid.Errorf("a rate of %s cannot be simulated: give 1 S/s to 10 TS/s",
			units.Format(spec.Rate, units.SampleRate))
	case spec.Samples < 1 || spec.Samples > maxSamples:
		return nil, invalid.Errorf("%d samples cannot be simulated: give 1 to 1e11", spec.Samples)
	}
	s := &simulation{Spec: spec, key: random.Key(spec.Seed)}
	var err error
	if s.linear, err = spec.Chip.Linearize(spec.Controls); err != nil {
		return nil, err
	}
	if s.biases, err = spec.Chip.Biases(spec.Controls); err != nil {
		return nil, err
	}
	rates, _ := s.linear.Modes()
	stepRate := min(s.flickerTickRate(), maxFlickerSteps*spec.Rate)
	switch spec.Engine {
	case MJP, "":
		stepRate = max(stepRate, s.jumpRate()/jumpsPerStep)
	case Diffusion:
		stepRate = max(stepRate, rates[0]*diffusionStepsPerRelaxation)
	case Linear:
		stepRate = min(stepRate, maxLinearSteps*spec.Rate)
	default:
		return nil, invalid.Errorf("there is no engine %q: %s", spec.Engine,
			suggest.Hint(string(spec.Engine), Engines()))
	}
	perSample := max(1, math.Ceil(stepRate/spec.Rate))
	if steps := perSample * float64(spec.Samples); !(steps <= maxSteps) {
		return nil, invalid.Errorf("%s of chip time needs %.1e steps of this engine, and the limit is 1e11: take fewer samples, raise the rate, or use the linear engine",
			units.Format(float64(spec.Samples)/spec.Rate, units.Second), steps)
	}
	s.perSample = int64(perSample)
	s.step = 1 / (spec.Rate * perSample)
	// The start is drawn from the linear model already. The burn-in lets flicker and nonlinearity take hold.
	s.burnIn = int64(min(math.Ceil(8*s.linear.CorrelationTime()/s.step), 1<<14))
	return s, nil
}

func (s *simulation) start() engine {
	s.flicker = s.newFlicker()
	switch s.Engine {
	case Linear:
		return s.newLinear()
	case Diffusion:
		return s.newDiffusion()
	default:
		return s.newJump()
	}
}
