package importer

import (
	"context"
	"fmt"
	"slices"
	"sync"
	"time"

	"acqd/internal/config/meta"
	"acqd/internal/formats/export"
	"acqd/internal/invalid"
	"acqd/internal/store"
	"acqd/internal/store/record"
)

// storedRun is a run that acqd made earlier: in its folder, or in an export.
type storedRun struct {
	origin  string
	info    record.Info
	sources record.Sources
	events  []record.Event
	points  []record.Point
	// place gives the new run's point of an index the samples of a stored point. The writer is nil for a link.
	place func(ctx context.Context, into *store.Run, index int, p record.Point) (record.Capture,
		*store.CaptureWriter, error)
}

// Reimport makes a new run from a stored one, with the readout of options.Bench in place of the one that it was taken
// with. The two share their captures if the file system has hard links. The stored run stays as it is.
func Reimport(ctx context.Context, from *store.Run, options Options) (record.Document, error) {
	if options.Bench == nil {
		return record.Document{},
			invalid.Errorf("%s is a run already: to analyse it with a corrected readout, name the bench file with --bench", from.Dir())
	}
	document, err := from.Document()
	if err != nil {
		return record.Document{}, err
	}
	s := storedRun{origin: document.ID, info: document.Info, events: document.Events, points: document.Points}
	if s.sources, err = from.Sources(); err != nil {
		return record.Document{}, err
	}
	s.place = func(_ context.Context, into *store.Run, index int, p record.Point) (record.Capture,
		*store.CaptureWriter, error) {
		capture, err := into.LinkCapture(index, from, p)
		return capture, nil, err
	}
	return newJob(options).importStored(ctx, s)
}

func (j *job) importExport(ctx context.Context, path string) (record.Document, error) {
	e, err := export.Open(ctx, path)
	if err != nil {
		return record.Document{}, err
	}
	defer e.Close()
	var reading sync.Mutex
	s := storedRun{origin: path, info: e.Info, sources: e.Sources, events: e.Events, points: e.Points}
	s.place = func(ctx context.Context, into *store.Run, index int, p record.Point) (record.Capture,
		*store.CaptureWriter, error) {
		reading.Lock()
		defer reading.Unlock()
		return writeCapture(into, index, func(w *store.CaptureWriter) (record.Capture, error) {
			if err := w.Begin(p.Capture.Type, len(p.Capture.Traces), p.Samples); err != nil {
				return record.Capture{}, err
			}
			if err := e.CopySamples(ctx, w, p); err != nil {
				return record.Capture{}, err
			}
			capture, err := w.Finish(p.Capture.Segments, p.Capture.Traces)
			capture.Origin = []string{path}
			return capture, err
		})
	}
	return j.importStored(ctx, s)
}

func (j *job) importStored(ctx context.Context, s storedRun) (record.Document, error) {
	if j.Rate != 0 || j.Channels != nil || j.Join || j.Pattern != "" || len(j.Controls) > 0 || j.Files.Scale != 0 {
		return record.Document{},
			invalid.Errorf("%s has its own signals, rates and controls: of the flags, only --bench and --meta apply to it", s.origin)
	}
	points := slices.DeleteFunc(slices.Clone(s.points), func(p record.Point) bool { return p.Capture.File == "" })
	if len(points) == 0 {
		return record.Document{},
			invalid.Errorf("%s holds no raw samples, so nothing can be analysed again: use a copy that has them",
				s.origin)
	}
	if lost := len(s.points) - len(points); lost > 0 {
		j.notice(s.origin, fmt.Sprintf("%d points are left out, since their samples were not kept", lost))
	}
	info, err := j.describeStored(s, points)
	if err != nil {
		return record.Document{}, err
	}
	j.history = slices.Concat(s.events, []record.Event{{Kind: "notice", Message: "imported from " + s.origin}})
	return j.makeRun(ctx, info, s.sources, func(ctx context.Context, run *store.Run, index int) (store.Entry, error) {
		p := points[index]
		capture, samples, err := s.place(ctx, run, index, p)
		if err != nil {
			return store.Entry{}, fmt.Errorf("point %d: %w", p.Index, err)
		}
		p.Index, p.Capture = index, capture
		p.Capture.Traces = referAgain(capture.Traces, s.info.Readout, info.Readout)
		return analyze(ctx, run, p, samples)
	})
}

// describeStored returns the new run's description. It may give points the role of calibration.
func (j *job) describeStored(s storedRun, points []record.Point) (info record.Info, err error) {
	info = s.info
	info.Error, info.Starts, info.Thinned = "", 0, time.Time{}
	// The plan's grid places points by their index, so it holds only if all are there.
	if _, hasGrid := info.Grid(); !hasGrid || len(points) != info.Planned {
		arrange(&info, points)
	}
	if j.Bench != nil {
		j.signals = s.info.SignalNames()
		if info.Readout, err = j.nameSignals(len(j.signals)); err != nil {
			return info, err
		}
	}
	// What the run says of its sample and its operator stays true, whoever imports it with whatever bench file.
	info.Meta = meta.Merge("", j.benchLabels(), s.info.Meta, j.Meta)
	return info, nil
}

// referAgain takes traces back to the volts at the oscilloscope, and from there through another readout.
func referAgain(traces []record.Trace, old, corrected []record.Signal) []record.Trace {
	traces = slices.Clone(traces)
	for i, trace := range traces {
		if old[i].Gain != corrected[i].Gain || old[i].Offset != corrected[i].Offset { // or rounding would change them
			referred := corrected[i].Refer(trace.Scale*old[i].Gain, float64(trace.Offset*old[i].Gain)+old[i].Offset)
			traces[i].Scale, traces[i].Offset = referred.Scale, referred.Offset
		}
	}
	return traces
}
