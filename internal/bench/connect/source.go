package connect

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"math"
	"slices"
	"sync"

	"acqd/instrument"
	"acqd/instrument/scpi"
	"acqd/internal/bench"
	"acqd/internal/config/units"
)

// sourceDriver shows a source's outputs to the guard as channels with codes.
type sourceDriver struct {
	mu       sync.Mutex // a reading does not pass through the guard, which may be parking after a panic
	supply   *scpi.Supply
	config   bench.SourceConfig
	controls []string // by channel
	codes    codes
}

func newSourceDriver(owner *device, config bench.SourceConfig, dial instrument.Dialer) (driver, error) {
	if owner.bench.format1() {
		old := &format1Source{config: config, dial: dial}
		for _, control := range owner.controls {
			old.readOrder = append(old.readOrder, owner.wire(control).Channel)
		}
		return old, nil
	}
	d := &sourceDriver{config: config, controls: make([]string, len(config.Outputs))}
	for _, control := range owner.controls {
		d.controls[owner.wire(control).Channel] = control
	}
	owner.bench.readers[owner.Name] = d
	var err error
	d.supply, err = scpi.NewSupply(dial, config.SupplyConfig)
	return d, err
}

func (d *sourceDriver) connect(ctx context.Context, expected codes) (report, error) {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.codes = codes{}
	maps.Copy(d.codes, expected)
	greeting, err := d.supply.Connect(ctx)
	var found report
	if err == nil {
		found, err = d.survey(ctx)
	}
	found.identity = greeting.Identity
	found.settings = map[string]string{"preset": cmp.Or(greeting.Preset, scpi.NoPreset)}
	if greeting.PoweredOn {
		found.earlierRestart = "its power-on bit is set"
	}
	for _, query := range greeting.Unanswered {
		found.notices = append(found.notices, fmt.Sprintf("it does not answer %s, so that is not checked", query))
	}
	unchecked := slices.ContainsFunc(d.config.Outputs, func(o scpi.OutputConfig) bool { return len(o.Checks) == 0 })
	if unchecked && greeting.Preset == "" && d.config.Preset == "" {
		found.notices = append(found.notices, "there is no preset for it, so its mode, output switch and compliance "+
			`are not checked: give checks, or preset = "none"`)
	}
	return found, err
}

func (d *sourceDriver) inspect(ctx context.Context) (report, error) {
	d.mu.Lock()
	defer d.mu.Unlock()
	return d.survey(ctx)
}

func (d *sourceDriver) survey(ctx context.Context) (report, error) {
	states, err := d.supply.Inspect(ctx)
	found := report{read: codes{}, doubt: "it is not set up to give that voltage"}
	for channel, state := range states {
		var trouble error
		refuted := false
		if state.Failed != nil {
			trouble, refuted = state.Failed, state.Failed.Check.Concern == scpi.Mode
		}
		if state.Read && !(math.Abs(state.Volts) <= d.config.Range) {
			trouble, refuted = outOfRange(d.config, state.Volts), true
		}
		if trouble != nil {
			found.unfit = errors.Join(found.unfit, fmt.Errorf("%s: %w", d.controls[channel], trouble))
		}
		if refuted {
			found.refuted = append(found.refuted, channel)
			delete(d.codes, channel)
		} else if state.Read {
			d.codes[channel] = d.codeAt(channel, state.Volts)
			found.read[channel] = d.codes[channel]
		}
	}
	return found, err
}

func outOfRange(config bench.SourceConfig, volts float64) error {
	return fmt.Errorf("it is set to %s: bring it within ±%s by hand, or raise range",
		units.Volts(volts), units.Volts(config.Range))
}

// codeAt keeps the expected code if the voltage is within tolerance of it, since a query may give a measured voltage.
func (d *sourceDriver) codeAt(channel int, volts float64) int {
	if code, known := d.codes[channel]; known && math.Abs(volts-d.config.Volts(code)) < 0.99*d.config.Tolerance {
		return code
	}
	return nearestCode(d.config, volts)
}

func nearestCode(config bench.SourceConfig, volts float64) int {
	return config.ZeroCode() + int(math.Round(volts/config.Resolution))
}

func (d *sourceDriver) write(ctx context.Context, channel, code int) error {
	d.mu.Lock()
	defer d.mu.Unlock()
	from := d.config.Volts(d.codes[channel])
	delete(d.codes, channel)
	if err := d.supply.Step(ctx, channel, from, d.config.Volts(code)); err != nil {
		return err
	}
	d.codes[channel] = code
	return nil
}

func (d *sourceDriver) Read(ctx context.Context, query scpi.Query) (float64, error) {
	d.mu.Lock()
	defer d.mu.Unlock()
	// A query that is cut off would put the outputs in doubt. The link has its own timeout.
	return d.supply.Read(context.WithoutCancel(ctx), query)
}

func (d *sourceDriver) forget(channel int) { delete(d.codes, channel) }

func (d *sourceDriver) connected() bool {
	d.mu.Lock()
	defer d.mu.Unlock()
	return d.supply.Connected()
}

// readable is true too of a source that drives nothing, so that its readings go on.
func (d *sourceDriver) readable() bool {
	for channel := range d.config.Outputs {
		if d.supply.Readable(channel) {
			return true
		}
	}
	return len(d.config.Outputs) == 0
}

func (d *sourceDriver) Close() error { return d.supply.Close() }
