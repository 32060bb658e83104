package capturefile

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"acqd/internal/sample"
	"acqd/internal/textfile"
)

// readText reads the header of a text capture in any layout, and prepares to stream its rows.
func (f *File) readText(content *io.SectionReader) error {
	p, err := readPreview(f.options.Encoding.Stream(io.NewSectionReader(content, 0, content.Size())), f.options.Decimal)
	if err != nil {
		return err
	}
	t := &table{file: f, content: content, start: p.rows[0], grammar: grammar{separator: p.separator, notation: p.notation(f.options.Decimal)}}
	if p.sideHeader {
		err = t.readSideHeader(p)
	} else {
		err = t.readTopHeader(p)
	}
	switch {
	case err != nil:
		return err
	case len(f.Channels) == 0:
		return errors.New("it has a column of times or sample numbers and none of values: if that column is a channel, pass --time-column none")
	case len(f.Channels) > maxChannels:
		return errTooManyChannels
	case t.claimed > content.Size()/int64(len(f.Channels)+1):
		return tooFewSamples(t.claimed)
	}
	if f.options.TimeColumn == IgnoreTimes {
		t.interval = 0
	}
	t.assignSlots()
	if err := t.sample(p); err != nil {
		return err
	}
	for i := range f.Channels {
		f.Channels[i].Interval = t.interval
	}
	f.stream, f.Timed = t.stream, t.axis != nil && !t.counts
	return nil
}

// notation learns the decimal mark from the first rows.
func (p *preview) notation(stated textfile.Decimal) textfile.Notation {
	notation := textfile.Notation{Stated: stated}
	for _, row := range p.rows {
		for _, cell := range row.cells {
			if number, ok := textfile.CutNumber(cell); ok && (number.Unit == "" || isNumber(cell)) {
				notation.Observe(number)
			}
		}
	}
	// Semicolons are what the lands of the decimal comma part cells with.
	if notation.Mark() == 0 && p.separator == ';' && slices.ContainsFunc(p.rows, func(l line) bool { return strings.Contains(l.text, ",") }) {
		notation.Observe(textfile.Number{Digits: "0,5"})
	}
	return notation
}

// addChannel makes a channel of a column.
func (t *table) addChannel(i int, name, unit string) (*Channel, error) {
	if textfile.Garbled(unit) {
		return nil, fmt.Errorf("the unit of column %d is in an unknown code page: name it with --encoding", i+1)
	}
	if textfile.Garbled(name) {
		t.file.notef("its headings are in an unknown code page (--encoding names it)")
	}
	c := &t.columns[i]
	c.role, c.name, c.unit, c.slot = max(c.role, values), name, t.file.valueUnit(unit), len(t.file.Channels)
	t.file.Channels = append(t.file.Channels, Channel{Name: name, Unit: c.unit.symbol, Type: sample.Float64, Scale: 1})
	return &t.file.Channels[c.slot], nil
}

// setTimes makes a column the time axis, unless times are to be ignored.
func (t *table) setTimes(i int, unit string) {
	if t.columns[i].role = ignored; t.file.options.TimeColumn != IgnoreTimes {
		t.columns[i].role = times
		t.columns[i].unit, _ = parseUnit(cmp.Or(unit, t.file.options.TimeUnit, seconds))
	}
}

func (t *table) assignSlots() {
	t.slots, t.hasValues = len(t.file.Channels), make([]bool, len(t.file.Channels))
	for i := range t.columns {
		c := &t.columns[i]
		if c.role == times {
			c.slot = t.slots
			t.slots++
		}
		if c.role >= times {
			t.needed = i + 1
		}
	}
}

