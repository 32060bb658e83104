package textfile

import (
	"regexp"
	"strings"
	"unicode"

	"golang.org/x/text/width"
)

// Split cuts a line into trimmed cells. Double quotes protect separators. A space stands for any run of white space.
func Split(line string, separator byte) []string {
	var cells []string
	start, quoted, begun := 0, false, false
	for i := 0; i <= len(line); i++ {
		switch {
		case i == len(line) || !quoted && (line[i] == separator || separator == ' ' && line[i] == '\t'):
			if begun || separator != ' ' {
				cells = append(cells, unquote(Trim(line[start:i])))
			}
			start, begun = i+1, false
		case line[i] == '"' && (quoted || !begun || line[i-1] == '"'):
			quoted, begun = !quoted, true
		case line[i] > ' ':
			begun = true
		}
	}
	return cells
}

func unquote(cell string) string {
	if len(cell) < 2 || cell[0] != '"' || cell[len(cell)-1] != '"' {
		return cell
	}
	return Trim(strings.ReplaceAll(cell[1:len(cell)-1], `""`, `"`))
}

// Trim removes white space and invisible characters from both ends.
func Trim(cell string) string {
	return strings.TrimFunc(cell, func(r rune) bool {
		return r <= ' ' || r > '~' && (unicode.IsSpace(r) || unicode.In(r, unicode.Cc, unicode.Cf))
	})
}

// Blank reports whether a row holds nothing: only empty cells, or the fence that was copied with a table.
func Blank(cells []string) bool {
	for _, cell := range cells {
		if cell != "" && !strings.HasPrefix(cell, "```") {
			return false
		}
	}
	return true
}

var typography = strings.NewReplacer("−", "-", "–", "-", "\u00a0", " ", "\u202f", " ", "\u2009", " ")

// Fold spells full-width characters, minus signs and special spaces in ASCII.
func Fold(text string) string {
	if !strings.ContainsFunc(text, func(r rune) bool { return r > unicode.MaxASCII }) {
		return text
	}
	return typography.Replace(width.Fold.String(text))
}

var (
	bracketedUnit = regexp.MustCompile(`^(.*?)\s*[(\[]\s*(?:in )?([^()\[\]]*?)\s*[)\]]$`)
	appendedUnit  = regexp.MustCompile(`(?i)^(.*?)(?:(?:^|\s)in\s+|\s*[/_,\s]\s*)([pnuµμmk]?(?:v|s)|volts?|sec|seconds?|[kmg]?(?:hz|sa?/s|sps)|db[a-z]*)$`)
	spiceProbe    = regexp.MustCompile(`(?i)^(v|i[bcdegsx]?)\(([^()\s]+)\)$`)
	unitOfVoltage = regexp.MustCompile(`(?i)^([pnuµμmk]?v(olts?|rms|pp)?|db[a-z]*|a\.?u\.?|arb\.?|%|codes?|counts?|lsb)$|[^\x00-\x7f]`)
	deviceName    = regexp.MustCompile(`(?i)^[a-z].*[\d:]|^v[a-z]+$`)
	otherUnit     = regexp.MustCompile(`(?i)^(.+?)(?:\s+in\s+|\s*/\s*)([mu]?[aw]|%)$|^(.+)_([mu]a)$`)
)

// Heading separates a column's name from its unit, as in "vp1 (mV)", "t [s]", "C1 in V", "t/ms" or "v1_mV".
// SPICE's "V(n1)" and "I(R1)" name a node and a device, and are in volts and amperes.
func Heading(cell string) (name, unit string) {
	cell = Fold(cell)
	if match := spiceProbe.FindStringSubmatch(cell); match != nil {
		switch isVoltage := strings.EqualFold(match[1], "v"); {
		case isVoltage && !unitOfVoltage.MatchString(match[2]):
			return cell, "V"
		case !isVoltage && deviceName.MatchString(match[2]):
			return cell, "A"
		}
	}
	for _, pattern := range []*regexp.Regexp{bracketedUnit, appendedUnit, otherUnit} {
		if match := pattern.FindStringSubmatch(cell); match != nil {
			match = append(match, "", "")
			return match[1] + match[3], strings.ReplaceAll(match[2]+match[4], " ", "")
		}
	}
	return cell, ""
}

// Key reduces a name to its lower-case letters and digits, so that spellings of it compare equal.
func Key(name string) string {
	return strings.Map(func(r rune) rune {
		if unicode.IsLetter(r) || unicode.IsDigit(r) {
			return unicode.ToLower(r)
		}
		return -1
	}, Fold(name))
}
