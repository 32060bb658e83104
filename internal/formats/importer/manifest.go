package importer

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"math"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"acqd/chip"
	"acqd/internal/config/meta"
	"acqd/internal/config/textfile"
	"acqd/internal/config/units"
	"acqd/internal/invalid"
	"acqd/internal/store/record"
)

const (
	maxManifest = 32 << 20
	// maxBareVolts is the largest control that is believed without a unit, and maxVolts the largest with one.
	maxBareVolts = 5
	maxVolts     = 50
)

func lineErrorf(line int, format string, args ...any) error {
	return fmt.Errorf("line %d: %w", line, fmt.Errorf(format, args...))
}

func (j *job) readManifest(path string) error {
	file, size, err := textfile.Open(path)
	if err != nil {
		return err
	}
	defer file.Close()
	j.source.Name = path
	if size <= maxManifest && isWorkbook(file, size) {
		j.source.Text, err = workbookText(file)
	} else {
		text, err := j.Files.Encoding.Read(path, maxManifest)
		if err != nil {
			return err
		}
		j.source.Text = string(text)
	}
	if err == nil {
		err = j.parseManifest()
	}
	if err != nil {
		return invalid.Errorf("%s: %w", path, err)
	}
	return nil
}

var labelLine = regexp.MustCompile(`^"?#\s*([^=]*=.*?)"?[,;\t ]*$`)

// readLabels takes the lines above the header that are written like "# sample = A3".
func readLabels(lines []string) map[string]string {
	labels := map[string]string{}
	for _, line := range lines {
		if match := labelLine.FindStringSubmatch(line); match != nil {
			if label, err := meta.Parse(match[1:]); err == nil { // or else it is only a comment
				maps.Copy(labels, label)
			}
		}
	}
	return labels
}

// manifest turns a table into rows.
type manifest struct {
	*table
	columns  []column // those that are read, with the signals in order
	notation textfile.Notation
	folder   folder
}

func (j *job) parseManifest() error {
	t, err := readTable(j.source.Text)
	if err != nil || t == nil {
		return cmp.Or(err, errNoFiles)
	}
	m := manifest{table: t, notation: textfile.Notation{Stated: j.Files.Decimal}}
	m.folder = folder{filepath.Dir(j.source.Name), map[string]map[string][]string{}}
	if m.columns, err = j.findColumns(t); err != nil {
		return lineErrorf(t.line, "%w", err)
	}
	j.labels = readLabels(t.above)
	for _, c := range m.columns {
		switch c.kind {
		case signalFile:
			j.signals = append(j.signals, c.name)
		case reading:
			j.readings = append(j.readings, record.Reading{Name: c.name, Unit: readingUnit(c.unit).Symbol()})
		}
		for i := 0; c.kind != signalFile && c.kind != allFiles && i < len(t.rows); i++ {
			if number, ok := textfile.CutNumber(t.rows[i].cell(c.index)); ok {
				m.notation.Observe(number)
			}
		}
	}
	for _, cells := range t.rows {
		r, err := m.readRow(cells)
		if err != nil {
			return err
		}
		r.place = fmt.Sprintf("%s:%d", j.source.Name, cells.line)
		j.rows = append(j.rows, r)
	}
	if len(j.rows) == 0 {
		return errors.New("it lists no captures: add a row for each point")
	}
	return nil
}

func (m *manifest) readRow(cells tableRow) (r row, err error) {
	r.controls = chip.Controls{}
	for i, cell := range cells.cells {
		if cell != "" && i >= len(m.header) {
			return r, lineErrorf(cells.line,
				"it has more cells than there are headings: quote cells that hold the separator, or save it with semicolons if commas mark the decimals")
		}
	}
	for _, c := range m.columns {
		cell := cells.cell(c.index)
		var value float64
		switch {
		case c.kind == allFiles || c.kind == signalFile:
			cell, err = m.folder.find(cell)
			r.files = append(r.files, cell)
		case c.kind == control:
			r.controls[c.name], err = m.volts(cell, c)
		case c.kind == reading:
			m.addReading(&r, cell, c)
		case cell == "":
		case c.kind == sampleRate:
			r.rate, _, err = m.quantity(cell, c, units.SampleRate)
		default:
			value, _, err = m.quantity(cell, c, units.Second)
			r.rate = reciprocal(max(value, 1e-30))
		}
		if err == nil && cell != "" && (c.kind == sampleRate || c.kind == sampleInterval) && !plausibleRate(r.rate) {
			err = fmt.Errorf("%.40q is out of range: give a value above zero, with its unit", cell)
		}
		if err != nil {
			return r, lineErrorf(cells.line, "%s: %w", c.name, err)
		}
	}
	return r, nil
}

func plausibleRate(rate float64) bool { return rate >= 1e-12 && rate <= 1e18 }

// quantity reads a cell in its own unit or else in its column's, and reports whether there is neither.
func (m *manifest) quantity(cell string, c column, unit units.Unit) (value float64, bare bool, err error) {
	number, ok := textfile.CutNumber(cell)
	switch {
	case !ok:
		return 0, false, fmt.Errorf("%.40q is not a number: write %s", cell, unit.Describe())
	case textfile.Garbled(cell + c.unit):
		return 0, false, errors.New("its unit is in an unknown code page: name that with --encoding")
	}
	plain, err := m.notation.Plain(number)
	if err != nil {
		return 0, false, err
	}
	symbol := cmp.Or(number.Unit, c.unit)
	if unit.Symbol() != units.SampleRate.Symbol() {
		symbol = strings.ToLower(symbol) // a table in capitals means no megavolts
	}
	value, err = units.Parse(strings.TrimSpace(plain+" "+symbol), unit)
	return value, symbol == "", err
}

func (m *manifest) volts(cell string, c column) (float64, error) {
	volts, bare, err := m.quantity(cell, c, units.Volt)
	switch size := math.Abs(volts); {
	case err != nil:
		return 0, err
	case bare && (size > maxBareVolts || size >= 1 && c.prefixed):
		return 0, fmt.Errorf("%s has no unit, and is too large to be taken as volts: write %s mV, head the column %q, or pass --control-unit mV", cell, cell, c.name+" (mV)")
	case size > maxVolts:
		return 0, errTooManyVolts(volts)
	}
	return volts, nil
}

func errTooManyVolts(volts float64) error {
	return fmt.Errorf("%s is more than any chip takes: %s", units.Volts(volts), units.MeantMillivolts(volts))
}

// addReading leaves out a cell without a number, as where the meter was not read.
func (m *manifest) addReading(r *row, cell string, c column) {
	const zeroCelsius = 273.15
	unit, offset := *readingUnit(c.unit), 0.0
	if celsius.MatchString(c.unit) {
		unit, offset, c.unit = units.Plain, zeroCelsius, ""
	}
	if value, _, err := m.quantity(cell, c, unit); err == nil {
		if r.readings == nil {
			r.readings = map[string]float64{}
		}
		r.readings[c.name] = value + offset
	}
}

// takeUnitRow moves a row of units below the header into the headings.
func (t *table) takeUnitRow() (units []string) {
	units = make([]string, len(t.header))
	if len(t.rows) == 0 || slices.ContainsFunc(t.rows[0].cells, func(cell string) bool { return !isUnitCell(cell) }) {
		return units
	}
	for i := range units {
		units[i] = strings.Trim(textfile.Fold(t.rows[0].cell(i)), "()[]-: ")
	}
	t.rows = t.rows[1:]
	return units
}

func isUnitCell(cell string) bool {
	return len(cell) < 16 && !strings.ContainsAny(cell, "0123456789") && !fileName.MatchString(cell)
}
