// Package connect opens the instruments of a bench file, and puts their outputs behind the guard.
// It alone knows where a link leads: to a real instrument, to an emulator, or to a transcript.
//
// A driver (dac.go, source.go) reports what it finds of one device. device.go decides from that, and from what is
// remembered (memory.go), which levels the guard may believe. measure.go takes one point, with its readings.
package connect

import (
	"context"
	"errors"
	"fmt"
	"io"
	"maps"
	"os"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"acqd/chip/guard"
	"acqd/instrument/scpi"
	"acqd/internal/bench"
	"acqd/internal/bench/emulate"
	"acqd/internal/bench/transcript"
	"acqd/internal/invalid"
	"acqd/internal/store/record"
	"acqd/internal/system/clock"
	"acqd/internal/system/cores"
	"acqd/internal/system/rescue"
)

// Bench is a connected bench. It is for one goroutine at a time, but any other may call Outputs meanwhile.
type Bench struct {
	Config *bench.Config
	Guard  *guard.Guard
	Clock  clock.Clock

	options     Options
	memory      *memory
	ports       *ports
	devices     []*device
	readers     map[string]reader // by table, such as "meter.fridge"
	doubts      map[string]string // by device: why connecting made its outputs unknown
	troubles    error             // why outputs were last found unfit or out of reach
	inspected   time.Time         // when the outputs were last found in order, unless one has been written since
	scope       *scpi.Scope
	instruments []record.Instrument
	simulated   bool
	emulators   *emulate.Emulators
	player      *transcript.Player
	recorder    *transcript.Recorder
	servers     sync.WaitGroup
	closers     []io.Closer
	releaseCore func()
	// used is whether this Bench has moved or measured. Outputs that it only looked at are not its to park.
	used       atomic.Bool
	unregister func()
	told       map[string]bool // see FirstTime
}

// Unreachable is returned by Open when instruments do not answer, or are not fit for use. Its message has a line for
// each.
type Unreachable struct {
	Reached []record.Instrument // those that did
	Err     error
}

func (e *Unreachable) Error() string { return e.Err.Error() }
func (e *Unreachable) Unwrap() error { return e.Err }

// Open claims and connects to every instrument, and moves no output.
func Open(ctx context.Context, config *bench.Config, options Options) (*Bench, error) {
	b := &Bench{
		Config: config, Clock: clock.Precise{}, options: options, memory: &memory{config: config},
		simulated: config.Simulated, told: map[string]bool{}, readers: map[string]reader{}, doubts: map[string]string{},
	}
	b.releaseCore, b.unregister = func() {}, func() {}
	if config.External() {
		b.releaseCore = cores.Reserve()
	} else {
		b.Clock = new(clock.Virtual)
	}
	if err := b.open(ctx); err != nil {
		return nil, errors.Join(err, b.Close())
	}
	b.unregister = rescue.Register(func() { b.parkAfterPanic(ctx) })
	return b, nil
}

func (b *Bench) parkAfterPanic(ctx context.Context) {
	if !b.used.Load() {
		return
	}
	if err := b.Guard.Halt(ctx); err != nil {
		fmt.Fprintln(os.Stderr, "acqd: not every control is parked:", err) // where the panic is about to be printed
	}
}

func (b *Bench) open(ctx context.Context) error {
	stated, err := b.Config.StatedLevels(b.options.Assume)
	if err != nil {
		return err
	}
	// The claim comes before any port is opened, as that alone can reset a bridge.
	if err := b.claim(ctx); err != nil {
		return err
	}
	known, err := b.recall(ctx)
	if err != nil {
		return err
	}
	maps.Copy(known, stated)
	if b.options.AssumePowerOn {
		maps.Copy(stated, b.Config.PowerOnLevels())
	}
	if err := b.prepareLinks(known); err != nil {
		return err
	}
	if err := b.makeDevices(known); err != nil {
		return err
	}
	before := maps.Clone(known)
	settings := guard.Config{
		Rules: b.Config.Rules, Outputs: map[string]guard.Output{}, Known: known, Clock: b.Clock, Memory: b.memory,
	}
	if !b.format1() {
		settings.Inspect = b.inspect
	}
	if err := b.connect(ctx, &settings, stated); err != nil {
		return &Unreachable{b.instruments, err}
	}
	if b.Guard, err = guard.New(settings); err != nil {
		return err
	}
	b.reportState(known, before)
	return b.remember(known)
}

