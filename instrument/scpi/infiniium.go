package scpi

import (
	"context"
	"fmt"
	"io"
	"time"
)

// infiniium drives Keysight's 9000, 90000, S, EXR, MXR and UXR series.
type infiniium struct {
	*driver
	polling []string
}

const (
	// infiniiumChunk keeps a block under its limit of 999,999,999 bytes.
	infiniiumChunk = 250_000_000
	// infiniiumCeiling lies below the codes that each generation uses for holes and for clipping at either end.
	infiniiumCeiling = 121
)

func newInfiniium(d *driver) dialect {
	d.explain = []string{":SYSTem:ERRor? STRing"}
	return &infiniium{driver: d, polling: []string{":ADER?"}}
}

func (f *infiniium) setUp(ctx context.Context) error {
	if err := f.send(ctx, "*CLS", ":SYSTem:HEADer OFF", ":STOP"); err != nil {
		return err
	}
	// Without a force, the automatic trigger comes a little later.
	if forces, err := f.accepts(ctx, ":TRIGger:FORCe"); err != nil {
		return err
	} else if forces {
		f.polling = []string{":TRIGger:FORCe", ":ADER?"}
	}
	settings := []setting{
		set(":ACQuire:MODE", "RTIMe"), set(":ACQuire:AVERage", "OFF"), set(":ACQuire:INTerpolate", "OFF"),
		unread(":ACQuire:BANDwidth AUTO").ifPresent(),
		set(":TRIGger:SWEep", "AUTO"), set(":WAVeform:FORMat", pick(f.Bits == 8, "BYTE", "WORD")),
		set(":WAVeform:BYTeorder", "LSBFirst"),
		set(":WAVeform:STReaming", "OFF").ifPresent(), set(":WAVeform:VIEW", "ALL").ifPresent(),
	}
	for _, c := range f.Channels {
		name := fmt.Sprint(":CHANnel", c.Number)
		input, err := f.coupling(ctx, c, name+":INPut", "DC50", "DC")
		if err != nil {
			return err
		}
		settings = append(settings, set(name+":DISPlay", "ON"), input, set(name+":BWLimit", "OFF").ifPresent(),
			set(name+":INVert", "OFF").ifPresent())
	}
	return f.apply(ctx, settings...)
}

func (f *infiniium) setTiming(ctx context.Context, want request) (grant, error) {
	const rate, length = ":ACQuire:SRATe", ":ACQuire:POINts"
	commands := []string{fmt.Sprintf("%s %G", rate, want.Rate)}
	seconds, err := f.setRate(ctx, commands, rate+"?", want.Samples)
	if err != nil {
		return grant{}, err
	}
	// Some models deliver only what is on the screen.
	commands = append(commands, fmt.Sprintf("%s %d", length, want.Samples),
		fmt.Sprintf(":TIMebase:RANGe %.12G", seconds))
	return f.granted(ctx, commands, rate+"?", length+"?")
}

func (f *infiniium) vertical(channel int) vertical { return keysightVertical(channel) }

func (f *infiniium) acquire(ctx context.Context, limit time.Duration) error {
	// ADER latches the end of an acquisition, and clears when read.
	return f.await(ctx, limit, []string{":ADER?", ":SINGle"}, f.polling, func(done []float64) bool {
		return done[0] != 0
	})
}

func (f *infiniium) fetch(ctx context.Context, channel int, samples int64) (waveform, error) {
	const raw = 1
	p, err := f.preamble(ctx, set(":WAVeform:SOURce", fmt.Sprint("CHANnel", channel)))
	if err != nil {
		return waveform{}, err
	}
	if p.format != f.Bits/8 || p.kind != raw {
		return waveform{}, fmt.Errorf("the preamble has format %d and type %d: the record is averaged or interpolated, or not of the width that was set", p.format, p.kind)
	}
	w := waveform{
		format: format{width: int64(f.Bits / 8)}, points: p.points, interval: p.interval,
		step: p.increment, zero: p.origin - p.reference*p.increment, ceiling: infiniiumCeiling,
	}
	w.send = func(out io.Writer) error {
		return inChunks(samples, infiniiumChunk, w.width, func(first, count int64) (int64, error) {
			return count * w.width, f.block(ctx, fmt.Sprintf(":WAVeform:DATA? %d,%d", first+1, count), out,
				count*w.width)
		})
	}
	return w, nil
}
