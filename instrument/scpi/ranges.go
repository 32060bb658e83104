package scpi

import (
	"context"
	"fmt"
	"math"
)

// setRanges asks for each window's range in one go, and reads back what was granted.
func (d *driver) setRanges(ctx context.Context, of dialect, windows []*window) error {
	var commands, queries []string
	for _, w := range windows {
		v := of.vertical(w.Number)
		// The scale goes first, since it limits the offset.
		commands = append(commands, fmt.Sprintf("%s %.2E", v.scale, w.trial.Span/v.divisions),
			fmt.Sprintf("%s %.6E", v.offset, v.sign*w.trial.Centre))
		queries = append(queries, v.scale+"?", v.offset+"?")
	}
	if err := d.propose(ctx, commands...); err != nil {
		return err
	}
	answers, err := d.read(ctx, queries...)
	if err != nil {
		return err
	}
	for i, w := range windows {
		if err := d.grantRange(ctx, of.vertical(w.Number), w, answers[2*i], answers[2*i+1]); err != nil {
			return err
		}
	}
	return nil
}

// grantRange takes a window from the answers for its scale and its offset.
func (d *driver) grantRange(ctx context.Context, v vertical, w *window, scale, offset string) error {
	granted, err := readings([]string{bareNumber(scale), bareNumber(offset)}, nil)
	if err != nil {
		return fmt.Errorf("%s? and %s?: %w", v.scale, v.offset, err)
	}
	w.granted = Range{Centre: v.sign * granted[1].value, Span: v.divisions * granted[0].value}
	if !(w.granted.Span > 0) {
		return fmt.Errorf("%s? gives %g, which cannot be right", v.scale, granted[0].value)
	}
	// An offset that comes back rounded may be off by much of a narrow window. Setting the rounded value makes it true.
	noticeable := 1e-5 * w.granted.Span
	if granted[1].unit > noticeable && math.Abs(w.granted.Centre-w.trial.Centre) > noticeable {
		return d.propose(ctx, fmt.Sprintf("%s %.6E", v.offset, granted[1].value))
	}
	return nil
}
