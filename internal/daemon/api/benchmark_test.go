package api

import (
	"context"
	"io"
	"runtime"
	"sync"
	"testing"
	"time"

	"acqd/internal/daemon/queue"
	"acqd/internal/store/record"
	. "acqd/internal/testkit"
)

// watch starts clients that read every event, and one that stalls in a download. It returns what ends them.
func (r *rig) watch(clients int, run string) (leave func()) {
	ctx, cancel := context.WithCancel(r.t.Context())
	var readers sync.WaitGroup
	for i := range clients {
		what := "GET events"
		if i == 0 {
			what = "GET runs/" + run + "/points/0/waveform.npy"
		}
		response, err := r.client.Do(r.request(what, "").WithContext(ctx))
		Check(r.t, err)
		readers.Go(func() {
			defer response.Body.Close()
			if i > 0 {
				_, _ = io.Copy(io.Discard, response.Body) // it ends by being cancelled
			}
			<-ctx.Done()
		})
	}
	return func() { cancel(); readers.Wait() }
}

// slowly follows a job without loading the daemon.
func (r *rig) slowly(plan string, look func(queue.Job)) time.Duration {
	for r.submit(plan); ; time.Sleep(100 * time.Millisecond) {
		job := call[Jobs](r, "GET jobs", "").Jobs[0]
		look(job)
		if !job.Open() {
			return r.await(job.ID, record.Done, 0).Ended.Sub(job.Submitted)
		}
	}
}

// BenchmarkWatchers runs the paper's sweep alone and with 50 clients, in turns. The clients share the daemon's
// processors.
func BenchmarkWatchers(b *testing.B) {
	r := (&rig{t: b, bench: "[simulate]\nchip = \"neat2\"\n"}).start()
	large, plan := r.finish(sweep("large", 2, 4_000_000)), sweep("watched", 41, 1<<18)
	var alone, watched time.Duration
	for b.Loop() {
		alone += r.slowly(plan, func(queue.Job) {})
		leave := r.watch(50, large)
		watched += r.slowly(plan, func(queue.Job) {})
		leave()
	}
	b.ReportMetric(100*(watched.Seconds()/alone.Seconds()-1), "%slower")
}

// BenchmarkLongRun gives the most live heap and goroutines seen in the second and the last fifth of 10,000 watched
// points.
func BenchmarkLongRun(b *testing.B) {
	r := newRig(b)
	defer r.watch(5, r.finish(sweep("large", 2, 4_000_000)))()
	var heap, goroutines [6]float64
	for b.Loop() {
		r.slowly(sweep("long", 10_000, 1000), func(job queue.Job) {
			var memory runtime.MemStats
			runtime.GC()
			runtime.ReadMemStats(&memory)
			fifth := job.Committed / 2000
			heap[fifth] = max(heap[fifth], float64(memory.HeapAlloc)/1e6)
			goroutines[fifth] = max(goroutines[fifth], float64(runtime.NumGoroutine()))
		})
	}
	b.ReportMetric(heap[1], "MB-early")
	b.ReportMetric(heap[4], "MB-late")
	b.ReportMetric(goroutines[1], "goroutines-early")
	b.ReportMetric(goroutines[4], "goroutines-late")
}
