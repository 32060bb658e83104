// Package record defines what is known about a run. Its JSON is both what a run folder stores and what the commands
// print.
package record

import (
	"encoding/json"
	"maps"
	"slices"
	"strings"
	"time"

	"acqd/chip"
	"acqd/fit"
	"acqd/internal/config/configfile"
	"acqd/internal/store/dtype"
)

// State is how far a run has come.
type State string

// The states of a run. All but Done can be resumed.
const (
	Running     State = "running"
	Paused      State = "paused"
	Interrupted State = "interrupted"
	Aborted     State = "aborted"
	Failed      State = "failed"
	Done        State = "done"
)

// Info describes a run as a whole.
type Info struct {
	Name      string    `json:"name"`
	Kind      Kind      `json:"kind"`
	State     State     `json:"state"`
	Error     string    `json:"error,omitempty"` // why it stopped
	Simulated bool      `json:"simulated"`
	Created   time.Time `json:"created"`
	Version   string    `json:"version"` // of acqd
	Planned   int       `json:"planned"` // points; for an adaptive run, the most it may take
	Starts    int       `json:"starts"`  // how often it was started or resumed

	Readout []Signal `json:"readout"`
	// The stated uncertainties of the bench. Zero stands for the fit's default.
	TemperatureError float64 `json:"temperature_error,omitempty"` // in kelvins
	DACScaleError    float64 `json:"dac_scale_error,omitempty"`   // relative
	// Axes names the controls of each axis, outermost first. Shape is each axis's length.
	Axes  [][]string `json:"axes"`
	Shape []int      `json:"shape,omitempty"`
	// Order says how each axis was gone through. It is empty if all went forward.
	Order []string `json:"order,omitempty"`
	// Calibration is how many of the planned points, the last ones, are calibration points.
	Calibration int `json:"calibration,omitempty"`
	// Found holds the controls that the plan does not name, as they were when the run began.
	Found chip.Controls `json:"found,omitempty"`
	// Readings lists what is read from meters and sources at each point.
	Readings []Reading `json:"readings,omitempty"`

	// Thinned is when the raw captures were dropped, if they were.
	Thinned time.Time `json:"thinned,omitzero"`

	// Meta holds the user's own labels, such as "sample" and "operator".
	Meta map[string]string `json:"meta,omitzero"`
	// Notes holds the remarks that were added to the run, oldest first.
	Notes []Note `json:"notes,omitzero"`
}

// Reading is a quantity that is read at each point, such as a temperature.
type Reading struct {
	Name string `json:"name"`
	Unit string `json:"unit"`
}

// Note is a remark in the run's notebook.
type Note struct {
	Time   time.Time `json:"time"`
	Text   string    `json:"text"`
	Author string    `json:"author"`
}

// Signal is the path from a node to a channel: scope volts = Gain·node volts + Offset.
type Signal struct {
	Name      string  `json:"name"`
	Channel   int     `json:"channel,omitempty"`
	Gain      float64 `json:"gain"`
	Offset    float64 `json:"offset"`
	Bandwidth float64 `json:"bandwidth"` // of a single pole; 0 for no limit
	Skew      float64 `json:"skew"`      // the path's delay

	// The stated uncertainties of the path. Zero stands for the fit's default.
	GainError      float64 `json:"gain_error,omitempty"`       // relative
	OffsetError    float64 `json:"offset_error,omitempty"`     // in volts at the oscilloscope
	BandwidthError float64 `json:"bandwidth_error,omitempty"`  // relative
	SkewError      float64 `json:"skew_error,omitempty"`       // in seconds
	NoiseGainError float64 `json:"noise_gain_error,omitempty"` // relative
}

// SignalNames lists the run's signals.
func (i Info) SignalNames() []string {
	names := make([]string, len(i.Readout))
	for j, signal := range i.Readout {
		names[j] = signal.Name
	}
	return names
}

// Sources holds the files that a run was made from.
type Sources struct {
	Plan  configfile.File `json:"plan,omitzero"` // or the manifest of an import
	Bench configfile.File `json:"bench,omitzero"`
	Chip  configfile.File `json:"chip,omitzero"` // of a simulated bench
}

// Instrument is an instrument's identity and its settings as read back.
type Instrument struct {
	Name     string            `json:"name"`
	Address  string            `json:"address"`
	Identity string            `json:"identity"`
	Settings map[string]string `json:"settings,omitempty"`
	// Changed says in words which settings acqd had to change.
	Changed []string `json:"changed,omitempty"`
	// Setup is the instrument's own saved set-up from before those changes, in its maker's format. The store keeps it
	// in a file of the run, and names that in SetupFile.
	Setup     []byte `json:"-"`
	SetupFile string `json:"setup_file,omitempty"`
}

// Event is something that happened during a run.
type Event struct {
	Time time.Time `json:"time"`
	// "started", "resumed", "notice", "fault", "repaired", "thinned", or a state in which the run stopped.
	Kind        string       `json:"kind"`
	Point       int          `json:"point"` // the point that was being taken, or else the next
	Message     string       `json:"message,omitempty"`
	Instruments []Instrument `json:"instruments,omitempty"`
}

