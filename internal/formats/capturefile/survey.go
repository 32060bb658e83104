package capturefile

import (
	"math"
	"slices"
	"strings"
)

// survey is the first values of a column, from which its nature is told: times, sample numbers, codes or volts.
type survey []float64

// fewValues can look like anything by chance. Eight values of noise are in order once in 20,000 times.
const fewValues = 8

// step returns the step of a column that rises or falls evenly, and 0 for any other.
func (s survey) step() float64 {
	if len(s) < fewValues || slices.ContainsFunc(s, func(v float64) bool { return !finite(v) }) {
		return 0
	}
	steps := make([]float64, len(s)-1)
	for i := range steps {
		steps[i] = s[i+1] - s[i]
	}
	slices.Sort(steps)
	if mean := (s[len(s)-1] - s[0]) / float64(len(steps)); s.isRoundedLine(steps, mean) {
		return mean
	}
	// Times that restart with each segment have the same step nearly everywhere else.
	usual, alike := steps[len(steps)/2], 0
	for _, step := range steps {
		if math.Abs(step-usual) <= 0.01*math.Abs(usual) {
			alike++
		}
	}
	if float64(alike) >= 0.85*float64(len(steps)) {
		return usual
	}
	return 0
}

// isRoundedLine reports whether the values never turn back, and keep as close to a line as rounding would.
func (s survey) isRoundedLine(sortedSteps []float64, mean float64) bool {
	lowest, highest := sortedSteps[0], sortedSteps[len(sortedSteps)-1]
	largest := max(highest, -lowest)
	const fewestLevels = 6
	if lowest < 0 && highest > 0 || fewestLevels*largest > math.Abs(s[len(s)-1]-s[0]) {
		return false
	}
	for i, v := range s {
		if math.Abs(v-s[0]-float64(i)*mean) > largest {
			return false
		}
	}
	return true
}

// isWhole reports whether there are values, and all are whole numbers.
func (s survey) isWhole() bool {
	return slices.ContainsFunc(s, finite) && !slices.ContainsFunc(s, hasFraction)
}

func hasFraction(v float64) bool { return v != math.Trunc(v) && !math.IsNaN(v) }

// isIndex reports whether the column counts the samples, up or down.
func (s survey) isIndex() bool { return math.Abs(s.step()) == 1 && s.isWhole() }

func (s survey) span() float64 {
	values := slices.DeleteFunc(slices.Clone(s), func(v float64) bool { return !finite(v) })
	if len(values) == 0 {
		return 0
	}
	return slices.Max(values) - slices.Min(values)
}

// stepsDiffer compares two columns of times. The margin allows for a mean step that is taken from rounded times.
func stepsDiffer(a, b float64) bool { return a != 0 && b != 0 && math.Abs(math.Abs(a/b)-1) > 0.01 }

// What is said of a column that rises or falls evenly.
const (
	isRamp       = "it only rises or only falls, as times and sample numbers do (--time-column none takes it as a signal)"
	takenAsTime  = "%s rises or falls evenly, and is taken as the time (--time-column none makes it a channel)"
	leftOutAsRun = "columns that rise or fall evenly hold times or sample numbers, and are left out (--time-column none makes them channels)"
)

// scaling is what a header says about converter codes: volts = (code − zeroCode)·perCode + offset.
type scaling struct {
	perCode, zeroCode, offset float64
	// perDivision is the scale of the screen, which says nothing of codes without the maker's codes per division.
	perDivision float64
}

// The names of the settings, as textfile.Key reduces them.
var (
	perCodeKeys = strings.Fields(`yinc yincrement ymult verticalgain scalefactor voltageperadcvalue voltspercode
	voltspercount voltsperbit voltsperlsb lsb`)
	zeroCodeKeys    = strings.Fields("yoff yref yreference")
	offsetKeys      = strings.Fields("yorg yorigin yzero addoffset")
	perDivisionKeys = strings.Fields("verticalscale voltsperdivision voltsperdiv voltsdiv vdiv vscale")
)

// findScaling reads a header through a function that returns the first of some settings, or 0.
func findScaling(number func(keys ...string) float64) scaling {
	s := scaling{
		perCode: number(perCodeKeys...), zeroCode: number(zeroCodeKeys...), offset: number(offsetKeys...),
		perDivision: number(perDivisionKeys...),
	}
	switch {
	case s.perCode == 0 && s.perDivision == 0:
		s.perCode, s.offset = number("scale", "yscale"), number("offset", "yoffset")
	case number("verticalgain") != 0: // LeCroy's name, whose offset is subtracted
		s.offset = -number("verticaloffset")
	}
	return s
}

// screenDivisions is more than any converter spans.
const screenDivisions = 12

// scaleCodes makes volts of a channel of whole numbers, or says that nothing tells how. It reports whether they are
// taken as codes.
func (f *File) scaleCodes(c *Channel, first survey, s scaling) bool {
	switch {
	case !first.isWhole():
		return false
	case s.perCode != 0:
		f.notef("its whole numbers are converter codes, and are scaled as its header says")
	case f.options.Scale != 0:
		s = scaling{perCode: f.options.Scale}
	case s.perDivision > 0 && first.span() > screenDivisions*s.perDivision:
		c.exclude(true, "it holds converter codes, and its header gives a scale per division but none per code (--scale gives that)")
		return false
	default:
		if first.span() > 0 && f.options.Unit == "" {
			f.notef("its values are whole numbers with no scale, and are taken as volts: if they are converter codes, give the volts per code with --scale")
		}
		return false
	}
	c.Scale, c.Offset = s.perCode, s.offset-s.zeroCode*s.perCode
	return true
}
