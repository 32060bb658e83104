package loopback

import (
	"os"
	"strings"

	"github.com/pelletier/go-toml/v2"

	"acqd/internal/bench"
	"acqd/internal/config/textfile"
	"acqd/internal/config/tomlfile"
	"acqd/internal/invalid"
)

const heading = "# Written by `acqd emulate`, and valid while that runs.\n"

// emulatedBootTime is in seconds. An emulated board starts at once, so the usual wait for it would be wasted.
const emulatedBootTime = 0.2

// replaceable reports whether nothing of the user's would be lost by writing to a path.
func replaceable(path string) bool {
	if _, err := os.Lstat(path); err != nil {
		return true
	}
	text, err := textfile.Read(path, tomlfile.MaxSize)
	return err == nil && (len(text) == 0 || strings.HasPrefix(string(text), heading))
}

// table is a TOML table of any keys. The served bench's own keys pass through it unread,
// so that every calibration, limit and layout reaches the client as it was written.
type table = map[string]any

func lowerKeys(t table) table {
	lowered := table{}
	for key, value := range t {
		if inner, ok := value.(table); ok {
			value = lowerKeys(inner)
		}
		lowered[strings.ToLower(key)] = value
	}
	return lowered
}

// within returns the table at a path, making it if need be.
func within(t table, path ...string) table {
	for _, key := range path {
		inner, ok := t[key].(table)
		if !ok {
			inner = table{}
			t[key] = inner
		}
		t = inner
	}
	return t
}

// benchText describes the emulators as the outside instruments of a bench.
func (s *Server) benchText() (string, error) {
	c, root := s.config, table{}
	text := strings.ReplaceAll(string(textfile.Decode([]byte(c.Source.Text))), "\u00a0", " ")
	if err := toml.Unmarshal([]byte(text), &root); err != nil {
		return "", invalid.Errorf("%s must be strict TOML to be served: %w", c.Source.Name, err)
	}
	root = lowerKeys(root)
	delete(root, "simulate")
	root["name"], root["simulated"], root["state"] = "emulated", true, s.stateDir

	scope := within(root, "scope")
	delete(scope, "dialect") // the client finds it from *IDN?
	scope["resource"] = s.Resource
	scope["acquire_timeout"] = c.Scope.AcquireTimeout.Seconds()
	for _, signal := range c.Signals {
		if entry := within(root, "signals", signal.Name); len(entry) == 0 {
			entry["channel"], entry["gain"], entry["bandwidth"] = signal.Channel, signal.Gain, signal.Bandwidth
		}
	}
	for _, d := range c.DACs {
		entry := within(root, "dac", d.Name)
		if len(entry) == 0 {
			entry["preset"], entry["full_scale"] = c.Simulation.Part, d.FullScale
		}
		entry["bus"] = s.Buses[d.Name]
		if d.Bridge == bench.TextBridge && within(entry, "text")["boot_time"] == nil {
			within(entry, "text")["boot_time"] = emulatedBootTime
		}
	}
	for name, resource := range s.Sources {
		within(root, "source", name)["resource"] = resource
	}
	for name, resource := range s.Meters {
		within(root, "meter", name)["resource"] = resource
	}
	controls := within(root, "controls")
	for _, control := range c.Rules.Controls {
		entry, given := controls[control.Name]
		wire := c.Wiring[control.Name]
		if !given {
			controls[control.Name] = table{"dac": strings.TrimPrefix(wire.Device, "dac."), "channel": wire.Channel}
		} else if keys, ok := entry.(table); ok && control.Manual {
			keys["manual"] = true
		}
	}
	encoded, err := toml.Marshal(root)
	return heading + string(encoded), err
}
