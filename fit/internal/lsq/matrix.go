package lsq

import (
	"math"

	"gonum.org/v1/gonum/floats"
)

// Matrix is a list of rows. A symmetric one, and its Cholesky factor, use only the lower triangle.
// Its methods work on whole rows, which for these sizes is several times quicker than LAPACK in Go.
type Matrix [][]float64

// NewMatrix returns zeros.
func NewMatrix(rows, columns int) Matrix {
	m, cells := make(Matrix, rows), make([]float64, rows*columns)
	for i := range m {
		m[i] = cells[i*columns:][:columns:columns]
	}
	return m
}

// Square returns a copy of the first size rows and columns.
func (m Matrix) Square(size int) Matrix {
	corner := NewMatrix(size, size)
	for i, row := range corner {
		copy(row, m[i])
	}
	return corner
}

// Mirror copies the lower triangle to the upper.
func (m Matrix) Mirror() {
	for i, row := range m {
		for j := range i {
			m[j][i] = row[j]
		}
	}
}

// Factor returns the L for which L·Lᵀ = m, or nil if m is not positive definite.
func (m Matrix) Factor() Matrix {
	l := m.Square(len(m))
	for i, row := range l {
		l[:i].Forward(row)
		const rounding = 1e-13 // keeps a matrix that is singular but for rounding from failing
		pivot := row[i]*(1+rounding) - Dot(row[:i], row[:i])
		if !(pivot > 0) || math.IsInf(pivot, 1) {
			return nil
		}
		row[i] = math.Sqrt(pivot)
	}
	return l
}

// Forward divides the first len(m) values of v by the factor, in place.
func (m Matrix) Forward(v []float64) {
	for i, row := range m {
		v[i] = (v[i] - Dot(row[:i], v[:i])) / row[i]
	}
}

// Backward divides them by the factor's transpose.
func (m Matrix) Backward(v []float64) {
	for i := len(m) - 1; i >= 0; i-- {
		v[i] /= m[i][i]
		AddScaled(v[:i], -v[i], m[i][:i])
	}
}

// Solve divides them by the matrix that was factored.
func (m Matrix) Solve(v []float64) {
	m.Forward(v)
	m.Backward(v)
}

// Sweep applies Goodnight's sweep operator to a whole matrix: it frees variable k of a quadratic, or holds it again.
// Among the freed variables the matrix is then the inverse, and among the others the Schur complement.
func (m Matrix) Sweep(k int) {
	pivot := m[k][k]
	floats.Scale(1/pivot, m[k])
	for i, row := range m {
		if by := row[k]; i != k {
			AddScaled(row, -by, m[k])
			row[k] = -by / pivot
		}
	}
	m[k][k] = 1 / pivot
}
