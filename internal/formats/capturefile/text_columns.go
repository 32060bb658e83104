package capturefile

import (
	"cmp"
	"fmt"
	"math"
	"regexp"
	"slices"
	"strings"

	"acqd/internal/config/textfile"
)

var (
	logicName = regexp.MustCompile(`(?i)^D\d+$`)
	logicBus  = regexp.MustCompile(`(?i)^D\d+\s*-\s*D\d+$`)
	extreme   = regexp.MustCompile(`(?i)(^|[^a-z])(min|max)(imum)?($|[^a-z])`)
	notVolts  = regexp.MustCompile(`(?i)^(current|strom|courant|corriente|temp|temperatur|temperature|power|psd|i_a)([^a-z]|$)`)
)

// readTopHeader reads every layout whose header, if it has one, stands above the samples.
func (t *table) readTopHeader(p *preview) error {
	numeric, cellUnits := t.surveyColumns(p)
	if len(numeric) == 0 {
		return errNoSamples
	}
	h := p.findHeadings(numeric)
	if err := p.checkCommas(numeric); err != nil {
		return err
	}
	t.file.Format = cmp.Or(p.format, h.format())
	if p.lifted {
		t.file.Format = siglentCSV
	}
	if t.file.Format == plainCSV {
		t.addSidecar(&h)
	}
	t.claimed, t.segment = h.lengths(t.file.Format)
	t.interval, t.frames = h.interval(), h.frames()
	heading := func(i int) (string, string) {
		name, unit := h.heading(i)
		return name, cmp.Or(unit, cellUnits[i])
	}
	axis, spectrum, err := t.findAxis(p, h, numeric, heading)
	if err != nil {
		return err
	}
	return t.addTopChannels(p, h, axis, spectrum, heading)
}

// addTopChannels makes channels of the columns that are left beside the axis.
func (t *table) addTopChannels(
	p *preview, h header, axis int, spectrum bool, heading func(int) (name, unit string),
) error {
	var channels []int
	reasons := map[int]string{} // for which a column cannot be analysed
	reason := ""                // that holds from a second axis on
	findTimes := t.file.options.TimeColumn != NoTimes
	for i := range t.columns {
		name, unit := heading(i)
		switch key := textfile.Key(name); {
		case i == axis || rigolStart.MatchString(h.names.cell(i)) || rigolInterval.MatchString(h.names.cell(i)):
		case t.file.Format == rigolCSV && (key == "start" || key == "increment"):
		case t.file.Format == tektronixMSO && key == "frequency":
			t.columns[i].role, reason = ignored, isSpectrum
		case logicBus.MatchString(name) && t.file.Format != keysightCSV:
			t.columns[i].role, channels = hexValues, append(channels, i)
		case t.columns[i].role == ignored || t.columns[i].role == nothing && name == "":
		case strings.HasSuffix(key, "peakdetect") && key != "peakdetect":
			t.columns[i].role = ignored
			t.file.notef("its columns of peak-detect extremes are left out")
		case findTimes && (namesTime(name, unit) || namesCounter(name) && isCounter(p.rows, i) ||
			t.repeatsAxis(i, axis) && !namesSignal(name, unit)):
			t.columns[i].role = ignored
			if reason != isSpectrum {
				reason = t.compareTimes(i, axis, unit)
			}
			if t.file.Format == plainCSV && !namesTime(name, unit) {
				t.file.notef(leftOutAsRun)
			}
		default:
			channels, reasons[i] = append(channels, i), reason
		}
	}
	for n, i := range channels {
		name, unit := heading(i)
		if err := t.addTopChannel(h, i, name, unit, n, len(channels)); err != nil {
			return err
		}
		c := &t.file.Channels[n]
		c.exclude(spectrum, isSpectrum)
		c.exclude(reasons[i] != "", reasons[i])
		c.exclude(findTimes && c.Unit == volts && t.surveys[i].step() != 0, isRamp)
	}
	t.excludeByNames()
	return nil
}

// repeatsAxis reports whether a column holds further times or sample numbers.
func (t *table) repeatsAxis(i, axis int) bool {
	return t.surveys[i].step() != 0 || axis >= 0 && slices.Equal(t.surveys[i], t.surveys[axis])
}

