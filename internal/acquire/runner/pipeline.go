package runner

import (
	"cmp"
	"context"
	"fmt"

	"acqd/fit"
	"acqd/internal/plan"
	"acqd/internal/store"
	"acqd/internal/system/rescue"
)

// backlog is how many points may wait before each stage. A kill leaves at most those uncommitted. A resume sets their
// captures aside, and takes them again.
const backlog = 32

// pipeline analyses and commits points while the instruments go on to the next.
// Once a stage fails, no later point is committed, since a run has no gaps. Their captures stay in the folder.
type pipeline struct {
	job      *Job
	captured chan store.Entry
	analysed chan analysed
	finished chan struct{}
	// results brings an adaptive run its points as soon as they are analysed. A course never falls a backlog behind.
	results chan plan.Result

	analysisErr, commitErr error
}

type analysed struct {
	store.Entry
	analysis *fit.Analysis
}

// startPipeline calls abandon if a stage fails. The stages outlive ctx, so that no finished capture is lost to it.
func (j *Job) startPipeline(ctx context.Context, abandon context.CancelCauseFunc) *pipeline {
	p := &pipeline{
		job: j, captured: make(chan store.Entry, backlog), analysed: make(chan analysed, backlog),
		finished: make(chan struct{}),
	}
	p.results = make(chan plan.Result, backlog)
	for _, point := range j.unread {
		p.results <- point
	}
	go p.analyse(context.WithoutCancel(ctx), abandon)
	go p.commit(abandon)
	return p
}

// add takes a point whose capture is complete. From here on the run's folder describes that capture.
func (p *pipeline) add(entry store.Entry) {
	p.job.Run.Describe(entry.Point)
	p.captured <- entry
}

// drain waits until every point that was added is committed.
func (p *pipeline) drain() error {
	close(p.captured)
	<-p.finished
	close(p.results)
	return cmp.Or(p.commitErr, p.analysisErr)
}

func (p *pipeline) analyse(ctx context.Context, abandon context.CancelCauseFunc) {
	defer close(p.analysed)
	defer rescue.OnPanic()
	for entry := range p.captured {
		if p.analysisErr != nil {
			entry.Samples.Keep()
			continue
		}
		done, err := p.job.analyse(ctx, entry)
		if err != nil {
			p.analysisErr = fmt.Errorf("analysing point %d: %w; its capture is kept as %s", entry.Point.Index, err,
				entry.Point.Capture.File)
			abandon(p.analysisErr)
			entry.Samples.Keep()
			continue
		}
		if p.job.Plan.Capture.DropRaw {
			done.Samples.Discard()
			done.Samples = nil
			done.Point.Capture.File = ""
			done.Point.Capture.CRC32 = 0
		}
		if p.job.Plan.Kind.Adaptive() {
			p.results <- plan.NewResult(done.Point, done.Spectrum)
		}
		p.analysed <- done
	}
}

func (j *Job) analyse(ctx context.Context, entry store.Entry) (analysed, error) {
	samples, err := j.Run.OpenCapture(entry.Point)
	if err != nil {
		return analysed{}, err
	}
	defer samples.Close()
	analysis, err := samples.Analyze(ctx)
	if err != nil {
		return analysed{}, err
	}
	if judge, ok := j.Plan.Strategy.(plan.Judge); ok {
		entry.Point.Role = judge.Judge(entry.Point.Role, analysis)
	}
	entry = store.NewEntry(entry.Point, entry.Samples, analysis)
	if j.options.OnAnalysis != nil {
		j.options.OnAnalysis(Analysed{entry.Point, samples.Capture(), entry.Spectrum, analysis.Histogram})
	}
	return analysed{entry, analysis}, nil
}

// commit takes all the points that are waiting in one transaction, so that syncing never holds up short captures.
func (p *pipeline) commit(abandon context.CancelCauseFunc) {
	defer close(p.finished)
	defer rescue.OnPanic()
	for first := range p.analysed {
		batch := []analysed{first}
		entries := []store.Entry{first.Entry}
		for range len(p.analysed) {
			next := <-p.analysed
			batch = append(batch, next)
			entries = append(entries, next.Entry)
		}
		if p.commitErr != nil {
			for _, entry := range entries {
				if entry.Samples != nil {
					entry.Samples.Keep()
				}
			}
			continue
		}
		// After a failed commit the files stay: the transaction may have reached the disk all the same.
		if err := p.job.Run.Commit(entries...); err != nil {
			p.commitErr = fmt.Errorf("storing point %d: %w", first.Point.Index, err)
			abandon(p.commitErr)
			continue
		}
		for _, item := range batch {
			if p.job.options.OnPoint != nil {
				p.job.options.OnPoint(item.Point, item.analysis)
			}
		}
	}
}