// claim keeps other processes off the instruments, by the caller's claim or by one that ends with the Bench.
func (b *Bench) claim(ctx context.Context) error {
	held := b.options.Claim
	if held == nil || !b.Config.External() {
		held = new(Claim)
		b.closers = append(b.closers, held)
	}
	b.ports = &held.ports
	if !b.Config.External() {
		return nil
	}
	lent, err := held.lend(ctx, b.Config, b.usesScope())
	if err == nil {
		b.closers = append(b.closers, lent, b.memory)
	}
	return err
}

// recall returns where the outputs are thought to be before anything is connected, and starts any emulators there.
func (b *Bench) recall(ctx context.Context) (guard.Levels, error) {
	known, err := startingLevels(b.Config, b.memory, true)
	if err != nil {
		return nil, err
	}
	if b.options.AssumePowerOn {
		b.assumePowerOn(known)
	} else if b.Config.Simulation != nil {
		maps.Copy(known, b.options.Claim.simulatedLevels(b.Config))
	}
	if b.Config.Simulation != nil {
		err = invalid.Mark(b.powerOn(ctx, known))
	}
	return known, err
}

// remember writes down what connecting has found of outside instruments.
func (b *Bench) remember(known guard.Levels) error {
	if !b.Config.External() {
		return nil
	}
	if err := keepLastGood(b.Config.Source); err != nil {
		b.options.notice("no copy of the bench file is kept to park with: %v", err)
	}
	if b.memory.holds(known) {
		return nil
	}
	if err := b.memory.Save(known); err != nil && b.options.purpose != parking {
		return fmt.Errorf("remembering the outputs: %w", err)
	}
	return nil
}

func (b *Bench) usesScope() bool { return b.Config.Scope != nil && !b.options.NoScope }

// powerOn starts the emulated instruments, with their outputs at the given levels.
func (b *Bench) powerOn(ctx context.Context, at guard.Levels) (err error) {
	start := emulate.Start{Stream: b.options.Stream, Levels: at}
	if b.options.WatchPins != nil {
		start.Watch = func(control string, volts float64) { b.options.WatchPins(control, volts, b.Clock.Now()) }
	}
	b.emulators, err = start.PowerOn(ctx, b.Config)
	return err
}

// connect tries every instrument, so that one error tells of all that are missing.
func (b *Bench) connect(ctx context.Context, settings *guard.Config, stated guard.Levels) error {
	if !b.usesScope() {
		return b.connectDevices(ctx, settings, stated)
	}
	err := errors.Join(b.scopeError(b.connectScope(ctx)), b.connectDevices(ctx, settings, stated), b.connectMeters(ctx))
	if err != nil {
		return err
	}
	return b.tryReadings(ctx)
}

// FirstTime reports whether a subject is new to this Bench, so that a notice about it can be given only once.
func (b *Bench) FirstTime(subject string) bool {
	first := !b.told[subject]
	b.told[subject] = true
	return first
}

// Instruments returns each instrument's identity and settings, as read back.
func (b *Bench) Instruments() []record.Instrument { return b.instruments }

// Simulated reports whether the bench file, or an instrument itself, says that there is no real chip.
func (b *Bench) Simulated() bool { return b.simulated }

// Close disconnects, and gives up the claims last. The outputs stay where they are.
func (b *Bench) Close() error {
	defer b.releaseCore()
	b.unregister()
	if b.emulators != nil && len(b.closers) > 0 {
		b.options.Claim.keepSimulated(b.emulators.Pins())
	}
	var err error
	for _, closer := range slices.Backward(b.closers) {
		err = errors.Join(err, closer.Close())
	}
	b.closers = nil
	if b.emulators != nil {
		b.emulators.Scope.Close()
	}
	b.servers.Wait()
	return err
}

// Outputs returns where the controls are now.
func (b *Bench) Outputs() bench.Outputs { return b.Config.Outputs(b.Guard.Applied()) }
