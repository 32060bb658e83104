package guard_test

import (
	"context"
	"fmt"
	"log"

	"acqd/chip"
	"acqd/chip/guard"
)

// printed is an output that prints each write.
type printed string

func (p printed) Write(_ context.Context, level int) error {
	fmt.Printf("%s to %d\n", string(p), level)
	return nil
}

// The supply powers up before the gate, and parks after it.
func ExampleRules_powerUp() {
	control := func(name string) guard.Control {
		return guard.Control{Name: name, Levels: []float64{0, 0.05, 0.1}, Max: 0.1, MaxStep: 0.05, Slew: 1e3}
	}
	g, err := guard.New(guard.Config{
		Rules:   guard.Rules{Controls: []guard.Control{control("vp1"), control("vdd1")}, PowerUp: [][]string{{"vdd1"}}},
		Outputs: map[string]guard.Output{"vp1": printed("vp1"), "vdd1": printed("vdd1")},
		Known:   guard.Levels{"vp1": 0, "vdd1": 0},
	})
	if err != nil {
		log.Fatal(err)
	}
	ctx := context.Background()
	fmt.Println("ramped:", g.Ramp(ctx, chip.Controls{"vp1": 0.1, "vdd1": 0.1}))
	fmt.Println("parked:", g.Park(ctx))
	// Output:
	// vdd1 to 1
	// vdd1 to 2
	// vp1 to 1
	// vp1 to 2
	// ramped: <nil>
	// vp1 to 1
	// vp1 to 0
	// vdd1 to 1
	// vdd1 to 0
	// parked: <nil>
}
