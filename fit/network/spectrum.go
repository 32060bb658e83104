package network

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"

	"acqd/chip"
)

// Curves tabulates what the joint fit found of the readout by frequency, apart from each path's pole and skew.
// Above the fitted band it is a rough estimate. It serves Result.Spectrum: for a figure, use Result.Channels.
type Curves struct {
	Rate      float64   `json:"rate"` // the highest of the run
	Frequency []float64 `json:"frequency"`
	Effects   []Curve   `json:"effects"`
}

// Curve is one effect, such as the logarithm of a signal's amplitude or the crosstalk between two.
type Curve struct {
	Effect string    `json:"effect"`
	Of     [2]int    `json:"of"` // the signals
	Values []float64 `json:"values"`
}

func (c *Curves) interpolate(values []float64, frequency float64) float64 {
	above, _ := slices.BinarySearch(c.Frequency, frequency)
	if above == 0 || above == len(values) {
		return values[max(above-1, 0)]
	}
	low, high := c.Frequency[above-1], c.Frequency[above]
	return values[above-1] + (values[above]-values[above-1])*math.Log(frequency/low)/math.Log(high/low)
}

// Spectrum returns the fitted cross-spectral matrix ⟨V_j·V_k*⟩ at each frequency as it is measured, indexed
// [frequency][j][k]: with the readout, the aliases and the floor. Frequencies lie above 0 and up to half the rate.
// Of the point it needs the Floor. Without the rest, it gives the twin's linear model.
func (r *Result) Spectrum(
	controls chip.Controls, p PointResult, rate float64, frequencies []float64,
) ([][][]complex128, error) {
	n, nodes := len(r.Readouts), len(r.Chip.Nodes)
	if len(p.Floor) != n {
		return nil, fmt.Errorf("the point has %d floors for %d signals", len(p.Floor), n)
	}
	l := newLayout(r.Chip, r.Readouts)
	l.channels = slices.Repeat([]channel{{floorUnit: 1}}, n)
	local, err := r.localsAt(l, controls, p)
	if err != nil {
		return nil, err
	}
	curves := cmp.Or(r.Curves, &Curves{Rate: rate})
	effects, err := curves.effects(n, nodes)
	if err != nil {
		return nil, err
	}
	exponent := r.valueOr(kinds[flickerExponent].name, cmp.Or(r.Chip.FlickerExponent, 1))
	w := newWhittle(l)
	w.begin(local, rate, false)
	spectra := make([][][]complex128, len(frequencies))
	for i, f := range frequencies {
		var values []float64
		for _, curve := range curves.Effects {
			values = append(values, curves.interpolate(curve.Values, f))
		}
		for _, signal := range r.Readouts {
			values = append(values, 1/cmp.Or(signal.Bandwidth, math.Inf(1)), signal.Skew)
		}
		values = append(values, slices.Repeat([]float64{(exponent - 1) * math.Log(chip.FlickerPivot/f)}, nodes)...)
		at := newPath(newBand(bandKey{rate: rate, centre: f}), n, nodes, effects, values)
		at.listAliases()
		at.folding = at.fold(at.band, curves.Rate)
		w.model(at)
		for j := range n {
			row := slices.Clone(w.expected[j*n:][:n])
			row[j] = complex(real(row[j]), 0)
			spectra[i] = append(spectra[i], row)
		}
	}
	return spectra, nil
}

// effects lists those of the curves, then each signal's pole and skew, and then each node's flicker.
func (c *Curves) effects(signals, nodes int) (effects []effect, err error) {
	for _, curve := range c.Effects {
		e := effect{effectKind(slices.Index(effectNames, curve.Effect)), curve.Of[0], curve.Of[1]}
		limit := signals
		if e.what == flickerEffect {
			limit = nodes
		}
		if e.what < 0 || min(e.j, e.k) < 0 || max(e.j, e.k) >= limit || len(curve.Values) != max(1, len(c.Frequency)) {
			return nil, errors.New("the curves of the fitted readout are damaged: fit the run again")
		}
		effects = append(effects, e)
	}
	for j := range signals {
		effects = append(effects, effect{what: poleEffect, j: j}, effect{what: skewEffect, j: j})
	}
	for node := range nodes {
		effects = append(effects, effect{what: flickerEffect, j: node})
	}
	return effects, nil
}

func (r *Result) localsAt(l *layout, controls chip.Controls, p PointResult) ([]float64, error) {
	biases, err := r.Chip.Biases(controls)
	if err != nil {
		return nil, err
	}
	local := make([]float64, l.locals())
	l.stateOf(r.Chip).setCapacitanceLocals(local)
	for i, bias := range biases {
		node, by := &r.Chip.Nodes[i], Adjustment{1, 1, 1}
		if len(p.Adjustments) == len(biases) {
			by = p.Adjustments[i]
		}
		o, v := operate(node, bias, r.Chip.ThermalVoltage(), math.NaN()), local[i*localsPerNode:]
		v[localConductance] = math.Log(o.conductance * by.Conductance)
		v[localThermal] = math.Log(o.noise * by.Thermal)
		v[localFlicker] = o.flicker(node) * by.Flicker / (o.noise * by.Thermal * chip.FlickerPivot)
		if j := l.signalOf(i); j >= 0 {
			_, slope := r.dcCurve(node.Name).at(o.mean)
			local[l.signalLocal(j, localSlope)] = math.Log(math.Abs(slope))
			local[l.signalLocal(j, localFloor)] = p.Floor[j]
		}
	}
	return local, nil
}

// Means returns the mean that each signal reads at these controls, through the fitted DC curves and their crosstalk.
// Behind AC coupling it does not depend on them.
func (r *Result) Means(controls chip.Controls) ([]float64, error) {
	biases, err := r.Chip.Biases(controls)
	if err != nil {
		return nil, err
	}
	volts, means := make([]float64, len(r.Readouts)), make([]float64, len(r.Readouts))
	for j, signal := range r.Readouts {
		volts[j] = r.Chip.Nodes[signal.Node].Operate(biases[signal.Node], r.Chip.Temperature).Mean
	}
	for j, signal := range r.Readouts {
		name := r.Chip.Nodes[signal.Node].Name
		read, _ := r.dcCurve(name).at(volts[j])
		for k, other := range r.Readouts {
			read += r.valueOr("leak"+name+"-"+r.Chip.Nodes[other.Node].Name, 0) * volts[k]
		}
		means[j] = read + r.valueOr("offset"+name, 0)
		if j < len(r.Channels) && len(r.Channels[j].Node) == 0 {
			means[j] = r.Channels[j].Level
		}
	}
	return means, nil
}

func (r *Result) dcCurve(node string) dcCurve {
	return dcCurve{r.valueOr("gain"+node, 1), r.valueOr("compression"+node, 0), r.valueOr("curvature"+node, 0)}
}
