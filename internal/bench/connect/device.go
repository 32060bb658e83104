package connect

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"acqd/chip/guard"
	"acqd/internal/bench"
	"acqd/internal/config/units"
	"acqd/internal/store/record"
)

// reconnectPause is the wait before a first reconnection. It doubles with each further one, up to 16 times.
const reconnectPause = 100 * time.Millisecond

const strayFrame = "its bridge may have been holding a half-sent frame, which connecting would have completed"

// device is a DAC or a source. It turns what its driver reports into what the guard may believe.
type device struct {
	bench.Device
	bench    *Bench
	driver   driver
	route    route
	controls []string
	givenUp  bool // its outputs are unknown, and cannot be found again
}

func (d *device) wire(control string) bench.Wire { return d.bench.Config.Wiring[control] }

// open connects for the first time, and corrects known by what it finds. stated holds the levels that the user has
// just vouched for. The first error is why the outputs are unfit, and the second why they could not be reached.
func (d *device) open(ctx context.Context, known, stated guard.Levels) (unfit, err error) {
	b, expected := d.bench, codes{}
	for _, name := range d.controls {
		if level, ok := known[name]; ok {
			expected[d.wire(name).Channel] = d.wire(name).Flip(level)
		}
	}
	wasOpen := b.ports.holds(d.route)
	found, err := d.driver.connect(ctx, expected)
	if err != nil && wasOpen && !b.ports.holds(d.route) {
		found, err = d.driver.connect(ctx, expected)
		found.earlierRestart = "its link was lost"
	}
	if found.stray {
		d.doubt(known, d.controls, strayFrame)
		b.memory.forget(d.Name)
		b.options.notice("the outputs of %s may have moved: %s", d.Name, strayFrame)
	}
	if !b.format1() {
		d.doubtAfterRestart(found, known, stated)
	}
	if err != nil {
		return nil, d.Explain(err)
	}
	_, name, _ := strings.Cut(d.Name, ".")
	b.instruments = append(b.instruments, record.Instrument{
		Name: name, Address: d.Address, Identity: found.identity, Settings: found.settings,
	})
	for _, notice := range found.notices {
		b.options.notice("%s: %s", d.Name, notice)
	}
	findings := d.findings(found)
	d.tellOfChanges(known, findings.Found, b.options.notice)
	d.doubt(known, findings.Lost, found.doubt)
	maps.Copy(known, findings.Found)
	return findings.Err, nil
}

// doubtAfterRestart keeps only the levels that are right whether or not the device has restarted.
func (d *device) doubtAfterRestart(found report, known, stated guard.Levels) {
	if found.restart == "" && found.earlierRestart == "" || d.KeepsOutputs {
		return
	}
	lost := slices.DeleteFunc(slices.Clone(d.controls), func(name string) bool {
		wire := d.wire(name)
		level, isKnown := known[name]
		_, read := found.read[wire.Channel]
		_, isStated := stated[name]
		atPowerOn := d.PowerOn != nil && wire.Flip(level) == *d.PowerOn
		return !isKnown || read || atPowerOn || isStated && found.restart == ""
	})
	d.bench.memory.forgetRaised(d.Device)
	if found.restart == "" {
		d.doubt(known, lost, "it may have restarted, as "+found.earlierRestart)
		return
	}
	d.doubt(known, lost, fmt.Sprintf("it seems to have restarted when its port opened, as %s (if that resets its outputs, "+
		"give its power_on and pass --assume-power-on; if it never does, set keeps_outputs = true; "+
		"`acqd serve` keeps the port open)", found.restart))
}

// doubt makes controls unknown, and keeps the reason for the notice that tells of them.
func (d *device) doubt(known guard.Levels, controls []string, reason string) {
	for _, name := range controls {
		delete(known, name)
		d.driver.forget(d.wire(name).Channel)
		d.bench.doubts[d.Name] = reason
	}
}

