package clock

import (
	"time"

	"golang.org/x/sys/unix"
)

// nap may end early, on a signal.
func nap(d time.Duration) { _ = unix.Nanosleep(new(unix.NsecToTimespec(d.Nanoseconds())), nil) }
