package program

import (
	"errors"
	"slices"

	"acqd/chip"
	"acqd/internal/plan/estimate"
)

// addErrors gives a solution the twin's error bars and warnings.
func (s *solver) addErrors(solution *Solution) error {
	solution.Warnings = s.Chip.Warnings(solution.Controls)
	controls := s.onChip(solution.Controls)
	errs, err := s.Chip.Propagate(func(c *chip.Chip) ([]float64, error) {
		varied := *s
		varied.Chip = c
		t := varied.predict(controls)
		if t == nil {
			return nil, errors.New("the twin's uncertainty reaches values at which it does not conduct")
		}
		var aspect, turn float64
		if solution.Angle != nil {
			aspect, turn = estimate.Ellipse(t.covariance)
			turn = estimate.Wrap(turn - *solution.Angle)
		}
		scalars := []float64{aspect, turn, t.linear.CorrelationTime(), t.linear.Energy()}
		return slices.Concat(scalars, t.mean, slices.Concat(t.covariance...)), nil
	})
	if errs == nil {
		return err
	}
	if solution.Angle != nil {
		solution.AspectError = &errs[0]
		solution.AngleError = &errs[1]
	}
	solution.TauError = errs[2]
	solution.EnergyError = errs[3]
	rows := slices.Collect(slices.Chunk(errs[4:], len(s.nodes)))
	solution.MeanError = rows[0]
	solution.CovarianceError = rows[1:]
	return nil
}
