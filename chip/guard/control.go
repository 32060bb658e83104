package guard

import (
	"context"
	"fmt"
	"math"
	"slices"

	"acqd/internal/config/units"
)

// Output is a source of voltage with a finite ladder of levels, such as one channel of a DAC.
type Output interface {
	// Write moves to a level at once. After an error the output's level is in doubt. A *WriteError can say more.
	Write(ctx context.Context, level int) error
}

// WriteError is a failed write, with what it means for the outputs.
type WriteError struct {
	Err error
	// Lost names other controls that are in doubt too: a frame that was cut short can address any channel.
	Lost []string
	// Found holds levels that are certain again, by reading them back. If the failed control
	// is among them, the ramp goes on from there.
	Found Levels
	// Unfit ends a Ramp even so, as for a source that has come back switched off. Parking still goes on.
	Unfit bool
}

func (e *WriteError) Error() string { return e.Err.Error() }
func (e *WriteError) Unwrap() error { return e.Err }

// Control is one of the chip's inputs and the rules that it must keep to. Voltages are at the chip.
type Control struct {
	Name     string
	Levels   []float64 // the voltage of each of the output's levels, rising
	Min, Max float64
	MaxStep  float64 // the most that one write may move it
	Slew     float64 // the most volts a second
	Park     float64 // where it rests
	// Manual marks a control that is set by hand. It has only a Name, Min, Max and perhaps a Value.
	// Its voltage is stated and recorded, never driven, and its level is that voltage in microvolts.
	Manual bool
	Value  *float64 // of a manual control, unless another is stated; nil if there is none
}

const (
	microvoltsPerVolt = 1e6
	maxManualVolts    = 1000 // in microvolts it still fits a 32-bit int
)

// rounding is the slack in comparing voltages, far below any DAC's step.
const rounding = 1e-12

// Validate reports rules that contradict each other or the output.
func (c Control) Validate() error {
	if c.Manual {
		if c.Value == nil {
			return nil
		}
		_, err := c.Level(*c.Value)
		return err
	}
	if len(c.Levels) < 2 {
		return fmt.Errorf("%s has no levels to choose from", c.Name)
	}
	if !(c.Slew > 0) {
		return fmt.Errorf("%s needs a slew above zero", c.Name)
	}
	for i := range len(c.Levels) - 1 {
		if gap := c.Levels[i+1] - c.Levels[i]; !(gap >= 0) {
			return fmt.Errorf("%s: the voltage must rise with the level", c.Name)
		} else if !(gap <= c.MaxStep+rounding) {
			return fmt.Errorf("%s: max_step of %s is less than one step of its DAC: raise it to %s or more", c.Name,
				units.Volts(c.MaxStep), units.Volts(gap*1.001))
		}
	}
	if _, err := c.Level(c.Park); err != nil {
		return fmt.Errorf("park: %w", err)
	}
	return nil
}

// Level returns the level nearest to a voltage that keeps within the limits.
// Up to one step above the top level is taken as the top, since a DAC's full scale lies there.
func (c Control) Level(volts float64) (int, error) {
	top := len(c.Levels) - 1
	low := max(c.Min, -maxManualVolts)
	high := min(c.Max, maxManualVolts)
	if !c.Manual {
		if top < 1 {
			return 0, fmt.Errorf("%s has no levels to choose from", c.Name)
		}
		low = max(c.Min, c.Levels[0])
		high = min(c.Max, 2*c.Levels[top]-c.Levels[top-1])
	}
	if !(volts >= low-rounding && volts <= high+rounding) {
		advice := "choose a value in that range, or change the bench file"
		if volts/1000 >= low && volts/1000 <= high {
			advice = units.MeantMillivolts(volts)
		}
		return 0, fmt.Errorf("%s = %s is outside its limits of %s to %s: %s", c.Name, units.Volts(volts),
			units.Volts(low), units.Volts(high), advice)
	}
	if c.Manual {
		return c.Nearest(volts), nil
	}
	above := min(c.firstAtLeast(volts), top)
	best, distance := -1, math.Inf(1)
	for _, level := range []int{above, max(above-1, 0)} {
		if d := math.Abs(c.Levels[level] - volts); c.allows(level) && d < distance {
			best, distance = level, d
		}
	}
	if best < 0 {
		return 0, fmt.Errorf("%s has no DAC code between its limits of %s and %s: widen them", c.Name,
			units.Volts(c.Min), units.Volts(c.Max))
	}
	return best, nil
}

// Nearest returns the level nearest to a voltage, whatever the limits say. It is for an output that is found there.
func (c Control) Nearest(volts float64) int {
	if c.Manual {
		return int(math.Round(min(max(volts, -maxManualVolts), maxManualVolts) * microvoltsPerVolt))
	}
	above := min(c.firstAtLeast(volts), len(c.Levels)-1)
	if above > 0 && volts-c.Levels[above-1] < c.Levels[above]-volts {
		return above - 1
	}
	return above
}

// Volts returns the voltage of a level.
func (c Control) Volts(level int) float64 {
	if c.Manual {
		return float64(level) / microvoltsPerVolt
	}
	return c.Levels[level]
}

func (c Control) has(level int) bool { return c.Manual || level >= 0 && level < len(c.Levels) }

func (c Control) allows(level int) bool {
	return c.Volts(level) >= c.Min-rounding && c.Volts(level) <= c.Max+rounding
}

// reach returns the lowest and highest voltage that the control could have if nothing is known of it.
func (c Control) reach() (low, high float64) {
	if c.Manual {
		return c.Min, c.Max
	}
	return c.Levels[0], c.Levels[len(c.Levels)-1]
}

// coarsest returns the largest gap between two neighbouring levels.
func (c Control) coarsest() (gap float64) {
	for i := 1; i < len(c.Levels); i++ {
		gap = max(gap, c.Levels[i]-c.Levels[i-1])
	}
	return gap
}

func (c Control) firstAtLeast(volts float64) int {
	i, _ := slices.BinarySearch(c.Levels, volts)
	return i
}

// next returns the furthest level on the way from at to goal that one write may reach without
// going below floor or above ceiling. It is at itself if there is none.
func (c Control) next(at, goal int, floor, ceiling float64) int {
	if goal > at {
		limit := min(c.Levels[at]+c.MaxStep, ceiling)
		return max(at, min(goal, c.firstAtLeast(limit+2*rounding)-1))
	}
	limit := max(c.Levels[at]-c.MaxStep, floor)
	return min(at, max(goal, c.firstAtLeast(limit-2*rounding)))
}
