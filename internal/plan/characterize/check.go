package characterize

import (
	"fmt"
	"math"
	"slices"

	"acqd/chip"
	"acqd/internal/analysis/fitting"
	"acqd/internal/store/record"
)

// Check compares the twin with captures that its fit has not seen. Each difference in an element of the covariance is
// taken over the product of the two deviations.
type Check struct {
	Captures []Compared `json:"captures"`
	// Miss is the rms difference. Expected is what the captures' own scatter and the twin's errors would give.
	Miss     float64 `json:"miss"`
	Expected float64 `json:"expected"`
	// Passed says that the differences are on average within twice what is expected.
	Passed bool `json:"passed"`
}

// Compared is the covariance of the signals in one fresh capture, flicker included and the fitted readout taken
// out, and the twin's prediction of it.
type Compared struct {
	Point          int         `json:"point"`
	Predicted      [][]float64 `json:"predicted"`
	PredictedError [][]float64 `json:"predicted_error"`
	Measured       [][]float64 `json:"measured"`
	MeasuredError  [][]float64 `json:"measured_error"`
}

// Verdict says in a clause how well the twin did.
func (c *Check) Verdict() string {
	return fmt.Sprintf("the twin missed the covariances of %d fresh captures by %s rms, where their scatter and its "+
		"errors explain %s", len(c.Captures), percent(c.Miss), percent(c.Expected))
}

// linearTolerance is what the linear model may miss of a real inverter's covariance, whose noise spans the curvature
// of its currents.
const linearTolerance = 0.02

// check returns nil if none of the fresh captures can be used.
func (p *pass) check(result *fitting.Result) (*Check, error) {
	check := &Check{}
	for i, point := range p.points[:p.read] {
		corrected := result.Points[i].Corrected
		if point.Role != RoleCheck || corrected == nil {
			continue
		}
		compared, err := p.predict(result.Chip, point)
		if err != nil {
			return nil, err
		}
		compared.Measured = corrected.Covariance
		compared.MeasuredError = corrected.CovarianceError
		check.Captures = append(check.Captures, compared)
	}
	if len(check.Captures) == 0 {
		return nil, nil
	}
	check.sumUp()
	return check, nil
}

func (c *Check) sumUp() {
	var count, missed, expected, chiSquare float64
	for _, compared := range c.Captures {
		for j, row := range compared.Predicted {
			for k, predicted := range row[:j+1] {
				scale := math.Sqrt(row[j] * compared.Predicted[k][k])
				miss := (compared.Measured[j][k] - predicted) / scale
				scatter := math.Hypot(compared.MeasuredError[j][k], compared.PredictedError[j][k]) / scale
				count++
				missed += miss * miss
				expected += scatter * scatter
				chiSquare += miss * miss / (scatter*scatter + linearTolerance*linearTolerance)
			}
		}
	}
	c.Miss = math.Sqrt(missed / count)
	c.Expected = math.Sqrt(expected / count)
	c.Passed = chiSquare/count < 2*2
}

// predict returns a comparison that holds only the twin's side.
func (p *pass) predict(twin *chip.Chip, point record.Point) (Compared, error) {
	covariance := func(c *chip.Chip) (elements []float64, _ error) {
		linear, err := c.Linearize(p.room.own(point.Controls))
		if err != nil {
			return nil, err
		}
		total := linear.TotalCovariance(point.SampleRate / float64(point.Samples))
		for _, j := range p.nodeOf {
			for _, k := range p.nodeOf {
				elements = append(elements, total[j][k])
			}
		}
		return elements, nil
	}
	predicted, err := covariance(twin)
	if err != nil {
		return Compared{}, err
	}
	errs, err := twin.Propagate(covariance)
	if errs == nil {
		errs = make([]float64, len(predicted))
	}
	square := func(elements []float64) [][]float64 { return slices.Collect(slices.Chunk(elements, len(p.nodeOf))) }
	return Compared{Point: point.Index, Predicted: square(predicted), PredictedError: square(errs)}, err
}
