package scpi

import (
	"context"
	"fmt"
	"io"
	"time"
)

// infiniiVision drives Keysight's X-Series.
type infiniiVision struct {
	*driver
	digitizer bool // the rate and the length can be set; otherwise both follow from the time range
}

func newInfiniiVision(d *driver) dialect {
	d.explain = []string{":SYSTem:ERRor?"}
	return &infiniiVision{driver: d}
}

func (v *infiniiVision) setUp(ctx context.Context) (err error) {
	if _, err := v.plain(ctx, "*CLS", ":STOP", "*OPC?"); err != nil {
		return err
	}
	settings := []setting{
		set(":ACQuire:TYPE", "NORMal"), set(":ACQuire:MODE", "RTIMe"), set(":TIMebase:MODE", "MAIN"),
		set(":WAVeform:FORMat", pick(v.Bits == 8, "BYTE", "WORD")), set(":WAVeform:UNSigned", "ON"),
		set(":WAVeform:BYTeorder", "LSBFirst"),
	}
	for _, c := range v.Channels {
		name := fmt.Sprint(":CHANnel", c.Number)
		settings = append(settings, set(name+":DISPlay", "ON"), set(name+":COUPling", "DC"),
			set(name+":BWLimit", "OFF"),
			set(name+":INVert", "OFF"), set(name+":PROBe", "1").ifPresent())
		if c.Impedance != 0 {
			settings = append(settings, set(name+":IMPedance", pick(c.Impedance == 50, "FIFTy", "ONEMeg")))
		}
	}
	if err := v.apply(ctx, settings...); err != nil {
		return err
	}
	if v.digitizer, err = v.accepts(ctx, ":ACQuire:DIGitizer ON"); !v.digitizer {
		return err
	}
	return v.apply(ctx, set(":WAVeform:VIEW", "ALL").ifPresent())
}

func (v *infiniiVision) setTiming(ctx context.Context, want request) (grant, error) {
	const rate, length = ":ACQuire:SRATe", ":ACQuire:POINts"
	if v.digitizer {
		commands := []string{fmt.Sprintf("%s %G", rate, want.Rate)}
		seconds, err := v.setRate(ctx, commands, rate+"?", want.Samples)
		if err != nil {
			return grant{}, err
		}
		commands = append(commands, fmt.Sprintf("%s %d", length, want.Samples),
			fmt.Sprintf(":TIMebase:RANGe %.12G", seconds))
		return v.granted(ctx, commands, rate+"?", length+"?")
	}
	// The instrument samples the screen as fast as its memory allows, so only a longer screen lowers the rate.
	const tries = 8
	for try, seconds := 1, want.duration(); ; try++ {
		g, err := v.tried(ctx, v, []string{fmt.Sprintf(":TIMebase:RANGe %.12G", seconds)}, seconds,
			rate+"?", length+"?")
		switch {
		case err != nil || try == tries || !(g.Rate > 0):
			return g, err
		case g.Rate > 1.01*want.Rate && !want.anyRate:
			seconds *= g.Rate / want.Rate
		case g.Samples < want.Samples && try == 1:
			seconds = (float64(want.Samples) + 0.25) / g.Rate // the rate asked for may be above its highest
		default:
			return g, nil
		}
	}
}

func (v *infiniiVision) vertical(channel int) vertical { return keysightVertical(channel) }

func keysightVertical(channel int) vertical {
	name := fmt.Sprint(":CHANnel", channel)
	return vertical{name + ":SCALe", name + ":OFFSet", 8, 1}
}

func (v *infiniiVision) acquire(ctx context.Context, limit time.Duration) error {
	const running = 8
	// AER latches the arming, and clears when read. Until then, "not running" is the last acquisition's.
	armed := false
	return v.await(ctx, limit, []string{":AER?", ":SINGle"},
		[]string{":AER?", ":TRIGger:FORCe", ":OPERegister:CONDition?"}, func(state []float64) bool {
			armed = armed || state[0] != 0
			return armed && int(state[1])&running == 0
		})
}

// fetch reads the whole record, since asking for fewer points would thin it.
func (v *infiniiVision) fetch(ctx context.Context, channel int, _ int64) (waveform, error) {
	const normal, largest = 0, 1e9
	p, err := v.preamble(ctx, set(":WAVeform:SOURce", fmt.Sprint("CHANnel", channel)), ":WAVeform:POINts:MODE RAW",
		":WAVeform:POINts MAXimum")
	if err != nil {
		return waveform{}, err
	}
	if p.format != v.Bits/8-1 || p.kind != normal || p.points > largest {
		return waveform{}, fmt.Errorf("the preamble has format %d, type %d and %d points, which is not the plain record that was set up", p.format, p.kind, p.points)
	}
	w := waveform{format: format{int64(v.Bits / 8), true}, points: p.points, interval: p.interval, step: p.increment}
	w.zero = p.origin + (w.middle()-p.reference)*p.increment
	w.send = func(out io.Writer) error { return v.block(ctx, ":WAVeform:DATA?", out, p.points*w.width) }
	return w, nil
}
