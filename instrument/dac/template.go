package dac

import (
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"
)

// The placeholders of a template.
const (
	holeChannel = "channel"
	holeCode    = "code"
	holeFrame   = "frame"
	holeAny     = "any"
)

// maxLine bounds a template and an answer, in bytes.
const maxLine = 1024

var (
	braced     = regexp.MustCompile(`\{[^{}]*\}`)
	holeSyntax = regexp.MustCompile(`^\{(?:(channel|code)(?::0?([1-9]?)([xXd]?))?|(frame|any))\}$`)
)

type hole struct {
	name  string
	width int
	verb  string // d, x or X
}

// template is a line of text with placeholders. There is one more literal than there are holes.
type template struct {
	source   string
	literals []string
	holes    []hole
	pattern  *regexp.Regexp
}

// values fill a template. A code below zero is not known yet.
type values struct {
	channel, code int
	frame         []byte
}

func parseTemplate(source string, allowed ...string) (*template, error) {
	if len(source) > maxLine || strings.ContainsFunc(source, func(r rune) bool {
		return r > '~' || r < ' ' && r != '\t'
	}) {
		return nil, fmt.Errorf("give one line of up to %d printable ASCII characters, without its line end", maxLine)
	}
	source = strings.TrimSpace(source)
	t := &template{source: source, literals: braced.Split(source, -1)}
	if strings.ContainsAny(strings.Join(t.literals, ""), "{}") {
		return nil, fmt.Errorf("%.60q has a brace that is not part of a placeholder", source)
	}
	pattern := "^" + regexp.QuoteMeta(t.literals[0])
	texts := braced.FindAllString(source, -1)
	for i, text := range texts {
		match := holeSyntax.FindStringSubmatch(text)
		if match == nil || !slices.Contains(allowed, match[1]+match[4]) {
			if len(allowed) == 0 {
				return nil, fmt.Errorf("it takes no placeholders: remove %.40s", text)
			}
			return nil, fmt.Errorf("%.40s has no meaning here: use {%s}", text, strings.Join(allowed, "} or {"))
		}
		h := hole{name: match[1] + match[4], verb: "d"}
		h.width, _ = strconv.Atoi(match[2])
		if match[3] != "" {
			h.verb = match[3]
		}
		after := t.literals[i+1]
		runsOn := after == "" && i+1 < len(texts) && texts[i+1] != "{any}" ||
			h.name != holeAny && after != "" && strings.Contains(h.digits(), after[:1])
		if h.width == 0 && runsOn {
			return nil, fmt.Errorf("nothing shows where %s ends: follow it with a separator, or give it a width, as in {code:3}", text)
		}
		t.holes = append(t.holes, h)
		pattern += "(" + h.pattern() + ")" + regexp.QuoteMeta(after)
	}
	var err error
	t.pattern, err = regexp.Compile(pattern + "$")
	return t, err
}

func (h hole) digits() string {
	if h.name != holeFrame && h.verb == "d" {
		return "0123456789"
	}
	return "0123456789ABCDEFabcdef"
}

func (h hole) pattern() string {
	switch {
	case h.name == holeAny:
		return ".*?"
	case h.width > 0:
		return fmt.Sprintf("[%s]{%d}", h.digits(), h.width)
	}
	return "[" + h.digits() + "]+"
}

func (h hole) fill(v values) string {
	switch h.name {
	case holeFrame:
		return fmt.Sprintf("%X", v.frame)
	case holeChannel:
		return fmt.Sprintf("%0*"+h.verb, h.width, v.channel)
	case holeCode:
		return fmt.Sprintf("%0*"+h.verb, h.width, v.code)
	}
	return ""
}

func (t *template) has(name string) bool {
	return slices.ContainsFunc(t.holes, func(h hole) bool { return h.name == name })
}

// fits reports a width that the largest values would overflow, which would shift the fields of a line.
func (t *template) fits(largest values) error {
	for _, h := range t.holes {
		if text := h.fill(largest); h.width > 0 && len(text) > h.width {
			return fmt.Errorf("in %q the %s can be %s, which needs a width of %d", t.source, h.name, text, len(text))
		}
	}
	return nil
}

func (t *template) fill(v values) string {
	var line strings.Builder
	for i, h := range t.holes {
		line.WriteString(t.literals[i] + h.fill(v))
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
		base := 16
		if h.verb == "d" {
			base = 10
		}
		number, err := strconv.ParseInt(match[i+1], base, 32)
		if h.name == holeCode && v.code < 0 {
			v.code = int(number)
		}
		if h.name == holeFrame && !strings.EqualFold(match[i+1], h.fill(v)) ||
			h.name == holeChannel && (err != nil || int(number) != v.channel) ||
			h.name == holeCode && (err != nil || int(number) != v.code) {
			return 0, false
		}
	}
	return v.code, true
}
