package scpi

import (
	"context"
	"fmt"
	"io"
	"math"
	"slices"
	"strings"
)

// waveform is one channel's record, as the instrument describes it.
type waveform struct {
	format
	// volts = zero + step·code, for the code as a signed number: an unsigned one less half its range.
	step, zero float64
	interval   reading // seconds between samples
	points     int64   // that there are to fetch
	// ceiling, if not 0, is the 8-bit code from which on codes have special meanings.
	ceiling int
	// send streams at least the samples that are wanted.
	send func(io.Writer) error
}

// rate returns the record's own, and refuses a record that is not the one granted.
// The rate that was read back is kept where it says the same, or says it with more digits.
func (w waveform) rate(granted grant, samples int64) (float64, error) {
	const (
		alike     = 1e-4 // at most this far apart, two precise figures are of one record
		identical = 1e-5
	)
	own, doubt := 1/w.interval.value, w.interval.doubt()
	apart := math.Abs(own/granted.Rate - 1)
	switch {
	case w.points < samples || !(own > 0 && own < scpiInfinity && apart <= max(alike, doubt+granted.doubt)):
		return 0, fmt.Errorf("it offers %d samples %g s apart, not %d at %g S/s: the record is cut short, thinned or interpolated",
			w.points, w.interval.value, samples, granted.Rate)
	case apart <= identical || granted.doubt < doubt/2:
		return granted.Rate, nil
	}
	return roundest(own, min(doubt, identical)), nil
}

// checkScale refuses a record whose scale does not fit its window. probe is the channel's factor.
func (w waveform) checkScale(window Range, probe float64) error {
	// The codes of every family cover the screen, and not much more. But the finest scales only magnify a range of up
	// to 10 mV a division, whose codes cover up to this many volts.
	const finestRange = 0.15
	covered, most := w.step*w.levels(), max(4*window.Span, finestRange*probe)
	if !(covered > window.Span/2 && covered < most && math.Abs(w.zero-window.Centre) < window.Span/4) {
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
	lowest, highest := float64(-rail<<(bits-8)), float64(ceiling<<(bits-8))
	s.Low = int(max(lowest, math.Ceil((window.Centre-window.Span/2-s.Zero)/s.Step)))
	s.High = int(min(highest, math.Floor((window.Centre+window.Span/2-s.Zero)/s.Step)))
	return s
}

// preamble is the ten fields that Keysight and Rigol begin theirs with.
type preamble struct {
	format, kind, points         int64
	interval                     reading
	increment, origin, reference float64
}

func parsePreamble(text string) (preamble, error) {
	const fields = 10
	parts := strings.SplitN(text, ",", fields+1)
	if len(parts) < fields {
		return preamble{}, fmt.Errorf("the preamble %.60q has fewer than %d fields", text, fields)
	}
	v, err := readings(parts[:fields], nil)
	if err != nil {
		return preamble{}, fmt.Errorf("the preamble: %w", err)
	}
	return preamble{
		format: count(v[0].value), kind: count(v[1].value), points: count(v[2].value), interval: v[4],
		increment: v[7].value, origin: v[8].value, reference: v[9].value,
	}, nil
}

// preamble asks for the source's, a second time if need be: an InfiniiVision can answer +0 at first.
func (d *driver) preamble(ctx context.Context, channel int, before ...string) (p preamble, err error) {
	source := set(always, "source", ":WAVeform:SOURce", fmt.Sprint("CHANnel", channel))
	units := slices.Concat([]string{source.command}, before, []string{source.query, ":WAVeform:PREamble?"})
	for range 2 {
		var answers []string
		if answers, err = d.read(ctx, units...); err != nil {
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
