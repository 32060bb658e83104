package capturefile

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"

	"acqd/fit"
	"acqd/internal/config/textfile"
	"acqd/internal/store/dtype"
)

// readText reads the header of a text capture in any layout, and prepares to stream its rows.
func (f *File) readText(content *io.SectionReader) error {
	p, err := readPreview(f.options.Encoding.Stream(io.NewSectionReader(content, 0, content.Size())), f.options.Decimal)
	if err != nil {
		return err
	}
	t := &table{
		file: f, content: content, start: p.rows[0], grammar: grammar{
			separator: p.separator, notation: p.notation(f.options.Decimal), repeated: p.repeated,
		},
	}
	if p.sideHeader {
		err = t.readSideHeader(p)
	} else {
		err = t.readTopHeader(p)
	}
	switch {
	case err != nil:
		return err
	case len(f.Channels) == 0:
		return errOnlyTimes
	case len(f.Channels) > maxChannels:
		return errTooManyChannels
	case p.whole && len(f.Channels) > max(fit.MaxSignals, len(p.rows)):
		return errors.New("it has more columns than rows, as if each row were a channel: save one row for each instant, with the channels side by side")
	case t.claimed > content.Size()/int64(len(f.Channels)+1):
		return tooFewSamples(t.claimed)
	}
	if f.options.TimeColumn == IgnoreTimes {
		t.interval = 0
	}
	t.assignSlots()
	t.learnSpellings(p.rows)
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
	if notation.Mark() == 0 && p.decimal != "" {
		notation.Observe(textfile.Number{Digits: "0" + p.decimal + "5"})
	}
	// Semicolons between cells go with decimal commas.
	if notation.Mark() == 0 && p.separator == ';' && slices.ContainsFunc(p.rows, func(l line) bool {
		return strings.Contains(l.text, ",")
	}) {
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
	c.role = max(c.role, values)
	c.name = name
	c.unit = t.file.valueUnit(unit)
	c.slot = len(t.file.Channels)
	t.file.Channels = append(t.file.Channels, Channel{Name: name, Unit: c.unit.symbol, Type: dtype.Float64, Scale: 1})
	return &t.file.Channels[c.slot], nil
}

// setTimes makes a column the time axis, unless times are to be ignored.
func (t *table) setTimes(i int, unit string) {
	t.columns[i].role = ignored
	if t.file.options.TimeColumn != IgnoreTimes {
		t.columns[i].role = times
		t.columns[i].unit, _ = parseUnit(cmp.Or(unit, t.file.options.TimeUnit, seconds))
	}
}

func (t *table) assignSlots() {
	t.slots = len(t.file.Channels)
	t.hasValues = make([]bool, len(t.file.Channels))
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
	row := make([]float64, t.slots)
	early := make([][]float64, t.slots)
	ordered := true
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
