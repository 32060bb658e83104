package dac

import (
	"cmp"
	"fmt"
	"math"
	"regexp"
	"slices"
	"strconv"
	"strings"
)

// The placeholders of a template.
const (
	holeChannel    = "channel"
	holeCode       = "code"
	holeVolts      = "volts"
	holeMillivolts = "millivolts"
	holeFrame      = "frame"
	holeAny        = "any"
)

// valueHoles are the ways to write an output's value.
var valueHoles = []string{holeCode, holeVolts, holeMillivolts}

// maxLine bounds a template and an answer, in bytes.
const maxLine = 1024

var (
	braced      = regexp.MustCompile(`\{[^{}]*\}`)
	wholeHole   = regexp.MustCompile(`^\{(channel|code)(?::0?([1-9]?)([xXd]?))?\}$`)
	decimalHole = regexp.MustCompile(`^\{(volts|millivolts)(?::\.?(\d)f?)?\}$`)
)

type hole struct {
	name     string
	width    int
	verb     string // d, x, X, or f for a voltage
	decimals int
}

func parseHole(text string) hole {
	if match := wholeHole.FindStringSubmatch(text); match != nil {
		width, _ := strconv.Atoi(match[2]) // 0 if there is none
		return hole{name: match[1], width: width, verb: cmp.Or(match[3], "d")}
	}
	if match := decimalHole.FindStringSubmatch(text); match != nil {
		decimals, _ := strconv.Atoi(cmp.Or(match[2], map[string]string{holeVolts: "6", holeMillivolts: "3"}[match[1]]))
		return hole{name: match[1], verb: "f", decimals: decimals}
	}
	if name := strings.Trim(text, "{}"); name == holeFrame || name == holeAny {
		return hole{name: name, verb: "X"}
	}
	return hole{}
}

// scale says how a Code is written in a line.
type scale struct {
	codes int
	zero  int     // the Code that is written as 0
	step  float64 // volts from one Code to the next
}

// template is a line of text with placeholders. There is one more literal than there are holes.
type template struct {
	scale
	source   string
	literals []string
	holes    []hole
	pattern  *regexp.Regexp
}

// values fill a template.
type values struct {
	channel, code int
	frame         []byte
}

// unknownCode stands for the code that a read asks for.
const unknownCode = -1

func parseTemplate(source string, s scale, allowed ...string) (*template, error) {
	unprintable := func(r rune) bool { return r > '~' || r < ' ' && r != '\t' }
	if len(source) > maxLine || strings.ContainsFunc(source, unprintable) {
		return nil, fmt.Errorf("give one line of up to %d printable ASCII characters, without its line end", maxLine)
	}
	source = strings.TrimSpace(source)
	t := &template{scale: s, source: source, literals: braced.Split(source, -1)}
	if strings.ContainsAny(strings.Join(t.literals, ""), "{}") {
		return nil, fmt.Errorf("%.60q has a brace that is not part of a placeholder", source)
	}
	pattern := "^" + regexp.QuoteMeta(t.literals[0])
	texts := braced.FindAllString(source, -1)
	for i, text := range texts {
		h, after := parseHole(text), t.literals[i+1]
		if len(allowed) == 0 {
			return nil, fmt.Errorf("it takes no placeholders: remove %.40s", text)
		}
		if !slices.Contains(allowed, h.name) {
			return nil, fmt.Errorf("%.40s has no meaning here: use {%s}", text, strings.Join(allowed, "} or {"))
		}
		meetsHole := after == "" && i+1 < len(texts) && texts[i+1] != "{any}"
		meetsDigit := after != "" && h.name != holeAny && strings.Contains(h.digits(), after[:1])
		if h.width == 0 && (meetsHole || meetsDigit) {
			return nil, fmt.Errorf("nothing shows where %s ends: follow it with a separator, or give it a width, as in {code:3}", text)
		}
		t.holes = append(t.holes, h)
		pattern += "(" + t.holePattern(h) + ")" + regexp.QuoteMeta(after)
	}
	var err error
	t.pattern, err = regexp.Compile(pattern + "$")
	return t, err
}

func (h hole) digits() string {
	switch h.verb {
	case "d":
		return "0123456789"
	case "f":
		return "0123456789.eE"
	}
	return "0123456789ABCDEFabcdef"
}

