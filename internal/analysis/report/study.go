package report

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"acqd/fit/network"
	"acqd/internal/analysis/fitting"
	"acqd/internal/analysis/report/chart"
	"acqd/internal/config/units"
	"acqd/internal/invalid"
	"acqd/internal/store"
	"acqd/internal/store/record"
)

// maxFitted is the most points that a report fits unasked.
const maxFitted = 1000

// study is all that the figures are drawn from.
type study struct {
	record.Document
	run *store.Run
	// drawn names the signals that the figures show.
	drawn []string
	// swept holds the points that are not for calibration, or all of them if there are no others.
	swept  []*record.Point
	layout *record.Layout // nil unless an axis went both ways

	fit       *fitting.Result // nil if there is none
	fitOrigin string          // where the fit comes from, or why there is none
	captures  []fitting.Capture

	grid     grid
	line     line
	cells    []*plotPoint // of the heat maps
	examples []*example
	// timeScale is a correlation time that suits the figures of all examples.
	timeScale float64
	warnings  []string
}

// newStudy reads a run and finds its fit. like is the grid of a run that it is compared with, or nil.
func newStudy(ctx context.Context, run *store.Run, options Options, like grid) (*study, error) {
	document, err := run.Document()
	if err != nil {
		return nil, err
	}
	s := &study{Document: document, run: run, drawn: document.Signals[:min(len(document.Signals), chart.Styles)]}
	if err := s.check(options); err != nil {
		return nil, err
	}
	s.findSwept()
	if s.grid, err = s.newGrid(options.At, like); err != nil {
		return nil, err
	}
	if len(s.drawn) < len(s.Signals) {
		s.warn("The figures show the first %d of the %d signals. An export holds them all.", len(s.drawn),
			len(s.Signals))
	}
	return s, s.findFit(ctx, options)
}

func (s *study) findSwept() {
	calibrates := func(p record.Point) bool { return p.Role == record.RoleCalibration }
	only := !slices.ContainsFunc(s.Points, func(p record.Point) bool { return !calibrates(p) })
	for i, p := range s.Points {
		if only || !calibrates(p) {
			s.swept = append(s.swept, &s.Points[i])
		}
	}
	if len(s.Order) > 0 {
		s.layout = record.LayOut(s.Info, s.Points)
	}
}

// loadDetails prepares the figures that a comparison does not have.
func (s *study) loadDetails(ctx context.Context, examples []int) (err error) {
	for _, point := range s.line.plotPoints {
		if point.bands, err = s.run.Spectrum(point.Index); err != nil {
			return err
		}
	}
	s.cells = s.newCells()
	if err := s.findBiases(ctx); err != nil {
		return err
	}
	return s.loadExamples(ctx, examples)
}

func (s *study) warn(format string, args ...any) {
	s.warnings = append(s.warnings, fmt.Sprintf(format, args...))
}

func (s *study) check(options Options) error {
	if options.Method != "" && options.Method != fitting.Joint && options.Method != fitting.Paper {
		return invalid.Errorf("there is no method %.40q: use %s or %s", options.Method, fitting.Joint, fitting.Paper)
	}
	if len(options.Points) > maxExamples {
		return invalid.Errorf("a figure has room for %d points, not %d: name fewer", maxExamples, len(options.Points))
	}
	for _, index := range options.Points {
		if index < 0 || index >= len(s.Points) {
			return invalid.Errorf("run %s has %d points, counted from 0, so no point %d", s.Run, len(s.Points), index)
		}
	}
	for i, p := range s.Points {
		if n := len(s.Signals); p.Index != i || len(p.Mean) != n || len(p.Covariance) != n {
			return fmt.Errorf("point %d of run %s is %w: copy the run again from its source", i, s.Run,
				store.ErrDamaged)
		}
	}
	return nil
}

