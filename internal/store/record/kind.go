package record

import (
	"maps"
	"slices"
)

// Kind is where a run's points come from.
type Kind string

// The kinds of run.
const (
	Sweep        Kind = "sweep"
	Explore      Kind = "explore"
	Target       Kind = "target"
	Characterize Kind = "characterize"
	Import       Kind = "import"
	Hold         Kind = "hold" // captures taken by hand, with no plan table
)

// traits is what other packages may ask of a kind, so that they need not know the kinds by name.
type traits struct{ adaptive, fitted bool }

var kinds = map[Kind]traits{
	Sweep:        {fitted: true},
	Explore:      {adaptive: true},
	Target:       {adaptive: true},
	Characterize: {adaptive: true},
	Import:       {fitted: true},
	Hold:         {adaptive: true},
}

// Kinds lists every kind of run.
func Kinds() []Kind { return slices.Sorted(maps.Keys(kinds)) }

// Adaptive reports whether such a run chooses each point from earlier results, so that its points lie on no grid.
func (k Kind) Adaptive() bool { return kinds[k].adaptive }

// Fitted reports whether such a run is taken in order to fit the chip's model to it.
func (k Kind) Fitted() bool { return kinds[k].fitted }

// Resumable reports whether a plan says what the run's further points would be.
func (k Kind) Resumable() bool { return k != Import && k != Hold }