func (t *template) holePattern(h hole) string {
	switch {
	case h.name == holeAny:
		return ".*?"
	case h.verb == "f":
		return `[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?`
	case h.name == holeCode && t.zero > 0:
		return `[-+]?\d+`
	case h.width > 0:
		return fmt.Sprintf("[%s]{%d}", h.digits(), h.width)
	}
	return "[" + h.digits() + "]+"
}

// stepIn returns the step from one code to the next, in a hole's unit.
func (t *template) stepIn(h hole) float64 {
	if h.name == holeMillivolts {
		return t.step * 1e3
	}
	return t.step
}

func (t *template) fillHole(h hole, v values) string {
	switch h.name {
	case holeFrame:
		return fmt.Sprintf("%X", v.frame)
	case holeChannel:
		return fmt.Sprintf("%0*"+h.verb, h.width, v.channel)
	case holeCode:
		return fmt.Sprintf("%0*"+h.verb, h.width, v.code-t.zero)
	case holeVolts, holeMillivolts:
		return strconv.FormatFloat(float64(v.code-t.zero)*t.stepIn(h), 'f', h.decimals, 64)
	}
	return ""
}

func (t *template) has(names ...string) bool {
	return slices.ContainsFunc(t.holes, func(h hole) bool { return slices.Contains(names, h.name) })
}

// bareValue reports whether the template is a number, with no word to know it by.
func (t *template) bareValue() bool { return t.has(valueHoles...) && t.literals[0] == "" }

// fits reports a hole that cannot hold every value: it would shift the fields of a line, or round a voltage.
func (t *template) fits(largest values) error {
	for _, h := range t.holes {
		digitsInStep := t.stepIn(h) * math.Pow10(h.decimals)
		exact := digitsInStep > 0.5 && math.Abs(digitsInStep-math.Round(digitsInStep)) < 1e-9
		switch text := t.fillHole(h, largest); {
		case h.name == holeCode && t.zero > 0 && (h.width > 0 || h.verb != "d"):
			return fmt.Errorf("in %q a signed code takes no width or base: write {code}", t.source)
		case h.width > 0 && len(text) > h.width:
			return fmt.Errorf("in %q the %s can be %s, which needs a width of %d", t.source, h.name, text, len(text))
		case h.verb == "f" && !(t.step > 0):
			return fmt.Errorf("{%s} needs the full scale of the firmware's volts", h.name)
		case h.verb == "f" && digitsInStep < 10 && !exact:
			return fmt.Errorf("in %q, %d decimals would round the steps of %g %s: give more, as in {%[4]s:9}",
				t.source, h.decimals, t.stepIn(h), h.name)
		}
	}
	return nil
}

func (t *template) fill(v values) string {
	var line strings.Builder
	for i, h := range t.holes {
		line.WriteString(t.literals[i] + t.fillHole(h, v))
	}
	return line.String() + t.literals[len(t.holes)]
}

// match reports whether a line is the template with the given values, and returns the code.
func (t *template) match(line string, v values) (code int, ok bool) {
	match := t.pattern.FindStringSubmatch(line)
	if match == nil {
		return 0, false
	}
	for i, h := range t.holes {
		text, agrees := match[i+1], true
		switch h.name {
		case holeFrame:
			agrees = strings.EqualFold(text, t.fillHole(h, v))
		case holeChannel:
			agrees = t.number(h, text) == float64(v.channel)
		case holeCode, holeVolts, holeMillivolts:
			heard := t.number(h, text) + float64(t.zero)
			if v.code == unknownCode && heard >= 0 && heard < float64(t.codes) {
				v.code = int(heard)
			}
			agrees = v.code != unknownCode && heard == float64(v.code)
		}
		if !agrees {
			return 0, false
		}
	}
	return v.code, true
}

// number reads a hole's text as a whole number, or a voltage as a number of steps. It is NaN if the text is neither.
func (t *template) number(h hole, text string) float64 {
	if h.verb == "f" {
		value, _ := strconv.ParseFloat(text, 64) // the pattern has checked it, and an overflow is infinite
		return math.Round(value / t.stepIn(h))
	}
	base := 16
	if h.verb == "d" {
		base = 10
	}
	number, err := strconv.ParseInt(text, base, 32)
	if err != nil {
		return math.NaN()
	}
	return float64(number)
}
