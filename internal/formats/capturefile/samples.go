package capturefile

import (
	"context"
	"fmt"
	"io"
	"math"

	"acqd/internal/store/dtype"
	"acqd/internal/system/spool"
)

// piece is how many samples are handled at a time.
const piece = 1 << 14

// pieces passes on a channel's bytes, and the unscaled samples that they hold.
func (c *Channel) pieces(ctx context.Context, use func(index int64, raw []byte, samples []float64) error) error {
	size := int(min(piece, c.Samples))
	source := c.raw()
	raw := make([]byte, size*c.Type.Size())
	samples := make([]float64, size)
	for index := int64(0); index < c.Samples; index += piece {
		n := int(min(c.Samples-index, piece))
		if _, err := io.ReadFull(source, raw[:n*c.Type.Size()]); err != nil {
			return fmt.Errorf("reading channel %s: %w", c.Name, err)
		}
		c.Type.Decode(samples[:n], raw, 1, 0)
		if err := use(index, raw[:n*c.Type.Size()], samples[:n]); err != nil {
			return err
		}
		if ctx.Err() != nil {
			return context.Cause(ctx)
		}
	}
	return nil
}

// Scan passes each channel's values to use, in order and a piece at a time. NaN stands for a sample without a value.
// A file can be scanned or loaded once.
func (f *File) Scan(ctx context.Context, use func(channel int, values []float64)) ([]Tally, error) {
	tallies := make([]Tally, len(f.Channels))
	done := make([]int64, len(f.Channels))
	pass := func(i int, values []float64) error {
		c := &f.Channels[i]
		c.sift(values, done[i], &tallies[i])
		done[i] += int64(len(values))
		for j, v := range values {
			values[j] = c.Offset + float64(c.Scale*v)
		}
		use(i, values)
		return nil
	}
	if f.stream != nil {
		return tallies, f.stream(ctx, pass)
	}
	err := f.Load(ctx, nil)
	for i := 0; err == nil && i < len(f.Channels); i++ {
		err = f.Channels[i].pieces(ctx, func(_ int64, _ []byte, samples []float64) error { return pass(i, samples) })
	}
	return tallies, err
}

// Load prepares the given channels for Copy, and completes their Timing. Text is parsed into temporary files.
func (f *File) Load(ctx context.Context, channels []int) error {
	if f.readTimes != nil {
		return f.readTimes(ctx)
	}
	if f.stream == nil {
		return nil
	}
	buffers := make([]*spool.Buffer, len(f.Channels))
	for _, i := range channels {
		buffers[i] = f.newSpool()
	}
	var raw []byte
	if err := f.stream(ctx, func(i int, values []float64) (err error) {
		if buffers[i] != nil {
			raw = dtype.AppendFloat64(raw[:0], values)
			_, err = buffers[i].Write(raw)
		}
		return err
	}); err != nil {
		return err
	}
	for _, i := range channels {
		f.Channels[i].locate(extent{content: buffers[i], start: at(0)}, 1)
	}
	return nil
}

// StoredType returns the narrowest type that Copy can keep the channel in.
func (c *Channel) StoredType() dtype.Type {
	if c.valid != nil {
		return dtype.Float64 // for NaN
	}
	return c.Type
}

// Copy writes a loaded channel's unscaled samples as type t, which is its StoredType or Float64.
func (c *Channel) Copy(ctx context.Context, w io.Writer, t dtype.Type) (tally Tally, err error) {
	var converted []byte
	err = c.pieces(ctx, func(index int64, raw []byte, samples []float64) error {
		switch changed := c.sift(samples, index, &tally); {
		case t == dtype.Float64 && (changed || c.Type != t):
			converted = dtype.AppendFloat64(converted[:0], samples)
			raw = converted
		case t == dtype.Float32 && changed:
			for i, v := range samples {
				if math.IsNaN(v) {
					copy(raw[4*i:], "\x00\x00\xc0\x7f") // NaN
				}
			}
		}
		_, err := w.Write(raw)
		return err
	})
	return tally, err
}
