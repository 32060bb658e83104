package scpi

import (
	"context"
	"encoding/binary"
	"errors"
	"math"
	"net"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"acqd/instrument"
	. "acqd/internal/testkit"
	"acqd/sim"
	"acqd/sim/scopeemu"
)

// The amplifiers between the chip and the oscilloscope. The offsets differ in sign, so that a wrong one shows.
const gain = 10

var offsets = []float64{0.3, -0.9}

// rig is a simulated chip on an emulated oscilloscope, whose channels 2 and 3 probe it.
type rig struct {
	board    *sim.Board
	twin     *sim.Board // makes the same noise, for a test to see directly
	probes   []sim.Readout
	emulator *scopeemu.Scope
	config   Config
	faults   []error
	dials    int
}

func newRig(t testing.TB, emulated scopeemu.Config) *rig {
	t.Helper()
	board := func() *sim.Board {
		return &sim.Board{Chip: Chip(t, "neat2"), Engine: sim.Linear, NoFlicker: true, Seed: 1}
	}
	r := &rig{board: board(), twin: board()}
	r.move(0.1)
	// Nothing waits for this timeout, except on the fake clock.
	r.config = Config{Timeout: time.Minute, OnFault: func(err error) { r.faults = append(r.faults, err) }}
	probes := rigProbes()
	for i := range offsets {
		r.probes = append(r.probes, probes[i+2])
		r.config.Channels = append(r.config.Channels, Channel{Number: i + 2, Wide: Range{offsets[i] + 1, 3}})
	}
	emulated.Board = r.board
	if emulated.Probes == nil {
		emulated.Probes = probes
	}
	var err error
	r.emulator, err = scopeemu.New(emulated)
	Check(t, err)
	t.Cleanup(r.emulator.Close)
	return r
}

func rigProbes() map[int]sim.Readout {
	return map[int]sim.Readout{
		2: {Signal: "v1", Gain: gain, Offset: offsets[0]}, 3: {Signal: "v2", Gain: gain, Offset: offsets[1]},
	}
}

func modelNamed(model string) scopeemu.Config {
	for _, dialect := range scopeemu.Dialects() {
		if slices.Contains(scopeemu.Models(dialect), model) {
			return scopeemu.Config{Dialect: dialect, Model: model}
		}
	}
	return scopeemu.Config{Model: model}
}

// say gives the instrument a message from another user, and returns its answer.
func (r *rig) say(t testing.TB, message string) string {
	var answer strings.Builder
	Check(t, r.emulator.Execute(message, &answer))
	return strings.TrimSpace(answer.String())
}

func (r *rig) move(vp1 float64) {
	for name, volts := range PaperControls(vp1) {
		r.board.SetPin(name, volts)
		r.twin.SetPin(name, volts)
	}
}

// pipe leads to the emulator within the process.
func (r *rig) pipe(t testing.TB) instrument.Dialer {
	var servers sync.WaitGroup
	t.Cleanup(servers.Wait)
	return func(context.Context) (instrument.Link, error) {
		r.dials++
		near, far := net.Pipe()
		servers.Go(func() { _ = r.emulator.ServeSocket(t.Context(), far) })
		return near, nil
	}
}

func (r *rig) dialer(t testing.TB, transport string) instrument.Dialer {
	t.Helper()
	var resource string
	switch transport {
	case "pipe":
		return r.pipe(t)
	case "usbtmc":
		return func(context.Context) (instrument.Link, error) { return newUSBTMC(&fakeTMC{emulator: r.emulator}), nil }
	case "serial":
		resource, _ = r.serial(t)
	default:
		address, server, err := r.emulator.Listen(t.Context(), transport)
		Check(t, err)
		t.Cleanup(func() { server.Close() })
		resource = address
	}
	dial, err := Dial(resource, r.config.Timeout)
	Check(t, err)
	return dial
}

func (r *rig) open(t testing.TB, dial instrument.Dialer, want Timing) *Scope {
	t.Helper()
	scope, err := Open(t.Context(), dial, r.config)
	Check(t, err)
	t.Cleanup(func() { scope.Close() })
	granted, err := scope.SetTiming(t.Context(), want)
	Check(t, err)
	if granted.Samples != want.Samples {
		t.Fatalf("granted %+v for %+v", granted, want)
	}
	return scope
}

// memory is a Sink that keeps the last record.
type memory struct {
	bits, begun int
	size        int64
	raw         []byte
}

func (m *memory) Begin(channels int, samples int64, bits int) error {
	m.bits, m.size, m.raw = bits, int64(channels*bits/8)*samples, m.raw[:0]
	m.begun++
	return nil
}

func (m *memory) Write(p []byte) (int, error) {
	m.raw = append(m.raw, p...)
	return len(p), nil
}

