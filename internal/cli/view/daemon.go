package view

import (
	"fmt"
	"io"
	"slices"
	"strconv"

	"acqd/internal/config/units"
	"acqd/internal/daemon"
	"acqd/internal/daemon/queue"
)

// BenchName names a daemon's bench, and says if it is simulated.
func BenchName(status daemon.Status) string {
	if status.Simulated {
		return Plain(status.Bench) + " (SIMULATED)"
	}
	return Plain(status.Bench)
}

// Jobs prints the jobs in line, and the latest that have ended.
func Jobs(w io.Writer, jobs []queue.Job) {
	const mostEnded = 10
	if ended := slices.IndexFunc(jobs, func(job queue.Job) bool { return !job.Open() }); ended >= 0 {
		jobs = jobs[:min(len(jobs), ended+mostEnded)]
	}
	table := &Table{Rows: [][]string{{"job", "name", "state", "points", "time left", "run"}}, Text: 3}
	for _, job := range jobs {
		left := ""
		if job.Open() {
			left = Duration(float64(job.Left()) * job.SecondsPerPoint)
		}
		table.Add(strconv.Itoa(job.ID), job.Name, string(job.State), fmt.Sprintf("%d/%d", job.Committed, job.Planned),
			left, job.Run)
	}
	if len(jobs) > 0 {
		table.Write(w)
	}
	for _, job := range jobs {
		if job.Error != "" {
			fmt.Fprintf(w, "job %d: %s\n", job.ID, Plain(job.Error))
		}
	}
}

// Status prints a bench and its queue. served is whether the status is a daemon's.
func Status(w io.Writer, status daemon.Status, served bool, jobs []queue.Job) {
	switch {
	case status.Hold != nil:
		fmt.Fprintf(w, "%s is held by %q\n", BenchName(status), status.Hold.Name)
	case served:
		fmt.Fprintf(w, "%s is %s\n", BenchName(status), status.State)
	default:
		fmt.Fprintf(w, "%s has no daemon, so these are the voltages that were last written down\n", BenchName(status))
	}
	fmt.Fprintln(w)
	Outputs(w, status.Setting().Outputs)
	fmt.Fprintln(w)
	Jobs(w, jobs)
	fmt.Fprintf(w, "%s free in %s\n", units.FormatDigits(float64(status.FreeBytes), units.Byte, 3), Plain(status.Data))
}
