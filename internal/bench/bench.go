package bench

import (
	"context"
	"errors"
	"fmt"
	"io"
	"math"
	"slices"
	"strconv"
	"strings"
	"sync"
	"time"

	"acqd/chip/guard"
	"acqd/instrument"
	"acqd/instrument/dac"
	"acqd/instrument/scpi"
	"acqd/internal/clock"
	"acqd/internal/record"
	"acqd/sim/dacemu"
	"acqd/sim/scopeemu"
)

const (
	defaultDACTimeout = 4 * time.Second
	defaultBaud       = 115200
)

// Options says how to connect.
type Options struct {
	// AssumePowerOn takes the DACs to be at their power-on codes, whatever is remembered.
	AssumePowerOn bool
	// Stream selects the random numbers of a simulated chip. A resumed run must use a new one.
	Stream uint64
	// Notify, if not nil, is told of faults that were overcome and of other things that a run should record.
	Notify func(record.Event)
}

// Bench is a connected bench. It is for one goroutine at a time.
type Bench struct {
	Config *Config
	Guard  *guard.Guard
	Clock  clock.Clock

	scope       *scpi.Scope
	instruments []record.Instrument
	simulated   bool
	emulators   *Emulators
	servers     sync.WaitGroup
	closers     []io.Closer
}

// Open connects to every instrument, and moves no output.
func Open(ctx context.Context, config *Config, options Options) (*Bench, error) {
	b := &Bench{Config: config, Clock: clock.Real{}, simulated: config.Simulated}
	if err := b.connect(ctx, options); err != nil {
		return nil, errors.Join(err, b.Close())
	}
	return b, nil
}

func (b *Bench) connect(ctx context.Context, options Options) (err error) {
	settings := guard.Config{Rules: b.Config.Rules, Outputs: map[string]guard.Output{}, Known: b.Config.powerOnLevels()}
	if b.Config.Simulation != nil {
		if b.emulators, err = b.Config.Emulate(options.Stream); err != nil {
			return err
		}
		b.Clock = new(clock.Virtual)
	} else {
		memory, err := openMemory(b.Config)
		if err != nil {
			return err
		}
		b.closers, settings.Memory = append(b.closers, memory), memory
		if !options.AssumePowerOn {
			settings.Known = memory.load()
		}
	}
	if b.Config.Scope != nil {
		if err := b.connectScope(ctx); err != nil {
			return b.scopeError(err)
		}
	}
	for _, converter := range b.Config.DACs {
		if err := b.connectDAC(ctx, converter, settings.Outputs); err != nil {
			return fmt.Errorf("DAC %s (%s): %w", converter.Name, converter.Bus, err)
		}
	}
	settings.Clock = b.Clock
	b.Guard, err = guard.New(settings)
	return err
}

func serprogPort(bus string) (string, error) {
	port, ok := strings.CutPrefix(bus, "serprog:")
	if !ok || port == "" {
		return "", fmt.Errorf("%.60q is not a bus that acqd knows: write serprog:PORT", bus)
	}
	return port, nil
}

func (b *Bench) connectDAC(ctx context.Context, converter DACConfig, outputs map[string]guard.Output) error {
	var dial instrument.Dialer
	if b.emulators != nil {
		dial = pipeTo(&b.servers, func(port io.ReadWriteCloser) error {
			return dacemu.ServeSerprog(port, b.emulators.Parts[converter.Name])
		})
	} else {
		port, err := serprogPort(converter.Bus)
		if err != nil {
			return err
		}
		dial = instrument.Serial(port, defaultBaud)
	}
	device, err := dac.Open(ctx, converter.Layout, dac.NewSerprog(dial, converter.Timeout))
	if err != nil {
		return err
	}
	b.closers = append(b.closers, device)
	b.instruments = append(b.instruments, record.Instrument{Name: converter.Name, Address: converter.Bus, Identity: device.Identity()})
	for name, wire := range b.Config.Wiring {
		if wire.DAC == converter.Name {
			outputs[name] = dacOutput{device, wire.Channel}
		}
	}
	return nil
}

type dacOutput struct {
	device  *dac.Device
	channel int
}

func (o dacOutput) Write(ctx context.Context, level int) error {
	return o.device.Write(ctx, o.channel, dac.Code(level))
}

func (b *Bench) connectScope(ctx context.Context) (err error) {
	config := b.Config.Scope
	var dial instrument.Dialer
	if b.emulators != nil {
		dial = pipeTo(&b.servers, func(conn io.ReadWriteCloser) error {
			return b.emulators.Scope.ServeSocket(context.WithoutCancel(ctx), conn)
		})
	} else if dial, err = scpi.Dial(config.Resource, config.Timeout); err != nil {
		return err
	}
	settings := scpi.Config{Dialect: config.Dialect, Bits: config.Bits, Timeout: config.Timeout, AcquireTimeout: config.AcquireTimeout}
	highest := 0.2 // a node cannot go above its supply
	for _, control := range b.Config.Rules.Controls {
		highest = max(highest, min(control.Max, slices.Max(control.Levels)))
	}
	for _, signal := range b.Config.Signals {
		wide := scpi.Range{Centre: signal.Offset + signal.Gain*highest/2, Span: 1.5 * math.Abs(signal.Gain) * highest}
		settings.Channels = append(settings.Channels, scpi.Channel{Number: signal.Channel, Impedance: signal.Impedance, Wide: wide})
	}
	if b.scope, err = scpi.Open(ctx, dial, settings); err != nil {
		return err
	}
	b.closers = append(b.closers, b.scope)
	b.simulated = b.simulated || strings.Contains(b.scope.Identity(), scopeemu.Serial)
	b.instruments = append(b.instruments, record.Instrument{
		Name: "scope", Address: config.Resource, Identity: b.scope.Identity(),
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

// SetTiming sets the rate and length of later captures, and returns what was granted. The bench must have a scope.
func (b *Bench) SetTiming(ctx context.Context, want scpi.Timing) (scpi.Timing, error) {
	granted, err := b.scope.SetTiming(ctx, want)
	settings := b.instruments[0].Settings
	settings["rate"], settings["samples"] = strconv.FormatFloat(granted.Rate, 'g', -1, 64), strconv.FormatInt(granted.Samples, 10)
	return granted, b.scopeError(err)
}

// Capture streams one well-ranged acquisition of all signals to sink.
func (b *Bench) Capture(ctx context.Context, sink scpi.Sink) (scpi.Record, error) {
	taken, err := b.scope.Capture(ctx, sink)
	return taken, b.scopeError(err)
}

// Instruments returns each instrument's identity and settings, as read back.
func (b *Bench) Instruments() []record.Instrument { return b.instruments }

// Simulated reports whether the bench file, or an instrument itself, says that there is no real chip.
func (b *Bench) Simulated() bool { return b.simulated }

// Close disconnects. The outputs stay where they are.
func (b *Bench) Close() error {
	var err error
	for _, closer := range slices.Backward(b.closers) {
		err = errors.Join(err, closer.Close())
	}
	if b.servers.Wait(); b.emulators != nil && b.emulators.Scope != nil {
		b.emulators.Scope.Close()
	}
	return err
}
