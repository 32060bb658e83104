package scpi

import (
	"context"
	"fmt"
	"io"
	"math"
	"strings"
)

// waveform is one channel's record, as the instrument describes it.
type waveform struct {
	format
	// volts = zero + step·code, for the code as a signed number: an unsigned one less half its range.
	step, zero float64
	interval   float64 // seconds between samples
	points     int64   // that there are to fetch
	// ceiling, if not 0, is the 8-bit code from which on codes have special meanings.
	ceiling int
	// send streams at least the samples that are wanted.
	send func(io.Writer) error
}

// check refuses a record that is not the one granted, or whose scale does not fit its window.
func (w waveform) check(timing Timing, window Range) error {
	if w.points < timing.Samples || !(math.Abs(w.interval*timing.Rate-1) <= 1e-4) {
		return fmt.Errorf("it offers %d samples %g s apart, not %d at %g S/s: the record is cut short, thinned or interpolated",
			w.points, w.interval, timing.Samples, timing.Rate)
	}
	// The codes of every family cover the screen, and not much more.
	covered := w.step * w.levels()
	if !(covered > window.Span/2 && covered < 4*window.Span && math.Abs(w.zero-window.Centre) < window.Span/4) {
		return fmt.Errorf("its codes cover %.4g V about %.4g V, and its screen %.4g V about %.4g V: the volts scale cannot be trusted, so check the dialect and the probe's factor",
			covered, w.zero, window.Span, window.Centre)
	}
	return nil
}

// scale returns the meaning of the record's codes once they have the given bits.
// Where an ADC saturates differs by model, but it is never on the screen. So the edges of the screen count as rails
// too.
func (w waveform) scale(bits int, window Range) Scale {
	s := Scale{Step: w.step * w.levels() / float64(int(1)<<bits), Zero: w.zero}
	rail, ceiling := math.MaxInt8, math.MaxInt8
	if w.ceiling != 0 {
		ceiling = w.ceiling
	}
	s.Low = max(-rail<<(bits-8), int(math.Ceil((window.Centre-window.Span/2-s.Zero)/s.Step)))
	s.High = min(ceiling<<(bits-8), int(math.Floor((window.Centre+window.Span/2-s.Zero)/s.Step)))
	return s
}

// preamble is the ten fields that Keysight and Rigol begin theirs with.
type preamble struct {
	format, kind                 int
	points                       int64
	interval                     float64
	increment, origin, reference float64
}

func parsePreamble(text string) (preamble, error) {
	const fields = 10
	parts := strings.SplitN(text, ",", fields+1)
	if len(parts) < fields {
		return preamble{}, fmt.Errorf("the preamble %.60q has fewer than %d fields", text, fields)
	}
	v, err := parseNumbers(parts[:fields])
	if err != nil {
		return preamble{}, fmt.Errorf("the preamble: %w", err)
	}
	return preamble{int(count(v[0])), int(count(v[1])), count(v[2]), v[4], v[7], v[8], v[9]}, nil
}

// preamble asks for the source's, a second time if need be: an InfiniiVision can answer +0 at first.
func (d *driver) preamble(ctx context.Context, source setting, before ...string) (p preamble, err error) {
	for range 2 {
		var answers []string
		if answers, err = d.ask(ctx,
			append(append([]string{source.command}, before...), source.query, ":WAVeform:PREamble?")...); err != nil {
			return p, err
		}
		if p, err = parsePreamble(answers[1]); err == nil && !source.agrees(answers[0]) {
			err = fmt.Errorf("%s gives %.60q after %q", source.query, answers[0], source.command)
		}
		if err == nil {
			break
		}
	}
	return p, err
}

// inChunks fetches samples by calls of next, which is given the first one wanted, from 0, and returns the bytes that
// came.
func inChunks(samples, most, width int64, next func(first, count int64) (int64, error)) error {
	for done := int64(0); done < samples; {
		size, err := next(done, min(samples-done, most))
		if err == nil && (size == 0 || size%width != 0) {
			err = fmt.Errorf("a chunk of %d bytes does not hold whole samples", size)
		}
		if err != nil {
			return fmt.Errorf("at sample %d of %d: %w", done, samples, err)
		}
		done += size / width
	}
	return nil
}
