package capturefile

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"acqd/internal/config/textfile"
)

// sideColumns hold a setting's key, value and unit, in layouts that put settings beside the first samples.
const sideColumns = 3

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
		c, err := t.addChannel(first+4, cmp.Or(text("source"), fmt.Sprint("CH", first/6+1)),
			cmp.Or(text("verticalunits"), t.file.options.Unit, volts))
		if err != nil {
			return err
		}
		c.exclude(notTime(text("horizontalunits")), isSpectrum)
		c.exclude(strings.HasPrefix(textfile.Key(text("ptfmt")), "env"), isEnvelope)
		if first == 0 {
			t.claimed, _ = h.lengths(tektronixTDS)
			t.interval, t.frames = h.interval(), h.frames()
			t.setTimes(3, seconds)
		}
		c.exclude(h.interval() != 0 && h.interval() != t.interval, hasOwnInterval)
	}
	return nil
}

const hasOwnInterval = "it has another sample interval than the first channel"

// liftSideSettings moves the settings of older Siglent models above the headings that they stand beside.
// It returns the new header, or nil for another layout, and the index of the first row of samples.
func liftSideSettings(lines []line) (header []line, start int) {
	at := slices.IndexFunc(lines, func(l line) bool {
		return textfile.Key(l.cell(0)) == "recordlength" && textfile.Key(l.cell(sideColumns)) == "source"
	})
	if at < 0 || len(lines) < at+3 {
		return nil, 0
	}
	for _, l := range lines[at:min(len(lines), at+32)] {
		header = append(header, line{cells: []string{l.cell(0), l.cell(1)}})
	}
	for _, l := range lines[at : at+2] {
		cells := slices.Clone(l.cells)
		clear(cells[:min(len(cells), sideColumns)])
		header = append(header, line{cells: cells})
	}
	return header, at + 2
}
