package capturefile

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"

	"acqd/internal/config/textfile"
)

// TimeColumn says whether a table has a column of times. It can be a flag's value.
type TimeColumn string

// The choices.
const (
	FindTimes   TimeColumn = ""       // tell from the headings and values
	FirstIsTime TimeColumn = "first"  // the first column of numbers holds times
	NoTimes     TimeColumn = "none"   // every column is a channel
	IgnoreTimes TimeColumn = "ignore" // there are times, and they are not to be believed
)

func (t *TimeColumn) Type() string   { return "choice" }
func (t *TimeColumn) String() string { return string(*t) }

// Set makes a choice by name.
func (t *TimeColumn) Set(name string) error {
	*t = TimeColumn(strings.ToLower(name))
	if !slices.Contains([]TimeColumn{FirstIsTime, NoTimes, IgnoreTimes}, *t) {
		return errors.New("give first, none or ignore")
	}
	return nil
}

// Names, as textfile.Key reduces them.
var (
	timeKeys     = strings.Fields("t time times timestamp xaxis second seconds zeit temps tiempo tempo tijd tid czas время 时间 時間 시간")
	rateKeys     = strings.Fields("samplerate samplingrate rate fs samplingfrequency")
	intervalKeys = strings.Fields("sampleinterval samplinginterval interval dt xinc xincrement xincr " +
		"samplingperiod timeinterval tinterval spacing deltat wfincrement")
)

func namesTime(name, unit string) bool {
	u, _ := parseUnit(unit)
	return u.symbol == seconds || unit == "" && slices.Contains(timeKeys, textfile.Key(name))
}

// timeAxis follows a column of times, to find its interval and where it breaks. Times are rounded,
// often so coarsely that they repeat, so a step is a break only if rounding cannot explain it.
type timeAxis struct {
	step   float64 // the usual one above zero
	coarse bool    // times repeat, so step is that of the rounding
	falls  bool    // the times run backwards, and are followed with their sign changed
	stated int64   // samples in a segment; 0 if the breaks must tell

	count             int64
	first, last, end  float64 // end is the last time of the first segment
	segment           int64   // the length of the first segment, once it has ended
	breaks            int64
	stray             int64 // the first sample whose break fits no equal segments
	repeats, unpaired int64
}

// newTimeAxis takes the usual step from the first times, which must still be added.
func newTimeAxis(early []float64, segment int64) *timeAxis {
	a := &timeAxis{stated: segment}
	a.falls = mostlyFalls(early)
	var steps []float64
	for i := 1; i < len(early); i++ {
		step := a.forward(early[i] - early[i-1])
		a.coarse = a.coarse || step == 0
		if step > 0 {
			steps = append(steps, step)
		}
	}
	slices.Sort(steps)
	if len(steps) > 0 {
		a.step = steps[(len(steps)-1)/2]
	}
	return a
}

func mostlyFalls(values []float64) bool {
	rises, falls := countSteps(values)
	return falls > 4*rises
}

func countSteps(values []float64) (rises, falls int) {
	for i := 1; i < len(values); i++ {
		if values[i] > values[i-1] {
			rises++
		} else if values[i] < values[i-1] {
			falls++
		}
	}
	return rises, falls
}

func (a *timeAxis) forward(t float64) float64 {
	if a.falls {
		return -t
	}
	return t
}

func (a *timeAxis) add(times []float64) {
	for _, t := range times {
		t = a.forward(t)
		step := t - a.last
		switch {
		case a.count == 0:
			a.first = t
		case a.stated > 0 && a.count%a.stated == 0, (step > 1.5*a.step || step < 0.4*a.step) && a.isBreak(t):
			a.noteBreak()
		case step == 0:
			a.repeats++
		}
		if a.count&1 == 1 && step != 0 {
			a.unpaired++
		}
		a.last = t
		a.count++
	}
}

