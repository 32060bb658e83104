package report

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/stat"

	"acqd/fit"
	"acqd/fit/lorentz"
	"acqd/internal/analysis/fitting"
	"acqd/internal/config/units"
	"acqd/internal/plan/estimate"
	"acqd/internal/plan/explore"
	"acqd/internal/store"
	"acqd/internal/store/record"
)

const (
	maxExamples = 4
	// A trace shows about this many correlation times, in no more than maxTrace samples.
	traceTimes = 30
	minTrace   = 100
	maxTrace   = 1000
)

// example is a point whose capture is shown.
type example struct {
	*record.Point
	title  string
	intact bool // its samples were kept, and match their checksum

	// These are nil if the samples are not at hand.
	correlation *fit.Correlation
	histogram   *fit.Histogram
	traces      [][]float64

	bands       *fit.Bands // without spurs; nil if the capture is too short
	spurs       []lorentz.Spur
	lorentzians []lorentz.Result

	// These are nil without a fit.
	model    *prediction
	spectrum *modelSpectrum
}

// chooseExamples picks three points across the run, with raw samples if there are any.
func (s *study) chooseExamples() []int {
	if s.Kind == record.Target && len(s.Points) > 0 {
		return slices.Compact([]int{0, len(s.Points) - 1})
	}
	indices := collect(s.line.plotPoints, func(point *plotPoint) int { return point.Index })
	if s.Kind == record.Explore {
		frontier := explore.Frontier(s.Points).Frontier
		slices.SortFunc(frontier, func(a, b explore.Edge) int { return cmp.Compare(a.Aspect, b.Aspect) })
		return slices.Compact(collect(evenly(frontier, 3), func(e explore.Edge) int { return e.Point }))
	}
	if kept := slices.DeleteFunc(slices.Clone(indices), func(i int) bool {
		return s.Points[i].Capture.File == ""
	}); len(kept) > 0 {
		indices = kept
	}
	switch n := len(indices); {
	case len(s.swept) == 1:
		return []int{s.swept[0].Index}
	case n > 3:
		return []int{indices[n/6], indices[n/2], indices[5*n/6]}
	}
	return indices
}

// loadExamples takes its own choice if indices is nil.
func (s *study) loadExamples(ctx context.Context, indices []int) error {
	if indices == nil {
		indices = s.chooseExamples()
	}
	for _, index := range indices {
		e := &example{Point: &s.Points[index], title: fmt.Sprintf("Point %d", index)}
		if len(s.grid) > 0 {
			e.title = fmt.Sprintf("%s = %s (point %d)", s.grid[0].control,
				units.Volts(e.Controls[s.grid[0].control]), index)
		}
		if err := s.analyze(ctx, e); errors.Is(err, store.ErrDamaged) {
			s.warn("The samples of point %d are not shown: %v.", index, err)
		} else if err != nil {
			return err
		}
		if err := s.loadSpectrum(ctx, e); err != nil {
			return err
		}
		if s.fit != nil {
			const perDecade = 96
			e.model = s.predict(s.settingOf(e.Point))
			e.spectrum = s.modelSpectrum(s.settingOf(e.Point), perDecade)
		}
		s.examples = append(s.examples, e)
	}
	s.timeScale = typicalTime(s.examples)
	for _, e := range s.examples {
		if err := s.loadTraces(e); err != nil {
			return err
		}
	}
	return nil
}

func (s *study) analyze(ctx context.Context, e *example) error {
	if e.Capture.File == "" {
		return nil
	}
	analysis, err := s.run.Analyze(ctx, *e.Point)
	if err != nil {
		return err
	}
	e.intact, e.correlation, e.histogram = true, analysis.Correlation, analysis.Histogram
	if analysis.Spectrum != nil {
		e.bands, e.spurs = lorentz.Mask(analysis.Spectrum)
	}
	return nil
}

func (s *study) loadTraces(e *example) error {
	if !e.intact {
		return nil
	}
	reader, err := s.run.OpenCapture(*e.Point)
	if err != nil {
		return err
	}
	defer reader.Close()
	length := min(int64(clamped(traceTimes*s.timeScale*e.SampleRate, minTrace, maxTrace)),
		e.Samples/int64(max(e.Capture.Segments, 1)))
	for j := range s.drawn {
		e.traces = append(e.traces, make([]float64, length))
		if err := reader.Read(j, 0, e.traces[j]); err != nil {
			return err
		}
	}
	return nil
}

// typicalTime returns the geometric mean of the signals' correlation times, or infinity if none is known.
func typicalTime(examples []*example) float64 {
	var logs []float64
	for _, e := range examples {
		if e.correlation == nil {
			continue
		}
		for _, time := range estimate.SignalTimes(e.correlation) {
			if time > 0 && !math.IsInf(time, 1) {
				logs = append(logs, math.Log(time))
			}
		}
	}
	if len(logs) == 0 {
		return math.Inf(1)
	}
	return math.Exp(stat.Mean(logs, nil))
}

// loadSpectrum falls back on the stored bands, and fits them if the run's spectra were not fitted.
func (s *study) loadSpectrum(ctx context.Context, e *example) error {
	if e.bands == nil {
		stored, err := s.run.Spectrum(e.Index)
		if stored == nil || len(stored.Frequency) == 0 || err != nil {
			return err
		}
		e.bands, e.spurs = lorentz.MaskBands(stored)
	}
	e.lorentzians = s.capture(e.Index).Lorentzians
	if e.Index < len(s.captures) {
		return nil
	}
	for j := range s.drawn {
		result, err := lorentz.Fit(ctx, lorentz.Input{Bands: e.bands, Signal: j, Bandwidth: s.Readout[j].Bandwidth,
			Duration: float64(e.Samples) / e.SampleRate, Published: s.fit != nil && s.fit.Method == fitting.Paper})
		if err != nil { // the spectrum is then drawn without a curve
			return context.Cause(ctx)
		}
		e.lorentzians = append(e.lorentzians, result)
	}
	return nil
}
