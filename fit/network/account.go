package network

import "acqd/chip"

// Finding is something that is wrong with the readout or the data.
type Finding struct {
	Kind    string `json:"kind"`
	Signal  string `json:"signal,omitempty"` // empty if it concerns no single one
	Message string `json:"message"`          // its size and its cure
}

// The kinds of finding.
const (
	FindingGain        = "gain"
	FindingOffset      = "offset"
	FindingCompression = "compression"
	FindingCrosstalk   = "crosstalk"
	FindingResponse    = "response"
	FindingSkew        = "skew"
	FindingFloor       = "floor"       // a floor that is not white
	FindingPickup      = "pickup"      // noise that channels share, broad or in lines
	FindingACCoupling  = "ac_coupling" // a high-pass, which loses the means
	FindingBursts      = "bursts"
	FindingDrift       = "drift"     // the means wander
	FindingTelegraph   = "telegraph" // slow noise on the chip that is no power law
	FindingControls    = "controls"  // the gates are not quite where they were set
	FindingMisfit      = "misfit"    // what no fitted term explains
)

// BudgetRow splits one parameter's total error into its sources, which add in squares. All are in its unit.
type BudgetRow struct {
	Name string `json:"name"`
	// Noise is the error if the readout were known, and Readout what fitting it adds. They make up Parameter.Error.
	Noise   float64 `json:"noise"`
	Readout float64 `json:"readout"`
	// What no sweep can tell.
	NoiseGain   float64 `json:"noise_gain"`
	Temperature float64 `json:"temperature"`
	DACScale    float64 `json:"dac_scale"`
	Total       float64 `json:"total"`
}

// Covariance is that of the chip's free parameters, in SI units, with the readout left free. It includes the
// undetermined ones, which weak priors hold. It is a first-order quantity: take a prediction's gradient by small
// steps, and never move a parameter by a whole error, since some are correlated to 0.9999 along a curve.
type Covariance struct {
	Names       []string    `json:"names"` // as in Parameters
	Statistical [][]float64 `json:"statistical"`
	Total       [][]float64 `json:"total"` // with the noise gains, the temperature and the DACs' scale
}

// Channel is what the joint fit found of one signal's path, beyond the gain and offset that were declared.
type Channel struct {
	Signal string `json:"signal"`

	// By frequency, across the fitted band.
	Frequency     []float64 `json:"frequency"`
	Response      []float64 `json:"response"` // amplitude, relative to that at low frequencies
	ResponseError []float64 `json:"response_error"`
	Phase         []float64 `json:"phase"` // against the first signal, skew included
	PhaseError    []float64 `json:"phase_error"`
	Floor         []float64 `json:"floor"`        // V²/Hz in a typical capture, with the shared part
	FloorError    []float64 `json:"floor_error"`  // a floor below it is hidden by the chip's own noise
	SharedFloor   []float64 `json:"shared_floor"` // the largest part that another signal has too

	// The DC curve: the mean that is read for each voltage at the node. It is empty if the mean never
	// moves, as behind AC coupling.
	Node      []float64 `json:"node"`
	Read      []float64 `json:"read"`
	ReadError []float64 `json:"read_error"`
	// Level is the mean that is read at every point, where there is no curve.
	Level float64 `json:"level,omitempty"`
}

// Corrected holds the statistics of the nodes themselves during one capture, flicker included: with the readout,
// its floor, and masked lines and bursts taken out. They are measured within the fitted band, and come from the
// model outside it. The errors include the fitted readout's. The Shape is that of the first two signals.
type Corrected struct {
	Covariance      [][]float64 `json:"covariance"`
	CovarianceError [][]float64 `json:"covariance_error"`
	// FlickerCovariance is the model's share of flicker in Covariance. The rest is thermal.
	FlickerCovariance [][]float64 `json:"flicker_covariance"`
	chip.Shape
	AspectError   *float64 `json:"aspect_error"`
	AngleError    *float64 `json:"angle_error"`
	GyrationError *float64 `json:"gyration_error"`
}
