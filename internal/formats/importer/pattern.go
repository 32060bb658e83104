package importer

import (
	"cmp"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"acqd/chip"
	"acqd/internal/config/units"
	"acqd/internal/formats/capturefile"
	"acqd/internal/invalid"
)

// namePattern reads controls from the ends of paths, as vp1_{vp1}mV.npy does.
type namePattern struct {
	text   string
	regexp *regexp.Regexp
	fields []string // two groups each: the value, and its unit
}

// The fields of a pattern that are no controls.
const (
	rateField    = "rate"
	channelField = "channel" // files that differ only in it are one point
)

var (
	patternPart = regexp.MustCompile(`\{([^{}/]*)\}|\*|\?`)
	// statedUnit is a unit that a pattern spells out after a field.
	statedUnit = regexp.MustCompile(`^[ _]?(?i:[muµμ]?V)([^a-zA-Z]|$)`)
)

const (
	// A p stands for the decimal point, as in 0p07. A dash is a minus sign unless the pattern has it.
	numberInName = `([+-]?\d+(?:[.,p]\d+)?(?:e[+-]?\d+)?)`
	voltsInName  = `((?:[muµμ]?V)?)`
	rateInName   = `((?:[kMG](?:Sa?ps|Sa?|Hz)?|Sa?ps|Hz)?)`
)

// isPattern tells a pattern from a file that has braces in its name.
func isPattern(argument string) bool {
	return strings.Contains(argument, "{") && strings.Contains(argument, "}") && !present(argument)
}

func compilePattern(text string) (*namePattern, error) {
	p := &namePattern{text: text}
	rest := filepath.ToSlash(filepath.Clean(text))
	expression := `(?i)(?:^|/)`
	for {
		at := patternPart.FindStringSubmatchIndex(rest)
		if at == nil {
			break
		}
		expression += regexp.QuoteMeta(rest[:at[0]])
		part := rest[at[0]:at[1]]
		rest = rest[at[1]:]
		name := strings.ToLower(strings.Trim(part, "{} "))
		switch unit := statedUnit.FindStringSubmatchIndex(rest); {
		case part == "*":
			expression += `[^/]*?`
			continue
		case part == "?":
			expression += `[^/]`
			continue
		case !validName.MatchString(name) || slices.Contains(p.fields, name):
			return nil, invalid.Errorf("%.80s: %.40s cannot be a field: name each control once, as in vp1_{vp1}mV.npy",
				text, part)
		case name == channelField:
			expression += `([^/]+?)()`
		case name == rateField:
			expression += numberInName + rateInName
			rest = rest[len(statedRate.FindString(rest)):]
		case unit != nil:
			expression += numberInName + "(" + regexp.QuoteMeta(rest[:unit[2]]) + ")"
			rest = rest[unit[2]:]
		default:
			expression += numberInName + voltsInName
		}
		p.fields = append(p.fields, name)
	}
	var err error
	if p.regexp, err = regexp.Compile(expression + regexp.QuoteMeta(rest) + "$"); err != nil || p.fields == nil {
		return nil, invalid.Errorf("%.80q is no pattern: put each control's name in braces, as in vp1_{vp1}mV.npy",
			text)
	}
	return p, nil
}

// statedRate is a unit after {rate}, which rateInName reads whether the pattern spells it out or not.
var statedRate = regexp.MustCompile(`^(?:[kMG](?:Sa?ps|Sa?|Hz)?|Sa?ps|Hz)`)

// find returns the files that fit the pattern.
func (p *namePattern) find() ([]string, error) {
	glob := patternPart.ReplaceAllString(strings.ReplaceAll(p.text, "[", "[[]"), "*")
	paths, _ := filepath.Glob(glob) // a glob that is malformed finds nothing
	paths = slices.DeleteFunc(paths, func(path string) bool {
		info, err := os.Stat(path)
		return err != nil || info.IsDir() || strings.HasPrefix(filepath.Base(path), "._")
	})
	if len(paths) == 0 {
		return nil, invalid.Errorf("no file fits the pattern %s: check the folder and the spelling, and put the pattern in quotes", p.text)
	}
	return capturefile.WithoutSidecars(paths), nil
}

// namedFile is what a file's name says.
type namedFile struct {
	row
	channel string
	rest    string // the path without the channel
}

func (p *namePattern) read(path, controlUnit string) (namedFile, error) {
	f := namedFile{row: row{files: []string{path}, controls: chip.Controls{}}, rest: path}
	slashed := filepath.ToSlash(filepath.Clean(path))
	at := p.regexp.FindStringSubmatchIndex(slashed)
	if at == nil {
		return f, invalid.Errorf("%s does not fit the pattern %s: correct the pattern, with * for what varies, or move the file", path, p.text)
	}
	for i, name := range p.fields {
		span := at[4*i+2:]
		value, unit := slashed[span[0]:span[1]], strings.TrimLeft(slashed[span[2]:span[3]], " _")
		number := strings.NewReplacer("p", ".", "P", ".").Replace(value)
		var err error
		switch name {
		case channelField:
			f.channel, f.rest = value, slashed[:span[0]]+slashed[span[1]:]
		case rateField:
			if f.rate, err = units.Parse(number+strings.Replace(unit, "Saps", "Sa", 1), units.SampleRate); err == nil &&
				!plausibleRate(f.rate) {
				err = fmt.Errorf("%.40q is out of range", value)
			}
		default:
			f.controls[name], err = nameVolts(number, cmp.Or(unit, controlUnit))
		}
		if err != nil {
			return f, invalid.Errorf("%s: %s: %w", path, name, err)
		}
	}
	return f, nil
}

func nameVolts(number, unit string) (float64, error) {
	volts, err := units.Parse(number+strings.ToLower(unit), units.Volt)
	switch size := max(volts, -volts); {
	case err != nil:
		return 0, err
	case unit == "" && size > maxBareVolts:
		return 0, fmt.Errorf("%s has no unit, and is too large to be taken as volts: pass --control-unit mV", number)
	case size > maxVolts:
		return 0, errTooManyVolts(volts)
	}
	return volts, nil
}

// rows returns the files' points, sorted by their controls in the order of the fields. A shell would put 100 before 60.
func (p *namePattern) rows(paths []string, controlUnit string) ([]row, error) {
	var files []namedFile
	for _, path := range paths {
		f, err := p.read(path, controlUnit)
		if err != nil {
			return nil, err
		}
		files = append(files, f)
	}
	slices.SortStableFunc(files, func(a, b namedFile) int {
		for _, name := range p.fields {
			if order := cmp.Compare(a.controls[name], b.controls[name]); order != 0 {
				return order
			}
		}
		return cmp.Or(cmp.Compare(a.rest, b.rest), cmp.Compare(len(a.channel), len(b.channel)),
			cmp.Compare(a.channel, b.channel))
	})
	var rows []row
	var channels [][]string
	for i, f := range files {
		if last := len(rows) - 1; i > 0 && f.channel != "" && f.rest == files[i-1].rest &&
			maps.Equal(f.controls, files[i-1].controls) {
			rows[last].files = append(rows[last].files, f.files...)
			channels[last] = append(channels[last], f.channel)
		} else {
			rows, channels = append(rows, f.row), append(channels, []string{f.channel})
		}
	}
	if odd := slices.IndexFunc(channels, func(own []string) bool { return !slices.Equal(own, channels[0]) }); odd >= 0 {
		return nil, invalid.Errorf("%s are of other channels than %s: every point needs a file for each",
			list(rows[odd].files), list(rows[0].files))
	}
	return rows, nil
}