// sample parses the first rows, so that a fault in them is found before any long work, and learns from them.
func (t *table) sample(p *preview) error {
	row, early, ordered := make([]float64, t.slots), make([][]float64, t.slots), true
	for n, l := range p.rows {
		if _, err := t.parseCarefully([]byte(l.text), row); err != nil {
			return fmt.Errorf("line %d: %w", l.number, err)
		}
		for slot, v := range row {
			early[slot] = append(early[slot], v)
			ordered = ordered && (n%2 == 0 || slot > 0 || v >= early[0][n-1])
		}
	}
	if p.whole && int64(len(p.rows)) < t.claimed {
		return tooFewSamples(t.claimed)
	}
	for i := range t.file.Channels {
		t.file.Channels[i].exclude(p.whole && !slices.ContainsFunc(early[i], finite), isEmpty)
	}
	if t.slots > len(t.file.Channels) {
		t.axis = newTimeAxis(early[t.slots-1], t.segment)
	}
	t.mayBePairs = ordered || t.file.Format == rohdeCSV
	const enough = 16 // rows, to tell a fixed format from chance
	if ended := p.rows[:len(p.rows)-1]; len(ended) >= enough {
		t.decimals = decimals(ended[0].cell(t.needed - 1))
		if slices.ContainsFunc(ended, func(l line) bool { return decimals(l.cell(t.needed-1)) != t.decimals }) {
			t.decimals = 0
		}
	}
	return nil
}

// decimals counts the characters from a number's decimal mark on.
func decimals(cell string) int {
	if at := strings.LastIndexAny(cell, ".,"); at >= 0 {
		return len(cell) - at
	}
	return 0
}

// readSideHeader reads Tektronix's older layout, in groups of six columns: key, value, unit, time, sample and a gap.
func (t *table) readSideHeader(p *preview) error {
	t.file.Format = tektronixTDS
	t.columns = make([]column, len(p.rows[0].cells)+1)
	for first := 0; isNumber(p.rows[0].cell(first + 4)); first += 6 {
		var h header
		for _, row := range p.rows[:min(len(p.rows), 32)] {
			h.settings = append(h.settings, line{cells: []string{row.cell(first), row.cell(first + 1)}})
		}
		for i := range 4 {
			t.columns[first+i].role = ignored
		}
		text := func(keys ...string) string { value, _ := h.ofChannel(0, 1, keys...); return value }
		c, err := t.addChannel(first+4, cmp.Or(text("source"), fmt.Sprint("CH", first/6+1)), cmp.Or(text("verticalunits"), t.file.options.Unit, volts))
		if err != nil {
			return err
		}
		c.exclude(notTime(text("horizontalunits")), isSpectrum)
		c.exclude(strings.HasPrefix(textfile.Key(text("ptfmt")), "env"), isEnvelope)
		if first == 0 {
			t.claimed, _ = h.lengths(tektronixTDS)
			t.interval = h.interval()
			t.setTimes(3, seconds)
		}
		c.exclude(h.interval() != 0 && h.interval() != t.interval, hasOwnInterval)
		// Windows models put FastFrame's frames end to end.
		if frames := int64(min(h.number("fastframecount"), 1e9)); first == 0 && frames > 1 && t.claimed < 1e9 {
			t.segment, t.claimed = t.claimed, t.claimed*frames
		}
	}
	return nil
}

const hasOwnInterval = "it has another sample interval than the first channel"

var (
	logicName = regexp.MustCompile(`(?i)^D\d+$`)
	logicBus  = regexp.MustCompile(`(?i)^D\d+\s*-\s*D\d+$`)
)

