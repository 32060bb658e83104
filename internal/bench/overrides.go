package bench

import (
	"cmp"
	"fmt"
	"slices"

	"acqd/instrument/dac"
	"acqd/internal/config/suggest"
	"acqd/sim"
	"acqd/sim/scopeemu"
)

// Overrides replaces what a simulated bench's file says. An empty field leaves it.
type Overrides struct {
	Chip         string // a file or a shipped chip
	Engine       string
	Seed         *uint64
	Dialect      string
	Model        string
	Part, Bridge string   // of the DACs that the file leaves out
	Faults       []string // in addition to the file's
	FaultAfter   int64
	LinkRate     float64
	RealTime     bool
	LeftOver     uint64
}

func (o Overrides) check() error {
	err := cmp.Or(
		oneOf("engine", o.Engine, sim.Engines()), oneOf("dialect", o.Dialect, scopeemu.Dialects()),
		oneOf("DAC", o.Part, dac.PresetNames()), oneOf("bridge", o.Bridge, Bridges()))
	for _, fault := range o.Faults {
		err = cmp.Or(err, oneOf("fault", fault, Faults()))
	}
	if !(o.LinkRate == 0 || o.LinkRate >= minLinkRate) {
		return fmt.Errorf("give a link rate of %d B/s or more", minLinkRate)
	}
	return err
}

func oneOf(kind, word string, known []string) error {
	if word == "" || slices.Contains(known, word) {
		return nil
	}
	return fmt.Errorf("there is no %s %.40q: %s", kind, word, suggest.Hint(word, known))
}
