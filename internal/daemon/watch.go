package daemon

import (
	"context"
	"errors"
	"time"

	"acqd/fit"
	"acqd/internal/acquire/runner"
	"acqd/internal/bench/connect"
	"acqd/internal/daemon/live"
	"acqd/internal/daemon/queue"
	"acqd/internal/store"
	"acqd/internal/store/record"
)

// Bounds on what is kept for watchers, so that memory stays flat.
const (
	maxNotices    = 50
	maxNewsPoints = 200
)

// watch is what the daemon keeps for those who look on. The versions count changes.
type watch struct {
	queueVersion, curvesVersion, previewVersion int

	curves   live.Curves
	preview  func() *live.Preview // nil before the first capture
	points   []record.Point       // committed since the last News
	notices  []Notice
	totals   Totals
	sampling Sampling
	fitting  *FitProgress
}

// Totals counts what has happened since the daemon started.
type Totals struct{ Points, Samples, Faults int64 }

// Totals returns the counts so far.
func (d *Daemon) Totals() Totals {
	d.mu.Lock()
	defer d.mu.Unlock()
	return d.watch.totals
}

// News is what has changed since the last look. Parts that have not are nil.
type News struct {
	Status  Status
	Jobs    []queue.Job
	Curves  func() live.Curves
	Preview func() *live.Preview
	Run     string         // of the Points
	Points  []record.Point // the latest, if there were very many

	queueVersion, curvesVersion, previewVersion int
}

// Changed receives a value when there may be News. It is for one goroutine.
func (d *Daemon) Changed() <-chan struct{} { return d.changed }

// NewsSince returns what has changed since earlier News, and takes the new points. It is for one goroutine.
func (d *Daemon) NewsSince(last *News) *News {
	news := &News{Status: d.Status()}
	d.mu.Lock()
	defer d.mu.Unlock()
	w := &d.watch
	news.queueVersion = w.queueVersion
	news.curvesVersion = w.curvesVersion
	news.previewVersion = w.previewVersion
	if last == nil || last.queueVersion != w.queueVersion {
		news.Jobs = d.jobs()
	}
	if last != nil && last.curvesVersion != w.curvesVersion || last == nil && w.curvesVersion > 0 {
		curves := w.curves
		news.Curves = func() live.Curves { return curves }
	}
	if last == nil || last.previewVersion != w.previewVersion {
		news.Preview = w.preview
	}
	news.Run, news.Points, w.points = w.curves.Run, w.points, nil
	return news
}

// notice logs an event of the instruments, and keeps it for the status.
func (d *Daemon) notice(event record.Event) {
	d.Log.Warn(event.Kind, "message", event.Message)
	d.mu.Lock()
	defer d.unlock()
	notice := Notice{Time: time.Now().UTC(), Kind: event.Kind, Message: event.Message}
	if d.current != nil {
		notice.Job = d.current.job
	}
	if event.Kind == "fault" {
		d.watch.totals.Faults++
	}
	d.watch.notices = append(d.watch.notices[max(0, len(d.watch.notices)+1-maxNotices):], notice)
}

// jobWatcher follows one attempt at a job, or the captures of a hold.
type jobWatcher struct {
	*Daemon
	id    int // 0 for a hold
	run   string
	began time.Time
	first int // the index of the attempt's first point
}

func (w *jobWatcher) options() runner.Options {
	return runner.Options{
		DataDir: w.dataDir, Store: store.Options{Files: w.files, Pool: &w.pool},
		OnEvent: w.notice, Bench: connect.Options{Claim: w.claim}, OnAnalysis: w.analysed, OnPoint: w.committed,
	}
}

// nameRun makes the run's name durable before its folder appears, so that no crash leaves a run that the job does not
// know.
func (w *jobWatcher) nameRun(id string, created time.Time) error {
	w.mu.Lock()
	defer w.unlock()
	job, err := w.queue.Job(w.id)
	job.Run, job.RunCreated = id, created
	w.watch.queueVersion++
	return errors.Join(err, w.queue.Save(job))
}

func (w *jobWatcher) begin(ctx context.Context, ready *runner.Job) error {
	if err := w.show(ctx, ready.Run); err != nil {
		return err
	}
	w.began, w.first = time.Now(), ready.Next()
	w.mu.Lock()
	defer w.unlock()
	job, err := w.queue.Job(w.id)
	job.Committed = w.first
	w.queue.Note(job)
	w.outputs = ready.Outputs
	w.raised = false // a job parks
	return err
}

func (w *jobWatcher) beginByHand(run *store.Run) error {
	err := w.show(context.Background(), run) // it has no points to read yet
	w.mu.Lock()
	defer w.unlock()
	if h := w.current.hold; h != nil {
		h.Run = w.run
	}
	return err
}

// show makes a run the one that watchers see.
func (w *jobWatcher) show(ctx context.Context, run *store.Run) error {
	curves, err := live.ReadCurves(context.WithoutCancel(ctx), run)
	if err != nil {
		return err
	}
	w.run = curves.Run
	w.mu.Lock()
	defer w.unlock()
	w.watch.curves = *curves
	w.watch.points = nil
	w.watch.curvesVersion++
	return nil
}

func (w *jobWatcher) analysed(entry runner.Analysed) {
	traces, _ := live.ReadTraces(entry.Capture) // the analysis has just read them; a preview can do without
	preview := func() *live.Preview {
		return live.NewPreview(w.run, entry.Point, traces, entry.Spectrum, entry.Histogram)
	}
	w.mu.Lock()
	defer w.mu.Unlock()
	w.watch.preview = preview
	w.watch.previewVersion++
}

func (w *jobWatcher) committed(point record.Point, _ *fit.Analysis) {
	defer signal(w.changed)
	w.mu.Lock()
	defer w.mu.Unlock()
	if job, err := w.queue.Job(w.id); err == nil {
		job.Committed = point.Index + 1
		job.SecondsPerPoint = time.Since(w.began).Seconds() / float64(job.Committed-w.first)
		w.queue.Note(job)
	}
	w.watch.curves.Add(point)
	w.watch.curvesVersion++
	w.watch.points = append(w.watch.points[max(0, len(w.watch.points)+1-maxNewsPoints):], point)
	w.watch.totals.Points++
	w.watch.totals.Samples += point.Samples * int64(len(point.Mean))
}
