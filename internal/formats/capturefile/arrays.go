package capturefile

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"math"
	"slices"
	"strings"

	"acqd/fit"
	"acqd/internal/config/textfile"
)

// maxLines leaves room for an index, and for a time beside each channel.
const maxLines = 2*fit.MaxSignals + 1

func errShape(shape []int64) error {
	return fmt.Errorf("its shape is %v: save it as (channels, samples) with 1 to %d channels", shape, fit.MaxSignals)
}

// arrayLine is a line of an array, which may turn out to be a channel, the time or an index.
type arrayLine struct {
	Channel
	settings *settings
	first    survey
	alone    bool // its array has no other line, so that the name is its own
}

func (l *arrayLine) namesTime() bool { return l.alone && namesTime(l.Name, l.Unit) }

// isEven is true of a line that rises or falls evenly, and does not claim to be a signal.
func (l *arrayLine) isEven() bool {
	return l.first.step() != 0 && !(l.alone && namesSignal(l.Name, l.Unit))
}

// readArrays makes channels of a file's longest arrays, apart from those that hold times or sample numbers.
func (f *File) readArrays(arrays []*array) error {
	if slices.ContainsFunc(arrays, isInfiniium) {
		return f.readInfiniium(slices.DeleteFunc(arrays, func(a *array) bool { return !isInfiniium(a) }))
	}
	var longest int64
	for _, a := range arrays {
		if !a.orient() {
			a.unreadable = errShape(a.shape)
		}
		longest = max(longest, a.samples)
	}
	var lines []*arrayLine
	for _, a := range arrays {
		if a.samples < max(longest, 1) {
			f.notef("the array %.40q is left out", a.name)
			continue
		}
		more, err := f.linesOf(a)
		if err != nil && a.name != "" {
			err = fmt.Errorf("array %.40q: %w", a.name, err)
		}
		if err != nil {
			return err
		}
		lines = append(lines, more...)
		if len(lines) > maxChannels {
			return errTooManyChannels
		}
	}
	if lines == nil {
		return errors.New("it holds no array of real numbers: save the samples as one, shaped (channels, samples)")
	}
	f.addLines(lines)
	switch {
	case len(f.Channels) == 0:
		return errOnlyTimes
	case len(arrays) == 1 && len(f.Channels) > fit.MaxSignals:
		return errShape(arrays[0].shape)
	}
	return nil
}

// isTektronix knows Tektronix's MATLAB and HDF5 files, in which the lines of an array are frames.
func isTektronix(a *array) bool {
	return strings.EqualFold(a.name, "data") &&
		(a.settings.has("spacing") || a.settings.has("sampleinterval") && a.settings.has("recordlength"))
}

func (f *File) linesOf(a *array) (lines []*arrayLine, err error) {
	count, segments := a.lines, int64(1)
	if isTektronix(a) {
		f.Format = "tektronix-" + strings.TrimPrefix(f.Format, "tektronix-")
		count, segments = 1, a.lines
		if claimed := a.settings.number("recordlength"); claimed != 0 && claimed != float64(a.samples) {
			return nil, wrongLength(claimed, a.samples)
		}
	}
	if a.unreadable == nil && (count > maxLines || segments > maxWaveforms) {
		return nil, errShape(a.shape)
	}
	if err := a.load(); err != nil {
		return nil, err
	}
	if a.across > a.along && f.Format == numPy {
		f.notef("its shape %v is read as (samples, channels)", a.shape)
	}
	name, unit := textfile.Heading(a.name)
	for i := range count {
		l := &arrayLine{settings: a.settings, alone: count == 1}
		l.Name, l.Type, l.Scale = name, a.kind, 1
		l.Unit = cmp.Or(unit, a.settings.values["units"].text, a.settings.values["unit"].text)
		if name != "" && !l.alone {
			l.Name = fmt.Sprintf("%s[%d]", name, i)
		}
		l.Timing = Timing{Samples: a.samples * segments, Segments: int(segments), Interval: a.settings.interval()}
		l.raw = func() io.Reader {
			return &joined{count: segments, open: func(segment int64) io.Reader { return a.line(i + segment) }}
		}
		if l.first, err = l.survey(); err != nil {
			return nil, err
		}
		lines = append(lines, l)
	}
	return lines, nil
}

// survey reads the channel's first samples.
func (c *Channel) survey() (survey, error) {
	first := make(survey, min(c.Samples, previewLines))
	raw := make([]byte, len(first)*c.Type.Size())
	_, err := io.ReadFull(c.raw(), raw)
	c.Type.Decode(first, raw, 1, 0)
	return first, err
}

