// Package clock lets ramps and settling run in real time on a bench, and in no time in a simulation.
package clock

import (
	"context"
	"sync/atomic"
	"time"
)

// Clock tells the time and waits.
type Clock interface {
	Now() time.Time
	// Sleep waits for at least d, or until ctx ends and then returns its cause.
	Sleep(ctx context.Context, d time.Duration) error
}

// Real is the wall clock.
type Real struct{}

// Now returns the current time.
func (Real) Now() time.Time { return time.Now() }

// Sleep waits for at least d.
func (Real) Sleep(ctx context.Context, d time.Duration) error {
	if d > 0 {
		timer := time.NewTimer(d)
		defer timer.Stop()
		select {
		case <-timer.C:
		case <-ctx.Done():
		}
	}
	return context.Cause(ctx)
}

// Virtual is a clock that advances only by sleeping, and sleeps in no time. The zero value is ready.
type Virtual struct{ elapsed atomic.Int64 }

// Now returns the Unix epoch plus all the time slept.
func (v *Virtual) Now() time.Time { return time.Unix(0, v.elapsed.Load()) }

// Sleep advances the clock by d.
func (v *Virtual) Sleep(ctx context.Context, d time.Duration) error {
	if err := context.Cause(ctx); err != nil {
		return err
	}
	v.elapsed.Add(int64(max(d, 0)))
	return nil
}

// Seconds converts to a Duration, rounding up and stopping at about 30 years.
func Seconds(s float64) time.Duration {
	if !(s > 0) {
		return 0
	}
	return time.Duration(min(s, 1e9)*1e9 + 0.999)
}
