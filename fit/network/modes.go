package network

import (
	"math"

	"gonum.org/v1/gonum/mat"
)

// modes is a network's relaxation at one point. The response of node j to a current into node s is
// Σ_a shapes[j][a]·shapes[s][a]/(1 + iω/rates[a]).
type modes struct {
	conductance []float64 // the caller sets it before solve
	rates       []float64
	shapes      mat.Dense

	times *mat.SymDense
	eigen mat.EigenSym
}

func newModes(nodes int) *modes {
	return &modes{
		conductance: make([]float64, nodes), rates: make([]float64, nodes), times: mat.NewSymDense(nodes, nil),
		shapes: *mat.NewDense(nodes, nodes, nil),
	}
}

// solve diagonalises G^-½·C·G^-½. For a network that is not physical, the rates are NaN.
func (m *modes) solve(maxwell *mat.SymDense) {
	sum := 0.0
	for i, a := range m.conductance {
		for j, b := range m.conductance[:i+1] {
			m.times.SetSym(j, i, maxwell.At(j, i)/math.Sqrt(a*b))
			sum += m.times.At(j, i)
		}
	}
	if math.IsNaN(sum) || math.IsInf(sum, 0) || !m.eigen.Factorize(m.times, true) || !(m.eigen.Values(m.rates)[0] > 0) {
		for a := range m.rates {
			m.rates[a] = math.NaN()
		}
		return
	}
	m.eigen.VectorsTo(&m.shapes)
	for i, conductance := range m.conductance {
		m.rates[i] = 1 / m.rates[i]
		for a, u := range m.shapes.RawRowView(i) {
			m.shapes.Set(i, a, u/math.Sqrt(conductance))
		}
	}
}

// residues returns the R, at (a·n + j)·n + k for n signals, with which independent current noises give the
// cross-spectrum S_jk = Σ_a R_ajk/(rates[a] + iω) + R_akj/(rates[a] − iω). It reuses dst.
func (m *modes) residues(noise []float64, signals []Signal, dst []float64) []float64 {
	n := len(signals)
	dst = append(dst[:0], make([]float64, len(m.rates)*n*n)...)
	for a, rateA := range m.rates {
		for b, rateB := range m.rates {
			shared := 0.0
			for source, density := range noise {
				shared += m.shapes.At(source, a) * m.shapes.At(source, b) * density
			}
			shared *= rateA * rateB / (rateA + rateB)
			for j := range signals {
				for k := range signals {
					dst[(a*n+j)*n+k] += m.shapes.At(signals[j].Node, a) * m.shapes.At(signals[k].Node, b) * shared
				}
			}
		}
	}
	return dst
}

// covariance integrates the one-sided spectrum that residues of white noise describe.
func covariance(residues []float64, n, j, k int) float64 {
	sum := 0.0
	for at := 0; at < len(residues); at += n * n {
		sum += residues[at+j*n+k] + residues[at+k*n+j]
	}
	return sum / 4
}
