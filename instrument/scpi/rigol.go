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
	trigger
	format
	divisions float64 // across the screen
	chunkSize int64   // samples
	extras    []setting
}

var rigolSettings = []setting{
	set(always, "acquisition type", ":ACQuire:TYPE", "NORMal"),
	set(always, "time base mode", ":TIMebase:MODE", "MAIN"), // neither roll nor XY
	set(ifPresent, "zoom", ":TIMebase:DELay:ENABle", "OFF"),
	set(ifAble, "trigger delay", ":TIMebase:MAIN:OFFSet", "0"),
	set(ifAble, "trigger type", ":TRIGger:MODE", "EDGE"),
	set(always, "display", ":CHANnel#:DISPlay", "ON"),
	set(always, "coupling", ":CHANnel#:COUPling", "DC"),
	set(always, "bandwidth limit", ":CHANnel#:BWLimit", "OFF"),
	set(always, "inversion", ":CHANnel#:INVert", "OFF"),
	set(ifPresent, "unit", ":CHANnel#:UNITs", "VOLTage"),
	set(ifPresent, "deskew", ":CHANnel#:TCAL", "0"),
	set(ifAble, "fine scale", ":CHANnel#:VERNier", "ON"),
}

// These are asked only of the families that have them. Over USB, a query that a Rigol rejects costs a timeout.
var (
	rigolBias = set(ifPresent, "bias", ":CHANnel#:POSition", "0") // it is added to the samples
	rigolRoll = set(ifPresent, "automatic roll", ":TIMebase:ROLL", "0")
)

var rigolProbing = probeCommands{factors: []factor{{header: ":CHANnel#:PROBe"}}}

func newRigol(d *driver) dialect {
	d.separate, d.rereads = true, true
	d.explain, d.saveSetup = []string{":SYSTem:ERRor?"}, ":SYSTem:SETup?"
	// Samples travel at the ADC's own width: an 8-bit model's words are not left-justified.
	r := &rigol{format: format{1, true}, divisions: 10, chunkSize: 250_000}
	r.trigger = trigger{driver: d, statusQuery: ":TRIGger:STATus?", ready: "WAIT", force: ":TFORce"}
	// The depth changes only while running.
	d.beforeTiming = func(ctx context.Context) error { return r.run(ctx, ":TRIGger:SWEep AUTO", ":RUN") }
	r.extras = []setting{rigolBias}
	switch {
	case strings.HasPrefix(d.model, "DHO"), strings.HasPrefix(d.model, "MHO"), strings.HasPrefix(d.model, "HDO"):
		r.width, r.extras = 2, []setting{rigolBias, rigolRoll}
	case strings.HasPrefix(d.model, "DS1"), strings.HasPrefix(d.model, "MSO1"):
		r.divisions, r.extras = 12, nil
	case strings.HasPrefix(d.model, "MSO5"):
		r.chunkSize = maxSamples
	}
	return r
}

func (r *rigol) setUp(ctx context.Context) error {
	r.witnesses = []string{r.statusQuery}
	return inTurn(ctx,
		// A DHO takes a deskew only at a fast time base.
		r.sending(":TIMebase:SCALe 1E-06", "*CLS"),
		r.applying(rigolSettings...),
		r.applying(r.extras...),
		r.applying(set(always, "sample width", ":WAVeform:FORMat", pick(r.width == 1, "BYTE", "WORD"))),
		r.impedance(":CHANnel#:IMPedance", "FIFTy", "OMEG"),
		r.probing(rigolProbing))
}

func (r *rigol) setTiming(ctx context.Context, want request) (grant, error) {
	if err := r.beforeTiming(ctx); err != nil {
		return grant{}, err
	}
	depth, command, err := r.chooseDepth(ctx, plainDepths(":ACQuire:MDEPth"), want.Samples)
	if err != nil {
		return grant{}, err
	}
	// A DHO notices the new depth only when the mode changes, which acquire completes.
	scale := timeScale(float64(depth)/want.Rate, r.divisions)
	commands := []string{command, fmt.Sprintf(":TIMebase:SCALe %.6G", scale), ":WAVeform:MODE NORMal"}
	return r.tried(ctx, r, timebase{commands, ":ACQuire:SRATe?", ":ACQuire:MDEPth?", Timing{Rate: want.Rate}},
		scale*r.divisions)
}

func (r *rigol) vertical(channel int) vertical {
	name := fmt.Sprint(":CHANnel", channel)
	return vertical{name + ":SCALe", name + ":OFFSet", 8, -1}
}

func (r *rigol) acquire(ctx context.Context, limit time.Duration) error {
	if err := r.single(ctx, limit, ":SINGle", nil); err != nil {
		return err
	}
	return r.command(ctx, ":WAVeform:MODE RAW")
}

func (r *rigol) fetch(ctx context.Context, channel int, samples int64) (waveform, error) {
	const raw = 2
	p, err := r.preamble(ctx, channel)
	if err != nil {
		return waveform{}, err
	}
	if p.format != r.width-1 || p.kind != raw {
		return waveform{}, fmt.Errorf("the preamble has format %d and mode %d, which is not the raw record that was set up", p.format, p.kind)
	}
	if p.interval.value == 0 {
		rate, err := readings(r.read(ctx, ":ACQuire:SRATe?"))
		if err != nil {
			return waveform{}, err
		}
		p.interval = rate[0].inverse()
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
	start := set(always, "first sample to send", ":WAVeform:STARt", strconv.FormatInt(first, 10))
	stop := fmt.Sprint(":WAVeform:STOP ", last)
	if first == 1 {
		return r.confirm(ctx, start, start.command, stop, start.query)
	}
	return r.confirm(ctx, start, stop, start.command, start.query)
}