// readTopHeader reads every layout whose header, if it has one, stands above the samples.
func (t *table) readTopHeader(p *preview) error {
	numeric, cellUnits := t.surveyColumns(p)
	if len(numeric) == 0 {
		return errNoSamples
	}
	h := p.findHeadings(numeric)
	if err := p.checkCommas(h, numeric); err != nil {
		return err
	}
	t.file.Format, t.interval = h.format(), h.interval()
	t.claimed, t.segment = h.lengths(t.file.Format)
	if t.file.Format == plainCSV {
		t.readSidecar()
	}
	heading := func(i int) (string, string) {
		name, unit := h.heading(i)
		return name, cmp.Or(unit, cellUnits[i])
	}
	axis, spectrum, err := t.findAxis(p, h, numeric, heading)
	if err != nil {
		return err
	}
	var channels []int
	for i := range t.columns {
		name, unit := heading(i)
		switch key := textfile.Key(name); {
		case i == axis || rigolStart.MatchString(h.names.cell(i)) || rigolInterval.MatchString(h.names.cell(i)):
		case t.file.Format == rigolCSV && (key == "start" || key == "increment"):
		case logicBus.MatchString(name):
			t.columns[i].role, channels = hexValues, append(channels, i)
		case t.columns[i].role == ignored || t.columns[i].role == nothing && name == "":
		case strings.HasSuffix(key, "peakdetect") && key != "peakdetect":
			t.columns[i].role = ignored
			t.file.notef("its columns of peak-detect extremes are left out")
		case t.file.options.TimeColumn != NoTimes && (namesTime(name, unit) || namesCounter(name) && isCounter(p.rows, i)):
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
		t.file.Channels[n].exclude(spectrum, isSpectrum)
	}
	return nil
}

// surveyColumns tells columns of numbers from those of words, and finds the units that cells carry.
func (t *table) surveyColumns(p *preview) (numeric []int, units map[int]string) {
	width := len(p.rows[0].cells)
	for _, l := range p.header[max(0, len(p.header)-2):] {
		if p.separator != ' ' && couldBeNames(l.cells) && !isSetting(l) && len(l.cells) > width && len(p.rows) > 1 && len(p.rows[1].cells) > width {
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
		case words > numbers:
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
func (p *preview) checkCommas(h header, numeric []int) error {
	if h.names.cells != nil || len(h.settings) == 0 || p.separator != ',' || slices.ContainsFunc(p.rows, func(l line) bool { return strings.Contains(l.text, ".") }) {
		return nil
	}
	if _, words := countCells(p.header[len(p.header)-1].cells); words > 1 && words < len(numeric) {
		return fmt.Errorf("line %d has more cells than there are headings, as if commas also marked the decimals: save it with semicolons between the cells", p.rows[0].number)
	}
	return nil
}

// addTopChannel adds the n'th of count channels, from column i.
func (t *table) addTopChannel(h header, i int, name, unit string, n, count int) error {
	stated, matched := h.ofChannel(n, count, "verticalunits", "yunits")
	if _, prefixes := h.perChannel("verticalscale", "verticalunits"); name == "" && len(prefixes) == count {
		name = prefixes[n]
	}
	switch format := t.file.Format; {
	case logicBus.MatchString(name), logicName.MatchString(name) && (format != plainCSV || unit == "" && n > 0):
		unit = logic
	case unit == "" && format == lecroyCSV:
		unit = cmp.Or(t.file.options.Unit, volts)
	}
	c, err := t.addChannel(i, cmp.Or(name, fmt.Sprint("v", n+1)), cmp.Or(unit, stated))
	if err != nil {
		return err
	}
	pointFormat, _ := h.ofChannel(n, count, "pointformat")
	kind, _ := h.ofChannel(n, count, "waveformtype")
	interval, _ := h.ofChannel(n, count, "sampleinterval")
	c.exclude(unit == "" && !matched, "its header gives several units, and not one for each channel")
	c.exclude(strings.HasPrefix(textfile.Key(pointFormat), "env"), isEnvelope)
	c.exclude(textfile.Key(kind) == "digital", isLogic)
	c.exclude(textfile.Key(kind) == "iq", "it holds I/Q pairs")
	c.exclude(t.file.Format == tektronixMSO && interval != "" && settingNumber(interval, "") != t.interval, hasOwnInterval)
	return nil
}

var sidecarResolution = regexp.MustCompile(`<[^<>]*\bName="(?:Signal)?Resolution"[^<>]*>`)
var sidecarValue = regexp.MustCompile(`\bValue="([^"]*)"`)

// readSidecar takes the interval of a Rohde & Schwarz NAME.Wfm.csv from the XML in NAME.csv.
func (t *table) readSidecar() {
	path, suffix := t.file.path, len(".wfm.csv")
	if len(path) < suffix || !strings.EqualFold(path[len(path)-suffix:], ".wfm.csv") {
		return
	}
	t.file.Format = rohdeCSV
	t.file.options.Unit = cmp.Or(t.file.options.Unit, volts)
	// Without it, the times or the user give the interval.
	if text, err := textfile.Read(path[:len(path)-suffix]+path[len(path)-len(".csv"):], 16<<20); err == nil {
		if value := sidecarValue.FindSubmatch(sidecarResolution.Find(text)); value != nil {
			t.interval, _ = strconv.ParseFloat(string(value[1]), 64)
		}
	}
}
