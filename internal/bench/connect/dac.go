package connect

import (
	"context"
	"errors"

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

func newDACDriver(owner *device, config bench.DACConfig, dial instrument.Dialer) (driver, error) {
	b := owner.bench
	for _, control := range owner.controls {
		config.Wired = append(config.Wired, owner.wire(control).Channel)
	}
	config.Format1 = b.format1()
	// A playback cannot know what was remembered, so a recording must not depend on it.
	config.BridgeVetted = b.recorder == nil && b.memory.vetted(owner.Name)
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
	if d.BridgeVetted() {
		d.owner.bench.memory.noteVetted(d.owner.Name)
	}
	return err
}

func (d *dacDriver) forget(channel int) { d.Forget(channel) }
func (d *dacDriver) connected() bool    { return d.up }
func (d *dacDriver) readable() bool     { return d.Readable() }