// compareTimes returns why the channels behind a further column of times cannot be analysed, if they cannot.
func (t *table) compareTimes(i, axis int, unit string) string {
	if axis < 0 || t.counts || t.columns[axis].role != times || t.surveys[i].isIndex() && unit == "" {
		return ""
	}
	own := t.columns[axis].unit
	if unit != "" {
		own, _ = parseUnit(unit)
	}
	if stepsDiffer(t.surveys[i].step()*math.Pow10(own.power),
		t.surveys[axis].step()*math.Pow10(t.columns[axis].unit.power)) {
		return hasOwnInterval
	}
	return ""
}

// excludeByNames finds channels that are known for what they are only beside each other.
func (t *table) excludeByNames() {
	count := map[string]int{}
	bare := func(c Channel) string { return textfile.Key(extreme.ReplaceAllString(c.Name, "$1$4")) }
	for _, c := range t.file.Channels {
		count[bare(c)]++
	}
	for i := range t.file.Channels {
		if c := &t.file.Channels[i]; count[bare(*c)] > 1 {
			c.exclude(extreme.MatchString(c.Name), isEnvelope)
			c.exclude(t.file.Format == keysightCSV,
				"it is one of several segments side by side (a .bin file keeps them apart)")
		}
	}
}

// surveyColumns tells columns of numbers from those of words, and finds the units that cells carry.
func (t *table) surveyColumns(p *preview) (numeric []int, units map[int]string) {
	width := len(p.rows[0].cells)
	for _, l := range p.header[max(0, len(p.header)-2):] {
		if p.separator != ' ' && couldBeNames(l.cells) && !isSetting(l) && len(l.cells) > width && len(p.rows) > 1 &&
			len(p.rows[1].cells) > width {
			width = len(l.cells) // the first row is short
		}
	}
	var remarks []int
	if p.known != nil {
		width, remarks = max(width, len(p.known.names.cells)), p.known.remarks
	}
	t.columns, t.surveys, units = make([]column, width), make([]survey, width), map[int]string{}
	for i := range t.columns {
		var cells []string
		for _, row := range p.rows {
			cells = append(cells, row.cell(i))
		}
		switch numbers, words := countCells(cells); {
		case words > numbers || p.lifted && i < sideColumns || slices.Contains(remarks, i):
			t.columns[i].role = ignored
		case numbers > 0 || slices.ContainsFunc(cells, func(cell string) bool { return cell != "" }):
			t.columns[i].role, numeric = values, append(numeric, i)
			// A bare number among cells with units is in the unit itself, without a prefix.
			if at := slices.IndexFunc(cells, hasUnit); at >= 0 {
				number, _ := textfile.CutNumber(cells[at])
				u, _ := parseUnit(number.Unit)
				units[i] = u.symbol
			}
			t.surveys[i] = t.survey(cells, units[i])
		}
	}
	return numeric, units
}

// survey reads a column's first cells, whose own units, if they have any, are of the given symbol.
func (t *table) survey(cells []string, symbol string) survey {
	first := make(survey, len(cells))
	for i, cell := range cells {
		value, err := t.parseCell(cell, column{role: values, unit: unit{symbol: symbol}})
		if err != nil {
			value = math.NaN() // the fault is reported with its line later
		}
		first[i] = value
	}
	return first
}

func hasUnit(cell string) bool {
	number, _ := textfile.CutNumber(cell)
	return number.Unit != "" && isNumber(cell)
}

// checkCommas refuses a table whose commas both part the cells and mark the decimals.
func (p *preview) checkCommas(numeric []int) error {
	if len(p.header) == 0 || p.separator != ',' || slices.ContainsFunc(p.rows, func(l line) bool {
		return strings.Contains(l.text, ".")
	}) {
		return nil
	}
	headings := p.header[len(p.header)-1].cells
	if numbers, words := countCells(headings); words > 1 && numbers+words < len(numeric) {
		return fmt.Errorf("line %d has more cells than there are headings, as if commas also marked the decimals: save it with semicolons between the cells",
			p.rows[0].number)
	}
	return nil
}
