package chart

import (
	"math"
	"strconv"
	"strings"
)

// place returns where a value lies along the axis.
func (a Axis) place(value float64) float64 {
	if a.Log {
		return math.Log10(value)
	}
	return value
}

func (a Axis) value(place float64) float64 {
	if a.Log {
		return math.Pow(10, place)
	}
	return place
}

// manyDecades is the length beyond which only the powers of ten are labelled.
const manyDecades = 2.6

// interval is a range of places. The zero value is empty.
type interval struct {
	low, high float64
	set       bool
}

func (r *interval) include(place float64) {
	if !(math.Abs(place) < 1e150) { // differences of larger ones may overflow
		return
	}
	if !r.set {
		*r = interval{place, place, true}
	}
	r.low, r.high = min(r.low, place), max(r.high, place)
}

// extent is the range of the values along an axis, and that of their error bars.
type extent struct{ values, bars interval }

func (e *extent) include(a Axis, value float64, errors []float64, i int) {
	e.values.include(a.place(value))
	if i < len(errors) {
		e.bars.include(a.place(value - errors[i]))
		e.bars.include(a.place(value + errors[i]))
	}
}

func (p *Panel) extents() (x, y extent) {
	for _, s := range p.Series {
		for i := 0; !s.Aside && i < len(s.X); i++ {
			if finite(p.X.place(s.X[i]) + p.Y.place(s.Y[i])) {
				x.include(p.X, s.X[i], s.XError, i)
				y.include(p.Y, s.Y[i], s.YError, i)
			}
		}
	}
	for _, z := range p.Zones {
		x.values.include(p.X.place(z.X0))
		x.values.include(p.X.place(z.X1))
		y.values.include(p.Y.place(z.Y0))
		y.values.include(p.Y.place(z.Y1))
	}
	return x, y
}

// padded returns the range to draw.
func (e extent) padded(a Axis) (low, high float64) {
	low, high = a.place(a.Min), a.place(a.Max)
	if high > low && finite(high-low) {
		return low, high
	}
	low, high = e.values.low, e.values.high
	if e.bars.set {
		reach := high - low // one huge error bar must not flatten the rest
		if reach == 0 {
			reach = math.Inf(1)
		}
		low = max(min(low, e.bars.low), low-reach)
		high = min(max(high, e.bars.high), high+reach)
	}
	if lack := manyDecades - (high - low); a.Decades && lack > 0 {
		low, high = low-lack/2, high+lack/2
	}
	margin := 0.05 * (high - low)
	if size := max(math.Abs(low), math.Abs(high)); !(margin > 1e-9*size+1e-150) {
		margin = 0.05 * size
		if a.Log || a.Whole || margin < 1e-150 {
			margin = 0.5
		}
	}
	return low - margin, high + margin
}

// scale is an axis with its range settled.
type scale struct {
	Axis
	low, high float64
	factor    float64 // from SI to the unit that is printed
	prefix    string
}

func newScale(a Axis, low, high float64) scale {
	s := scale{Axis: a, low: low, high: high, factor: 1}
	if a.Power == 0 || s.decadesOnly() {
		return s
	}
	prefixes := []string{"z", "a", "f", "p", "n", "µ", "m", "", "k", "M", "G", "T"}
	const unprefixed = 7
	largest := max(math.Abs(a.value(low)), math.Abs(a.value(high)))
	least := 2.0
	if a.Power == 2 {
		least = 0.01
	}
	group := math.Floor(math.Log10(largest/least) / float64(3*a.Power))
	if group >= -unprefixed && group < float64(len(prefixes)-unprefixed) {
		s.factor = math.Pow10(-3 * a.Power * int(group))
		s.prefix = prefixes[int(group)+unprefixed]
	}
	return s
}

func (s scale) decadesOnly() bool { return s.Log && s.high-s.low > manyDecades }

func (s scale) title() string {
	if s.Unit == "" || s.Label == "" {
		return s.Label
	}
	return s.Label + " (" + s.prefix + s.Unit + ")"
}

func (s scale) fraction(value float64) float64 { return (s.place(value) - s.low) / (s.high - s.low) }

// ticks returns at most about limit labelled ticks, with unlabelled ones between them on a logarithmic axis.
func (s scale) ticks(limit int) (ticks []Tick) {
	add := func(value float64, label string) {
		if f := s.fraction(value); f > -1e-9 && f < 1+1e-9 {
			ticks = append(ticks, Tick{value, strings.ReplaceAll(label, "-", "−")})
		}
	}
	switch {
	case s.Ticks != nil:
		for _, tick := range s.Ticks {
			add(tick.Value, tick.Label)
		}
	case s.Log && s.high-s.low > 0.8:
		s.logTicks(limit, add)
	default:
		// Rounding the step up may leave too few to read the scale by.
		for more := 0; len(ticks) < 3 && more < 5; more++ {
			ticks = nil
			s.linearTicks(max(limit, 3)+more, add)
		}
	}
	return ticks
}

func (s scale) linearTicks(limit int, add func(float64, string)) {
	low, high := s.value(s.low)*s.factor, s.value(s.high)*s.factor
	rough := (high - low) / float64(limit)
	if s.Whole {
		rough = max(rough, 1)
	}
	if !(rough > 0 && finite(rough)) {
		return
	}
	exponent := int(math.Floor(math.Log10(rough)))
	step := math.Pow10(exponent)
	switch ratio := rough / step; {
	case ratio > 5:
		step, exponent = 10*step, exponent+1
	case ratio > 2:
		step *= 5
	case ratio > 1:
		step *= 2
	}
	for i := range limit + 3 {
		value := (math.Floor(low/step)+float64(i))*step + 0 // no negative zero
		label := strconv.FormatFloat(value, 'f', max(0, -exponent), 64)
		largest := max(math.Abs(low), math.Abs(high))
		if value == 0 {
			label = "0"
		} else if largest < 1e-4 || largest > 1e7 {
			label = strconv.FormatFloat(value, 'g', 6, 64)
		}
		add(value/s.factor, label)
	}
}

func (s scale) logTicks(limit int, add func(float64, string)) {
	decades := s.high - s.low
	every := int(math.Ceil(decades / float64(limit+1)))
	for decade := int(math.Floor(s.low)); float64(decade) <= s.high; decade++ {
		for digit := 1; digit <= 9 && (digit == 1 || decades < 8); digit++ {
			value := float64(digit) * math.Pow10(decade)
			label := ""
			switch {
			case s.decadesOnly() && digit == 1 && decade%every == 0:
				label = Math("10^{" + strconv.Itoa(decade) + "}")
			case !s.decadesOnly() && (digit == 1 || (digit == 2 || digit == 5) && 3*decades < float64(limit+3)):
				label = strconv.FormatFloat(value*s.factor, 'g', 6, 64)
			}
			add(value, label)
		}
	}
}
