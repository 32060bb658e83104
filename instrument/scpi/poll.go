package scpi

import (
	"context"
	"fmt"
	"time"

	"acqd/internal/system/clock"
)

// poll calls done until it reports true. A blocking wait could not be cancelled.
// The calls come a hundredth of the time waited apart, which bounds the time lost.
func poll(ctx context.Context, limit time.Duration, done func() (bool, error)) error {
	const shortest, longest = 200 * time.Microsecond, 50 * time.Millisecond // a shorter sleep overshoots many times
	// Calls with no pause, however quick the link.
	const mostAtOnce = 1000
	for start, calls := time.Now(), 1; ; calls++ {
		asked := time.Now()
		if finished, err := done(); finished || err != nil {
			return err
		}
		waited := time.Since(start)
		if waited > limit {
			return fmt.Errorf("the acquisition did not finish within %v: check the trigger and that roll mode is off, or raise acquire_timeout in [scope]", limit)
		}
		pause := min(waited/100, longest) - time.Since(asked)
		if calls%mostAtOnce == 0 {
			pause = max(pause, time.Millisecond)
		}
		if pause >= shortest {
			if err := (clock.Real{}).Sleep(ctx, pause); err != nil {
				return err
			}
		}
	}
}

// await sends the units that arm along with the first of those that poll. done is given the registers that the latter
// have read.
func (d *driver) await(ctx context.Context, limit time.Duration, arm, again []string, done func([]int) bool) error {
	return poll(ctx, limit, func() (bool, error) {
		answers, err := d.read(ctx, append(arm, again...)...)
		if err != nil {
			return false, err
		}
		answers = answers[countQueries(arm):]
		arm = nil
		registers := make([]int, len(answers))
		for i, answer := range answers {
			if registers[i], err = parseRegister(answer); err != nil {
				return false, err
			}
		}
		return done(registers), nil
	})
}
