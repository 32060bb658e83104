package scpi

import (
	"context"
	"fmt"
	"io"
	"strconv"
	"strings"
	"time"
)

// rigol drives the DS1000Z, the MSO5000 and their kin with 8 bits, and the DHO and MHO with 12.
type rigol struct {
	*driver
	format
	divisions float64 // across the screen
	chunkSize int64   // samples
}

func newRigol(d *driver) dialect {
	d.separate, d.explain = true, []string{":SYSTem:ERRor?"}
	// Samples travel at the ADC's own width: an 8-bit model's words are not left-justified.
	r := &rigol{driver: d, format: format{1, true}, divisions: 10, chunkSize: 250_000}
	switch {
	case strings.HasPrefix(d.model, "DHO"), strings.HasPrefix(d.model, "MHO"), strings.HasPrefix(d.model, "HDO"):
		r.width = 2
	case strings.HasPrefix(d.model, "DS1"), strings.HasPrefix(d.model, "MSO1"):
		r.divisions = 12
	case strings.HasPrefix(d.model, "MSO5"):
		r.chunkSize = maxSamples
	}
	return r
}

func (r *rigol) setUp(ctx context.Context) error {
	if err := r.send(ctx, "*CLS"); err != nil {
		return err
	}
	settings := []setting{
		set(":ACQuire:TYPE", "NORMal"), set(":TIMebase:MODE", "MAIN"),
		set(":WAVeform:FORMat", pick(r.width == 1, "BYTE", "WORD")),
	}
	for _, c := range r.Channels {
		name := fmt.Sprint(":CHANnel", c.Number)
		settings = append(settings, set(name+":DISPlay", "ON"), set(name+":COUPling", "DC"), set(name+":PROBe", "1"),
			set(name+":BWLimit", "OFF"), set(name+":INVert", "OFF"), set(name+":VERNier", "ON").ifPresent())
		// Most models have only 1 MΩ, and no command for it.
		if c.Impedance == 50 {
			settings = append(settings, set(name+":IMPedance", "FIFTy"))
		} else if c.Impedance != 0 {
			settings = append(settings, set(name+":IMPedance", "OMEG").ifPresent())
		}
	}
	return r.apply(ctx, settings...)
}

func (r *rigol) setTiming(ctx context.Context, want request) (grant, error) {
	// The depth changes only while running.
	commands := []string{":TRIGger:SWEep AUTO", ":RUN"}
	if _, err := r.ask(ctx, commands...); err != nil {
		return grant{}, err
	}
	depth, command, err := r.chooseDepth(ctx, ":ACQuire:MDEPth", want.Samples, plainDepth)
	if err != nil {
		return grant{}, err
	}
	// A DHO notices the new depth only when the mode changes, which fetch completes.
	scale := timeScale(float64(depth)/want.Rate, r.divisions)
	commands = append(commands, command, fmt.Sprintf(":TIMebase:SCALe %.6G", scale), ":WAVeform:MODE NORMal")
	return r.tried(ctx, r, commands, scale*r.divisions, ":ACQuire:SRATe?", ":ACQuire:MDEPth?")
}

func (r *rigol) vertical(channel int) vertical {
	name := fmt.Sprint(":CHANnel", channel)
	return vertical{name + ":SCALe", name + ":OFFSet", 8, -1}
}

func (r *rigol) acquire(ctx context.Context, limit time.Duration) error {
	if err := r.send(ctx, ":SINGle"); err != nil {
		return err
	}
	if err := r.awaitStop(ctx, limit, ":TRIGger:STATus?", "WAIT", ":TFORce"); err != nil {
		return err
	}
	_, err := r.ask(ctx, ":WAVeform:MODE RAW")
	return err
}

func (r *rigol) fetch(ctx context.Context, channel int, samples int64) (waveform, error) {
	const raw = 2
	p, err := r.preamble(ctx, set(":WAVeform:SOURce", fmt.Sprint("CHANnel", channel)))
	if err != nil {
		return waveform{}, err
	}
	if int64(p.format) != r.width-1 || p.kind != raw {
		return waveform{}, fmt.Errorf("the preamble has format %d and mode %d, which is not the raw record that was set up", p.format, p.kind)
	}
	if p.interval == 0 {
		rate, err := r.number(ctx, ":ACQuire:SRATe?")
		if err != nil {
			return waveform{}, err
		}
		p.interval = 1 / rate
	}
	// The preamble's points cannot be trusted. The depth was read back, and a short record ends in an empty chunk.
	w := waveform{
		format: r.format, points: samples, interval: p.interval, step: p.increment,
		zero: (r.middle() - p.origin - p.reference) * p.increment,
	}
	w.send = func(out io.Writer) error {
		return inChunks(samples, r.chunkSize, r.width, func(first, count int64) (int64, error) {
			if err := r.window(ctx, first+1, first+count); err != nil {
				return 0, err
			}
			return r.chunk(ctx, ":WAVeform:DATA?", out, count*r.width)
		})
	}
	return w, nil
}

// window keeps the start from passing the stop at any time. It reads the start back, as a wrong one would not show in
// the data.
func (r *rigol) window(ctx context.Context, first, last int64) error {
	start := set(":WAVeform:STARt", strconv.FormatInt(first, 10))
	stop := fmt.Sprint(":WAVeform:STOP ", last)
	if first == 1 {
		return r.confirm(ctx, start, start.command, stop, start.query)
	}
	return r.confirm(ctx, start, stop, start.command, start.query)
}
