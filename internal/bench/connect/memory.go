package connect

import (
	"errors"
	"fmt"
	"maps"
	"slices"

	"acqd/chip/guard"
	"acqd/internal/bench"
	"acqd/internal/bench/ledger"
	"acqd/internal/bench/transcript"
)

// memory keeps the guard's levels as codes by device and channel, so that they hold for any bench file
// that leads to the same device, whatever its names and calibration. It is empty for a bench that has nothing outside
// this process.
type memory struct {
	config *bench.Config
	books  map[string]*book // by device
}

// book is what is remembered of one device.
type book struct {
	ledger.Entry // with the codes of channels that this bench does not use
	file         *ledger.Ledger
	left         bool // this bench has not reached the device, and writes nothing down about it
}

func place(c *bench.Config, d bench.Device) (ledger.Place, error) {
	dir := c.StateDir
	if dir == "" {
		var err error
		if dir, err = usualStateDir(); err != nil {
			return ledger.Place{}, err
		}
	}
	return ledger.Place{Dir: dir, Device: d.ID, Part: d.Part, PowerOn: d.PowerOn}, nil
}

// recall reads what is remembered, and opens it for writing if asked.
func (m *memory) recall(write bool) error {
	m.books = map[string]*book{}
	for _, d := range m.config.Devices() {
		place, err := place(m.config, d)
		if err != nil {
			return err
		}
		b := &book{Entry: place.Read()}
		if write {
			if b.file, err = place.Open(); err != nil {
				return fmt.Errorf("remembering the outputs: %w", err)
			}
			b.file.Bridge = b.Bridge
		}
		m.books[d.Name] = b
	}
	return nil
}

func (m *memory) levels() guard.Levels {
	levels := guard.Levels{}
	for device, b := range m.books {
		maps.Copy(levels, levelsOf(m.config, device, b.Codes))
	}
	return levels
}

// levelsOf converts a device's codes to the levels of its controls.
func levelsOf(c *bench.Config, device string, codes ledger.Codes) guard.Levels {
	levels := guard.Levels{}
	for name, wire := range c.Wiring {
		if code, ok := codes[wire.Channel]; ok && wire.Device == device && code >= 0 && code < wire.Steps {
			levels[name] = wire.Flip(code)
		}
	}
	return levels
}

// holds reports whether saving the given levels would change nothing.
func (m *memory) holds(levels guard.Levels) bool {
	driven := maps.Clone(levels)
	maps.DeleteFunc(driven, func(name string, _ int) bool { return m.config.Rules.Manual(name) })
	return maps.Equal(m.levels(), driven)
}

func (m *memory) Save(levels guard.Levels) (err error) {
	for name, wire := range m.config.Wiring {
		b := m.books[wire.Device]
		if b == nil || b.left {
			continue
		}
		delete(b.Codes, wire.Channel)
		if level, ok := levels[name]; ok {
			b.Codes[wire.Channel] = wire.Flip(level)
		}
	}
	for _, b := range m.books {
		if !b.left {
			err = errors.Join(err, b.file.Save(b.Codes))
		}
	}
	return err
}

// forget drops all of a device's codes, those of other benches' channels too.
func (m *memory) forget(device string) {
	if b := m.books[device]; b != nil {
		clear(b.Codes)
		_ = b.file.Save(b.Codes) // the guard's next Save reports it
	}
}

// forgetRaised drops the codes that a restart would have changed, those of other benches' channels too.
func (m *memory) forgetRaised(d bench.Device) {
	if b := m.books[d.Name]; b != nil {
		count := len(b.Codes)
		maps.DeleteFunc(b.Codes, func(_, code int) bool { return d.PowerOn == nil || code != *d.PowerOn })
		if len(b.Codes) < count {
			_ = b.file.Save(b.Codes) // the guard's next Save reports it
		}
	}
}

func (m *memory) leave(device string) {
	if b := m.books[device]; b != nil {
		b.left = true
	}
}

// bridge returns what is known of a device's bridge. Changes to it are written down with the next codes.
func (m *memory) bridge(device string) *ledger.Bridge {
	if b := m.books[device]; b != nil {
		return &b.file.Bridge
	}
	return new(ledger.Bridge)
}

// raised reports whether any channel of a device, another bench's too, is remembered away from its power-on code.
func (m *memory) raised(d bench.Device) bool {
	b := m.books[d.Name]
	return b != nil && slices.ContainsFunc(slices.Collect(maps.Values(b.Codes)), func(code int) bool {
		return d.PowerOn == nil || code != *d.PowerOn
	})
}

func (m *memory) Close() (err error) {
	for _, b := range m.books {
		err = errors.Join(err, b.file.Close())
	}
	return err
}

// Remembered reports where the bench's controls were left, without connecting or taking the bench's lock.
// While another process ramps, the moving controls are unknown. A bench simulated in this process is at power-on.
func Remembered(c *bench.Config) (bench.Outputs, error) {
	levels, err := startingLevels(c, &memory{config: c}, false)
	if err != nil {
		return bench.Outputs{}, err
	}
	return c.Outputs(c.Rules.Volts(levels)), nil
}

// startingLevels returns where the outputs are before anything is assumed or read back.
func startingLevels(c *bench.Config, m *memory, write bool) (guard.Levels, error) {
	if c.Simulation != nil {
		return c.PowerOnLevels(), nil
	}
	if c.Playback == "" {
		if err := m.recall(write); err != nil {
			return nil, err
		}
		return m.levels(), nil
	}
	player, err := transcript.Open(c.Playback)
	if err != nil {
		return nil, err
	}
	levels := guard.Levels{}
	for name, level := range player.Header.Known {
		if c.Rules.Manual(name) || level >= 0 && level < c.Wiring[name].Steps {
			levels[name] = level
		}
	}
	return levels, player.Close()
}

// RememberPowerOn records that the bench's DACs have just been powered on.
func RememberPowerOn(c *bench.Config) error {
	m := &memory{config: c}
	err := m.recall(true)
	if err == nil {
		err = m.Save(c.PowerOnLevels())
	}
	return errors.Join(err, m.Close())
}