// findFit takes the fit that it is given or that is kept, or else makes one. A refusal is told on the page, and is no
// error.
func (s *study) findFit(ctx context.Context, options Options) (err error) {
	if options.NoFit {
		s.fitOrigin = "The report was asked to draw no model of the chip."
		if s.Kind.Fitted() && len(s.Points) <= maxFitted {
			s.captures, err = fitting.Captures(ctx, s.run, options.Method)
		}
		return err
	}
	s.fit, s.fitOrigin = options.Fit, "It was made together with this report."
	if s.fit == nil {
		s.fitOrigin = "It is kept with the run."
		if s.fit, err = fitting.LoadMethod(s.run, options.Method); errors.Is(err, store.ErrDamaged) {
			s.warn("The kept fit was passed over: %v.", err)
		} else if err != nil {
			return err
		}
	}
	switch {
	case s.fit != nil:
		if len(s.fit.Points) < len(s.Points) {
			s.warn("The fit was made when the run had %d of its %d points. For the others, the curves are predictions.",
				len(s.fit.Points), len(s.Points))
		}
	case len(s.Points) == 0 || !s.Kind.Fitted():
		s.fitOrigin = ""
		return nil
	case len(s.Points) > maxFitted:
		s.fitOrigin = fmt.Sprintf("No fit is kept with this run, and a report makes its own only for up to %d points. Run “acqd fit”, and then the report again.", maxFitted)
		return nil
	default:
		s.fitOrigin = "It was made for this report, and is not kept with the run: “acqd fit” keeps one."
		if s.fit, err = fitting.Fit(ctx, s.run, fitting.Options{Method: options.Method}); err != nil {
			return s.withoutModel(ctx, options.Method, err)
		}
	}
	for _, p := range s.fit.Points {
		s.captures = append(s.captures, p.Capture)
	}
	s.warnOfFit()
	return nil
}

func (s *study) warnOfFit() {
	goodness := s.fit.Goodness
	if slices.ContainsFunc(s.fit.Parameters, func(p network.Parameter) bool { return p.Status == network.Unreliable }) {
		s.warn("The fitted values are UNRELIABLE: a misfit remains (reduced χ² %.3g), so they may be off by more than their errors, and the corrected statistics with them. Read the findings and the residuals.",
			goodness.ReducedChiSquare)
	} else if !goodness.Good {
		s.warn("The model does not describe these data within their noise (reduced χ² %.3g). Read the residuals before the parameters.",
			goodness.ReducedChiSquare)
	}
	if !slices.EqualFunc(s.fit.Readout, s.Readout, func(a, b record.Signal) bool { return a.Gain == b.Gain }) {
		s.warn("The fit was made with other gains than the run has. The raw statistics keep the run's, and the Lorentzians' variances have the fit's: “acqd import RUN --bench FILE” makes a run in which they agree.")
	}
	if test := s.fit.NullTest; test != nil && !test.Passed {
		s.warn("The null test failed: at rest, where it must be zero, the corrected gyration is %s.",
			withError(test.Corrected, units.Plain))
	}
}

func (s *study) withoutModel(ctx context.Context, method fitting.Method, refusal error) (err error) {
	if ctx.Err() != nil {
		return context.Cause(ctx)
	}
	s.fit = nil
	s.fitOrigin = fmt.Sprintf("The chip's model was not fitted: %v.", refusal)
	if len(s.grid) > 0 { // nobody expects a fit of a single setting
		s.warn("%s The figures show the data alone.", s.fitOrigin)
	}
	s.captures, err = fitting.Captures(ctx, s.run, method)
	return err
}

// capture returns what a point's spectra show, which is nothing if they were not fitted.
func (s *study) capture(index int) fitting.Capture {
	if index < len(s.captures) {
		return s.captures[index]
	}
	return fitting.Capture{Index: index, Flags: s.Points[index].Flags}
}

// evenly returns at most limit of the items, evenly spaced and with both ends.
func evenly[T any](items []T, limit int) []T {
	if len(items) <= limit {
		return items
	}
	chosen := make([]T, limit)
	for i := range chosen {
		chosen[i] = items[int64(i)*int64(len(items)-1)/int64(limit-1)]
	}
	return chosen
}

func collect[T, V any](items []T, get func(T) V) []V {
	values := make([]V, len(items))
	for i, item := range items {
		values[i] = get(item)
	}
	return values
}
