package capturefile

import (
	"cmp"
	"math"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"acqd/internal/config/textfile"
)

// The names of the text formats.
const (
	tektronixTDS = "tektronix-tds-csv"
	tektronixMSO = "tektronix-mso-csv"
	keysightCSV  = "keysight-csv"
	rigolCSV     = "rigol-csv"
	siglentCSV   = "siglent-csv"
	lecroyCSV    = "lecroy-csv"
	rohdeCSV     = "rohde-schwarz-csv"
	picoCSV      = "picoscope-csv"
	plainCSV     = "plain-csv"
)

// header is what stands above the samples: rows of settings, then the columns' names, then their units. Any can be
// absent.
type header struct {
	settings     []line
	names, units line
}

// settingKeys are the settings that the layouts put directly above the headings or samples, or that are read.
var settingKeys = slices.Concat(rateKeys, intervalKeys,
	strings.Fields(`recordlength points segments model firmwareversion softwareversion serialnumber
	label labels gating pointformat verticalunits verticalscale verticaloffset horizontalunits horizontalscale xunits yunits`))

var endsInColon = regexp.MustCompile(`^[^,;\t]*:\s*([,;\t]|$)`)

func isSetting(l line) bool {
	name, _ := textfile.Heading(l.cell(0))
	key := textfile.Key(name)
	return slices.Contains(settingKeys, key) && (len(key) > 8 || !couldBeNames(l.cells)) ||
		endsInColon.MatchString(l.cell(0))
}

func isBracketed(cell string) bool {
	name, _ := textfile.Heading(cell)
	return name == "" && strings.ContainsAny(textfile.Fold(cell), "([")
}

// unitIn returns the unit that a cell of a row of units gives, and whether the cell fits such a row.
func unitIn(cell string) (string, bool) {
	if isBracketed(cell) {
		_, unit := textfile.Heading(cell)
		return strings.Trim(unit, "-"), true
	}
	if key := textfile.Key(cell); key == "" && cell != "%" || key == "value" || key == "sequence" {
		return "", true
	}
	_, known := parseUnit(cell)
	return cell, known
}

func isUnitRow(cells []string) bool {
	if len(cells) > 1 && (textfile.Key(cells[0]) == "second" || textfile.Key(cells[0]) == "sequence") {
		// A row such as "second,v1,v2" holds names.
		if _, isUnit := unitIn(cells[1]); isUnit || textfile.Key(cells[1]) == "unknown" {
			return true
		}
	}
	return !slices.ContainsFunc(cells, func(cell string) bool { _, isUnit := unitIn(cell); return !isUnit })
}

func isRigolTiming(cell string) bool { return textfile.Key(cell) == "increment" }

// findHeadings looks for names and units in the last lines of the header. numeric lists the columns that hold numbers.
func (p *preview) findHeadings(numeric []int) header {
	h := header{settings: p.header}
	take := func(into *line) {
		*into = h.settings[len(h.settings)-1]
		h.settings = h.settings[:len(h.settings)-1]
	}
	names := func(back int) bool {
		if len(h.settings) < back {
			return false
		}
		l := h.settings[len(h.settings)-back]
		// The first of several columns may go without a name. A title has too few cells, or too many among spaces.
		unnamed := slices.ContainsFunc(numeric[min(1, len(numeric)-1):], func(i int) bool { return l.cell(i) == "" })
		return (!unnamed || namesSome(l.pick(numeric))) && couldBeNames(l.cells) && !isSetting(l) &&
			(p.separator != ' ' || len(l.cells) == len(p.rows[0].cells))
	}
	if n := len(h.settings); n > 0 {
		last := h.settings[n-1]
		axis, _ := parseUnit(last.cell(0))
		switch {
		case n > 1 && slices.ContainsFunc(h.settings[n-2].cells, isRigolTiming):
			take(&h.units)
			take(&h.names)
			return h
		case isUnitRow(last.cells) && (names(2) || !strings.EqualFold(strings.Join(last.cells, ""), "A")):
			take(&h.units)
		case names(2) && (axis.symbol == seconds || axis.symbol == hertz || isUnitRow(last.pick(numeric)) ||
			slices.ContainsFunc(last.cells, isBracketed)):
			take(&h.units) // with units that are not known
		}
	}
	if names(1) {
		take(&h.names)
	}
	if h.isInfiniium() {
		h.nameAxes()
	}
	return h
}