// volts returns each channel at the oscilloscope's input.
func (m *memory) volts(t testing.TB, record Record) [][]float64 {
	t.Helper()
	if int64(len(m.raw)) != m.size {
		t.Fatalf("the sink has %d bytes, want %d", len(m.raw), m.size)
	}
	volts := make([][]float64, len(record.Traces))
	for c, trace := range record.Traces {
		for i := int64(c) * record.Samples; i < int64(c+1)*record.Samples; i++ {
			code := float64(int8(m.raw[i]))
			if m.bits == 16 {
				code = float64(int16(binary.LittleEndian.Uint16(m.raw[2*i:])))
			}
			volts[c] = append(volts[c], trace.Zero+code*trace.Step)
		}
	}
	return volts
}

// sigmas is the tolerance in standard errors. Among the few thousand comparisons here, one beyond it has a chance of
// 1%.
const sigmas = 4.8

// agree holds a record to the linear model at the board's pins: the means, the covariance, and the
// covariance one sample apart. The last shows a wrong rate or order, and the cross terms show channels of different
// acquisitions.
func (r *rig) agree(t testing.TB, record Record, sink *memory) {
	t.Helper()
	model, err := r.board.Chip.Linearize(r.board.Pins())
	Check(t, err)
	volts, n := sink.volts(t, record), float64(record.Samples)
	// A sum over n samples with correlation time τ has the variance of n/inflation independent ones, at most.
	inflation := 1 / math.Tanh(1/(2*record.Rate*model.CorrelationTime()))
	covariance, delayed := model.Covariance(), model.Delayed(1/record.Rate)
	for i, trace := range record.Traces {
		if trace.Clipped != 0 || trace.Coarse {
			t.Errorf("trace %d is flagged: %+v", i, trace)
		}
		var mean float64
		for k := range volts[i] {
			volts[i][k] = (volts[i][k]-offsets[i])/gain - model.Nodes[i].Mean
			mean += volts[i][k] / n
		}
		Near(t, "the mean's error", mean, 0, sigmas*math.Sqrt(covariance[i][i]*inflation/n))
	}
	for i := range volts {
		for j := range volts {
			var now, later float64
			for k := 1; k < len(volts[i]); k++ {
				now += volts[i][k] * volts[j][k] / (n - 1)
				later += volts[i][k] * volts[j][k-1] / (n - 1)
			}
			// Rounding may add 0.3% to a variance.
			tolerance := math.Sqrt(covariance[i][i]*covariance[j][j]) * (sigmas*math.Sqrt(2*inflation/n) + 0.003)
			Near(t, "the covariance", now, covariance[i][j], tolerance)
			Near(t, "the delayed covariance", later, delayed[j][i], tolerance)
		}
	}
}

// match holds every sample to the voltage that was on the input, in one acquisition later than the last one matched.
func (r *rig) match(t testing.TB, record Record, sink *memory) {
	t.Helper()
	if !r.matches(t, record, sink) {
		t.Error("the samples are not those of any one new acquisition")
	}
}

func (r *rig) matches(t testing.TB, record Record, sink *memory) bool {
	t.Helper()
	volts, other := sink.volts(t, record), errors.New("another acquisition")
	for range 100 {
		var seen, bias [2]float64
		err := r.twin.Acquire(t.Context(), r.probes, record.Rate, record.Samples, func(c int, truth []float64) error {
			code := record.Traces[c].Step * float64(int(1)<<(sink.bits-8))
			for _, v := range truth {
				// The ADC rounds by half an 8-bit code at most, and a fault may plant a line feed in a lower byte.
				miss := (volts[c][int(seen[c])] - v) / code
				seen[c], bias[c] = seen[c]+1, bias[c]+miss
				if math.Abs(miss) > 1.5 {
					return other
				}
			}
			return nil
		})
		if !errors.Is(err, other) {
			Check(t, err)
			for c := range volts {
				// Rounding twice has a deviation of 0.41 codes at most.
				Near(t, "the bias in codes", bias[c]/seen[c], 0, sigmas*0.41/math.Sqrt(seen[c]))
			}
			return true
		}
	}
	return false
}

func (r *rig) capture(t testing.TB, scope *Scope) Record {
	t.Helper()
	var sink memory
	record, err := scope.Capture(t.Context(), &sink)
	Check(t, err)
	r.agree(t, record, &sink)
	r.match(t, record, &sink)
	return record
}

// eachModel runs a test for every emulated instrument.
func eachModel(t *testing.T, test func(*testing.T, scopeemu.Config)) {
	for _, dialect := range scopeemu.Dialects() {
		for _, model := range scopeemu.Models(dialect) {
			t.Run(dialect+"/"+model, func(t *testing.T) { test(t, scopeemu.Config{Dialect: dialect, Model: model}) })
		}
	}
}
