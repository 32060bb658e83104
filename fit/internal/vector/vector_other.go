//go:build !amd64

package vector

// Without assembly, these are only ever given empty slices.
var useAssembly = false

func subtract([]float64, float64, *parts)            {}
func powerSums([]float64, *[4]parts)                 {}
func dot(_, _ []float64, _ *parts)                   {}
func addInterpolated(_, _ []float64, _, _ float64)   {}
func mirror(_, _, _, _ []float64)                    {}
func addProducts(_, _, _, _, _ []float64, _ float64) {}
func bin(_ []int32, _ []float64, _, _, _ float64)    {}
