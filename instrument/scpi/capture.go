package scpi

import (
	"context"
	"errors"
	"fmt"
	"io"

	"acqd/internal/clock"
)

const (
	probeSamples = 4096 // of a short record that only finds the range
	maxProbes    = 8
	maxTakes     = 4 // of a long record; a short one is its own probe
)

// Capture ranges each channel to its signal and streams one acquisition of all of them to sink.
// A record that clips, or spans too few codes, is taken again. If that does not help, its Traces say so.
func (s *Scope) Capture(ctx context.Context, sink Sink) (Record, error) {
	if s.want.Samples < 1 {
		return Record{}, errors.New("SetTiming must come before Capture")
	}
	takes, firstTry := maxTakes, true
	if s.want.Samples <= 4*probeSamples {
		takes += maxProbes
	} else if !s.ranger.steady {
		probes, err := s.settle(ctx, Timing{s.want.Rate, probeSamples}, discard{}, maxProbes)
		if err != nil {
			return Record{}, err
		}
		firstTry = probes.Takes == 1
	}
	record, err := s.settle(ctx, s.want, sink, takes)
	s.ranger.steady = firstTry && record.Takes == 1
	return record, err
}

// settle takes records until one is well ranged, and leaves the channels ranged for the next.
func (s *Scope) settle(ctx context.Context, timing Timing, sink Sink, limit int) (Record, error) {
	if err := s.applyTiming(ctx, timing); err != nil {
		return Record{}, err
	}
	for take := 1; ; take++ {
		if err := s.ranger.apply(ctx, s.dialect); err != nil {
			return Record{}, err
		}
		record, surveys, err := s.take(ctx, sink)
		if err != nil {
			return Record{}, err
		}
		if record.Takes = take; s.ranger.adjust(surveys) || take == limit {
			return record, nil
		}
	}
}

// take acquires once and fetches every channel of that one acquisition.
func (s *Scope) take(ctx context.Context, sink Sink) (Record, []*survey, error) {
	record := Record{Timing: s.granted}
	if err := s.dialect.acquire(ctx, s.config.AcquireTimeout+clock.Seconds(2*float64(record.Samples)/record.Rate)); err != nil {
		return record, nil, err
	}
	// A refused command shows only in the error queue, and a fetch after one would meet silence.
	if err := s.dialect.drainErrors(ctx); err != nil {
		return record, nil, err
	}
	if err := sink.Begin(len(s.config.Channels), record.Samples, s.config.Bits); err != nil {
		return record, nil, err
	}
	var surveys []*survey
	for _, channel := range s.config.Channels {
		scale, stream, err := s.dialect.fetch(ctx, channel.Number, record.Timing)
		if err == nil && !(scale.Step > 0) {
			err = fmt.Errorf("it gives %g V for one code, which cannot be right", scale.Step)
		}
		seen := newSurvey(scale, s.config.Bits)
		if err == nil {
			err = stream(io.MultiWriter(sink, seen))
		}
		if err != nil {
			return record, nil, fmt.Errorf("channel %d: %w", channel.Number, err)
		}
		seen.finish()
		surveys = append(surveys, seen)
		record.Traces = append(record.Traces, Trace{Scale: scale, Clipped: seen.clipped, Coarse: seen.deviation < 2*scale.Step})
	}
	return record, surveys, s.dialect.drainErrors(ctx)
}

type discard struct{}

func (discard) Begin(int, int64, int) error { return nil }
func (discard) Write(p []byte) (int, error) { return len(p), nil }
