package sim_test

import (
	"context"
	"fmt"
	"log"
	"math"

	"acqd/chip"
	"acqd/fit"
	"acqd/sim"
)

// Test your own analysis against the exact process: simulate a record, and hold your result against the model's.
func Example() {
	neat2, err := chip.Load("neat2")
	if err != nil {
		log.Fatal(err)
	}
	controls := chip.Controls{"vdd1": 0.137, "vdd2": 0.142, "vn1": 0.076, "vn2": 0.076, "vp1": 0.1, "vp2": 0.1}
	volts, err := sim.Record(context.Background(), sim.Spec{
		Chip: neat2, Controls: controls, Rate: 1e9, Samples: 1 << 16, Seed: 1, NoFlicker: true,
	})
	if err != nil {
		log.Fatal(err)
	}
	measured, err := fit.Analyze(context.Background(), fit.FromSlices(volts, 1e9))
	if err != nil {
		log.Fatal(err)
	}
	model, err := neat2.Predict(controls, chip.DefaultLowestFrequency)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("the model's aspect ratio is %.3f\n", *model.Aspect)
	fmt.Println("the record agrees:",
		math.Abs(*measured.Summary.Aspect-*model.Aspect) < 4**measured.Summary.AspectError)
	// Output:
	// the model's aspect ratio is 1.773
	// the record agrees: true
}

// See what a fault of the readout does to your numbers: read one node through a good amplifier and through a bad one.
func ExampleFaults() {
	neat2, err := chip.Load("neat2")
	if err != nil {
		log.Fatal(err)
	}
	board := &sim.Board{Chip: neat2, Engine: sim.Linear, NoFlicker: true}
	board.SetPin("vdd1", 0.13) // the other pins are at 0 V, which puts node 1 at its rail
	readouts := []sim.Readout{
		{Signal: "v1", Gain: 1},
		{Signal: "v1", Gain: 1, Faults: &sim.Faults{Compression: 0.572}},
	}
	volts := make([][]float64, len(readouts))
	err = board.Acquire(context.Background(), readouts, 1e9, 1<<14, func(readout int, piece []float64) error {
		volts[readout] = append(volts[readout], piece...)
		return nil
	})
	if err != nil {
		log.Fatal(err)
	}
	measured, err := fit.Analyze(context.Background(), fit.FromSlices(volts, 1e9))
	if err != nil {
		log.Fatal(err)
	}
	variances := measured.Summary.Covariance
	fmt.Printf("compression takes %.0f%% off the variance\n", 100*(1-variances[1][1]/variances[0][0]))
	// Output: compression takes 10% off the variance
}
