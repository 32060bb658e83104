package explore

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/blas"
	"gonum.org/v1/gonum/blas/blas64"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"

	"acqd/internal/estimate"
	"acqd/internal/record"
)

// visit is a place that was measured, with each control from 0 to 1 over its range.
type visit struct {
	position []float64
	seen     reading
	scatter  float64 // the standard error of the shape's two coordinates
}

// reading is what a capture shows, in coordinates that vary smoothly with the controls: the shape as
// ln(aspect)·(cos, sin)(2·angle), which has no seam at ±π/2 or at a circle, and 1 or 0 for a usable capture or not.
type reading [3]float64

func newVisit(position []float64, p record.Point) visit {
	const noShape = 1e3
	if !estimate.Usable(p) {
		return visit{position: position, scatter: noShape}
	}
	sin, cos := math.Sincos(2 * *p.Angle)
	v := visit{position, reading{math.Log(*p.Aspect) * cos, math.Log(*p.Aspect) * sin, 0}, *p.AspectError / *p.Aspect}
	if p.Role == RoleSearch {
		v.seen[2] = 1
	}
	return v
}

// forecast interpolates between the visits nearest to one place, as a Gaussian process. It knows nothing of chips.
type forecast struct {
	near    []visit
	reach   float64 // the distance over which readings stay alike
	spread  float64 // of the shapes' coordinates
	mean    reading
	weights [len(reading{})][]float64
	factor  blas64.Triangular
}

func squaredDistance(a, b []float64) (sum float64) {
	for i, x := range a {
		sum += (x - b[i]) * (x - b[i])
	}
	return sum
}

// nearest returns up to count visits, and the distance to the farthest of them.
func nearest(visits []visit, centre []float64, count int) ([]visit, float64) {
	type ranked struct {
		index    int
		distance float64
	}
	best := make([]ranked, 0, count+1)
	for i, v := range visits {
		if d := squaredDistance(v.position, centre); len(best) < count || d < best[count-1].distance {
			at, _ := slices.BinarySearchFunc(best, d, func(r ranked, d float64) int { return cmp.Compare(r.distance, d) })
			best = slices.Insert(best, at, ranked{i, d})
			best = best[:min(len(best), count)]
		}
	}
	near := make([]visit, len(best))
	for i, r := range best {
		near[i] = visits[r.index]
	}
	return near, math.Sqrt(best[len(best)-1].distance)
}

// newForecast takes one visit or more.
func newForecast(visits []visit, centre []float64) *forecast {
	neighbours := int(Tune[6])
	const leastReach, leastSpread, roughness = 0.05, 0.05, 1e-3
	f := new(forecast)
	f.near, f.reach = nearest(visits, centre, neighbours)
	f.reach = max(Tune[7]*f.reach, leastReach)
	n := len(f.near)
	trust := make([]float64, n)
	for i, v := range f.near {
		trust[i] = 1 / (1 + v.scatter)
	}
	for c := range f.weights {
		f.weights[c] = make([]float64, n)
		for i, v := range f.near {
			f.weights[c][i] = v.seen[c]
		}
		f.mean[c] = stat.Mean(f.weights[c], trust)
		floats.AddConst(-f.mean[c], f.weights[c])
	}
	f.spread = max(Tune[8]*math.Sqrt((stat.PopVariance(f.weights[0], trust)+stat.PopVariance(f.weights[1], trust))/2), leastSpread)
	likeness := mat.NewSymDense(n, nil)
	for i, v := range f.near {
		for k := range i {
			likeness.SetSym(i, k, f.likeness(v.position, f.near[k].position))
		}
		likeness.SetSym(i, i, 1+roughness+v.scatter*v.scatter/(f.spread*f.spread))
	}
	var factor mat.Cholesky
	factor.Factorize(likeness) // roughness keeps it positive definite
	f.factor = factor.RawU().(mat.RawTriangular).RawTriangular()
	for _, weights := range f.weights {
		f.decorrelate(weights)
	}
	return f
}

// likeness is Matérn's kernel of order 3/2.
func (f *forecast) likeness(a, b []float64) float64 {
	d := math.Sqrt(squaredDistance(a, b)) / f.reach
	return (1 + d) * math.Exp(-d)
}

func (f *forecast) decorrelate(values []float64) {
	blas64.Trsv(blas.Trans, f.factor, blas64.Vector{N: len(values), Data: values, Inc: 1})
}

// at returns the reading to expect at a position, and the doubt in each coordinate of its shape.
func (f *forecast) at(position []float64) (expected reading, doubt float64) {
	likeness := make([]float64, len(f.near))
	for i, v := range f.near {
		likeness[i] = f.likeness(v.position, position)
	}
	f.decorrelate(likeness)
	for c, weights := range f.weights {
		expected[c] = f.mean[c] + floats.Dot(weights, likeness)
	}
	return expected, f.spread * math.Sqrt(max(0, 1-floats.Dot(likeness, likeness)))
}