// findTimes returns the line that holds the times, or nil.
func (f *File) findTimes(lines []*arrayLine) *arrayLine {
	switch f.options.TimeColumn {
	case NoTimes:
		return nil
	case FirstIsTime:
		return lines[0]
	}
	if at := slices.IndexFunc(lines, (*arrayLine).namesTime); at >= 0 {
		return lines[at]
	}
	at := slices.IndexFunc(lines, func(l *arrayLine) bool { return l.isEven() && !l.first.isIndex() })
	if at < 0 && f.options.TimeUnit != "" {
		at = slices.IndexFunc(lines, (*arrayLine).isEven)
	}
	if at < 0 || len(lines) == 1 {
		return nil
	}
	f.notef(takenAsTime, fmt.Sprint("column or array ", at+1))
	return lines[at]
}

// secondsIn returns the seconds in one unit of a line of times.
func (f *File) secondsIn(l *arrayLine) float64 {
	u, _ := parseUnit(cmp.Or(l.Unit, f.options.TimeUnit, l.settings.text(horizontalUnitKeys...), seconds))
	return math.Pow10(u.power)
}

func (f *File) addLines(lines []*arrayLine) {
	times := f.findTimes(lines)
	isSpectra := slices.ContainsFunc(lines, func(l *arrayLine) bool {
		return l.alone && l.first.step() != 0 && namesFrequency(l.Name, l.Unit)
	})
	ownTimes := false // the last times that were met differ from the file's
	for _, l := range lines {
		switch {
		case l == times:
			ownTimes = false
		case f.options.TimeColumn != NoTimes && len(lines) > 1 && (l.namesTime() || l.isEven()):
			f.notef(leftOutAsRun)
			if times != nil && !l.first.isIndex() {
				ownTimes = stepsDiffer(l.first.step()*f.secondsIn(l), times.first.step()*f.secondsIn(times))
			}
		default:
			l.exclude(isSpectra, isSpectrum)
			l.exclude(ownTimes || times != nil && l.Interval != times.Interval && times.Interval != 0, hasOwnInterval)
			f.addLine(l)
		}
	}
	if times == nil || isSpectra || f.options.TimeColumn == IgnoreTimes || len(f.Channels) == 0 {
		return
	}
	if times.Unit == "" && f.options.TimeUnit == "" && f.Timing().Interval == 0 {
		f.notef(timesInSeconds)
	}
	f.Timed = true
	f.readTimes = func(ctx context.Context) error { return f.followTimes(ctx, times) }
}

var horizontalUnitKeys = []string{"horizontalunits", "horizontalunit", "xunits"}

func (f *File) addLine(l *arrayLine) {
	c, s := l.Channel, l.settings
	c.Name = cmp.Or(s.text("waveformsource"), c.Name, fmt.Sprint("v", len(f.Channels)+1))
	c.Unit = cmp.Or(c.Unit, s.text("verticalunits", "yunits"))
	c.exclude(f.options.TimeColumn != NoTimes && l.first.step() != 0, isRamp)
	c.exclude(notTime(s.text(horizontalUnitKeys...)), isSpectrum)
	c.exclude(s.says("waveformtype", "digital"), isLogic)
	c.exclude(s.says("waveformtype", "iq"), isIQ)
	c.exclude(s.says("pointformat", "env"), isEnvelope)
	if u, _ := parseUnit(c.Unit); c.Unusable == "" && u.power == 0 && f.scaleCodes(&c, l.first, findScaling(s.number)) {
		if u.symbol == "" || namesCodes(u.symbol) {
			c.Unit = volts
		}
	} else if c.Unit == "" && !l.first.isWhole() { // arrays of fractions are volts so often that a note would be noise
		c.Unit = cmp.Or(f.options.Unit, volts)
	}
	f.addChannel(c)
}

// followTimes reads all the times, to find the interval and where they break.
func (f *File) followTimes(ctx context.Context, times *arrayLine) error {
	if _, known := parseUnit(times.Unit); times.Unit != "" && (!known || notTime(times.Unit)) {
		return f.badf("its times are in %.20q, which acqd does not know: pass --time-column ignore with --rate",
			times.Unit)
	}
	var axis *timeAxis
	factor := f.secondsIn(times)
	err := times.pieces(ctx, func(_ int64, _ []byte, values []float64) error {
		for i := range values {
			values[i] *= factor
			if !finite(values[i]) {
				return f.badf("some of its times are not numbers: pass --time-column ignore with --rate")
			}
		}
		if axis == nil {
			axis = newTimeAxis(values, 0)
		}
		axis.add(values)
		return nil
	})
	if err == nil {
		f.settleTiming(axis, f.Timing(), true)
	}
	return err
}
