package scopeemu_test

import (
	"bytes"
	"context"
	"fmt"
	"log"

	"acqd/chip"
	"acqd/instrument/scpi"
	"acqd/sim"
	"acqd/sim/scopeemu"
)

// codes keeps a record in memory.
type codes struct{ bytes.Buffer }

func (c *codes) Begin(int, int64, int) error {
	c.Reset()
	return nil
}

func must[T any](value T, err error) T {
	if err != nil {
		log.Fatal(err)
	}
	return value
}

// Code that talks to an oscilloscope can be tested against the simulated chip. Here that code is acqd's own driver.
func Example() {
	ctx := context.Background()
	board := &sim.Board{Chip: must(chip.Load("neat2")), Seed: 1}
	for name, volts := range (chip.Controls{
		"vdd1": 0.137, "vdd2": 0.142, "vn1": 0.076, "vn2": 0.076, "vp1": 0.1, "vp2": 0.1,
	}) {
		board.SetPin(name, volts)
	}
	emulator := must(scopeemu.New(scopeemu.Config{
		Dialect: "rigol", Board: board, Probes: map[int]sim.Readout{1: {Signal: "v1", Gain: 10}},
	}))
	defer emulator.Close()
	resource, server, err := emulator.Listen(ctx, "socket")
	defer must(server, err).Close()

	channel := scpi.Channel{Number: 1, Wide: scpi.Range{Centre: 0.7, Span: 2}}
	scope := must(scpi.Open(ctx, must(scpi.Dial(resource, 0)), scpi.Config{Channels: []scpi.Channel{channel}}))
	defer scope.Close()
	must(scope.SetTiming(ctx, scpi.Timing{Rate: 1e9, Samples: 100_000}))
	var captured codes
	record := must(scope.Capture(ctx, &captured))

	var mean float64
	for _, code := range captured.Bytes() {
		mean += (record.Traces[0].Zero + record.Traces[0].Step*float64(int8(code))) / float64(record.Samples)
	}
	fmt.Printf("%s: %d samples around %.1f V\n", scope.Dialect(), record.Samples, mean)
	// Output: rigol: 100000 samples around 0.7 V
}
