package scpi

import (
	"context"
	"fmt"
	"strings"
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
			return fmt.Errorf("the acquisition did not finish within %v: check the trigger, or raise acquire_timeout in [scope]", limit)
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

// await sends the units that arm along with the first of those that poll. done is given the answers to the latter.
func (d *driver) await(ctx context.Context, limit time.Duration, arm, again []string, done func([]float64) bool) error {
	return poll(ctx, limit, func() (bool, error) {
		values, err := numeric(d.ask(ctx, append(arm, again...)...))
		skip := countQueries(arm)
		arm = nil
		return err == nil && done(values[skip:]), err
	})
}

// awaitStop follows a trigger status that was just armed to its stop, and forces the trigger when the status is ready.
// At first the status may still show the last stop. So a stop counts once another state has been seen, or once it has
// lasted.
func (d *driver) awaitStop(ctx context.Context, limit time.Duration, query, ready, force string) error {
	const doubt = 20 * time.Millisecond
	doubts := 15
	return poll(ctx, limit+time.Duration(doubts)*doubt, func() (bool, error) {
		status, err := d.query(ctx, query)
		switch {
		case err != nil:
			return false, err
		case strings.EqualFold(status, ready):
			err = d.send(ctx, force)
		case strings.EqualFold(status, "STOP"):
			doubts--
			if doubts < 0 {
				return true, nil
			}
			return false, clock.Real{}.Sleep(ctx, doubt)
		}
		doubts = 0
		return false, err
	})
}
