package capturefile

import (
	"cmp"
	"math"
	"regexp"
	"strings"

	"acqd/internal/config/textfile"
	"acqd/internal/invalid"
)

// The units that channels and axes are reduced to.
const (
	volts   = "V"
	amperes = "A"
	seconds = "s"
	hertz   = "Hz"
	logic   = "logic"

	unknownUnit = "unknown"
	anotherUnit = "another unit"
)

// unit is a symbol and the power of ten of its prefix.
type unit struct {
	symbol string
	power  int
}

// knownUnits is keyed in lower case: no oscilloscope means megavolts by MV. PicoScope translates its units.
var knownUnits = func() map[string]unit {
	known := map[string]unit{
		"hz": {hertz, 0}, "hertz": {hertz, 0}, "khz": {hertz, 3}, "mhz": {hertz, 6}, "ghz": {hertz, 9}, "w": {"W", 0},
		"watt": {"W", 0},
		"db":   {"dB", 0}, "decibel": {"dB", 0}, "dbv": {"dBV", 0}, "dbm": {"dBm", 0}, "dbu": {"dBu", 0},
	}
	prefixes := map[string]int{
		"": 0, "p": -12, "n": -9, "u": -6, "µ": -6, "μ": -6, "m": -3, "milli": -3, "micro": -6, "nano": -9, "k": 3,
		"н": -9, "мк": -6, "м": -3,
	}
	for symbol, spellings := range map[string]string{
		volts: "v volt volts в", amperes: "a amp amps ampere amperes", seconds: "s sec second seconds с",
	} {
		for spelling := range strings.FieldsSeq(spellings) {
			for prefix, power := range prefixes {
				known[prefix+spelling] = unit{symbol, power}
			}
		}
	}
	delete(known, "pa") // pascals
	return known
}()

// parseUnit returns a unit that it does not know as it is written.
func parseUnit(text string) (u unit, known bool) {
	if u, known = knownUnits[strings.ToLower(text)]; !known {
		u.symbol = text
	}
	return u, known
}

func (o Options) check() error {
	if _, known := parseUnit(cmp.Or(o.Unit, volts)); !known {
		return invalid.Errorf("--unit %.20q is not known: give one such as V, mV or uV", o.Unit)
	}
	if u, _ := parseUnit(cmp.Or(o.TimeUnit, seconds)); u.symbol != seconds {
		return invalid.Errorf("--time-unit %.20q is not a unit of time: give one such as s, ms, us or ns", o.TimeUnit)
	}
	if !finite(o.Scale) {
		return invalid.Errorf("--scale is out of range: give the volts per code, such as 2mV")
	}
	return nil
}

// valueUnit returns the unit that a file states, or else the one to assume.
func (f *File) valueUnit(stated string) unit {
	if stated == "" && f.options.Unit == "" {
		f.notef("values that state no unit are taken as volts (--unit names another)")
	}
	u, _ := parseUnit(cmp.Or(stated, f.options.Unit, volts))
	return u
}

// addChannel adds a channel whose Unit is still as the file states it.
func (f *File) addChannel(c Channel) {
	u := f.valueUnit(c.Unit)
	c.Unit = u.symbol
	c.Scale *= math.Pow10(u.power)
	c.Offset *= math.Pow10(u.power)
	f.Channels = append(f.Channels, c)
}

// notTime reports whether a horizontal unit is stated, and is not one of time.
func notTime(stated string) bool {
	u, _ := parseUnit(stated)
	return stated != "" && u.symbol != seconds
}

var (
	signalName = regexp.MustCompile(`^(v|ch|c|channel)\d+$|^v$|^volt|^ampl`)
	codeUnit   = regexp.MustCompile(`(?i)^(codes?|counts?|lsb|adc|adu|raw|bits?)$`)
)

// namesSignal reports whether a heading claims that its column holds something measured.
func namesSignal(name, unit string) bool {
	return notTime(unit) || signalName.MatchString(textfile.Key(name))
}

func namesCodes(unit string) bool { return codeUnit.MatchString(unit) }

func namesFrequency(name, unit string) bool {
	u, _ := parseUnit(unit)
	key := textfile.Key(name)
	return u.symbol == hertz || unit == "" && (key == "f" || strings.HasPrefix(key, "freq"))
}
