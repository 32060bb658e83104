package connect

import (
	"fmt"
	"time"

	"acqd/chip"
	"acqd/internal/bench/emulate"
	"acqd/internal/store/record"
)

// Options says how to connect.
type Options struct {
	// AssumePowerOn takes the DACs to be at their power-on codes, whatever is remembered.
	// Pass it, and Assume, to one Open only: by a later one the outputs may have moved.
	AssumePowerOn bool
	// Assume takes controls to be at the given voltages. It overrules AssumePowerOn. Both are remembered.
	Assume chip.Controls
	// Claim, if not nil, is the caller's own claim on the bench, from Hold. It outlasts the Bench.
	Claim *Claim `json:"-"`
	// Record names a new file for a transcript of the wire traffic.
	Record string
	// NoScope leaves the oscilloscope alone.
	NoScope bool
	// Stream selects the random numbers of a simulated chip. A resumed run must use a new one.
	Stream uint64
	// Notify, if not nil, is told of faults that were overcome and of other things that a run should record.
	Notify func(record.Event) `json:"-"`
	// WatchPins, if not nil, is told of each voltage that reaches a chip simulated in this process, with the time on
	// its Clock.
	WatchPins func(control string, volts float64, at time.Time) `json:"-"`
	// BeforeWrite and BeforeCapture, if not nil, may meddle with the instruments that are emulated in this process.
	BeforeWrite, BeforeCapture func(*emulate.Emulators) `json:"-"`

	purpose purpose
}

// purpose decides which troubles keep a bench from opening.
type purpose int

const (
	working purpose = iota // all of them
	looking                // only an instrument that cannot be reached
	parking                // none
)

func (o Options) assumes() bool { return o.AssumePowerOn || len(o.Assume) > 0 }

func (o Options) notify(kind, message string) {
	if o.Notify != nil {
		o.Notify(record.Event{Time: time.Now().UTC(), Kind: kind, Message: message})
	}
}

func (o Options) notice(format string, args ...any) { o.notify("notice", fmt.Sprintf(format, args...)) }

func (o Options) fault(err error) { o.notify("fault", err.Error()) }

func (o Options) faultf(format string, args ...any) { o.fault(fmt.Errorf(format, args...)) }
