package characterize

import (
	"encoding/json"
	"fmt"

	"acqd/chip"
	"acqd/fit/network"
	"acqd/internal/store/record"
)

// Stop is why a characterization ended.
type Stop string

// The reasons to end.
const (
	AtPrecision Stop = "precision" // the twin is as precise as was asked
	AtBudget    Stop = "budget"    // the captures were spent first
	AtFault     Stop = "fault"     // there is no twin, and the findings say why
	Refreshed   Stop = "refreshed"
)

// The kinds of finding, beside those of the fit.
const (
	FindingDead       = "dead"       // a node or one of its controls does nothing
	FindingSwapped    = "swapped"    // a cable leads to the wrong place
	FindingUnbalanced = "unbalanced" // no setting within the limits brings a node between its rails
	FindingSpeed      = "speed"      // a node is too fast or too slow for the captures
	FindingLimits     = "limits"     // the bench's limits or interlocks kept the chip from some settings
	FindingLatent     = "latent"     // the bench has controls of a node that the twin lacks
	FindingBudget     = "budget"
	FindingFit        = "fit"   // the model could not be fitted
	FindingCheck      = "check" // the twin missed the fresh captures
)

// Outcome is what a characterization concluded. The twin itself is in the run's fit.
type Outcome struct {
	Stopped  Stop              `json:"stopped"`
	Captures int               `json:"captures"`
	Findings []network.Finding `json:"findings"`
	// Surveyed holds each measured inverter's balance, as the short records found it.
	Surveyed []Surveyed `json:"surveyed,omitempty"`

	Usable Usable `json:"usable,omitzero"`
	// Precision is the standard error that the twin's thermal covariance keeps within at nine in ten usable settings.
	// Each element's error is taken over the product of the two deviations. Goal is the one that was asked for.
	Precision float64 `json:"precision,omitempty"`
	Goal      float64 `json:"goal"`
	Rounds    []Round `json:"rounds,omitempty"`

	Check *Check `json:"check,omitempty"`
	Sheet *Sheet `json:"sheet,omitempty"`
	Drift *Drift `json:"drift,omitempty"` // of a refresh
}

// Surveyed is the record in which an inverter came nearest to its balance.
type Surveyed struct {
	Node     string        `json:"node"`
	Point    int           `json:"point"`
	Controls chip.Controls `json:"controls"` // the node's own three
	Mean     float64       `json:"mean"`
	Corner   float64       `json:"f0"`
}

// Round is the twin's precision after one fit.
type Round struct {
	Captures  int     `json:"captures"`
	Precision float64 `json:"precision"`
}

// OutcomeOf returns the outcome of a complete characterization, and nil for any other run.
func OutcomeOf(d record.Document) (*Outcome, error) {
	if d.Kind != record.Characterize || len(d.Outcome) == 0 {
		return nil, nil
	}
	var outcome Outcome
	if err := json.Unmarshal(d.Outcome, &outcome); err != nil {
		return nil, fmt.Errorf("reading the outcome of run %s: %w", d.Run, err)
	}
	return &outcome, nil
}

// Verdict says in a sentence why the characterization ended.
func (o *Outcome) Verdict() string {
	known := fmt.Sprintf("the thermal covariance has a standard error of %s or less at nine in ten usable settings",
		percent(o.Precision))
	switch {
	case o.Stopped == AtPrecision:
		return fmt.Sprintf("Stopped at the precision of %s, after %d captures: %s.", percent(o.Goal), o.Captures, known)
	case o.Stopped == AtBudget:
		return fmt.Sprintf("Stopped at the budget of %d captures, short of the precision of %s: %s.", o.Captures,
			percent(o.Goal), known)
	case o.Drift != nil:
		return o.Drift.verdict()
	}
	return fmt.Sprintf("Stopped after %d captures, with no twin.", o.Captures)
}

func percent(share float64) string {
	if share >= 0.1 {
		return fmt.Sprintf("%.0f%%", 100*share)
	}
	return fmt.Sprintf("%.2g%%", 100*share)
}
