package importer

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"regexp"
	"slices"
	"strings"

	"acqd/internal/bench"
	"acqd/internal/config/textfile"
	"acqd/internal/config/units"
)

// kind is what a manifest's column holds.
type kind int

const (
	remarks kind = iota
	allFiles
	signalFile
	sampleRate
	sampleInterval
	control
	reading
)

type column struct {
	kind       kind
	index      int
	name, unit string
	prefixed   bool // some cells have a unit such as mV, so a bare number may have lost it
}

var (
	validName  = regexp.MustCompile(`^[a-z][a-z0-9_]{0,31}$`)
	errNoFiles = errors.New(`it needs either a column "file", or a column of files for each signal (v1, v2)`)
)

// findColumns returns the columns that are read.
func (j *job) findColumns(t *table) (columns []column, err error) {
	if len(t.header) > maxColumns {
		return nil, fmt.Errorf("it has more than %d columns: remove those that acqd does not read", maxColumns)
	}
	below := t.takeUnitRow()
	count := map[kind]int{}
	for i, heading := range t.header {
		name, unit := textfile.Heading(heading)
		c := column{
			index: i, name: strings.Join(strings.Fields(strings.ToLower(name)), "_"), unit: cmp.Or(below[i], unit),
		}
		j.classify(&c, t)
		isTaken := slices.ContainsFunc(columns, func(other column) bool { return other.name == c.name })
		if c.kind == remarks || c.kind == reading && (isTaken || !validName.MatchString(c.name)) {
			if slices.ContainsFunc(t.rows, func(r tableRow) bool {
				_, ok := textfile.CutNumber(r.cell(i))
				return ok
			}) {
				j.notice(j.source.Name, fmt.Sprintf("the column %.40q is not read (a control needs a name such as vp1, or a unit of volts)", heading))
			}
			continue
		}
		if !validName.MatchString(c.name) || isTaken {
			return nil, fmt.Errorf("the heading %.40q cannot name a column: name each once, with letters, digits and underscores", heading)
		}
		if c.kind == control {
			c.unit = cmp.Or(c.unit, j.ControlUnit)
		}
		columns = append(columns, c)
		count[c.kind]++
	}
	switch {
	case (count[allFiles] > 0) == (count[signalFile] > 0):
		return nil, errNoFiles
	case count[sampleRate] > 0 && count[sampleInterval] > 0:
		return nil, errors.New("it gives both a sample rate and an interval: remove one")
	}
	// v2 comes before v10, wherever their columns stand.
	slices.SortFunc(columns, func(a, b column) int {
		return cmp.Or(cmp.Compare(a.kind, b.kind), cmp.Compare(len(a.name), len(b.name)), cmp.Compare(a.name, b.name))
	})
	return columns, nil
}

// classify goes by the heading, and for other names than the chip's usual ones by the cells too.
func (j *job) classify(c *column, t *table) {
	key := textfile.Key(c.name)
	cells := surveyCells(t, c.index)
	_, notVolts := units.Volt.Power(strings.ToLower(c.unit))
	var onBench, wired bool
	if j.Bench != nil {
		onBench = slices.ContainsFunc(j.Bench.Signals, func(s bench.Signal) bool { return s.Name == c.name })
		_, wired = j.Bench.Wiring[c.name]
	}
	c.prefixed = cells.prefixed > 0
	switch {
	case slices.Contains(fileKeys, key):
		c.kind, c.name = allFiles, "file"
	case slices.Contains([]string{"samplerate", "samplingrate", "rate", "fs"}, key):
		c.kind, c.name = sampleRate, "sample_rate"
	case slices.Contains([]string{"sampleinterval", "samplinginterval", "dt"}, key):
		c.kind, c.name = sampleInterval, "sample_interval"
	case spiceNode.MatchString(c.name) && cells.files > 0:
		c.kind, c.name = signalFile, "v"+spiceNode.FindStringSubmatch(c.name)[1]
	case strings.Contains(c.name, "("): // V(n1) is not the gate vn1
	case numberedSignal.MatchString(key):
		c.kind, c.name = signalFile, key
	case chipControl.MatchString(key):
		c.kind, c.name = control, key
	case onBench || strings.HasPrefix(key, "v") && cells.files > 0:
		c.kind = signalFile
	case wired, c.unit != "" && notVolts == nil, cells.volts > 0:
		c.kind = control
	case readingUnit(c.unit) != nil && cells.bare > 0:
		c.kind = reading
	case c.unit != "" || key == "" || cells.bare == 0:
	case otherControl.MatchString(key),
		cells.bare == len(t.rows) && cells.fractions > 0 && cells.large == 0 && !bookkeeping.MatchString(key):
		c.kind = control
	}
}

var (
	// otherControl fits vg, vb2 and vdda, and not words such as version or valid.
	otherControl = regexp.MustCompile(`^v(dd|ss|n|p|bias|gate|ref)|^v[a-z]{1,2}\d*$`)
	spiceNode    = regexp.MustCompile(`^v\(n?(\w+)\)$`)
	celsius      = regexp.MustCompile(`(?i)^(°\s*|deg\.?\s*)C$|^℃$`)
	bookkeeping  = regexp.MustCompile(`^(time|temp|ver|note|comment|remark|duration|gain|mean|std|aspect|angle|gyration)`)
)

// readingUnit returns the unit of a column that holds a temperature or a current, or nil.
func readingUnit(symbol string) *units.Unit {
	if celsius.MatchString(symbol) {
		return &units.Kelvin
	}
	for _, unit := range []*units.Unit{&units.Kelvin, &units.Ampere} {
		if _, err := unit.Power(strings.ToLower(symbol)); err == nil && symbol != "" {
			return unit
		}
	}
	return nil
}

// survey counts the kinds of cell in a column.
type survey struct{ files, volts, prefixed, bare, fractions, large int }

func surveyCells(t *table, index int) (s survey) {
	for _, r := range t.rows {
		number, numeric := textfile.CutNumber(r.cell(index))
		power, notVolts := units.Volt.Power(strings.ToLower(number.Unit))
		switch {
		case fileName.MatchString(r.cell(index)):
			s.files++
		case !numeric || notVolts != nil:
		case number.Unit != "":
			s.volts++
			if power != 0 {
				s.prefixed++
			}
		default:
			s.bare++
			value, err := units.Parse(strings.Replace(number.Digits, ",", ".", 1)+number.Exponent, units.Plain)
			if err != nil || math.Abs(value) > maxBareVolts {
				s.large++
			} else if value != math.Trunc(value) {
				s.fractions++
			}
		}
	}
	return s
}
