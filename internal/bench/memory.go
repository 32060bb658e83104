package bench

import (
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/gofrs/flock"

	"acqd/chip"
	"acqd/chip/guard"
	"acqd/internal/durable"
)

// memory remembers a bench's output codes between processes, and keeps a second process off the bench.
type memory struct {
	config *Config
	path   string
	lock   *flock.Flock
}

// remembered is the state file: codes by DAC and channel, so that renaming a control changes nothing.
type remembered struct {
	Codes map[string]int `json:"codes"`
}

func exists(path string) bool {
	_, err := os.Stat(path)
	return err == nil
}

func (c *Config) statePath() (string, error) {
	if c.StateFile != "" {
		return c.StateFile, nil
	}
	dir := os.Getenv("ACQD_STATE_DIR")
	if dir == "" {
		home, err := os.UserConfigDir()
		if err != nil {
			return "", fmt.Errorf("there is no place to remember the outputs (%w): set ACQD_STATE_DIR", err)
		}
		dir = filepath.Join(home, "acqd", "state")
	}
	hash := sha256.New()
	for _, converter := range c.DACs {
		fmt.Fprintln(hash, converter.Bus)
	}
	return filepath.Join(dir, fmt.Sprintf("%x.json", hash.Sum(nil)[:8])), nil
}

func openMemory(c *Config) (*memory, error) {
	path, err := c.statePath()
	if err != nil {
		return nil, err
	}
	if err := os.MkdirAll(filepath.Dir(path), 0o777); err != nil {
		return nil, err
	}
	m := &memory{c, path, flock.New(path + ".lock")}
	if locked, err := m.lock.TryLock(); err != nil || !locked {
		return nil, errors.Join(fmt.Errorf("bench %s is held by another acqd: wait for it, or stop it", c.Name), err)
	}
	return m, nil
}

func (m *memory) key(control string) string {
	wire := m.config.Wiring[control]
	return fmt.Sprintf("%s/%d", wire.DAC, wire.Channel)
}

// load returns what is known. A file that is missing or damaged knows nothing.
func (m *memory) load() guard.Levels {
	var state remembered
	levels := guard.Levels{}
	if text, err := os.ReadFile(m.path); err != nil || json.Unmarshal(text, &state) != nil {
		return levels
	}
	for name := range m.config.Wiring {
		if code, ok := state.Codes[m.key(name)]; ok {
			levels[name] = code
		}
	}
	return levels
}

// Save falls back on forgetting everything, which is safe too, so that a full disk cannot prevent parking.
func (m *memory) Save(levels guard.Levels) error {
	state := remembered{Codes: map[string]int{}}
	for name, code := range levels {
		state.Codes[m.key(name)] = code
	}
	text, err := json.Marshal(state)
	if err == nil && durable.WriteBytes(m.path, 0o666, text) == nil {
		return nil
	}
	if err := os.Remove(m.path); err != nil && !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	return durable.SyncDir(filepath.Dir(m.path))
}

func (m *memory) Close() error { return m.lock.Unlock() }

func (c *Config) powerOnLevels() guard.Levels {
	levels := guard.Levels{}
	for _, converter := range c.DACs {
		for name, wire := range c.Wiring {
			if wire.DAC == converter.Name {
				levels[name] = int(converter.Layout.PowerOn)
			}
		}
	}
	return levels
}

// RememberPowerOn records that the bench's DACs have just been powered on.
func (c *Config) RememberPowerOn() error {
	m, err := openMemory(c)
	if err != nil {
		return err
	}
	return errors.Join(m.Save(c.powerOnLevels()), m.Close())
}

// Outputs is what is known of a bench's controls.
type Outputs struct {
	Controls chip.Controls `json:"controls"` // the voltages that are known
	Unknown  []string      `json:"unknown"`  // the controls that acqd could drive, if it knew where they are
}

// Remembered reports where the bench's controls were left, without connecting or taking the bench's lock.
// While another process ramps, the moving controls are unknown. A bench simulated in this process is at power-on.
func (c *Config) Remembered() (Outputs, error) {
	levels := c.powerOnLevels()
	if c.Simulation == nil {
		path, err := c.statePath()
		if err != nil {
			return Outputs{}, err
		}
		levels = (&memory{config: c, path: path}).load()
	}
	outputs := Outputs{Controls: c.Rules.Volts(levels), Unknown: []string{}}
	for _, control := range c.Rules.Controls {
		if _, known := levels[control.Name]; !known && !control.Manual {
			outputs.Unknown = append(outputs.Unknown, control.Name)
		}
	}
	return outputs, nil
}
