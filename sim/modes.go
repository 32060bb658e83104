package sim

import (
	"math"

	"gonum.org/v1/gonum/mat"
)

// square is a small matrix in row-major order, for inner loops where gonum's calls cost more than the arithmetic.
type square []float64

func flatten(m mat.Matrix) square { return mat.DenseCopyOf(m).RawMatrix().Data }

func dense(rows [][]float64) *mat.Dense {
	m := mat.NewDense(len(rows), len(rows), nil)
	for i, row := range rows {
		m.SetRow(i, row)
	}
	return m
}

// addProduct adds m·x to dst.
func (m square) addProduct(dst, x []float64) {
	for i := range dst {
		sum := dst[i]
		for j, element := range m[i*len(x):][:len(x)] {
			sum += element * x[j]
		}
		dst[i] = sum
	}
}

// root returns R with R·Rᵀ = covariance. Unlike Cholesky's it exists for a matrix that is singular within rounding.
func root(covariance *mat.Dense) square {
	n, _ := covariance.Dims()
	var eigen mat.EigenSym
	eigen.Factorize(mat.NewSymDense(n, flatten(covariance)), true) // fails only for NaN, which Linearize rules out
	values := eigen.Values(nil)
	var vectors mat.Dense
	eigen.VectorsTo(&vectors)
	vectors.Apply(func(_, j int, x float64) float64 { return x * math.Sqrt(max(values[j], 0)) }, &vectors)
	return flatten(&vectors)
}

// means returns the voltages of the operating point.
func (s *simulation) means() []float64 {
	means := make([]float64, len(s.linear.Nodes))
	for i, node := range s.linear.Nodes {
		means[i] = node.Mean
	}
	return means
}

// startOffset draws the first deviation from the operating point, from the linear model's stationary law.
func (s *simulation) startOffset() []float64 {
	n := len(s.linear.Nodes)
	offset := make([]float64, n)
	noise := s.key.Sub(keyStart)
	root(dense(s.linear.Covariance())).addProduct(offset, noise.Normals(make([]float64, n)))
	return offset
}

// throughModes returns P·diag(weight(rate))·Pᵀ, for the mode shapes P.
func (s *simulation) throughModes(weight func(rate float64) float64) *mat.Dense {
	rates, shapes := s.linear.Modes()
	var weighted, product mat.Dense
	weighted.Apply(func(_, a int, x float64) float64 { return x * weight(rates[a]) }, shapes)
	product.Mul(&weighted, shapes.T())
	return &product
}

// stepResponse returns the change of voltages over one step, for each steady ampere into a node.
func (s *simulation) stepResponse() *mat.Dense {
	return s.throughModes(func(rate float64) float64 { return -math.Expm1(-rate * s.step) })
}
