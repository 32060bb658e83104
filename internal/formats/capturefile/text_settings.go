package capturefile

import (
	"cmp"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"acqd/internal/config/textfile"
)

// setting returns the values of the first setting that has one of the keys, and the unit in its name.
// A row can repeat its key before each channel's value, and a comment can hold "key: value" in one cell.
func (h header) setting(keys ...string) (values []string, unit string) {
	for _, l := range h.settings {
		cells := l.cells
		if at := strings.IndexAny(l.text, ":="); at >= 0 && !strings.ContainsAny(l.text[:at], ",;\t") {
			value := strings.Trim(l.text[at+1:], ",;\t \"")
			cells = []string{l.text[:at], value}
			if !isNumber(value) && strings.ContainsAny(value, ",;\t") {
				cells = l.cells
			}
		}
		if len(cells) == 0 {
			continue
		}
		name, unit := textfile.Heading(textfile.Trim(cells[0]))
		if !slices.Contains(keys, textfile.Key(name)) {
			continue
		}
		for _, cell := range cells[1:] {
			if cell != "" && cell != cells[0] {
				values = append(values, cell)
			}
		}
		return values, unit
	}
	return nil, ""
}

var namedValue = regexp.MustCompile(`([^\s:]+):\s*([^\s:]+)`)

// perChannel returns a setting's values without Siglent's prefixes, as in "CH1:V", and those prefixes.
func (h header) perChannel(keys ...string) (values, names []string) {
	cells, _ := h.setting(keys...)
	for _, cell := range cells {
		matches := namedValue.FindAllStringSubmatch(cell, maxChannels)
		for _, match := range matches {
			names = append(names, match[1])
			values = append(values, match[2])
		}
		if matches == nil {
			values = append(values, cell)
		}
	}
	return values, names
}

// ofChannel returns a setting's value for one of count channels, and false if the values cannot be matched to them.
func (h header) ofChannel(i, count int, keys ...string) (string, bool) {
	values, _ := h.perChannel(keys...)
	switch {
	case len(values) == count:
		return values[i], true
	case len(values) == 2*count: // each channel has a column of peaks too
		return values[2*i], true
	case len(slices.Compact(slices.Clone(values))) > 1:
		return "", false
	}
	return append(values, "")[0], true
}

// number returns a setting's first value in SI units, or 0.
func (h header) number(keys ...string) float64 {
	values, _ := h.perChannel(keys...)
	_, unit := h.setting(keys...)
	return settingNumber(append(values, "")[0], unit)
}

var ratePowers = map[string]int{"k": 3, "m": 6, "g": 9}

// settingNumber reads a setting that must be above zero, or returns 0.
func settingNumber(cell, unit string) float64 { return max(signedNumber(cell, unit), 0) }

// signedNumber reads a setting in SI units, or returns 0. The unit applies if the cell has none.
func signedNumber(cell, unit string) float64 {
	number, ok := textfile.CutNumber(cell)
	plain, err := textfile.Notation{Stated: '.'}.Plain(number)
	power, known := settingPower(cmp.Or(number.Unit, unit))
	if !ok || err != nil || !known {
		return 0
	}
	if value, _ := parseNumber([]byte(plain), 0, '.', power); finite(value) {
		return value
	}
	return 0
}

// settingPower returns the power of ten of a setting's unit.
func settingPower(unit string) (power int, known bool) {
	unit = strings.TrimSuffix(strings.ToLower(unit), "/div")
	if prefix, isRate := cutRateUnit(unit); isRate {
		return ratePowers[prefix], true
	}
	u, known := parseUnit(unit)
	return u.power, known || unit == ""
}

func cutRateUnit(unit string) (prefix string, ok bool) {
	for _, spelling := range []string{"sa/s", "s/s", "sps"} {
		if prefix, ok = strings.CutSuffix(unit, spelling); ok {
			break
		}
	}
	return prefix, ok
}

func (h header) has(keys ...string) bool {
	values, _ := h.setting(keys...)
	return values != nil
}

// interval returns the one that the header states, or 0.
func (h header) interval() float64 {
	for i, cell := range h.names.cells {
		if isRigolTiming(cell) {
			return settingNumber(h.units.cell(i), "")
		}
		if match := rigolInterval.FindStringSubmatch(cell); match != nil {
			return settingNumber(match[1], "")
		}
	}
	interval := h.number(intervalKeys...)
	rate := h.number(rateKeys...)
	if interval == 0 && rate > 0 {
		return 1 / rate
	}
	return interval
}

var wholeNumber = regexp.MustCompile(`\d+`)

// lengths returns the samples that the header claims in all and in each segment, or 0 for either.
func (h header) lengths(format string) (claimed, segment int64) {
	whole := func(x float64) int64 { return int64(min(max(x, 0), 1e17)) }
	for _, l := range h.settings {
		key := textfile.Key(l.text)
		switch {
		case textfile.Key(l.cell(2)) == "segmentsize":
			size := settingNumber(l.cell(3), "")
			return whole(settingNumber(l.cell(1), "") * size), whole(size)
		case format == keysightCSV && (strings.Contains(key, "segment") || isNumber(l.cell(0))):
			segment, _ = strconv.ParseInt(wholeNumber.FindString(l.text), 10, 64) // 0 leaves it to the times
			if !strings.Contains(key, "point") && !isNumber(l.cell(0)) {
				segment = 0
			}
		}
	}
	if h.isInfiniium() {
		return whole(h.number("points")), 0
	}
	// A gated save holds only a part of the record.
	if gating, _ := h.setting("gating"); len(gating) > 0 && !wholeRecord.MatchString(gating[0]) {
		return 0, segment
	}
	return whole(h.number("recordlength", "memorylength")), segment
}

// frames returns how many records of the claimed length may lie end to end, or 0.
func (h header) frames() int64 { return int64(min(h.number("fastframecount", "segments"), 1e9)) }

var wholeRecord = regexp.MustCompile(`(?i)^0([.,]0*)?\s*% to 100`)
