package connect

import (
	"cmp"
	"context"
	"errors"

	"acqd/chip/guard"
	"acqd/instrument"
	"acqd/instrument/dac"
	"acqd/internal/bench"
)

const deadLine = "it reads as all zeros or all ones, as it would with its data output not wired: " +
	"check that wire, or set read_back = false"

type dacDriver struct {
	*dac.Device
	owner  *device
	config bench.DACConfig
	up     bool
}

func dialDAC(d bench.DACConfig) instrument.Dialer {
	switch {
	case !d.Serial():
		return dac.Periph(d.Port, d.LatchPinName)
	case d.Bridge == bench.TextBridge:
		return instrument.SerialWithBacklog(d.Port, d.Baud)
	}
	return instrument.Serial(d.Port, d.Baud)
}

func newDACDriver(owner *device, config bench.DACConfig, dial instrument.Dialer, known guard.Levels) (driver, error) {
	b := owner.bench
	// A playback cannot know what else was remembered, so a recording must not depend on it.
	remembers := b.recorder == nil
	config.AtPowerOn = owner.PowerOn != nil && !(remembers && b.memory.raised(owner.Device))
	for _, control := range owner.controls {
		wire := owner.wire(control)
		config.Wired = append(config.Wired, wire.Channel)
		if level, ok := known[control]; ok && config.AtPowerOn {
			config.AtPowerOn = wire.Flip(level) == *owner.PowerOn
		}
	}
	config.Format1 = b.format1()
	config.BridgeVetted = remembers && b.memory.bridge(owner.Name).Vetted
	if b.ports.holds(owner.route) {
		config.Protocol.BootTime = 0
	}
	converter, err := config.NewDevice(dial)
	return &dacDriver{Device: converter, owner: owner, config: config}, err
}

func (d *dacDriver) connect(ctx context.Context, expected codes) (report, error) {
	known := map[int]dac.Code{}
	for channel, code := range expected {
		known[channel] = dac.Code(code)
	}
	greeting, err := d.Connect(ctx, known)
	found := report{
		identity: greeting.Identity, stray: greeting.Stray, restart: greeting.Restart,
		earlierRestart: greeting.EarlierRestart, read: codes{}, doubt: deadLine,
	}
	for _, channel := range d.config.Wired {
		if err == nil && d.Readable() && d.config.Format1 {
			_, err = d.Read(ctx, channel) // such a transcript has each channel read twice
		}
		if code, ok := d.Code(channel); ok && d.Proven() {
			found.read[channel] = int(code)
		} else if !ok && d.Readable() {
			found.refuted = append(found.refuted, channel)
		}
	}
	p := d.config.Protocol
	if p.Hello == "" && p.Read == "" && p.BootTime > 0 && d.owner.bench.memory.bridge(d.owner.Name).Restarts {
		found.restart = cmp.Or(found.restart, "it has done before, and without a hello nothing shows whether it did")
	}
	d.up = err == nil
	return found, err
}

func (d *dacDriver) inspect(ctx context.Context) (report, error) {
	err := d.Verify(ctx)
	d.up = err == nil
	return report{}, err
}

func (d *dacDriver) write(ctx context.Context, channel, code int) error {
	err := d.Write(ctx, channel, dac.Code(code))
	if present, known := d.Code(channel); known && errors.Is(err, dac.ErrNotSent) {
		return unmovedError{err, int(present)}
	}
	d.up = err == nil
	bridge := d.owner.bench.memory.bridge(d.owner.Name)
	bridge.Vetted = bridge.Vetted || d.BridgeVetted()
	if restarts, known := d.RestartsUnannounced(); known && err == nil {
		bridge.Restarts = restarts
	}
	return err
}

func (d *dacDriver) forget(channel int) { d.Forget(channel) }
func (d *dacDriver) connected() bool    { return d.up }
func (d *dacDriver) readable() bool     { return d.Readable() }
