package scpi

import (
	"context"
	"fmt"
	"strings"
	"time"

	"acqd/internal/system/clock"
)

// trigger follows an instrument that has only a status word to tell of its acquisition, and whose commands to run,
// stop and arm may act late. It waits for each state before it asks for the next.
//
// Time only decides how long it sleeps, never what it sends, so that a transcript plays back the same.
type trigger struct {
	*driver
	statusQuery string
	ready       string // the status that waits for a trigger, in upper case
	force       string

	lag     time.Duration // how late it has recently acted
	running bool
}

const (
	statusStopped = "STOP"
	// Looks at a status that has not changed yet. Beyond the first few, each takes 20 ms and a fifth of the lag.
	looksAfterArming = 20
	looksOtherwise   = 100
)

func (t *trigger) status(ctx context.Context) (string, error) {
	status, err := t.query(ctx, t.statusQuery)
	return strings.ToUpper(status[strings.LastIndexByte(status, ' ')+1:]), err // a header may stand in front
}

// awaitChange looks at the status until it is one that is wanted. It reports whether that happened in so many looks.
func (t *trigger) awaitChange(ctx context.Context, looks int, wanted func(status string) (bool, error)) (bool, error) {
	start, pause := time.Now(), time.Millisecond
	for look := range looks {
		status, err := t.status(ctx)
		reached := false
		if err == nil {
			reached, err = wanted(status)
		}
		if reached || err != nil {
			t.lag /= 2
			if look > 0 {
				t.lag = max(t.lag, time.Since(start))
			}
			return reached, err
		}
		if err := (clock.Real{}).Sleep(ctx, pause); err != nil {
			return false, err
		}
		pause = min(2*pause, 20*time.Millisecond+t.lag/5)
	}
	return false, nil
}

// run makes the instrument acquire freely, as it must for its time base to change.
// If it shows no sign of that, the settings that are read back will tell.
func (t *trigger) run(ctx context.Context, commands ...string) (err error) {
	if err := t.send(ctx, commands...); err != nil {
		return err
	}
	t.running, err = t.awaitChange(ctx, looksOtherwise, func(status string) (bool, error) {
		return status != statusStopped && status != t.ready, nil
	})
	return err
}

func (t *trigger) stop(ctx context.Context, command string) error {
	if err := t.send(ctx, command); err != nil {
		return err
	}
	stopped, err := t.awaitChange(ctx, looksOtherwise, func(status string) (bool, error) {
		return status == statusStopped, nil
	})
	if err == nil && !stopped {
		return fmt.Errorf("it does not stop after %s: check that nobody else uses it", command)
	}
	t.running = false
	return err
}

// single arms the instrument, forces its trigger, and returns when it has stopped again.
// At first the status may still show the last stop. counted, if not nil, reports whether the instrument has counted a
// new acquisition, which tells a quick trigger from that.
func (t *trigger) single(ctx context.Context, limit time.Duration, arm string, counted func() (bool, error)) error {
	if err := t.send(ctx, arm); err != nil {
		return err
	}
	if !t.running {
		begun, err := t.awaitChange(ctx, looksAfterArming, func(status string) (bool, error) {
			if status != statusStopped || counted == nil {
				return status != statusStopped, nil
			}
			return counted()
		})
		if t.unproven = !begun; !begun {
			return err
		}
	}
	t.running = false
	return t.awaitStop(ctx, limit)
}

func (t *trigger) awaitStop(ctx context.Context, limit time.Duration) error {
	// A second force could start a second acquisition, so one is repeated only after ever longer waits.
	readies, nextForce := 0, 0
	return poll(ctx, limit+3*t.lag, func() (bool, error) {
		status, err := t.status(ctx)
		if status == "ROLL" {
			return false, lastingf("it is in roll mode, where it never triggers: switch that off, or take shorter records")
		}
		if err != nil || status != t.ready {
			return status == statusStopped, err
		}
		pause := 4 * time.Millisecond
		if readies == nextForce {
			// The force acts as late as the arming did. A stop seen before then may be followed by another record.
			pause, nextForce = 2*t.lag, 2*nextForce+25
			err = t.send(ctx, t.force)
		}
		readies++
		return false, firstError(err, clock.Real{}.Sleep(ctx, pause))
	})
}
