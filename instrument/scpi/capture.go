package scpi

import (
	"context"
	"errors"
	"fmt"
	"io"

	"acqd/internal/system/clock"
)

const (
	previewSamples = 4096 // of a short record that only finds the range
	maxPreviews    = 8
	maxTakes       = 4       // of a long record; a short one is its own preview
	costlyRecord   = 1 << 24 // samples, beside which a preview costs nothing
)

// Capture ranges each channel to its signal and streams one acquisition of all of them to sink.
// A record that clips, or spans too few codes, is taken again. If that does not help, its Traces say so.
func (s *Scope) Capture(ctx context.Context, sink Sink) (record Record, err error) {
	if s.want.Samples < 1 {
		return Record{}, errors.New("SetTiming must come before Capture")
	}
	err = s.persist(ctx, func() (err error) {
		record, err = s.capture(ctx, sink)
		return err
	})
	if err != nil {
		return Record{}, err
	}
	return record, nil
}

func (s *Scope) capture(ctx context.Context, sink Sink) (Record, error) {
	long, limit := s.want.Samples > 4*previewSamples, maxTakes
	if !long {
		limit += maxPreviews
	}
	blind := long && s.want.Samples < costlyRecord && s.ranger.trusted()
	for takes, lost, fitted := 1, !blind, true; ; takes++ {
		if long && lost {
			previews, err := s.findRange(ctx)
			if err != nil {
				return Record{}, err
			}
			fitted = fitted && previews == 1
		}
		record, surveys, err := s.take(ctx, request{Timing: s.want}, sink)
		if err != nil {
			return Record{}, err
		}
		var good bool
		if good, lost = s.ranger.adjust(surveys, false); good || takes == limit {
			s.ranger.score(fitted && takes == 1, blind)
			record.Takes = takes
			return record, nil
		}
	}
}

// findRange takes short records until one is well ranged, and returns how many.
func (s *Scope) findRange(ctx context.Context) (int, error) {
	for previews := 1; ; previews++ {
		_, surveys, err := s.take(ctx, request{Timing{s.want.Rate, previewSamples}, true}, discard{})
		if err != nil {
			return 0, err
		}
		if good, _ := s.ranger.adjust(surveys, true); good || previews == maxPreviews {
			return previews, nil
		}
	}
}

// take acquires once and fetches every channel of that one acquisition.
func (s *Scope) take(ctx context.Context, want request, sink Sink) (Record, []*survey, error) {
	if _, err := s.applyTiming(ctx, want); err != nil {
		return Record{}, nil, err
	}
	if err := s.applyRanges(ctx); err != nil {
		return Record{}, nil, err
	}
	for {
		testimony, err := s.acquire(ctx, s.grants[want])
		if err != nil {
			return Record{}, nil, err
		}
		record, surveys, err := s.fetchAll(ctx, want, sink)
		if err == nil {
			err = s.proveOneAcquisition(ctx, testimony, surveys[0])
		}
		// A record that may be an old one counts only if it is known to differ from the one before.
		proven := !s.driver.unproven || s.lastFetched
		s.lastFetched = true
		if err != nil || proven {
			return record, surveys, err
		}
	}
}

// applyRanges sets the windows that have changed, and lets the input amplifiers settle.
func (s *Scope) applyRanges(ctx context.Context) error {
	changed := false
	err := s.ranger.apply(func(windows []*window) error {
		changed = true
		return s.driver.setRanges(ctx, s.dialect, windows)
	})
	if err == nil {
		err = s.driver.settle(ctx)
	}
	if err == nil && changed && s.config.RangeSettle > 0 {
		err = clock.Real{}.Sleep(ctx, s.config.RangeSettle)
	}
	return err
}

// acquire takes a record, and returns the witnesses' answers just after it.
func (s *Scope) acquire(ctx context.Context, granted grant) ([]string, error) {
	if s.driver.recordsOnly {
		return nil, nil
	}
	s.driver.unproven = false
	if err := s.dialect.acquire(ctx, s.driver.patience(granted.duration())); err != nil {
		return nil, err
	}
	return s.driver.testimony(ctx)
}

func (s *Scope) fetchAll(ctx context.Context, want request, sink Sink) (record Record, surveys []*survey, err error) {
	if err := sink.Begin(len(s.config.Channels), want.Samples, s.config.Bits); err != nil {
		return record, nil, lasting{err}
	}
	for i, channel := range s.config.Channels {
		seen, rate, err := s.fetch(ctx, i, want, sink)
		if err != nil {
			return record, nil, fmt.Errorf("channel %d: %w", channel.Number, err)
		}
		record.Timing = Timing{rate, want.Samples}
		surveys = append(surveys, seen)
		record.Traces = append(record.Traces, Trace{Scale: seen.scale, Clipped: seen.clipped, Coarse: seen.coarse()})
	}
	return record, surveys, nil
}

// fetch streams one channel, and also returns the record's own rate.
func (s *Scope) fetch(ctx context.Context, index int, want request, sink Sink) (*survey, float64, error) {
	window := &s.ranger.windows[index]
	wave, err := s.dialect.fetch(ctx, window.Number, want.Samples)
	if err != nil {
		return nil, 0, err
	}
	rate, err := wave.rate(s.grants[want], want.Samples)
	if err != nil {
		return nil, 0, err
	}
	if err := wave.checkScale(window.granted, s.probeFactor(index)); err != nil {
		return nil, 0, err
	}
	seen := newSurvey(wave.scale(s.config.Bits, window.granted), s.config.Bits)
	codes := &recoder{waveform: wave, out: io.MultiWriter(sink, seen), bits: s.config.Bits, left: want.Samples}
	if err := wave.send(codes); err != nil {
		return nil, 0, err
	}
	seen.finish()
	if seen.repeats(s.last[index]) {
		return nil, 0, errRepeated
	}
	s.last[index] = seen
	return seen, rate, nil
}

func (s *Scope) probeFactor(index int) float64 {
	if index < len(s.probes) {
		return max(s.probes[index].Factor, 1)
	}
	return 1
}

type discard struct{}

func (discard) Begin(int, int64, int) error { return nil }
func (discard) Write(p []byte) (int, error) { return len(p), nil }
