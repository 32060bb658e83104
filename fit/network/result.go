package network

import (
	"acqd/chip"
	"acqd/fit/lorentz"
)

// Status says how far a parameter's value can be trusted.
type Status string

// The statuses of a parameter.
const (
	Fitted       Status = "fitted"       // the data determine it
	Fixed        Status = "fixed"        // it was held at a given value
	AtBound      Status = "at_bound"     // the data push it against a bound, so its error is one-sided
	Undetermined Status = "undetermined" // the value is merely one that agrees with the data
	// Nominal marks a term of the readout that the data do not tell from what was declared, which is therefore its
	// value. Its error is what they allow, and is part of every other error.
	Nominal Status = "nominal"
	// Unreliable replaces Fitted and AtBound where a misfit remains: the value may be off by more than its error.
	Unreliable Status = "unreliable"
)

// Parameter is one row of a fit's table.
type Parameter struct {
	// Name is c1 for node 1's capacitance to ground, c1-2 for a coupling, nmos1.vth and so on for a transistor,
	// and flicker_exponent. Its readout has gain1 (over the declared one), offset1, bandwidth1, skew1, highpass1,
	// crosstalk1-2 and leak1-2 (from 2 into the noise of 1, and into its mean),
	// and compression1 and curvature1 (the share of the slope that a cube
	// and a square take away at 130 mV).
	Name  string   `json:"name"`
	Unit  string   `json:"unit"` // "F", "A", "V", "Hz", "s" or ""
	Value float64  `json:"value"`
	Error *float64 `json:"error"` // one standard error; nil if fixed or undetermined
	// TotalError adds the stated uncertainties of the noise gains, the temperature and the DACs' scale.
	TotalError *float64 `json:"total_error"`
	Status     Status   `json:"status"`
	// For an undetermined parameter, Sweep names the controls that would determine it and Advice says how.
	Sweep  []string `json:"sweep,omitempty"`
	Advice string   `json:"advice,omitempty"`
}

// Goodness compares the residuals with the scatter that the captures' lengths explain.
type Goodness struct {
	ChiSquare        float64 `json:"chi_square"`
	DegreesOfFreedom int     `json:"degrees_of_freedom"`
	// ReducedChiSquare is near 1 if the model describes the data. Above 1, the errors have been widened by its root.
	ReducedChiSquare float64 `json:"reduced_chi_square"`
	// Good is false if the residuals are too large for the parameters to be taken at face value.
	Good bool `json:"good"`
}

// Result is a fit that converged.
type Result struct {
	Chip       *chip.Chip  `json:"chip"` // the digital twin
	Parameters []Parameter `json:"parameters"`
	Goodness   Goodness    `json:"goodness"`
	// Readouts is Input.Signals with the bandwidths and skews that the joint fit found.
	Readouts []Signal `json:"fitted_readout"`
	// Nonlinear is whether the joint fit averaged each inverter over its own noise, as real ones need.
	// It is false for data that a linear simulation describes better.
	Nonlinear bool `json:"nonlinear"`
	// Band is the highest frequency that the joint fit used.
	Band float64 `json:"band,omitempty"`
	// Findings is empty for a readout that is as declared. The paper's method looks for none.
	Findings []Finding `json:"findings"`
	// Budget has a row for each of the chip's parameters that has an error, capacitances first.
	Budget []BudgetRow `json:"budget,omitempty"`
	// Channels follows the signals. Like Budget and Covariance, it comes from the joint fit only.
	Channels   []Channel   `json:"channels,omitempty"`
	Covariance *Covariance `json:"parameter_covariance,omitempty"`
	// Curves tabulates the rest of the fitted readout, for Spectrum.
	Curves *Curves `json:"readout_curves,omitempty"`
	// Stages is nil for the joint fit.
	Stages *Stages `json:"stages,omitempty"`
	// Points follows the order of the input.
	Points []PointResult `json:"-"`
}

// PointResult is what the joint fit finds at one point. The paper's method leaves it empty.
type PointResult struct {
	// The standard errors of the twin's conductance and effective temperature, by node. An outlier has none.
	ConductanceError []float64 `json:"conductance_error"`
	TemperatureError []float64 `json:"temperature_error"`

	Floor            []float64    `json:"floor"`              // by signal, V²/Hz
	Adjustments      []Adjustment `json:"adjustments"`        // by node
	ReducedChiSquare float64      `json:"reduced_chi_square"` // of its spectra
	Misfit           bool         `json:"misfit"`             // the model does not describe its spectra
	Outlier          bool         `json:"outlier"`            // so much worse than the others that it was left out

	// Corrected is nil for an outlier.
	Corrected *Corrected `json:"-"`
}

// Adjustment holds the factors by which an inverter differed from the twin's linear model during one capture,
// because its noise spans the curvature of its currents, and slow flicker had moved its thresholds.
type Adjustment struct {
	Conductance float64 `json:"conductance"`
	Thermal     float64 `json:"thermal"` // current noise
	Flicker     float64 `json:"flicker"` // likewise
}

// Stages holds what the paper's three stages find besides the chip's parameters.
type Stages struct {
	Inverters []InverterStages `json:"inverters"` // by signal
	// Capacitances is the goodness of stage 3, which fits the Lorentzian variances and the covariances.
	Capacitances Goodness `json:"capacitances"`
}

// InverterStages is stages 1 and 2 for one inverter.
type InverterStages struct {
	Signal string `json:"signal"`
	// Stage 1 fits the transistors and C_eff to the mean, f0 and T_eff.
	EffectiveCapacitance lorentz.Estimate `json:"effective_capacitance"`
	Transistors          Goodness         `json:"transistors"`
	// Stage 2 fits the flicker variance as gain_n²·Sn + gain_p²·Sp + S0, all in V².
	Sn      lorentz.Estimate `json:"s_n"`
	Sp      lorentz.Estimate `json:"s_p"`
	S0      lorentz.Estimate `json:"s_0"`
	Flicker Goodness         `json:"flicker"`
}
