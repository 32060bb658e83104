package bench

import (
	"regexp"
	"strings"
	"time"

	"acqd/fit"
	"acqd/instrument/scpi"
	"acqd/internal/config/configfile"
	"acqd/internal/config/meta"
	"acqd/internal/config/tomlfile"
	"acqd/internal/config/units"
	"acqd/internal/system/clock"
)

// Limits on a bench file, far above any real bench.
const (
	maxVolts    = 100
	maxControls = 64
	maxDevices  = 64
)

const defaultRetries = 3

// Names of signals and controls become JSON keys, column headings and variable names.
var plainName = regexp.MustCompile(`^[a-z][a-z0-9_]{0,31}$`)

func checkName(value *tomlfile.Value) string {
	if !plainName.MatchString(value.Key()) {
		value.Failf("use a name of up to 32 letters, digits and underscores that begins with a letter")
	}
	return value.Key()
}

func (c *Config) parse(root *tomlfile.Table, find func(string) (configfile.File, error)) {
	if simulate := root.Get("simulate"); simulate.Present() {
		c.Simulation = parseSimulation(simulate.Table(), find, c.overrides)
	}
	c.Simulated = root.Get("simulated").Bool(false) || c.Simulation != nil
	c.AutoResume = root.Get("auto_resume").Bool(c.Simulated)
	c.Meta = meta.Read(root.Get("meta"))
	c.Uncertainty = parseUncertainty(root.Get("uncertainty").Table())
	c.Notify = ParseNotify(root.Get("notify"))
	c.StateDir = c.beside(root.Get("state").Text(""))
	c.Retries = int(root.Get("retries").Int(defaultRetries, 0, 20))
	if scope := root.Get("scope"); scope.Present() || c.Simulation != nil {
		c.Scope = c.parseScope(scope.Table())
	}
	for _, value := range entries(root.Get("signals"), fit.MaxSignals) {
		c.parseSignal(value)
	}
	for _, value := range entries(root.Get("dac"), maxDevices) {
		c.parseDAC(value)
	}
	for _, value := range entries(root.Get("source"), maxDevices) {
		c.parseSource(value)
	}
	for _, value := range entries(root.Get("meter"), maxDevices) {
		c.parseMeter(value)
	}
	// TOML puts a key that is added at the end of the file into the last table.
	limits := []*tomlfile.Value{root.Get("limits"), root.Get("controls").Table().Get("limits")}
	orders := []*tomlfile.Value{root.Get("power_up"), root.Get("controls").Table().Get("power_up")}
	for _, value := range entries(root.Get("controls"), maxControls) {
		c.parseControl(value)
	}
	if c.Simulation != nil && c.Simulation.Chip != nil {
		c.completeSimulation(root)
	}
	c.Rules.AnyManual = len(c.Rules.Controls)+len(c.DACs)+len(c.VoltageSources) == 0
	for _, list := range limits {
		c.parseLimits(list)
		if err := c.Rules.Validate(); err != nil && list.Present() {
			list.Failf("%w", err)
		}
	}
	for _, list := range orders {
		c.parsePowerUp(list)
	}
	for _, value := range entries(root.Get("readings"), maxReadings) {
		c.parseReading(value)
	}
	if c.Rules.AnyManual && c.Scope == nil && len(c.Signals) == 0 {
		root.Failf("it describes no bench: add a [scope], a [dac.NAME] or [simulate], or start from the file that `acqd init` writes")
	}
	if c.Scope != nil && len(c.Signals) == 0 {
		root.Failf("[signals] must name 1 to %d signals for the oscilloscope, as in v1 = { channel = 1, gain = 10 }",
			fit.MaxSignals)
	}
}

// entries returns a table's values, whose keys are the user's own names.
func entries(table *tomlfile.Value, limit int) []*tomlfile.Value {
	values := table.Table().Rest()
	if len(values) > limit {
		table.Failf("it has %d entries, and the limit is %d", len(values), limit)
		return nil
	}
	return values
}

func parseTimeout(table *tomlfile.Table, usual time.Duration) time.Duration {
	return clock.Seconds(table.Get("timeout").Between(units.Second, usual.Seconds(), 0.01, 3600))
}

func checkResource(resource string) error {
	_, err := scpi.Dial(resource, 0)
	return err
}

// address reads where an instrument is. On a simulated bench it is nowhere, and naming a place is surely a mistake.
func (c *Config) address(table *tomlfile.Table, key string, check func(string) error) string {
	if c.Simulation != nil {
		if value := table.Get(key); value.Present() {
			value.Failf("a bench with [simulate] uses no outside instruments: remove one or the other")
		}
		return emulatedAddress
	}
	value := table.Need(key)
	address := strings.TrimSpace(value.Text(""))
	if err := check(address); err != nil {
		value.Failf("%w", err)
	}
	return address
}
