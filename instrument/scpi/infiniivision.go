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

var infiniiVisionSettings = []setting{
	set(always, "acquisition type", ":ACQuire:TYPE", "NORMal"),
	set(always, "sampling mode", ":ACQuire:MODE", "RTIMe"),  // neither equivalent time nor segments
	set(always, "time base mode", ":TIMebase:MODE", "MAIN"), // neither zoom, roll nor XY
	set(ifAble, "trigger delay", ":TIMebase:POSition", "0"),
	set(ifAble, "trigger type", ":TRIGger:MODE", "EDGE"),
	set(always, "sign of the codes", ":WAVeform:UNSigned", "ON"),
	set(always, "byte order", ":WAVeform:BYTeorder", "LSBFirst"),
	set(always, "display", ":CHANnel#:DISPlay", "ON"),
	set(always, "coupling", ":CHANnel#:COUPling", "DC"),
	set(always, "bandwidth limit", ":CHANnel#:BWLimit", "OFF"),
	set(always, "inversion", ":CHANnel#:INVert", "OFF"),
	set(ifPresent, "unit", ":CHANnel#:UNITs", "VOLT"),
	set(ifPresent, "deskew", ":CHANnel#:PROBe:SKEW", "0"),
	set(ifPresent, "external scaling", ":CHANnel#:PROBe:EXTernal", "OFF"),
}

var keysightProbing = probeCommands{
	identify: []string{":CHANnel#:PROBe:ID?"}, factors: []factor{{header: ":CHANnel#:PROBe"}},
}

func keysightWidth(bits int) setting {
	return set(always, "sample width", ":WAVeform:FORMat", pick(bits == 8, "BYTE", "WORD"))
}

func newInfiniiVision(d *driver) dialect {
	d.explain, d.saveSetup = []string{":SYSTem:ERRor?"}, ":SYSTem:SETup?"
	return &infiniiVision{driver: d}
}

func (v *infiniiVision) setUp(ctx context.Context) error {
	return inTurn(ctx,
		v.sending(":STOP", "*CLS"),
		v.applying(infiniiVisionSettings...),
		v.applying(keysightWidth(v.Bits)),
		v.impedance(":CHANnel#:IMPedance", "FIFTy", "ONEMeg"),
		v.probing(keysightProbing),
		v.chooseDigitizer,
		v.witnessing(":AER?"))
}

func (v *infiniiVision) chooseDigitizer(ctx context.Context) (err error) {
	if v.digitizer, err = v.has(ctx, set(ifAble, "digitizer mode", ":ACQuire:DIGitizer", "ON")); !v.digitizer {
		return err
	}
	return v.apply(ctx, set(ifAble, "part to send", ":WAVeform:VIEW", "ALL"))
}

// keysightTimebase asks for a rate and a length. Some models deliver only what is on the screen, so that is set too.
func (d *driver) keysightTimebase(ctx context.Context, want Timing) (t timebase, seconds float64, err error) {
	const rate, length = ":ACQuire:SRATe", ":ACQuire:POINts"
	command := fmt.Sprintf("%s %G", rate, want.Rate)
	seconds, err = d.setRate(ctx, command, rate+"?", want)
	commands := []string{
		command, fmt.Sprintf("%s %d", length, want.Samples), fmt.Sprintf(":TIMebase:RANGe %.12G", seconds),
	}
	return timebase{commands, rate + "?", length + "?", want}, seconds, err
}

func (v *infiniiVision) setTiming(ctx context.Context, want request) (grant, error) {
	if !v.digitizer {
		return v.stretchScreen(ctx, want)
	}
	t, seconds, err := v.keysightTimebase(ctx, want.Timing)
	if err != nil {
		return grant{}, err
	}
	g, err := v.granted(ctx, t)
	// The length that it reads back may be that of its last acquisition.
	if err == nil && g.Samples < want.Samples {
		return v.tried(ctx, v, t, seconds)
	}
	return g, err
}

// stretchScreen is for models without a digitizer mode.
func (v *infiniiVision) stretchScreen(ctx context.Context, want request) (grant, error) {
	// The instrument samples the screen as fast as its memory allows, so only a longer screen lowers the rate.
	const tries = 8
	for try, seconds := 1, want.duration(); ; try++ {
		commands := []string{fmt.Sprintf(":TIMebase:RANGe %.12G", seconds)}
		g, err := v.tried(ctx, v, timebase{commands, ":ACQuire:SRATe?", ":ACQuire:POINts?", want.Timing}, seconds)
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
		[]string{":AER?", ":TRIGger:FORCe", ":OPERegister:CONDition?"}, func(state []int) bool {
			armed = armed || state[0] != 0
			return armed && state[1]&running == 0
		})
}

// fetch reads the whole record, since asking for fewer points would thin it.
func (v *infiniiVision) fetch(ctx context.Context, channel int, _ int64) (waveform, error) {
	const normal, largest = 0, 1e9
	p, err := v.preamble(ctx, channel, ":WAVeform:POINts:MODE RAW",
		":WAVeform:POINts MAXimum")
	if err != nil {
		return waveform{}, err
	}
	if p.format != int64(v.Bits/8-1) || p.kind != normal || p.points > largest {
		return waveform{}, fmt.Errorf("the preamble has format %d, type %d and %d points, which is not the plain record that was set up", p.format, p.kind, p.points)
	}
	w := waveform{format: format{int64(v.Bits / 8), true}, points: p.points, interval: p.interval, step: p.increment}
	w.zero = p.origin + (w.middle()-p.reference)*p.increment
	w.send = func(out io.Writer) error { return v.block(ctx, ":WAVeform:DATA?", out, p.points*w.width) }
	return w, nil
}
