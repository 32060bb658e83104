package capturefile

import (
	"cmp"
	"fmt"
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
	t.file.Format = h.format()
	if p.lifted {
		t.file.Format = siglentCSV
	}
	if t.file.Format == plainCSV {
		t.readSidecar(&h)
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
	var channels []int
	frequencies := len(t.columns) // the column of a second axis, behind which spectra stand
	for i := range t.columns {
		name, unit := heading(i)
		switch key := textfile.Key(name); {
		case i == axis || rigolStart.MatchString(h.names.cell(i)) || rigolInterval.MatchString(h.names.cell(i)):
		case t.file.Format == rigolCSV && (key == "start" || key == "increment"):
		case t.file.Format == tektronixMSO && key == "frequency":
			t.columns[i].role, frequencies = ignored, min(frequencies, i)
		case logicBus.MatchString(name) && t.file.Format != keysightCSV:
			t.columns[i].role, channels = hexValues, append(channels, i)
		case t.columns[i].role == ignored || t.columns[i].role == nothing && name == "":
		case strings.HasSuffix(key, "peakdetect") && key != "peakdetect":
			t.columns[i].role = ignored
			t.file.notef("its columns of peak-detect extremes are left out")
		case t.file.options.TimeColumn != NoTimes &&
			(namesTime(name, unit) || namesCounter(name) && isCounter(p.rows, i)):
			t.columns[i].role = ignored
		default:
			channels = append(channels, i)
		}
	}
	for n, i := range channels {
		name, unit := heading(i)
		if err := t.addTopChannel(h, i, name, unit, n, len(channels)); err != nil {
			return err
		}
		t.file.Channels[n].exclude(spectrum || i > frequencies, isSpectrum)
	}
	t.excludeByNames()
	return nil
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
	t.columns, units = make([]column, width), map[int]string{}
	for i := range t.columns {
		var cells []string
		for _, row := range p.rows {
			cells = append(cells, row.cell(i))
		}
		switch numbers, words := countCells(cells); {
		case words > numbers || p.lifted && i < sideColumns:
			t.columns[i].role = ignored
		case numbers > 0 || slices.ContainsFunc(cells, func(cell string) bool { return cell != "" }):
			t.columns[i].role, numeric = values, append(numeric, i)
			// A bare number among cells with units is in the unit itself, without a prefix.
			if at := slices.IndexFunc(cells, hasUnit); at >= 0 {
				number, _ := textfile.CutNumber(cells[at])
				u, _ := parseUnit(number.Unit)
				units[i] = u.symbol
			}
		}
	}
	return numeric, units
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

// addTopChannel adds the n'th of count channels, from column i.
func (t *table) addTopChannel(h header, i int, name, unit string, n, count int) error {
	says := func(key string, prefixes ...string) bool {
		value, _ := h.ofChannel(n, count, key)
		return slices.ContainsFunc(prefixes, func(prefix string) bool {
			return strings.HasPrefix(textfile.Key(value), prefix)
		})
	}
	format, assumed := t.file.Format, t.file.options.Unit
	stated, matched := h.ofChannel(n, count, "verticalunits", "verticalunit", "yunits")
	if _, prefixes := h.perChannel("verticalscale", "verticalunits"); name == "" && len(prefixes) == count {
		name = prefixes[n]
	}
	statedUnit, known := parseUnit(stated)
	leftEmpty := unit == "" && stated == "" && h.units.cells != nil && textfile.Key(h.units.cell(i)) == "" &&
		!signalName.MatchString(textfile.Key(name))
	switch {
	case logicBus.MatchString(name), logicName.MatchString(name) && (format != plainCSV || unit == "" && n > 0),
		says("waveformtype", "digital"), leftEmpty && format == rigolCSV:
		unit = logic
	case leftEmpty && format == picoCSV, unit == "" && stated == "" && notVolts.MatchString(name):
		unit = cmp.Or(assumed, unknownUnit)
	case unit == "" && stated == "" && (format == lecroyCSV || format == rohdeCSV):
		unit = cmp.Or(assumed, volts)
	case known && statedUnit.symbol != volts: // Siglent's row of units can say Volt all the same
		unit = stated
	}
	c, err := t.addChannel(i, cmp.Or(name, fmt.Sprint("v", n+1)), cmp.Or(unit, stated))
	if err != nil {
		return err
	}
	interval, _ := h.ofChannel(n, count, "sampleinterval")
	c.exclude(unit == "" && !matched, "its header gives several units, and not one for each channel")
	c.exclude(says("pointformat", "env") || says("acquisitionmode", "env", "peak"), isEnvelope)
	c.exclude(says("waveformtype", "iq") || h.has("iqcenterfrequency"), isIQ)
	c.exclude(says("waveformtype", "codes"), "it holds raw converter codes")
	c.exclude(format == tektronixMSO && interval != "" && settingNumber(interval, "") != t.interval, hasOwnInterval)
	if says("acquisitionmode", "average") || h.isInfiniium() && says("type", "average") {
		t.file.notef(isAveraged)
	}
	return nil
}
