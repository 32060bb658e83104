package guard

import (
	"context"
	"fmt"
	"math"
	"slices"

	"acqd/internal/units"
)

// Output is a source of voltage with a finite ladder of levels, such as one channel of a DAC.
type Output interface {
	// Write moves to a level at once. After an error the output's level is in doubt.
	Write(ctx context.Context, level int) error
}

// Control is one of the chip's inputs and the rules that it must keep to. Voltages are at the chip.
type Control struct {
	Name     string
	Levels   []float64 // the voltage of each of the output's levels, rising
	Min, Max float64
	MaxStep  float64 // the most that one write may move it
	Slew     float64 // the most volts a second
	Park     float64 // where it rests
}

// rounding is the slack in comparing voltages, far below any DAC's step.
const rounding = 1e-12

// Validate reports rules that contradict each other or the output.
func (c Control) Validate() error {
	if len(c.Levels) < 2 {
		return fmt.Errorf("%s has no levels to choose from", c.Name)
	}
	if !(c.Slew > 0) {
		return fmt.Errorf("%s needs a slew above zero", c.Name)
	}
	for i := range len(c.Levels) - 1 {
		if gap := c.Levels[i+1] - c.Levels[i]; !(gap >= 0) {
			return fmt.Errorf("%s: the voltage must rise with the code", c.Name)
		} else if !(gap <= c.MaxStep+rounding) {
			return fmt.Errorf("%s: max_step of %s is less than one step of its DAC: raise it to %s or more", c.Name, units.Volts(c.MaxStep), units.Volts(gap*1.001))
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
	low, high := max(c.Min, c.Levels[0]), min(c.Max, 2*c.Levels[top]-c.Levels[top-1])
	if !(volts >= low-rounding && volts <= high+rounding) {
		advice := "choose a value in that range, or change the bench file"
		if volts/1000 >= low && volts/1000 <= high {
			advice = "a bare number is in volts, so write millivolts with their unit"
		}
		return 0, fmt.Errorf("%s = %s is outside its limits of %s to %s: %s", c.Name, units.Volts(volts), units.Volts(low), units.Volts(high), advice)
	}
	above := min(c.firstAtLeast(volts), top)
	best, distance := -1, math.Inf(1)
	for _, level := range []int{above, max(above-1, 0)} {
		if d := math.Abs(c.Levels[level] - volts); c.allows(level) && d < distance {
			best, distance = level, d
		}
	}
	if best < 0 {
		return 0, fmt.Errorf("%s has no DAC code between its limits of %s and %s: widen them", c.Name, units.Volts(c.Min), units.Volts(c.Max))
	}
	return best, nil
}

func (c Control) allows(level int) bool {
	return c.Levels[level] >= c.Min-rounding && c.Levels[level] <= c.Max+rounding
}

func (c Control) firstAtLeast(volts float64) int {
	i, _ := slices.BinarySearch(c.Levels, volts)
	return i
}

// path returns the levels to write on the way from one level to another, each within MaxStep of the last.
func (c Control) path(from, to int) []int {
	var path []int
	for at := from; at != to; path = append(path, at) {
		if to > at {
			at = min(to, max(at+1, c.firstAtLeast(c.Levels[at]+c.MaxStep+rounding)-1))
		} else {
			at = max(to, min(at-1, c.firstAtLeast(c.Levels[at]-c.MaxStep-rounding)))
		}
	}
	return path
}
