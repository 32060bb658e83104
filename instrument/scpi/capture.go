package scpi

import (
	"context"
	"errors"
	"fmt"
	"io"
)

const (
	probeSamples = 4096 // of a short record that only finds the range
	maxProbes    = 8
	maxTakes     = 4       // of a long record; a short one is its own probe
	costlyRecord = 1 << 24 // samples, beside which a probe costs nothing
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
	long, limit := s.want.Samples > 4*probeSamples, maxTakes
	if !long {
		limit += maxProbes
	}
	blind := long && s.want.Samples < costlyRecord && s.ranger.trusted()
	for takes, lost, fitted := 1, !blind, true; ; takes++ {
		if long && lost {
			probes, err := s.probe(ctx)
			if err != nil {
				return Record{}, err
			}
			fitted = fitted && probes == 1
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

// probe takes short records until one is well ranged, and returns how many.
func (s *Scope) probe(ctx context.Context) (int, error) {
	for probes := 1; ; probes++ {
		_, surveys, err := s.take(ctx, request{Timing{s.want.Rate, probeSamples}, true}, discard{})
		if err != nil {
			return 0, err
		}
		if good, _ := s.ranger.adjust(surveys, true); good || probes == maxProbes {
			return probes, nil
		}
	}
}

// take acquires once and fetches every channel of that one acquisition.
func (s *Scope) take(ctx context.Context, want request, sink Sink) (record Record, surveys []*survey, err error) {
	if record.Timing, err = s.applyTiming(ctx, want); err != nil {
		return record, nil, err
	}
	if err := s.ranger.apply(func(windows []*window) error {
		return s.driver.setRanges(ctx, s.dialect, windows)
	}); err != nil {
		return record, nil, err
	}
	if err := s.dialect.acquire(ctx, s.driver.patience(s.grants[want].Timing)); err != nil {
		return record, nil, err
	}
	if err := sink.Begin(len(s.config.Channels), record.Samples, s.config.Bits); err != nil {
		return record, nil, lasting{err}
	}
	for i, channel := range s.config.Channels {
		seen, err := s.fetch(ctx, i, record.Timing, sink)
		if err != nil {
			return record, nil, fmt.Errorf("channel %d: %w", channel.Number, err)
		}
		surveys = append(surveys, seen)
		record.Traces = append(record.Traces, Trace{Scale: seen.scale, Clipped: seen.clipped, Coarse: seen.coarse()})
	}
	return record, surveys, nil
}

func (s *Scope) fetch(ctx context.Context, index int, timing Timing, sink Sink) (*survey, error) {
	window := &s.ranger.windows[index]
	wave, err := s.dialect.fetch(ctx, window.Number, timing.Samples)
	if err != nil {
		return nil, err
	}
	if err := wave.check(timing, window.granted); err != nil {
		return nil, err
	}
	seen := newSurvey(wave.scale(s.config.Bits, window.granted), s.config.Bits)
	if err := wave.send(&recoder{
		waveform: wave, out: io.MultiWriter(sink, seen), bits: s.config.Bits, left: timing.Samples,
	}); err != nil {
		return nil, err
	}
	seen.finish()
	// Noise never repeats itself over this many samples.
	if seen.checksum == s.sums[index] && seen.samples >= 100 && !seen.coarse() && seen.clipped == 0 {
		return nil, errors.New("it sends the last record again: check that it triggers, and that nobody has stopped it")
	}
	s.sums[index] = seen.checksum
	return seen, nil
}

type discard struct{}

func (discard) Begin(int, int64, int) error { return nil }
func (discard) Write(p []byte) (int, error) { return len(p), nil }
