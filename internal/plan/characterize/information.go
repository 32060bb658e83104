package characterize

import (
	"errors"
	"math"
	"slices"

	"gonum.org/v1/gonum/cmplxs"
	"gonum.org/v1/gonum/mat"

	"acqd/chip"
	"acqd/fit/network"
)

// variation is a twin, and copies of it with one parameter each raised by smallStep of its standard error.
// Derivatives are by the parameters in units of those errors.
type variation struct {
	twin   *chip.Chip
	names  []string
	errors []float64
	varied []*chip.Chip
}

// smallStep is small, because the errors of i0 and vth are large and cancel only to first order.
const smallStep = 1e-6

// newVariation also returns a root of the parameters' correlation: a matrix whose product with its transpose is that.
func newVariation(twin *chip.Chip, covariance *network.Covariance) (*variation, *mat.Dense, error) {
	bare := twin.Clone()
	if bare.FlickerExponent == 0 {
		bare.FlickerExponent = 1
	}
	v := &variation{twin: bare}
	var rows []int
	for row, name := range covariance.Names {
		varied := bare.Clone()
		all := varied.Parameters()
		index := slices.IndexFunc(all, func(p chip.Parameter) bool { return p.Name == name })
		deviation := math.Sqrt(covariance.Statistical[row][row])
		if index < 0 || !(deviation > 0) || math.IsInf(deviation, 0) {
			continue
		}
		*all[index].Value += smallStep * deviation
		if varied.Validate() != nil {
			continue
		}
		rows = append(rows, row)
		v.names = append(v.names, name)
		v.errors = append(v.errors, deviation)
		v.varied = append(v.varied, varied)
	}
	if len(rows) == 0 {
		return nil, nil, errors.New("the fit gives no error for any parameter")
	}
	correlation := mat.NewSymDense(len(rows), nil)
	for i, row := range rows {
		for j, column := range rows[:i+1] {
			correlation.SetSym(i, j, covariance.Statistical[row][column]/v.errors[i]/v.errors[j])
		}
	}
	var eigen mat.EigenSym
	if !eigen.Factorize(correlation, true) {
		return nil, nil, errors.New("the covariance of the fit's parameters is not finite")
	}
	var root mat.Dense
	eigen.VectorsTo(&root)
	variances := eigen.Values(nil)
	root.Apply(func(_, j int, x float64) float64 { return x * math.Sqrt(max(variances[j], 0)) }, &root)
	return v, &root, nil
}

// at returns the twin's model at a setting, followed by those of its varied copies.
func (v *variation) at(setting chip.Controls) ([]*chip.Linear, error) {
	var models []*chip.Linear
	for _, c := range append([]*chip.Chip{v.twin}, v.varied...) {
		model, err := c.Linearize(setting)
		if err != nil {
			return nil, err
		}
		models = append(models, model)
	}
	return models, nil
}

// What a design assumes of the fit. These only rank the settings: every error that is reported is the fit's own.
const (
	bands         = 12
	lowestBand    = 1.0 / 4096 // as a share of the sample rate
	highestBand   = 0.2
	bandTolerance = 0.01   // for the readout's response, which the fit must find too
	meanTolerance = 0.1e-3 // volts, likewise for its gain
	// slowFlicker is the variance of a threshold's mean over a capture, in units of its flicker's A².
	slowFlicker = 0.5
)

// information returns the Fisher information of one capture, from the means and the cross-spectra of the given nodes.
// The floors are the variances that their readouts add.
func (v *variation) information(models []*chip.Linear, nodes []int, step Step, floors []float64) *mat.Dense {
	information := mat.NewDense(len(v.names), len(v.names), nil)
	duration := float64(step.Samples) / step.Rate
	ratio := math.Pow(highestBand/lowestBand, 1.0/bands)
	for band := range bands {
		low := step.Rate * lowestBand * math.Pow(ratio, float64(band))
		modes := (ratio - 1) * low * duration
		changes := relativeChanges(models, nodes, low*math.Sqrt(ratio), floors, step.Rate)
		addBand(information, changes, len(nodes), 1/(1/modes+bandTolerance*bandTolerance))
	}
	slopes := mat.NewVecDense(len(v.names), nil)
	for _, node := range nodes {
		centre := models[0].Nodes[node]
		for i, model := range models[1:] {
			slopes.SetVec(i, (model.Nodes[node].Mean-centre.Mean)/smallStep)
		}
		thermal := 2 * chip.Boltzmann * centre.Temperature / centre.Conductance / duration
		information.RankOne(information, 1/(thermal+meanTolerance*meanTolerance), slopes, slopes)
	}
	for _, node := range v.twin.Nodes {
		v.blur(information, "nmos"+node.Name+".vth", slowFlicker*node.NMOS.Flicker*node.NMOS.Flicker)
		v.blur(information, "pmos"+node.Name+".vth", slowFlicker*node.PMOS.Flicker*node.PMOS.Flicker)
	}
	return information
}

// addBand adds Whittle's information, weight·tr(S⁻¹·∂S·S⁻¹·∂S), given S⁻¹·∂S for each parameter.
func addBand(information *mat.Dense, changes [][]complex128, n int, weight float64) {
	for a, first := range changes {
		row := information.RawRowView(a)
		for b, second := range changes {
			for j := range n {
				for k := range n {
					row[b] += weight * real(first[j*n+k]*second[k*n+j])
				}
			}
		}
	}
}

// relativeChanges returns S⁻¹·∂S at one frequency for each parameter, row by row.
func relativeChanges(
	models []*chip.Linear, nodes []int, frequency float64, floors []float64, rate float64,
) [][]complex128 {
	n := len(nodes)
	centre := models[0].Spectrum(frequency)
	// Each row holds S, and then every ∂S. Elimination turns the first into the identity, and so solves for the rest.
	rows := make([][]complex128, n)
	for j, node := range nodes {
		for _, other := range nodes {
			rows[j] = append(rows[j], centre[node][other])
		}
		rows[j][j] += complex(floors[j]/(rate/2), 0)
	}
	for _, model := range models[1:] {
		varied := model.Spectrum(frequency)
		for j, node := range nodes {
			for _, other := range nodes {
				rows[j] = append(rows[j], (varied[node][other]-centre[node][other])*(1/smallStep))
			}
		}
	}
	eliminate(rows)
	changes := make([][]complex128, len(models)-1)
	for i := range changes {
		for _, row := range rows {
			changes[i] = append(changes[i], row[(i+1)*n:][:n]...)
		}
	}
	return changes
}

// eliminate is Gauss-Jordan elimination. It needs no pivoting, since the leading square is positive definite.
func eliminate(rows [][]complex128) {
	for j, pivot := range rows {
		cmplxs.Scale(1/pivot[j], pivot)
		for k, row := range rows {
			if k != j {
				cmplxs.AddScaled(row, -row[j], pivot)
			}
		}
	}
}

// blur takes out of a capture's information what is lost because a parameter has a random shift of its own during it.
func (v *variation) blur(information *mat.Dense, name string, variance float64) {
	i := slices.Index(v.names, name)
	if i < 0 || variance == 0 {
		return
	}
	column := mat.VecDenseCopyOf(information.ColView(i))
	information.RankOne(information, -1/(information.At(i, i)+v.errors[i]*v.errors[i]/variance), column, column)
}