// isBreak judges an unusual step, from the last time to t.
func (a *timeAxis) isBreak(t float64) bool {
	step := t - a.last
	switch {
	case step < 0:
		return true
	case step == 0, step < a.step && a.coarse:
		return false
	case a.step == 0:
		a.step = step
		return false
	}
	const singlePrecision = 2.4e-7
	return math.Abs(step-a.step) > 1.01*min(lastDigit(t), lastDigit(a.last))+singlePrecision*math.Abs(t)
}

// lastDigit returns the largest power of ten that t is a multiple of.
func lastDigit(t float64) float64 {
	if t == 0 {
		return math.Inf(1)
	}
	top := int(math.Floor(math.Log10(math.Abs(t)))) + 1
	for power := top; power > top-10; power-- {
		if n := t / math.Pow10(power); math.Abs(n-math.Round(n)) < 1e-13*math.Abs(n) {
			return math.Pow10(power)
		}
	}
	return 0
}

func (a *timeAxis) noteBreak() {
	a.breaks++
	if a.breaks == 1 {
		a.segment, a.end = a.count, a.last
	}
	if a.stray == 0 && a.count != a.breaks*cmp.Or(a.stated, a.segment) {
		a.stray = a.count
	}
}

// uneven returns the first sample at which the times break in a way that equal segments do not explain, or 0.
func (a *timeAxis) uneven() int64 {
	if a.stray == 0 && a.breaks > 0 && (a.count != (a.breaks+1)*a.segment || a.segment < 2) {
		return a.breaks * a.segment
	}
	return a.stray
}

// paired reports whether every time stands on two rows, as for the minimum and maximum of an envelope.
func (a *timeAxis) paired() bool { return a.count >= 4 && a.unpaired == 0 && 2*a.repeats == a.count }

// interval is the mean step of the first segment, or 0 if the times do not advance.
func (a *timeAxis) interval(pairs bool) float64 {
	length, end := a.count, a.last
	if a.breaks > 0 {
		length, end = a.segment, a.end
	}
	if pairs {
		length /= 2
	}
	if interval := (end - a.first) / float64(length-1); plausibleInterval(interval) {
		return rounded(interval, 12, 64) // further digits come from the arithmetic
	}
	return 0
}

// rounded returns the decimal of that many digits after the first. With -1, it is the shortest that a float of that
// size tells from its neighbours.
func rounded(x float64, digits, bits int) float64 {
	x, _ = strconv.ParseFloat(strconv.FormatFloat(x, 'e', digits, bits), 64) // whatever is printed parses
	return x
}

// settleTiming completes every channel from what the header states and what the times show. axis may be nil.
func (f *File) settleTiming(axis *timeAxis, timing Timing, mayBePairs bool) {
	problem := ""
	if axis != nil {
		pairs := mayBePairs && axis.paired()
		switch sample := axis.uneven(); {
		case axis.breaks >= math.MaxInt32:
			problem = "its times jump all along"
		case sample > 0:
			problem = fmt.Sprintf("its times jump at sample %d, and not between equal segments (--time-column ignore disregards them, and --time-column none takes them as a channel)", sample+1)
		case pairs:
			problem, timing.Segments = isEnvelope, int(axis.breaks+1)
		case axis.breaks > 0:
			timing.Segments = int(axis.breaks + 1)
		}
		shown := axis.interval(pairs)
		if axis.falls {
			f.notef("its times fall, and its samples are taken in the order in which they stand: if that is backwards, the gyration has the wrong sign")
		}
		if timing.Interval > 0 && shown > 0 && axis.repeats == 0 && math.Abs(shown/timing.Interval-1) > 0.01 {
			f.notef("its header's interval of %.6g s is used, though its times step by %.6g s (--time-column ignore with --rate sets another)",
				timing.Interval, shown)
		}
		if timing.Interval == 0 && shown > 0 && axis.repeats > 0 && !pairs {
			f.notef("its times are rounded so far that they repeat, and give only a rough interval (--time-column ignore with --rate sets it)")
		}
		timing.Interval = cmp.Or(timing.Interval, shown)
	}
	for i := range f.Channels {
		c := &f.Channels[i]
		c.Timing = timing
		if c.Unusable == isSpectrum {
			c.Interval = 0
		}
		c.exclude(problem != "", problem)
	}
}
