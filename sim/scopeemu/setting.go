package scopeemu

import (
	"math"
	"slices"
	"strconv"
	"strings"
)

// choice is a setting that is one of several mnemonics.
func choice(header string, value func(call) *string, options ...string) command {
	return command{header, func(c call) error {
		for _, option := range options {
			if matchWord(option, c.argument) {
				*value(c) = option
				return nil
			}
		}
		return errArgument
	}, func(c call) (answer, error) { return text("%s", shortForm(*value(c))) }}
}

// spelt returns a choice whose answers are in their long form.
func spelt(header string, value func(call) *string, options ...string) command {
	c := choice(header, value, options...)
	c.query = func(in call) (answer, error) { return text("%s", *value(in)) }
	return c
}

// worded returns a toggle that answers ON or OFF.
func worded(header string, value func(call) *bool) command {
	c := toggle(header, value)
	c.query = func(in call) (answer, error) { return text("%s", []string{"OFF", "ON"}[digit(*value(in))]) }
	return c
}

// toggle is a setting that is on or off.
func toggle(header string, value func(call) *bool) command {
	return command{header, func(c call) error {
		on, err := parseSwitch(c.argument)
		if err == nil {
			*value(c) = on
		}
		return err
	}, func(c call) (answer, error) { return text("%d", digit(*value(c))) }}
}

func parseSwitch(argument string) (bool, error) {
	switch strings.ToUpper(argument) {
	case "ON", "1", "RUN":
		return true, nil
	case "OFF", "0", "STOP":
		return false, nil
	}
	return false, errArgument
}

func digit(on bool) int {
	if on {
		return 1
	}
	return 0
}

// numeric is a setting that is a number. grant moves a request to the nearest value that the instrument has.
func numeric[T int64 | float64](header string, value func(call) *T, grant func(call, float64) float64) command {
	return command{header, func(c call) error {
		request, err := strconv.ParseFloat(c.argument, 64)
		if err != nil || math.IsNaN(request) {
			return errArgument
		}
		*value(c) = T(grant(c, request))
		return nil
	}, func(c call) (answer, error) { return text("%s", formatNumber(float64(*value(c)))) }}
}

func formatNumber(x float64) string {
	if x == math.Trunc(x) && math.Abs(x) < 1e10 {
		return strconv.FormatInt(int64(x), 10)
	}
	return strconv.FormatFloat(x, 'E', -1, 64)
}

func within(low, high float64) func(call, float64) float64 {
	return func(_ call, x float64) float64 { return min(max(x, low), high) }
}

// field returns an accessor for a setting that is not per channel.
func field[T any](value *T) func(call) *T { return func(call) *T { return value } }

// action is a command without an argument or a query.
func action(header string, do func()) command {
	return command{header, func(call) error { do(); return nil }, nil}
}

// reading is a query of one number.
func reading(header string, value func() float64) command {
	return command{header, nil, func(call) (answer, error) { return text("%s", formatNumber(value())) }}
}

func identity(vendor, model, firmware string) command {
	return command{
		"*IDN", nil, func(call) (answer, error) { return text("%s,%s,%s,%s", vendor, model, Serial, firmware) },
	}
}

// either is a setting whose two mnemonics stand for false and true.
func either(header string, value *bool, no, yes string) command {
	return command{header, func(c call) error {
		if !matchWord(no, c.argument) && !matchWord(yes, c.argument) {
			return errArgument
		}
		*value = matchWord(yes, c.argument)
		return nil
	}, func(call) (answer, error) { return text("%s", shortForm([]string{no, yes}[digit(*value)])) }}
}

// then returns the command with a step that follows each successful set.
func (c command) then(after func()) command {
	set := c.set
	c.set = func(in call) error {
		err := set(in)
		if err == nil {
			after()
		}
		return err
	}
	return c
}

// onlyIf returns the command with a set that is ignored, without an error, unless allowed.
func (c command) onlyIf(allowed func() bool) command {
	set := c.set
	c.set = func(in call) error {
		if !allowed() {
			return nil
		}
		return set(in)
	}
	return c
}

// ladder returns the first of the steps, in any decade, that is not below x.
func ladder(x float64, steps ...float64) float64 {
	if !(x > 0) || math.IsInf(x, 0) {
		return x
	}
	exponent := int(math.Floor(math.Log10(x)))
	for _, step := range slices.Concat(steps, []float64{10}) {
		// Through text, since a product with a negative power of ten is not the nearest number.
		if rung, _ := strconv.ParseFloat(strconv.FormatFloat(step, 'f', -1, 64)+"e"+strconv.Itoa(exponent),
			64); rung >= x*(1-1e-9) {
			return rung
		}
	}
	return x
}

// rungBelow returns the last of the steps, in any decade, that is not above x. The steps begin with 1.
func rungBelow(x float64, steps ...float64) float64 {
	below := ladder(x/10, steps...)
	for next := below; next <= x*(1+1e-9); next = ladder(1.001*next, steps...) {
		below = next
	}
	return below
}

// fill returns the highest rate at which a memory holds a screen.
func fill(depth int64, seconds, highest float64) float64 {
	return rungBelow(min(float64(depth)/seconds, highest), 1, 1.25, 2, 2.5, 4, 5)
}

// samplesIn returns how many samples a screen holds.
func samplesIn(seconds, rate float64) int64 { return max(int64(seconds*rate*(1+1e-12)), 1) }

// depthCommand sets a memory depth that is one of a few, written as a number or like 10k.
func depthCommand(header string, depth *int64, depths func() []int64, spell func(int64) string) command {
	return command{header, func(c call) error {
		number, factor := strings.ToUpper(c.argument), 1.0
		if i := strings.IndexAny(number, "KMG"); i > 0 && i == len(number)-1 {
			number, factor = number[:i], math.Pow(1000, float64(1+strings.IndexByte("KMG", number[i])))
		}
		request, err := strconv.ParseFloat(number, 64)
		i := slices.IndexFunc(depths(), func(d int64) bool { return math.Abs(float64(d)-request*factor) < 0.5 })
		if err != nil || i < 0 {
			return errArgument
		}
		*depth = depths()[i]
		return nil
	}, func(call) (answer, error) { return text("%s", spell(*depth)) }}
}

// rates grants the next rate up that a time base has.
func rates(highest float64) func(call, float64) float64 {
	return func(_ call, rate float64) float64 {
		return min(ladder(min(max(rate, 1), highest), 1, 1.25, 2, 2.5, 3.125, 4, 5, 6.25), highest)
	}
}

// timeScales grants the next 1, 2 or 5 up.
func timeScales(_ call, seconds float64) float64 {
	return ladder(min(max(seconds, 1e-9), 1000), 1, 2, 5)
}
