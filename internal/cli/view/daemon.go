package view

import "acqd/internal/daemon"

// BenchName names a daemon's bench, and says if it is simulated.
func BenchName(status daemon.Status) string {
	if status.Simulated {
		return Plain(status.Bench) + " (SIMULATED)"
	}
	return Plain(status.Bench)
}
