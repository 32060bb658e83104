package chip

// Prediction is what the linear model says of one operating point. Lists and matrices cover all nodes
// in the chip's order. The Shape is that of the first two visible nodes. Both leave out flicker.
type Prediction struct {
	Chip        string      `json:"chip"`
	Controls    Controls    `json:"controls"`
	Signals     []string    `json:"signals"`
	Mean        []float64   `json:"mean"`
	Current     []float64   `json:"current"`
	Conductance []float64   `json:"conductance"`
	Temperature []float64   `json:"temperature"` // effective
	Power       []float64   `json:"power"`
	GainN       []float64   `json:"gain_n"`
	GainP       []float64   `json:"gain_p"`
	Covariance  [][]float64 `json:"covariance"`
	Shape
	Tau    float64 `json:"tau"`    // correlation time
	Energy float64 `json:"energy"` // per independent sample

	// WithFlicker is what a capture shows: it adds flicker from LowestFrequency upward.
	WithFlicker struct {
		LowestFrequency float64     `json:"lowest_frequency"`
		Covariance      [][]float64 `json:"covariance"`
		Shape
	} `json:"with_flicker"`

	// Errors is nil for a chip that has no Uncertainty.
	Errors   *PredictionErrors `json:"errors,omitempty"`
	Warnings []string          `json:"warnings,omitempty"` // see Chip.Warnings
}

// Shape describes a pair of signals. Its fields are nil where there is no pair, or no defined value.
type Shape struct {
	Aspect   *float64 `json:"aspect"`
	Angle    *float64 `json:"angle"`
	Gyration *float64 `json:"gyration"`
}

// Predict solves the linear model. Flicker is counted from lowest (Hz) upward: rate/samples for a capture.
// A twin's error bars cost two more solutions for each uncertain parameter, so in a loop use Linearize.
func (c *Chip) Predict(controls Controls, lowest float64) (*Prediction, error) {
	p, err := c.predict(controls, lowest)
	if err != nil {
		return nil, err
	}
	p.Warnings = c.Warnings(controls)
	if p.Errors, err = c.errorsOf(p); err != nil {
		return nil, err
	}
	return p, nil
}

func (c *Chip) predict(controls Controls, lowest float64) (*Prediction, error) {
	linear, err := c.Linearize(controls)
	if err != nil {
		return nil, err
	}
	p := &Prediction{
		Chip: c.Name, Controls: controls, Covariance: linear.Covariance(), Tau: linear.CorrelationTime(),
		Energy: linear.Energy(),
	}
	for i, node := range linear.Nodes {
		p.Signals = append(p.Signals, c.Nodes[i].Signal())
		p.Mean = append(p.Mean, node.Mean)
		p.Current = append(p.Current, node.Current)
		p.Conductance = append(p.Conductance, node.Conductance)
		p.Temperature = append(p.Temperature, node.Temperature)
		p.Power = append(p.Power, node.Power)
		p.GainN = append(p.GainN, node.GainN)
		p.GainP = append(p.GainP, node.GainP)
	}
	p.WithFlicker.LowestFrequency = lowest
	p.WithFlicker.Covariance = linear.TotalCovariance(lowest)
	if visible := c.Visible(); len(visible) >= 2 {
		j, k := visible[0], visible[1]
		p.Shape = shapeOf(p.Covariance, j, k, linear.Gyration(j, k))
		p.WithFlicker.Shape = shapeOf(p.WithFlicker.Covariance, j, k, linear.TotalGyration(j, k, lowest))
	}
	return p, nil
}

func shapeOf(covariance [][]float64, j, k int, gyration float64) Shape {
	aspect, angle := Ellipse(covariance[j][j], covariance[j][k], covariance[k][k])
	return Shape{&aspect, &angle, &gyration}
}
