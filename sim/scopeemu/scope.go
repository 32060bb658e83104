// Package scopeemu emulates oscilloscopes that probe a simulated chip, byte for byte.
// It is written from the instruments' manuals and shares no code with the drivers, so that it can prove them wrong.
//
// Each starts in the awkward state that the real one resets to, or in a random one that a previous user might have
// left. It rejects the commands that it does not know, and can be given faults that have been reported of real ones.
//
// The traps: an emulator knows only the part of its model's command set that concerns a capture. A feature that would
// spoil a real record, such as averaging or zoom, is not imitated: it spoils this record in a plain way instead.
package scopeemu

import (
	"cmp"
	"fmt"
	"slices"

	"acqd/internal/config/suggest"
	"acqd/sim"
)

// Serial is the serial number in every emulator's answer to *IDN?. It marks a run as simulated.
const Serial = "ACQD-SIM"

// Config describes an emulated oscilloscope.
type Config struct {
	Dialect string // one of Dialects; "" means tektronix
	Model   string // one of the dialect's Models; "" means the first
	Board   *sim.Board
	Probes  map[int]sim.Readout // by channel, from 1; the other channels see 0 V
	// OffsetLimit is the largest offset, in divisions, that a channel accepts. 0 means no limit.
	OffsetLimit float64
	Faults      []string // from Faults
	// LinkRate is the bytes a second at which waveforms are sent. 0 means no limit.
	// Time that the simulation has cost is made up by sending faster for a while: see Lag.
	LinkRate float64
	// RealTime makes an acquisition last at least as long as its record.
	RealTime bool
	// LeftOver seeds the random state in which the instrument starts. 0 means its reset state.
	LeftOver uint64
}

// Scope is an emulated oscilloscope. Its settings outlast a connection, as a real one's do.
type Scope struct {
	parser
	config   Config
	dialect  dialect
	faults   faultState
	sessions hislipSessions
	pace     pace
	late     lateState

	sideSettings []*sideSetting
	sides        map[sideKey]string // those that are not plain

	settings
	record  *record
	running bool  // acquiring over and over, which leaves no record to fetch
	armed   bool  // waiting for a trigger
	fetched int64 // samples of the last record that were asked for
}

const channelCount = 8

// settings are those that every family has, under whatever names.
type settings struct {
	channels [channelCount + 1]channel // from 1
	rate     float64
	length   int64
	adcBits  int
	smoothed bool // by averaging or a high-resolution filter
	upsample bool // sin(x)/x interpolation doubles the points
	// coarseScales allows only 1, 2 and 5, and rounds down. loud reports a value out of range, besides taking the
	// nearest.
	coarseScales, loud bool
	finestScale        float64 // below which a scale only magnifies the codes; 0 if there is none
	source             int     // the channel to transfer
	encoding           encoding
	window             window
}

// channel is one input's vertical settings.
type channel struct {
	on            bool
	scale, offset float64 // volts a division; volts at the centre of the screen
	position      float64 // divisions
	probe         float64 // the factor by which volts are reported too large
	coupling      string
	impedance     string
	bandwidth     string
	limited       bool // to 20 MHz
	inverted      bool
	codesPerScale float64 // 8-bit codes in a division
}

// window is the part of a record to transfer. What the numbers count from, and whether
// extent is a count or the last sample, is up to the family.
type window struct{ start, extent, stride int64 }

// dialect is one family's command set.
type dialect interface {
	reset()
	commands() []command
	// leftovers are commands that a previous user may have sent, beside the side settings.
	// A # stands for a channel, and {A|B} for either.
	leftovers() []string
}

// family is a dialect and the models of it that are emulated.
type family struct {
	name   string
	models []string
	new    func(s *Scope, model string) dialect
}

func families() []family {
	return []family{
		{"infiniivision", []string{"DSO-X 3104T", "DSO-X 2024A"}, newInfiniiVision},
		{"infiniium", []string{"MXR208A"}, newInfiniium},
		{"tektronix", []string{"MSO68B", "MDO4104C", "DPO7254C", "DPO2024"}, newTektronix},
		{"rigol", []string{"DHO4804", "MSO5074", "DS1104Z"}, newRigol},
		{"siglent", []string{"SDS5104X", "SDS2354X HD", "SDS1104X-E"}, newSiglent},
		{"lecroy", []string{"WAVEPRO404HD", "WS3054Z"}, newLeCroy},
		{"rohde", []string{"RTO", "MXO4", "RTM3004", "RTB2004"}, newRohde},
	}
}

func findFamily(name string) (family, bool) {
	all := families()
	if i := slices.IndexFunc(all, func(f family) bool { return f.name == cmp.Or(name, "tektronix") }); i >= 0 {
		return all[i], true
	}
	return family{}, false
}

// Dialects lists the command sets that are emulated.
func Dialects() (names []string) {
	for _, f := range families() {
		names = append(names, f.name)
	}
	return names
}

// Models lists the instruments that are emulated in a dialect, the default first.
func Models(dialect string) []string {
	f, _ := findFamily(dialect)
	return f.models
}

// New returns an oscilloscope in its reset state, or in a left-over one.
func New(config Config) (*Scope, error) {
	f, ok := findFamily(config.Dialect)
	if !ok {
		return nil, fmt.Errorf("there is no emulator of %q: %s", config.Dialect,
			suggest.Hint(config.Dialect, Dialects()))
	}
	config.Dialect = f.name
	config.Model = cmp.Or(config.Model, f.models[0])
	if !slices.Contains(f.models, config.Model) {
		return nil, fmt.Errorf("there is no %s emulator of %q: %s", f.name, config.Model,
			suggest.Hint(config.Model, f.models))
	}
	for number := range config.Probes {
		if number < 1 || number > channelCount {
			return nil, fmt.Errorf("the emulated oscilloscope has channels 1 to %d, not %d", channelCount, number)
		}
	}
	for _, name := range config.Faults {
		if !slices.Contains(Faults(), name) {
			return nil, fmt.Errorf("there is no fault %q: %s", name, suggest.Hint(name, Faults()))
		}
	}
	if !(config.LinkRate == 0 || config.LinkRate >= 100) {
		return nil, fmt.Errorf("a link of %g bytes a second cannot be emulated: give 100 or more, or 0 for no limit",
			config.LinkRate)
	}
	s := &Scope{config: config}
	s.config.Faults = nil // the previous user met none
	s.dialect = f.new(s, config.Model)
	s.table = append(s.dialect.commands(), s.waitCommands()...)
	s.table = append(s.table, s.statusCommands()...)
	s.reset()
	if config.LeftOver != 0 {
		s.leaveOver(config.LeftOver)
	}
	s.config.Faults, s.faults.acquisitions = config.Faults, 0
	s.makeAwkward()
	return s, nil
}

func (s *Scope) reset() {
	s.dropRecord()
	s.running, s.armed = true, false
	s.sides, s.masked = map[sideKey]string{}, 0
	s.dialect.reset()
	s.faults.resetWindow = s.window
}

// resetChannels leaves only the first channel on, and all of them as the last user might have: AC-coupled.
func (s *Scope) resetChannels(like channel) {
	like.probe = cmp.Or(like.probe, 1)
	for n := 1; n <= channelCount; n++ {
		s.channels[n] = like
	}
	s.channels[1].on, s.source = true, 1
}

// Close stops any acquisition and frees its record.
func (s *Scope) Close() {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.dropRecord()
}
