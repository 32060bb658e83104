package characterize

import (
	"cmp"
	"math"

	"acqd/chip"
	"acqd/internal/plan/explore"
)

// Sheet is a chip's data sheet, by its twin.
type Sheet struct {
	// Balances has the chip with every node balanced, at the lowest, the middle and the highest usable supply.
	Balances []Balanced `json:"balances"`
	// Reach holds the ellipses of the first two signals that a sample of the usable settings gave, by rising angle.
	// It counts thermal noise alone.
	Reach []Reach `json:"reach,omitempty"`
}

// Balanced is a setting at which each node lies at half its supply, as far as the bench's limits allow, and its C/G in
// the middle of the usable range. Lists are by node.
type Balanced struct {
	Controls    chip.Controls `json:"controls"`
	Nodes       []string      `json:"nodes"`
	Mean        []float64     `json:"mean"`
	Deviation   []float64     `json:"deviation"`   // of the thermal noise
	Temperature []float64     `json:"temperature"` // effective
	// ThermalShare is the thermal part of the variance, with flicker counted from chip.DefaultLowestFrequency.
	ThermalShare []float64 `json:"thermal_share"`
	Tau          float64   `json:"tau"`    // the network's correlation time
	Energy       float64   `json:"energy"` // per independent sample
}

// Reach is the range of aspect ratios in one bin of angle.
type Reach struct {
	Angle float64 `json:"angle"` // the bin's centre
	Low   float64 `json:"low"`
	High  float64 `json:"high"`
}

func (p *pass) sheet(twin *chip.Chip) (*Sheet, error) {
	twin = twin.Clone()
	twin.Uncertainty = nil // the sheet has no use for each prediction's errors
	sheet := &Sheet{}
	for _, share := range []float64{0, 0.5, 1} {
		balanced, err := p.balanced(twin, share)
		if err != nil {
			return nil, err
		}
		sheet.Balances = append(sheet.Balances, balanced)
	}
	if len(p.nodeOf) >= 2 {
		sheet.Reach = p.reach(twin)
	}
	return sheet, nil
}

// balanced balances every node, with its supply a share of the way up the usable range.
func (p *pass) balanced(twin *chip.Chip, share float64) (Balanced, error) {
	tau := math.Sqrt(p.outcome.Usable.MinTau * p.outcome.Usable.MaxTau)
	var biases []chip.Bias
	for node := range twin.Nodes {
		low, high := p.supplies(node)
		biases = append(biases, p.room.place(twin, node, low+share*(high-low), 0.5, tau))
	}
	setting, err := p.room.nearest(p.room.controls(biases))
	if err != nil {
		return Balanced{}, err
	}
	prediction, err := twin.Predict(p.room.own(setting), chip.DefaultLowestFrequency)
	if err != nil {
		return Balanced{}, err
	}
	b := Balanced{
		Controls: prediction.Controls, Mean: prediction.Mean, Temperature: prediction.Temperature,
		Tau: prediction.Tau, Energy: prediction.Energy,
	}
	for i, node := range twin.Nodes {
		b.Nodes = append(b.Nodes, node.Name)
		b.Deviation = append(b.Deviation, math.Sqrt(prediction.Covariance[i][i]))
		b.ThermalShare = append(b.ThermalShare, prediction.Covariance[i][i]/prediction.WithFlicker.Covariance[i][i])
	}
	return b, nil
}

func (p *pass) reach(twin *chip.Chip) (reach []Reach) {
	const settings = 6000
	random := p.random(forSheet)
	menu := p.newMenu(twin, random)
	var bins [explore.Bins]Reach
	j, k := p.nodeOf[0], p.nodeOf[1]
	for range settings {
		// The extreme ellipses have one node hot, which is to say balanced, and the other cold.
		setting, err := menu.draw(random, 0.5)
		if err != nil {
			continue
		}
		linear, err := twin.Linearize(setting)
		if err != nil {
			continue
		}
		covariance := linear.Covariance()
		aspect, angle := chip.Ellipse(covariance[j][j], covariance[j][k], covariance[k][k])
		bin := &bins[explore.Bin(angle)]
		bin.Low = min(cmp.Or(bin.Low, aspect), aspect)
		bin.High = max(bin.High, aspect)
	}
	for i, bin := range bins {
		if bin.High > 0 {
			bin.Angle = explore.BinCentre(i)
			reach = append(reach, bin)
		}
	}
	return reach
}
