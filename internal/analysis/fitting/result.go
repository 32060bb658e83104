// Package fitting fits the chip model to a stored run, and defines the result that is kept with it.
//
// Captures fits each spectrum alone, Fit fits the model, Load returns a kept fit,
// and Result.Spectrum gives the model's curve for a point.
package fitting

import (
	"time"

	"acqd/chip"
	"acqd/fit"
	"acqd/fit/lorentz"
	"acqd/fit/network"
	"acqd/internal/store/record"
)

// Method names a way to fit the model.
type Method string

// The methods.
const (
	Joint Method = "joint" // one likelihood over all cross-spectra and means; the default
	Paper Method = "paper" // the three published stages
)

// Capture is what one point's spectra show with no model of the chip.
type Capture struct {
	Index int `json:"index"` // of the point in the run
	// Lorentzians holds each signal's fit and split of the variance. It is empty for a capture
	// that has no usable spectrum, and Excluded then says why.
	Lorentzians []lorentz.Result `json:"lorentzians"`
	Spurs       []lorentz.Spur   `json:"spurs"`
	// Flags joins the point's own flags, those of its Lorentzians, and FlagSpurs.
	Flags []string `json:"flags"`
	// Excluded says why the point takes no part in a fit of the model. It is empty if it does.
	Excluded string `json:"excluded,omitempty"`
	// Bursts is the share of the samples that were masked as bursts.
	Bursts float64 `json:"bursts,omitempty"`
	// Bands is the measured spectrum without the spurs. It is not kept with a fit: Captures gives it.
	Bands *fit.Bands `json:"-"`

	quiet *fit.Summary // without the bursts; nil if there were none
}

// HeldOut is the Excluded that a caller gives a capture to check the twin against. It takes no part in the fit, but
// gets corrected statistics.
const HeldOut = "held out"

// FlagSpurs marks a capture in which narrow lines were masked.
const FlagSpurs = "spurs"

// FlagBursts marks a capture in which short bursts of interference were masked.
const FlagBursts = "bursts"

// FlagDamaged marks a capture whose raw samples are missing or damaged, so that its stored bands were fitted.
const FlagDamaged = "damaged"

// FlagOutlier marks a capture that the joint fit left out, because it describes it far worse than the others.
const FlagOutlier = "outlier"

// Point is a capture with the fitted model's values at its controls.
type Point struct {
	Capture
	Controls   chip.Controls `json:"controls"`
	SampleRate float64       `json:"sample_rate"`
	// Calibration is empty for an ordinary point.
	Calibration network.Calibration `json:"calibration,omitempty"`
	// Corrected holds the nodes' own statistics. It is nil for the paper's method, and for a point that was left out.
	Corrected *network.Corrected `json:"corrected"`

	// The twin's values by node, latent ones included, as `acqd model` gives them.
	// They are nil at a point where the model has no solution.
	Mean        []float64 `json:"mean"`
	Conductance []float64 `json:"conductance"`
	Temperature []float64 `json:"temperature"` // effective
	// Corner is the twin's G/(2π·C_eff) by node, to compare with the Lorentzians' f0.
	Corner []float64 `json:"f0"`

	// MeasuredTemperature is each signal's T_eff from its Lorentzian: C_eff·f0·P0·π/2k, with the fit's C_eff.
	MeasuredTemperature []lorentz.Estimate `json:"measured_temperature"`
	// Joint is nil for the paper's method, and for a point that was excluded beforehand.
	Joint *network.PointResult `json:"joint,omitempty"`
}

// Capacitance is a node's capacitance to ground, or a coupling.
type Capacitance struct {
	Nodes []string `json:"nodes"` // one name or two
	network.Parameter
}

// NullTest is the mean gyration of the points at rest, where the true one is zero.
type NullTest struct {
	Points    []int            `json:"points"` // indices in Result.Points
	Raw       lorentz.Estimate `json:"raw"`
	Corrected lorentz.Estimate `json:"corrected"`
	Passed    bool             `json:"passed"` // the corrected one is within three errors of zero
}

// Stated holds the standard uncertainties of what no sweep can tell.
type Stated struct {
	NoiseGain   []float64 `json:"noise_gain"`  // by signal, relative
	Temperature float64   `json:"temperature"` // K
	DACScale    float64   `json:"dac_scale"`   // relative
}

// Result is a fit as it is kept with a run, and as `acqd fit --json` prints it.
type Result struct {
	Run       string    `json:"run"` // the folder
	Method    Method    `json:"method"`
	Simulated bool      `json:"simulated"`
	Created   time.Time `json:"created"`
	Version   string    `json:"version"` // of acqd

	Signals []string        `json:"signals"`
	Readout []record.Signal `json:"readout"`
	// Nodes gives the index in Chip.Nodes of each signal's node.
	Nodes []int `json:"signal_nodes"`

	// The twin (Chip), Parameters, Goodness, and the paper's Stages.
	network.Result
	// Capacitances repeats those rows of Parameters.
	Capacitances []Capacitance `json:"capacitances"`
	// EffectiveCapacitance is 1/(C⁻¹)_ii by node. For the paper's method it is that of stage 1.
	EffectiveCapacitance []float64 `json:"effective_capacitance"`

	// GyrationWindow is the span of lags of the corrected gyrations, in seconds.
	GyrationWindow float64 `json:"gyration_window,omitempty"`
	// CorrectedLorentzians is whether the points' Lorentzians were fitted again, to the spectra that the
	// declared readout would have given (see AsDeclared). That is done if the real one distorts them.
	CorrectedLorentzians bool `json:"corrected_lorentzians,omitempty"`
	// NullTest is nil without points at rest.
	NullTest *NullTest `json:"null_test,omitempty"`
	// Stated holds the uncertainties that the total errors include.
	Stated Stated `json:"stated_errors,omitzero"`

	// Points has one entry for each point that the run had when it was fitted.
	Points []Point `json:"points"`
	// Notes are sentences that a reader of the numbers should see: assumptions and warnings.
	Notes []string `json:"notes"`
}
