package store

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"runtime"
	"runtime/metrics"
	"testing"
	"time"

	"golang.org/x/sync/errgroup"

	"acqd/internal/store/dtype"
	. "acqd/internal/testkit"
)

// save writes a capture of two signals whose bytes are piece again and again.
func save(t testing.TB, run *Run, index int, samples int64, piece []byte) Entry {
	w, err := run.NewCapture(index)
	Check(t, err)
	Check(t, w.Begin(dtype.Int8, 2, samples))
	for left := 2 * samples; left > 0; left -= int64(len(piece)) {
		_, err := w.Write(piece[:min(left, int64(len(piece)))])
		Check(t, err)
	}
	point := barePoint(index, samples)
	point.Capture, err = w.Finish(1, testTraces)
	Check(t, err)
	return Entry{Point: point, Samples: w}
}

// BenchmarkSaveCaptures saves 32 captures of 2 x 2^20 codes. The store commits whatever is waiting while the next
// capture is written, as a sweep does. The baseline writes and syncs a file for each, with no index and no checksum.
func BenchmarkSaveCaptures(b *testing.B) {
	const captures, samples = 32, 1 << 20
	raw := codes(0, samples)
	model, err := capture(b, started(b, Options{}, b.TempDir()), 0)
	Check(b, err)
	model.Samples.Discard()
	b.Run("store", func(b *testing.B) {
		b.SetBytes(captures * 2 * samples)
		run, next := started(b, Options{}, b.TempDir()), 0
		for b.Loop() {
			waiting := make(chan Entry, captures)
			var committer errgroup.Group
			committer.Go(func() (err error) {
				for first := range waiting {
					batch := []Entry{first}
					for range len(waiting) {
						batch = append(batch, <-waiting)
					}
					err = errors.Join(err, run.Commit(batch...))
				}
				return err
			})
			for range captures {
				entry := save(b, run, next, samples, raw)
				entry.Point.Summary, entry.Spectrum, next = model.Point.Summary, model.Spectrum, next+1
				waiting <- entry
			}
			close(waiting)
			Check(b, committer.Wait())
		}
	})
	b.Run("plain", func(b *testing.B) {
		b.SetBytes(captures * 2 * samples)
		dir, next := b.TempDir(), 0
		for b.Loop() {
			for range captures {
				file, err := os.Create(filepath.Join(dir, fmt.Sprint(next)))
				Check(b, err)
				_, err = file.Write(raw)
				Check(b, errors.Join(err, file.Sync(), file.Close()))
				next++
			}
		}
	})
}

// BenchmarkCommitSmallPoints writes, analyses and commits points of 1000 samples.
func BenchmarkCommitSmallPoints(b *testing.B) {
	for _, batch := range []int{1, 8, 32} {
		b.Run(fmt.Sprintf("batch=%d", batch), func(b *testing.B) {
			run, points := started(b, Options{}, b.TempDir()), 0
			for b.Loop() {
				points += batch
				extend(b, run, points)
			}
			b.ReportMetric(b.Elapsed().Seconds()*1e3/float64(points), "ms/point")
		})
	}
}

// longCapture takes one capture from its first byte to its commit, and returns the bytes that were allocated meanwhile.
func longCapture(t testing.TB, samples int64) (allocated uint64) {
	run, piece := started(t, Options{}, t.TempDir()), codes(0, 1<<16)
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	entry := save(t, run, 0, samples, piece)
	analysis, err := run.Analyze(t.Context(), entry.Point)
	Check(t, err)
	Check(t, run.Commit(NewEntry(entry.Point, entry.Samples, analysis)))
	runtime.ReadMemStats(&after)
	Check(t, errors.Join(run.Close(), os.RemoveAll(run.Dir())))
	return after.TotalAlloc - before.TotalAlloc
}

func TestMemoryDoesNotGrowWithTheCapture(t *testing.T) {
	Heavy(t)
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(2)) // each core has its own buffers
	const samples = 2e7
	short, long := longCapture(t, samples/10), longCapture(t, samples)
	if long > short+samples/4 {
		t.Errorf("%d bytes are allocated for a capture, and %d for one ten times as long", short, long)
	}
}

// BenchmarkLongCapture reports the most memory that the process held while it wrote and analysed one capture.
func BenchmarkLongCapture(b *testing.B) {
	for _, samples := range []int64{1e8, 1e9} {
		b.Run(fmt.Sprintf("samples=%.0e", float64(samples)), func(b *testing.B) {
			b.SetBytes(2 * samples)
			over, peak := make(chan struct{}), make(chan uint64)
			go func() {
				held := []metrics.Sample{
					{Name: "/memory/classes/total:bytes"}, {Name: "/memory/classes/heap/released:bytes"},
				}
				most := uint64(0)
				for {
					metrics.Read(held)
					most = max(most, held[0].Value.Uint64()-held[1].Value.Uint64())
					select {
					case <-over:
						peak <- most
						return
					case <-time.After(10 * time.Millisecond):
					}
				}
			}()
			for b.Loop() {
				longCapture(b, samples)
			}
			close(over)
			b.ReportMetric(float64(<-peak)/1e6, "peak-MB")
		})
	}
}
