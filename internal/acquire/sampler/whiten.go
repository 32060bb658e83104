package sampler

import (
	"errors"
	"math"

	"gonum.org/v1/gonum/mat"
)

// Whitening turns volts v into Matrix·(v − Mean). Matrix is the symmetric inverse square root of the covariance,
// which keeps each output as near to its own signal as can be.
type Whitening struct {
	Mean   []float64   `json:"mean"`
	Matrix [][]float64 `json:"matrix"`
}

func newWhitening(mean []float64, covariance [][]float64) (*Whitening, error) {
	n := len(mean)
	symmetric := mat.NewSymDense(n, nil)
	for j := range n {
		for k := range j + 1 {
			symmetric.SetSym(j, k, covariance[j][k])
		}
	}
	const flattest = 1e-9
	var eigen mat.EigenSym
	if !eigen.Factorize(symmetric, true) || !(eigen.RawValues()[0] > flattest*eigen.RawValues()[n-1]) {
		return nil, errors.New("one signal follows from the others, so they cannot be whitened: check the cables")
	}
	w, axes := &Whitening{Mean: mean}, eigen.RawQ()
	for j := range n {
		row := make([]float64, n)
		for k := range row {
			for axis, variance := range eigen.RawValues() {
				row[k] += axes.At(j, axis) * axes.At(k, axis) / math.Sqrt(variance)
			}
		}
		w.Matrix = append(w.Matrix, row)
	}
	return w, nil
}

// apply takes and returns [signal][sample].
func (w *Whitening) apply(volts [][]float64) [][]float64 {
	white := make([][]float64, len(volts))
	for j, row := range w.Matrix {
		white[j] = make([]float64, len(volts[j]))
		for k, weight := range row {
			for i, v := range volts[k] {
				white[j][i] += weight * (v - w.Mean[k])
			}
		}
	}
	return white
}
