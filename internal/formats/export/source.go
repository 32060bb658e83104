package export

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"

	"acqd/fit"
	"acqd/internal/analysis/fitting"
	"acqd/internal/invalid"
	"acqd/internal/store"
	"acqd/internal/store/dtype"
	"acqd/internal/store/record"
)

// pageLength is how many points are in memory at once.
const pageLength = 64

// source is a run with the sizes that must be known before anything is written.
type source struct {
	Options
	record.Listing
	run *store.Run

	controls    []string
	bands       int   // the most in any spectrum
	mostSamples int64 // in any point
	widths      map[string]int
	places      *placeFinder

	// These describe the points whose samples were kept.
	kept    int
	longest int64
	ragged  bool
	types   []dtype.Type
}

// row is all that is known of one point, apart from its samples.
type row struct {
	record.Point
	spectrum *fit.Bands    // nil if there is none
	fitted   fitting.Point // zero if the fit lacks the point
}

func newSource(ctx context.Context, run *store.Run, options Options) (*source, error) {
	listing, err := run.Listing()
	if err != nil {
		return nil, err
	}
	if listing.Committed == 0 && !listing.Kind.Resumable() {
		return nil, invalid.Errorf("run %s has no points, so there is nothing to export: choose another from `acqd runs`", listing.Run)
	}
	if listing.Committed == 0 {
		return nil, invalid.Errorf("run %s has no points yet, so there is nothing to export: continue it with `acqd resume`", listing.Run)
	}
	s := &source{Options: options, Listing: listing, run: run, widths: map[string]int{}}
	s.places = newPlaceFinder(s.Info)
	controls, texts := map[string]bool{}, s.textColumns()
	err = s.each(ctx, func(r *row) error {
		for name := range r.Controls {
			controls[name] = true
		}
		for _, c := range texts {
			s.widths[c.Name] = max(s.widths[c.Name], len(c.texts(r)[0]))
		}
		s.places.add(s.Info, r.Point)
		return s.measure(r)
	})
	s.places.finish(s.Info)
	s.controls = slices.Sorted(maps.Keys(controls))
	if s.kept == 0 {
		s.Waveforms = None
	}
	return s, err
}

func (s *source) measure(r *row) error {
	s.mostSamples = max(s.mostSamples, r.Samples)
	if r.spectrum != nil {
		s.bands = max(s.bands, len(r.spectrum.Frequency))
	}
	if r.Capture.File == "" {
		return nil
	}
	s.ragged = s.ragged || s.kept > 0 && r.Samples != s.longest
	s.kept++
	s.longest = max(s.longest, r.Samples)
	if !slices.Contains(s.types, r.Capture.Type) {
		s.types = append(s.types, r.Capture.Type)
	}
	if s.Waveforms == None {
		return nil
	}
	// A missing or truncated capture is noticed now, and not hours into the export.
	reader, err := s.run.OpenCapture(r.Point)
	if err != nil {
		return atPoint(r, err)
	}
	return reader.Close()
}

// atPoint says where an export failed, and what to do about a damaged capture.
func atPoint(r *row, err error) error {
	if errors.Is(err, store.ErrDamaged) {
		return fmt.Errorf("point %d: %w\nnothing was exported: `acqd verify` lists all damage, and --no-waveforms exports the results alone",
			r.Index, err)
	}
	return fmt.Errorf("point %d: %w", r.Index, err)
}

// each visits the points that the run had when the export began.
func (s *source) each(ctx context.Context, visit func(*row) error) error {
	for from := 0; from < s.Committed; from += pageLength {
		want := min(pageLength, s.Committed-from)
		points, err := s.run.Points(from, want)
		if err != nil {
			return err
		}
		if len(points) != want {
			return fmt.Errorf("run %s is %w: it lacks points after %d: copy it again from its source", s.Run,
				store.ErrDamaged, from)
		}
		for i, point := range points {
			if ctx.Err() != nil {
				return context.Cause(ctx)
			}
			r := row{Point: point}
			if r.spectrum, err = s.run.Spectrum(from + i); err != nil {
				return err
			}
			if s.Fit != nil && from+i < len(s.Fit.Points) {
				r.fitted = s.Fit.Points[from+i]
			}
			if err := visit(&r); err != nil {
				return err
			}
		}
	}
	return nil
}

// eachWritten is each for the pass that writes.
func (s *source) eachWritten(ctx context.Context, write func(*row) error) error {
	return s.each(ctx, func(r *row) error {
		err := write(r)
		if err == nil && s.Progress != nil {
			s.Progress(r.Index + 1)
		}
		return err
	})
}