// namesSome tells headings that leave a column unnamed from a title with a separator in it.
func namesSome(cells []string) bool {
	return len(cells) > 2 && cells[1] != "" && slices.ContainsFunc(cells, func(cell string) bool {
		name, unit := textfile.Heading(cell)
		_, known := parseUnit(unit)
		return known || namesTime(name, unit)
	})
}

func (h header) isInfiniium() bool { return h.has("xinc") && h.has("xorg") }

// nameAxes tells apart the two rows that some Infiniium models both call "Units", and names their columns of times.
func (h header) nameAxes() {
	key := "XUnits"
	for i, l := range h.settings {
		if textfile.Key(l.cell(0)) == "units" {
			h.settings[i] = line{cells: append([]string{key}, l.cells[1:]...)}
			key = "YUnits"
		}
	}
	for i, cell := range h.names.cells {
		if strings.HasPrefix(textfile.Key(cell), "timetags") {
			h.names.cells[i] = "Time"
		}
	}
}

var (
	rigolChannel  = regexp.MustCompile(`(?i)^(CH\d)([VAW])$|^X\((CH\d)\)$`)
	rigolInterval = regexp.MustCompile(`(?i)^tInc\s*=\s*(.*)$`)
	rigolStart    = regexp.MustCompile(`(?i)^t0\s*=`)
)

// heading returns a column's name, and its unit if the headings give one.
func (h header) heading(i int) (name, unit string) {
	if match := rigolChannel.FindStringSubmatch(h.names.cell(i)); match != nil {
		name, unit = match[1]+match[3], match[2]
	} else {
		name, unit = textfile.Heading(h.names.cell(i))
	}
	below, _ := unitIn(h.units.cell(i))
	if isNumber(below) {
		below = ""
	}
	return name, cmp.Or(below, unit)
}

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

func settingNumber(cell, unit string) float64 {
	number, ok := textfile.CutNumber(cell)
	plain, err := textfile.Notation{Stated: '.'}.Plain(number)
	if !ok || err != nil {
		return 0
	}
	unit = strings.ToLower(cmp.Or(number.Unit, unit))
	u, known := parseUnit(unit)
	if prefix, isRate := cutRateUnit(unit); isRate {
		u.power = ratePowers[prefix]
	} else if !known && unit != "" {
		return 0
	}
	if value, _ := parseNumber([]byte(plain), 0, '.', u.power); value > 0 && finite(value) {
		return value
	}
	return 0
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

func (h header) format() string {
	first := textfile.Key(h.names.cell(0))
	firstUnit := textfile.Key(h.units.cell(0))
	_, prefixes := h.perChannel("recordlength")
	switch {
	case slices.ContainsFunc(h.settings, func(l line) bool {
		return textfile.Key(l.cell(2)) == "segmentsize" || strings.HasPrefix(textfile.Key(l.cell(0)), "lecroy")
	}):
		return lecroyCSV
	case first == "xaxis" || h.isInfiniium():
		return keysightCSV
	case h.has("model") && h.has("verticalunit"): // the handheld RTH
		return rohdeCSV
	case first == "source" || prefixes != nil || firstUnit == "second" && h.has("recordlength"):
		return siglentCSV
	case h.has("model") && h.has("recordlength", "sampleinterval"):
		return tektronixMSO
	case slices.ContainsFunc(h.names.cells, isRigolTiming),
		slices.ContainsFunc(h.names.cells, rigolChannel.MatchString),
		firstUnit == "second" && h.names.cells != nil && (first == "x" || first == "" || first == "time"):
		return rigolCSV
	case first == "ins" || first == "inhz" || h.names.cell(0) == "[s]":
		return rohdeCSV
	case h.names.cells != nil && isBracketed(h.units.cell(0)) && isBracketed(h.units.cell(1)):
		return picoCSV
	}
	return plainCSV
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
	whole := func(x float64) int64 { return int64(math.Min(x, 1e17)) }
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
	return whole(h.number("recordlength")), segment
}

// frames returns how many records of the claimed length may lie end to end, or 0.
func (h header) frames() int64 { return int64(min(h.number("fastframecount", "segments"), 1e9)) }

var wholeRecord = regexp.MustCompile(`(?i)^0([.,]0*)?\s*% to 100`)
