package scpi

import (
	"context"
	"errors"
	"fmt"
	"io"
	"strings"
	"time"
)

// leCroy drives Teledyne LeCroy's MAUI and X-Stream oscilloscopes.
type leCroy struct {
	*driver
	triggered *[16]byte // the time stamp of the first channel fetched from this acquisition
}

const leCroyDivisions = 10 // across the screen

func newLeCroy(d *driver) dialect {
	d.explain = []string{"CMR?", "EXR?"}
	return &leCroy{driver: d}
}

func vbs(property, value string) string {
	return fmt.Sprintf("VBS 'app.Acquisition.%s = %s'", property, value)
}

func vbsQuery(property string) string {
	return fmt.Sprintf("VBS? 'return = app.Acquisition.%s'", property)
}

// automation returns the setting of a property. A model that lacks it, and so the feature, says "Object doesn't
// support" when asked.
func automation(property, value string) setting {
	return setting{command: vbs(property, value), query: vbsQuery(property), optional: true,
		agrees: func(answer string) bool {
			return strings.EqualFold(answer, strings.Trim(value, `"`)) || strings.Contains(answer, "support")
		}}
}

func (l *leCroy) setUp(ctx context.Context) error {
	if _, err := l.plain(ctx, "CHDR OFF", "*CLS", "STOP"); err != nil {
		return err
	}
	settings := []setting{
		automation("Horizontal.SampleMode", `"RealTime"`), automation("Horizontal.Maximize", `"FixedSampleRate"`),
		set("COMM_FORMAT", "DEF9,"+pick(l.Bits == 8, "BYTE", "WORD")+",BIN"), set("COMM_ORDER", "LO"),
	}
	for _, c := range l.Channels {
		name := fmt.Sprint("C", c.Number)
		input, err := l.coupling(ctx, c, name+":COUPLING", "D50", "D1M")
		if err != nil {
			return err
		}
		settings = append(settings, set(name+":TRACE", "ON"), input, unread("BWL "+name+",OFF"),
			automation(name+".Invert", "0"),
			automation(name+".AverageSweeps", "1"), automation(name+".InterpolateType", `"Linear"`),
			automation(name+".EnhanceResType", `"None"`))
	}
	return l.apply(ctx, settings...)
}

func (l *leCroy) setTiming(ctx context.Context, want request) (grant, error) {
	g, err := l.try(ctx, want.Timing)
	// The rate asked for may be above its highest, and then the screen has to be longer.
	if err == nil && g.Samples < want.Samples && g.Rate > 0 {
		return l.try(ctx, Timing{g.Rate, want.Samples})
	}
	return g, err
}

// try takes the length from the duration, since the memory size is only a ceiling.
func (l *leCroy) try(ctx context.Context, want Timing) (grant, error) {
	commands := []string{
		vbs("Horizontal.HorScale", fmt.Sprintf("%.6G", timeScale(want.duration(), leCroyDivisions))),
		vbs("Horizontal.SampleRate", fmt.Sprintf("%G", want.Rate)),
	}
	v, err := numeric(l.propose(ctx, commands[0], commands[1], vbsQuery("Horizontal.SamplingRate"),
		vbsQuery("Horizontal.AcquisitionDuration")))
	if err != nil {
		return grant{}, err
	}
	return grant{Timing{v[0], count(v[0] * v[1])}, commands}, nil
}

func (l *leCroy) vertical(channel int) vertical {
	name := fmt.Sprint("C", channel)
	return vertical{name + ":VOLT_DIV", name + ":OFFSET", 8, -1}
}

func (l *leCroy) acquire(ctx context.Context, limit time.Duration) error {
	l.triggered = nil
	// Bit 0 of INR latches a new record, and clears when read.
	return l.await(ctx, limit, []string{"INR?", "TRMD SINGLE"}, []string{"FRTR", "INR?"}, func(state []float64) bool {
		return int(state[0])&1 != 0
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
