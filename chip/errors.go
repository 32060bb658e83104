package chip

import (
	"math"
	"slices"
)

// PredictionErrors holds the standard errors that a twin's Uncertainty gives to the fields of a Prediction.
type PredictionErrors struct {
	Mean        []float64   `json:"mean"`
	Current     []float64   `json:"current"`
	Conductance []float64   `json:"conductance"`
	Temperature []float64   `json:"temperature"`
	Power       []float64   `json:"power"`
	GainN       []float64   `json:"gain_n"`
	GainP       []float64   `json:"gain_p"`
	Covariance  [][]float64 `json:"covariance"`
	Shape
	Tau    float64 `json:"tau"`
	Energy float64 `json:"energy"`

	WithFlicker struct {
		Covariance [][]float64 `json:"covariance"`
		Shape
	} `json:"with_flicker"`
}

// numbers points to every number of a prediction that has an error.
func (p *Prediction) numbers() []*float64 {
	var numbers []*float64
	lists := [][]float64{p.Mean, p.Current, p.Conductance, p.Temperature, p.Power, p.GainN, p.GainP}
	for _, list := range slices.Concat(lists, p.Covariance, p.WithFlicker.Covariance) {
		for i := range list {
			numbers = append(numbers, &list[i])
		}
	}
	if p.Aspect != nil {
		numbers = append(numbers, p.Aspect, p.Angle, p.Gyration, p.WithFlicker.Aspect, p.WithFlicker.Angle,
			p.WithFlicker.Gyration)
	}
	return append(numbers, &p.Tau, &p.Energy)
}

// errorsOf returns the errors of one of c's predictions, or nil if c has no Uncertainty.
func (c *Chip) errorsOf(centre *Prediction) (*PredictionErrors, error) {
	var last *Prediction
	errs, err := c.Propagate(func(varied *Chip) (values []float64, err error) {
		if last, err = varied.predict(centre.Controls, centre.WithFlicker.LowestFrequency); err != nil {
			return nil, err
		}
		if last.Angle != nil { // an angle near ±π/2 may have wrapped
			*last.Angle = math.Remainder(*last.Angle-*centre.Angle, math.Pi)
			*last.WithFlicker.Angle = math.Remainder(*last.WithFlicker.Angle-*centre.WithFlicker.Angle, math.Pi)
		}
		for _, number := range last.numbers() {
			values = append(values, *number)
		}
		return values, nil
	})
	if errs == nil {
		return nil, err
	}
	// The last of the varied predictions has the right shape to hold them.
	for i, number := range last.numbers() {
		*number = errs[i]
	}
	e := &PredictionErrors{
		Mean: last.Mean, Current: last.Current, Conductance: last.Conductance, Temperature: last.Temperature,
		Power: last.Power, GainN: last.GainN, GainP: last.GainP, Covariance: last.Covariance, Shape: last.Shape,
		Tau: last.Tau, Energy: last.Energy,
	}
	e.WithFlicker.Covariance = last.WithFlicker.Covariance
	e.WithFlicker.Shape = last.WithFlicker.Shape
	return e, nil
}
