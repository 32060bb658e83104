package network

import (
	"fmt"
	"os"
)

var debugging = os.Getenv("FITDEBUG") != ""

func debug(e *descent, step int, possible, damping float64) {
	if debugging {
		fmt.Printf("r%d n%d free %d step %d dev %.1f poss %.2f damp %.1g chi %.3f sc %.2g C %.1f %.1f %.1f\n", e.regime,
			len(e.captures), len(e.free), step, e.deviance(), possible, damping, e.goodness().ReducedChiSquare,
			e.scatter, e.state.values[0]*1e18, e.state.values[12]*1e18, e.state.values[24]*1e18)
	}
}