// Flags that describe how a point was captured. The flags of the statistics are in package fit.
const (
	FlagClipped = "clipped" // some samples lie at the ADC's rails, so the variance is too low
	FlagCoarse  = "coarse"  // the noise spans so few codes that rounding inflates the variance
	FlagUnheld  = "unheld"  // the controls did not hold to the end of the capture
)

// RoleCalibration is the role of a point that is taken to calibrate the readout. It lies on none of a sweep's axes.
const RoleCalibration = "calibration"

// FlagMeaning explains a flag of a point, and is empty for any other.
func FlagMeaning(flag string) string {
	return map[string]string{
		FlagClipped:     "Samples lie at the ADC's rails, so the variance is too low.",
		FlagCoarse:      "The noise spans few ADC codes, so rounding inflates the variance.",
		FlagUnheld:      "The controls did not hold to the end of the capture, so it may not be of the voltages shown.",
		fit.FlagFlat:    "A signal does not vary. Check its cable and channel.",
		fit.FlagMissing: "Samples without a value were left out.",
		fit.FlagShort:   "The capture holds too few correlation times for its error bars to be trusted. Take a longer one.",
	}[flag]
}

// Point is one capture and its statistics, referred to the nodes.
type Point struct {
	Index      int           `json:"index"`
	Time       time.Time     `json:"time"`
	Samples    int64         `json:"samples"`
	SampleRate float64       `json:"sample_rate"`
	Controls   chip.Controls `json:"controls"` // as applied
	// Readings holds the value of each of Info.Readings, in its unit. Values must be finite: leave out one that is not.
	Readings map[string]float64 `json:"readings,omitempty"`
	// Role says why the point was taken, such as "search" or RoleCalibration. It is empty on a sweep's axes.
	Role string `json:"role,omitempty"`
	fit.Summary
	Capture Capture `json:"capture"`
}

// Capture says where a point's samples are, and how to read them.
type Capture struct {
	File     string     `json:"file,omitempty"` // relative to the run's folder; empty if the samples were not kept
	Type     dtype.Type `json:"type"`
	CRC32    uint32     `json:"crc32"` // of the whole file, as zlib computes it
	Segments int        `json:"segments"`
	Traces   []Trace    `json:"traces"`
	Takes    int        `json:"takes,omitempty"`  // acquisitions until it was well ranged
	Origin   []string   `json:"origin,omitempty"` // the files that it was imported from
}

// Trace converts one signal's samples: node volts = Offset + Scale·sample.
type Trace struct {
	Scale   float64 `json:"scale"`
	Offset  float64 `json:"offset"`
	Clipped int64   `json:"clipped,omitempty"` // samples
	Coarse  bool    `json:"coarse,omitempty"`
}

// Refer returns the Trace of samples that give the volts at the oscilloscope as offset + scale·sample.
func (s Signal) Refer(scale, offset float64) Trace {
	return Trace{Scale: scale / s.Gain, Offset: (offset - s.Offset) / s.Gain}
}

// SetSummary records the statistics, with the flags of the capture added to theirs. Those that it has, it keeps.
func (p *Point) SetSummary(summary fit.Summary) {
	had := p.Flags
	clipped := slices.ContainsFunc(p.Capture.Traces, func(t Trace) bool { return t.Clipped > 0 })
	coarse := slices.ContainsFunc(p.Capture.Traces, func(t Trace) bool { return t.Coarse })
	p.Summary = summary
	p.Flags = append([]string{}, summary.Flags...)
	p.flag(FlagClipped, clipped || slices.Contains(had, FlagClipped))
	p.flag(FlagCoarse, coarse || slices.Contains(had, FlagCoarse))
	p.flag(FlagUnheld, slices.Contains(had, FlagUnheld))
}

func (p *Point) flag(name string, condition bool) {
	if condition && !slices.Contains(p.Flags, name) {
		p.Flags = append(p.Flags, name)
	}
}

// Listing is a run as `acqd runs` shows it.
type Listing struct {
	Run string `json:"run"` // the folder
	ID  string `json:"id"`
	Info
	Signals   []string `json:"signals"`
	Committed int      `json:"committed"` // points
}

// Matches reports whether the run has every given label, in any case. The keys name, kind and state stand for those of
// the run, unless it has such a label.
func (l Listing) Matches(where map[string]string) bool {
	own := map[string]string{"name": l.Name, "kind": string(l.Kind), "state": string(l.State)}
	maps.Copy(own, l.Meta)
	for key, wanted := range where {
		if !strings.EqualFold(own[key], wanted) {
			return false
		}
	}
	return true
}

// Document is a whole run as `acqd show` prints it.
type Document struct {
	Listing
	Points []Point `json:"points"`
	Events []Event `json:"events"`
	// Outcome is what an adaptive run concluded, in the form that its kind defines.
	Outcome json.RawMessage `json:"outcome,omitempty"`
}
