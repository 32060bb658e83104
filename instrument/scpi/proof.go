package scpi

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"slices"
)

// proof is what shows that all channels come from one acquisition.
type proof struct {
	// witnesses are queries whose answers change with a new acquisition: counters, latches and states.
	witnesses []string
	// rereads is for instruments whose status lags. The first channel's first samples are fetched again at the end.
	rereads bool
	// unproven is set when the last acquisition gave no sign of having begun, so that its record may be an old one.
	unproven bool
}

var (
	errRepeated = errors.New(
		"it sends the last record again: check that it triggers, and that nobody has stopped it")
	errTwoAcquisitions = errors.New(
		"it acquired again while its channels were fetched: check that nobody else uses or triggers it")
)

// witnessing takes as witnesses those of the queries that this model answers.
func (d *driver) witnessing(queries ...string) step {
	return func(ctx context.Context) error {
		for _, query := range queries {
			answer, err := d.try(ctx, query)
			if err != nil {
				return err
			}
			if answer != "" {
				d.witnesses = append(d.witnesses, query)
			}
		}
		return nil
	}
}

// testimony returns the witnesses' answers.
func (d *driver) testimony(ctx context.Context) ([]string, error) {
	if len(d.witnesses) == 0 {
		return nil, nil
	}
	return d.read(ctx, d.witnesses...)
}

// proveOneAcquisition follows the last fetch. It is given the testimony from before the first, and the first channel.
func (s *Scope) proveOneAcquisition(ctx context.Context, before []string, first *survey) error {
	after, err := s.driver.testimony(ctx)
	if err != nil {
		return err
	}
	if !slices.Equal(before, after) {
		return fmt.Errorf("%w (%.100q went from %.60q to %.60q)", errTwoAcquisitions, s.driver.witnesses, before, after)
	}
	if !s.driver.rereads || s.driver.recordsOnly {
		return nil
	}
	samples := int64(len(first.head) * 8 / s.config.Bits)
	wave, err := s.dialect.fetch(ctx, s.config.Channels[0].Number, samples)
	if err != nil {
		return err
	}
	var again bytes.Buffer
	if err := wave.send(&recoder{waveform: wave, out: &again, bits: s.config.Bits, left: samples}); err != nil {
		return err
	}
	if !bytes.Equal(again.Bytes(), first.head) {
		return errTwoAcquisitions
	}
	return nil
}

// repeats reports whether a record is the given earlier one again. Noise never repeats itself, but a flat trace does,
// so there must be enough variety for a match by chance to be out of the question.
func (s *survey) repeats(earlier *survey) bool {
	const variety = 16 // changes of the code
	if earlier == nil {
		return false
	}
	// Each sample that leaves the usual code adds about one quantum squared to the sum of squares.
	spread := s.deviation / s.quantum
	if s.checksum == earlier.checksum && float64(s.samples)*min(spread*spread, 0.5) >= variety {
		return true
	}
	// The beginning also gives away an old record of which another length is fetched.
	head := s.head[:min(len(s.head), len(earlier.head))]
	if !bytes.HasPrefix(earlier.head, head) {
		return false
	}
	changes, width := 0, s.bits/8
	for i := width; i+width <= len(head); i += width {
		if !bytes.Equal(head[i:i+width], head[i-width:i]) {
			changes++
		}
	}
	return changes >= variety
}