// findings converts a report from channels and codes to controls and levels.
func (d *device) findings(found report) guard.Findings {
	findings := guard.Findings{Found: guard.Levels{}}
	for _, name := range d.controls {
		wire := d.wire(name)
		if code, ok := found.read[wire.Channel]; ok {
			findings.Found[name] = wire.Flip(code)
		} else if slices.Contains(found.refuted, wire.Channel) {
			findings.Lost = append(findings.Lost, name)
		}
	}
	if found.unfit != nil {
		findings.Err = fmt.Errorf("%w: %w", ErrInterlock, d.Explain(found.unfit))
	}
	return findings
}

func (d *device) tellOfChanges(expected, found guard.Levels, tell func(format string, args ...any)) {
	for _, name := range d.controls {
		was, known := expected[name]
		if now, read := found[name]; known && read && now != was {
			control, _ := d.bench.Config.Rules.Control(name)
			tell("%s reads back as %s, not %s", name, units.Volts(control.Volts(now)), units.Volts(control.Volts(was)))
		}
	}
}

// inspect finds out whether the outputs are where they are expected to be.
func (d *device) inspect(ctx context.Context, expected guard.Levels) (findings guard.Findings) {
	if d.givenUp {
		return findings // the guard has been told
	}
	found, err := d.driver.inspect(ctx)
	if err == nil {
		findings = d.findings(found)
	} else {
		// Even a bench that allows no retries is read once more, or it could not be parked.
		findings = d.recover(ctx, "checking the outputs", err, max(d.bench.Config.Retries, 1))
	}
	d.tellOfChanges(expected, findings.Found, d.bench.options.faultf)
	return findings
}

// recover gives up every output after a failure, and reads back those that it can. If it cannot, Err is the failure.
func (d *device) recover(ctx context.Context, doing string, cause error, tries int) guard.Findings {
	b := d.bench
	b.memory.forget(d.Name)
	cause = d.Explain(cause)
	// Without read-back, not even the same write may be sent again: nobody knows how far it would jump.
	for try := 0; try < tries && d.driver.readable(); try++ {
		var found report
		err := b.Clock.Sleep(ctx, reconnectPause<<min(try, 4))
		if err == nil {
			found, err = d.driver.connect(ctx, nil)
		}
		if err != nil {
			b.options.faultf("reconnecting, try %d of %d: %w", try+1, tries, d.Explain(err))
			continue
		}
		b.options.faultf("%s: %w; reconnected, and read the outputs back", doing, cause)
		findings := d.findings(found)
		findings.Lost = d.controls
		return findings
	}
	d.givenUp = !d.driver.readable()
	return guard.Findings{Lost: d.controls, Err: cause}
}

// output is a control's channel, as the guard sees it.
type output struct {
	*device
	control string
}

func (o output) Write(ctx context.Context, level int) error {
	b, wire := o.bench, o.wire(o.control)
	b.used.Store(true)
	b.inspected = time.Time{}
	if b.options.BeforeWrite != nil && b.emulators != nil {
		b.options.BeforeWrite(b.emulators)
	}
	err := o.driver.write(ctx, wire.Channel, wire.Flip(level))
	if err == nil {
		return nil
	}
	failure := &guard.WriteError{Err: o.Explain(err)}
	if unmoved, ok := errors.AsType[unmovedError](err); ok {
		failure.Found = guard.Levels{o.control: wire.Flip(unmoved.code)}
		return failure
	}
	var findings guard.Findings
	if o.driver.connected() {
		b.options.faultf("setting %s: %w", o.control, failure.Err)
		findings = o.inspect(ctx, nil)
	} else {
		findings = o.recover(ctx, "setting "+o.control, err, b.Config.Retries)
	}
	failure.Lost, failure.Found = findings.Lost, findings.Found
	if _, old := o.driver.(*format1Source); old {
		failure.Lost = nil // it reads back only the output that failed
	}
	if errors.Is(findings.Err, ErrInterlock) {
		failure.Err, failure.Unfit = findings.Err, true
	}
	return failure
}
