package scpi

import (
	"context"
	"errors"
	"fmt"
	"io"
	"time"
)

// leCroy drives Teledyne LeCroy's MAUI and X-Stream oscilloscopes.
type leCroy struct {
	*driver
	fixesRate bool      // otherwise the rate follows from the memory size, as on a WaveSurfer 3000
	triggered *[16]byte // the time stamp of the first channel fetched from this acquisition
	previous  [16]byte  // that of the last acquisition that was fetched
}

const leCroyDivisions = 10 // across the screen

var leCroySettings = []setting{
	noHeaders("CHDR?"),
	automation(ifPresent, "sampling mode", "Horizontal.SampleMode", `"RealTime"`), // no sequence, roll or interleaving
	automation(ifPresent, "sample clock", "Horizontal.SampleClock", `"INT"`).answering(is("INTernal")),
	automation(ifAble, "trigger delay", "Horizontal.HorOffset", "0"),
	automation(ifAble, "trigger type", "Trigger.Type", `"Edge"`),
	set(always, "byte order", "COMM_ORDER", "LO"),
	set(always, "display", "C#:TRACE", "ON"),
	automation(ifPresent, "inversion", "C#.Invert", "0").answering(is("0", "FALSE")),
	automation(ifPresent, "averaging", "C#.AverageSweeps", "1"),
	automation(ifPresent, "interpolation", "C#.InterpolateType", `"Linear"`),
	automation(ifPresent, "noise filter", "C#.EnhanceResType", `"None"`),
	automation(ifPresent, "deskew", "C#.Deskew", "0"),
	automation(ifPresent, "external scaling", "C#.Multiplier", "1"),
	automation(ifPresent, "bias", "C#.Adder", "0"),
}

var leCroyProbing = probeCommands{
	identify: []string{vbsQuery("C#.ProbeName")}, factors: []factor{{header: "C#:ATTENUATION"}},
}

func newLeCroy(d *driver) dialect {
	d.explain, d.saveSetup = []string{"CMR?", "EXR?"}, "PNSU?"
	return &leCroy{driver: d}
}

func vbs(property, value string) string {
	return fmt.Sprintf("VBS 'app.Acquisition.%s = %s'", property, value)
}

func vbsQuery(property string) string {
	return fmt.Sprintf("VBS? 'return = app.Acquisition.%s'", property)
}

// automation returns the setting of a property.
func automation(need need, name, property, value string) setting {
	return setting{name, vbs(property, value), vbsQuery(property), is(value), need}
}

func (l *leCroy) setUp(ctx context.Context) error {
	return inTurn(ctx,
		l.sending("CHDR OFF", "STOP", "*CLS"),
		l.applying(leCroySettings...),
		l.applying(l.bandwidthList()...),
		l.applying(set(always, "sample width", "COMM_FORMAT", "DEF9,"+pick(l.Bits == 8, "BYTE", "WORD")+",BIN")),
		l.coupling("C#:COUPLING", "D50", "D1M", "DC"),
		l.probing(leCroyProbing),
		l.chooseFixedRate)
}

func (l *leCroy) chooseFixedRate(ctx context.Context) (err error) {
	l.fixesRate, err = l.has(ctx, automation(ifAble, "memory mode", "Horizontal.Maximize", `"FixedSampleRate"`))
	return err
}

func (l *leCroy) setTiming(ctx context.Context, want request) (grant, error) {
	g, err := l.tryScreen(ctx, want.Timing)
	// The rate asked for may be above its highest, and then the screen has to be longer.
	if err == nil && g.Samples < want.Samples && g.Rate > 0 {
		return l.tryScreen(ctx, Timing{g.Rate, want.Samples})
	}
	return g, err
}

// tryScreen takes the length from the duration, since the memory size is only a ceiling.
func (l *leCroy) tryScreen(ctx context.Context, want Timing) (grant, error) {
	scale := timeScale(want.duration(), leCroyDivisions)
	commands := []string{vbs("Horizontal.HorScale", fmt.Sprintf("%.6G", scale))}
	if err := l.propose(ctx, commands...); err != nil {
		return grant{}, err
	}
	// Each model takes one of these ways to its rate, and may count the other as an error.
	ways := []string{vbs("Horizontal.SampleRate", fmt.Sprintf("%G", want.Rate))}
	if !l.fixesRate {
		ways = append(ways, fmt.Sprintf("MSIZ %.6G", scale*leCroyDivisions*want.Rate))
	}
	for _, command := range ways {
		if accepted, err := l.accepts(ctx, command); err != nil {
			return grant{}, err
		} else if accepted {
			commands = append(commands, command)
		}
	}
	v, err := readings(l.read(ctx, vbsQuery("Horizontal.SamplingRate"), vbsQuery("Horizontal.AcquisitionDuration")))
	if err != nil {
		return grant{}, err
	}
	rate := v[0].or(want.Rate)
	return grant{Timing{rate, count(rate * v[1].value)}, v[0].doubt(), commands}, nil
}

func (l *leCroy) vertical(channel int) vertical {
	name := fmt.Sprint("C", channel)
	return vertical{name + ":VOLT_DIV", name + ":OFFSET", 8, -1}
}

func (l *leCroy) acquire(ctx context.Context, limit time.Duration) error {
	if l.triggered != nil {
		l.previous, l.triggered = *l.triggered, nil
	}
	// Bit 0 of INR latches a new record, and clears when read.
	return l.await(ctx, limit, []string{"INR?", "TRMD SINGLE"}, []string{"FRTR", "INR?"}, func(state []int) bool {
		return state[0]&1 != 0
	})
}

func (l *leCroy) fetch(ctx context.Context, channel int, samples int64) (waveform, error) {
	d, err := l.descriptor(ctx, fmt.Sprintf("WFSU SP,0,NP,%d,FP,0,SN,0;C%d:WF? DESC", samples, channel))
	if l.triggered == nil {
		l.triggered = &d.triggered
	}
	switch {
	case err != nil:
		return waveform{}, err
	case d.order != 1 || d.width != int64(l.Bits/8):
		return waveform{}, errors.New("the descriptor has another width or byte order than was set")
	case d.kind != 0 || d.processing != 0:
		return waveform{}, fmt.Errorf("the record is of type %d with processing %d, not one plain sweep", d.kind,
			d.processing)
	case d.firstValid > 0:
		return waveform{}, fmt.Errorf("the first %d samples of the record are not valid", d.firstValid)
	case l.recordsOnly: // its time stamps were compared when it was recorded
	case d.triggered == l.previous && d.triggered != [16]byte{}:
		return waveform{}, errRepeated
	case d.triggered != *l.triggered:
		return waveform{}, errors.New("it is from another acquisition than the first channel")
	}
	w := waveform{
		format: format{width: d.width}, points: min(d.points, d.lastValid+1), interval: d.interval, step: d.gain,
		zero: -d.offset,
	}
	w.send = func(out io.Writer) error {
		return l.block(ctx, fmt.Sprintf("C%d:WF? DAT1", channel), out, samples*d.width)
	}
	return w, nil
}
