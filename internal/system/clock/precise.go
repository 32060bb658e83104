package clock

import (
	"context"
	"time"
)

// Precise is the wall clock with waits that end on time. On Linux, Go's timers count whole
// milliseconds, which would stretch a ramp of 1.4 ms steps by half.
type Precise struct{ Real }

// timerSlack is the end of a wait that is left to the kernel, and cannot be cancelled.
const timerSlack = 1500 * time.Microsecond

// wakingTime is about how late the kernel ends a nap. The very end of a wait is therefore spent watching the clock.
const wakingTime = 100 * time.Microsecond

func (c Precise) Sleep(ctx context.Context, d time.Duration) error {
	end := time.Now().Add(d)
	if err := c.Real.Sleep(ctx, d-timerSlack); err != nil {
		return err
	}
	for rest := time.Until(end); rest > 0; rest = time.Until(end) {
		if rest > wakingTime {
			nap(rest - wakingTime)
		}
	}
	return context.Cause(ctx)
}
