package fit_test

import (
	"context"
	"fmt"
	"math"

	"acqd/fit"
)

// Two signals trace an ellipse whose axes are 2 mV and 1 mV long.
func ExampleAnalyze() {
	volts := [][]float64{make([]float64, 4096), make([]float64, 4096)}
	for i := range volts[0] {
		phase := 2 * math.Pi * float64(i) / 16
		volts[0][i] = 0.07 + 0.002*math.Cos(phase)
		volts[1][i] = 0.04 + 0.001*math.Sin(phase)
	}
	analysis, err := fit.Analyze(context.Background(), fit.FromSlices(volts, 1e9))
	if err != nil {
		fmt.Println(err)
		return
	}
	fmt.Printf("means %.3f V, aspect %.2f\n", analysis.Summary.Mean, *analysis.Summary.Aspect)
	// Output: means [0.070 0.040] V, aspect 2.00
}
