// Package bench reads a bench file: which instruments there are, how they are wired, and the limits of each control.
// It opens nothing. Package connect connects to the instruments, and package emulate stands in for them.
package bench

import (
	"fmt"
	"os"
	"path/filepath"

	"acqd/chip/guard"
	"acqd/internal/bench/transcript"
	"acqd/internal/config/configfile"
	"acqd/internal/config/tomlfile"
	"acqd/internal/invalid"
	"acqd/internal/store/record"
)

// Default is the shipped bench that is used when none is named.
const Default = "sim-bench"

// Config is a bench file that has been read and checked. Nothing is connected yet.
type Config struct {
	Source         configfile.File
	Name           string
	Scope          *ScopeConfig // nil if the bench can only set controls
	Signals        []Signal
	DACs           []DACConfig
	VoltageSources []SourceConfig
	Meters         []MeterConfig
	Readings       []ReadingConfig
	Rules          guard.Rules
	Wiring         map[string]Wire // by control, for all that are not manual
	// Simulation is the chip behind instruments that are emulated in this process; nil for outside instruments.
	Simulation *Simulation
	// Simulated is whether the data is not from a real chip, whichever process emulates it.
	Simulated bool
	// StateDir is where the outputs are remembered; "" for the usual place.
	StateDir string
	// Playback is the transcript that answers in place of the instruments; "" for none.
	Playback string
	// Retries is how often one operation may start again after a passing fault.
	Retries int
	// AutoResume lets a daemon that is started again go on with its queue unasked, if the outputs are known.
	AutoResume bool
	// Notify says whom to tell when a run ends.
	Notify Notify
	// Meta labels every run on this bench, such as with the sample's name.
	Meta map[string]string
	Uncertainty

	overrides Overrides
}

// Wire says which output drives a control.
type Wire struct {
	Device  string // "dac.NAME" or "source.NAME"
	Channel int    // of a source: the index into its Outputs

	Calibration calibration
	Steps       int // how many codes the output has
}

// Flip converts between a code and the guard's level, which rises with the voltage.
func (w Wire) Flip(n int) int {
	if w.Calibration.inverts() {
		return w.Steps - 1 - n
	}
	return n
}

// Load reads a bench from a file, or a shipped one by name. "" means the simulated bench.
func Load(name string) (*Config, error) { return LoadWith(name, Overrides{}) }

// LoadWith is Load with changes to a simulated bench.
func LoadWith(name string, overrides Overrides) (*Config, error) {
	if err := overrides.check(); err != nil {
		return nil, invalid.Mark(err)
	}
	find := configfile.Find
	if name == "" {
		name, find = Default, configfile.Shipped
	}
	file, err := find(name)
	if err != nil {
		return nil, err
	}
	return parseFile(file, file.Beside, overrides, true)
}

// FromRun reads the bench that a run was made on. Outside instruments may have new addresses or tighter limits
// by now, so their bench file is read afresh if it still exists.
func FromRun(sources record.Sources) (*Config, error) {
	if sources.Chip.Text == "" && sources.Bench.Path != "" && exists(sources.Bench.Path) {
		return Load(sources.Bench.Path)
	}
	return Parse(sources.Bench, func(string) (configfile.File, error) { return sources.Chip, nil })
}

// Parse reads a bench file. find supplies the chip file that a simulated bench names.
func Parse(text configfile.File, find func(name string) (configfile.File, error)) (*Config, error) {
	return parseFile(text, find, Overrides{}, true)
}

func parseFile(
	text configfile.File, find func(string) (configfile.File, error), overrides Overrides, mayPlay bool,
) (*Config, error) {
	file, root, err := tomlfile.Parse(text.Name, []byte(text.Text))
	if err != nil {
		return nil, err
	}
	c := &Config{
		Source: text, Name: root.Get("name").Text(text.Stem()), Wiring: map[string]Wire{}, overrides: overrides,
	}
	if playback := root.Get("playback"); playback.Present() && mayPlay {
		path := c.beside(playback.Text(""))
		if err := file.Err(); err != nil {
			return nil, fmt.Errorf("%w (a bench with playback takes all else from the transcript)", err)
		}
		return c.playingBack(path)
	} else if playback.Present() {
		playback.Failf("a transcript cannot name another")
	}
	c.parse(root, find)
	if err := file.Err(); err != nil {
		return nil, err
	}
	return c, nil
}

// playingBack returns the bench on which a transcript was recorded, under this file's name.
func (c *Config) playingBack(path string) (*Config, error) {
	player, err := transcript.Open(path)
	if err != nil {
		return nil, err
	}
	defer player.Close()
	recorded, err := parseFile(player.Header.Bench, func(string) (configfile.File, error) {
		return player.Header.Chip, nil
	}, Overrides{}, false)
	if err != nil {
		return nil, fmt.Errorf("the bench in %s: %w", path, err)
	}
	recorded.Source, recorded.Name = c.Source, c.Name
	recorded.Playback = path
	recorded.Simulation, recorded.Simulated = nil, true
	recorded.Notify = Notify{} // a transcript from elsewhere must not run a command
	return recorded, nil
}

// beside resolves a path that the bench file gives.
func (c *Config) beside(path string) string {
	if path == "" || filepath.IsAbs(path) {
		return path
	}
	return filepath.Join(filepath.Dir(c.Source.Path), path)
}

func exists(path string) bool {
	_, err := os.Stat(path)
	return err == nil
}

// Sources returns the bench's files, for a run to keep.
func (c *Config) Sources() record.Sources {
	sources := record.Sources{Bench: c.Source}
	sources.Bench.Text = c.Notify.Redact(c.Source.Text) // a hook's URL is a secret
	if c.Simulation != nil {
		sources.Chip = c.Simulation.Source
	}
	return sources
}

// External reports whether the bench's instruments exist outside this process.
func (c *Config) External() bool { return c.Simulation == nil && c.Playback == "" }
