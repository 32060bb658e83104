package bench

import (
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strings"

	"acqd/internal/bench/claim"
	"acqd/internal/config/tomlfile"
)

const emulatedAddress = "emulated"

// Device is what DACs and voltage sources have in common.
type Device struct {
	Name    string // its table in the bench file, such as "dac.gates"
	Address string
	ID      string // the same in every bench file that leads to it
	Part    string // what its codes mean
	PowerOn *int   // nil if it has no one code at power-on
	// KeepsOutputs is whether the user vouches that a restart of its bridge leaves the outputs alone.
	KeepsOutputs bool
}

// Devices lists the instruments that drive controls.
func (c *Config) Devices() (devices []Device) {
	for _, converter := range c.DACs {
		devices = append(devices, converter.Device())
	}
	for _, supply := range c.VoltageSources {
		devices = append(devices, supply.Device())
	}
	return devices
}

// ControlsOn lists the controls that a device drives.
func (c *Config) ControlsOn(device string) []string {
	return slices.DeleteFunc(slices.Sorted(maps.Keys(c.Wiring)), func(name string) bool {
		return c.Wiring[name].Device != device
	})
}

func (c *Config) checkUnshared(value *tomlfile.Value, d Device) {
	others := c.Devices()
	for _, meter := range c.Meters {
		others = append(others, meter.Device())
	}
	for _, other := range others {
		if other.ID == d.ID && c.Simulation == nil {
			value.Failf("[%s] is at %s already: give each its own address, or describe both in one table", other.Name,
				other.Address)
		}
	}
}

var (
	serialResource = regexp.MustCompile(`(?i)^ASRL(?:::)?([^,]+?)(?:,\d+)?(?:::INSTR)?$`)
	resourceFiller = regexp.MustCompile(`^([a-z]+)\d*(::.*?)(?:::inst0)?(?:::instr)?$`)
)

// ResourceID gives one name to the usual spellings of a VISA resource.
func ResourceID(resource string) string {
	if match := serialResource.FindStringSubmatch(resource); match != nil {
		return claim.PortID(match[1])
	}
	return resourceFiller.ReplaceAllString(strings.ToLower(resource), "$1$2")
}

// Explain says which instrument an error came from.
func (d Device) Explain(err error) error { return fmt.Errorf("%s (%s): %w", d.Name, d.Address, err) }
