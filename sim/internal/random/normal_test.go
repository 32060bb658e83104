package random

import (
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/stat/distuv"
)

func TestNormalsFollowTheBellCurve(t *testing.T) {
	const draws, width = 4_000_000, 0.125
	key, counts := Key(1), map[float64]float64{}
	for _, x := range key.Normals(make([]float64, draws)) {
		counts[math.Floor(min(max(x, -4.25), 4.125)/width)]++
	}
	chiSquare := 0.0
	for bin := -34.0; bin < 34; bin++ {
		low, high := distuv.UnitNormal.CDF(bin*width), distuv.UnitNormal.CDF((bin+1)*width)
		if bin == -34 {
			low = 0
		} else if bin == 33 {
			high = 1
		}
		want := draws * (high - low)
		chiSquare += (counts[bin] - want) * (counts[bin] - want) / want
	}
	if limit := (distuv.ChiSquared{K: 67}).Quantile(1 - 1e-5); !(chiSquare < limit) {
		t.Errorf("χ² = %.0f, and the limit is %.0f", chiSquare, limit)
	}
}

func TestNormalsDoNotDependOnHowTheyAreBatched(t *testing.T) {
	whole, pieces := Key(2), Key(2)
	if !slices.Equal(whole.Normals(make([]float64, 900)),
		append(pieces.Normals(make([]float64, 333)), pieces.Normals(make([]float64, 567))...)) {
		t.Error("the sequences differ")
	}
}
