package capturefile

import (
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"acqd/internal/config/textfile"
)

var (
	counterKeys = strings.Fields("index idx sample samples sequence point n nr no i x row")
	signalName  = regexp.MustCompile(`^(v|ch|c|channel)\d+$|^v$|^volt|^ampl`)
)

func namesCounter(name string) bool {
	return textfile.Key(name) == "" || slices.Contains(counterKeys, textfile.Key(name))
}

// isCounter reports whether a column numbers the rows.
func isCounter(rows []line, column int) bool {
	first, err := strconv.ParseInt(rows[0].cell(column), 10, 64)
	for i := 1; err == nil && i < min(len(rows), 16); i++ {
		if n, _ := strconv.ParseInt(rows[i].cell(column), 10, 64); n != first+int64(i) {
			return false
		}
	}
	return err == nil && len(rows) > 1
}

// findAxis finds the column of times, frequencies or sample numbers, gives it its role and returns its index, or -1.
func (t *table) findAxis(
	p *preview, h header, numeric []int, heading func(int) (name, unit string),
) (axis int, spectrum bool, err error) {
	choice, first := t.file.options.TimeColumn, numeric[0]
	name, unit := heading(first)
	key := textfile.Key(name)
	horizontal, _ := h.ofChannel(0, 1, "horizontalunits", "horizontalunit", "xunits")
	own, _ := parseUnit(unit)
	stated, _ := parseUnit(horizontal)
	named := slices.IndexFunc(numeric, func(i int) bool { return namesTime(heading(i)) })
	switch {
	case textfile.Garbled(unit):
		return -1, false, fmt.Errorf("the unit of column %d is in an unknown code page: name it with --encoding",
			first+1)
	case len(numeric) == 1 && unit == "" && stated.symbol == hertz:
		return -1, true, nil
	case own.symbol == hertz || unit == "" &&
		(stated.symbol == hertz || choice == FindTimes && (key == "f" || strings.HasPrefix(key, "freq"))):
		t.columns[first].role = ignored
		return first, true, nil
	case choice == NoTimes:
		return -1, false, nil
	case choice == FirstIsTime:
	case named >= 0:
		first = numeric[named]
		_, unit = heading(first)
	case len(numeric) == 1 && len(t.columns) == 1 || own.symbol == volts || own.symbol == amperes ||
		signalName.MatchString(key):
		return -1, false, nil
	case slices.Contains(timeKeys, key): // in a unit that is not known
	case textfile.Key(h.units.cell(first)) == "sequence" ||
		unit == "" && t.file.options.TimeUnit == "" && len(numeric) > 1 && isCounter(p.rows, first):
		t.setTimes(first, seconds)
		t.counts = true
		return first, false, nil
	case key != "source" && t.file.Format != picoCSV:
		if isTime, err := t.risesLikeTime(p.rows, first); !isTime || len(numeric) == 1 {
			return -1, false, err
		}
		t.file.notef("its first column rises steadily, and is taken as the time (--time-column none makes it a channel)")
	}
	switch assumed := t.file.options.TimeUnit; {
	case notTime(unit) && assumed == "" && choice != IgnoreTimes:
		return -1, false, fmt.Errorf("the times of column %d are in %.20q, which acqd does not know: name their unit with --time-unit, or pass --time-column ignore with --rate", first+1, unit)
	case notTime(unit):
		unit = assumed
	case unit == "" && assumed == "" && choice != IgnoreTimes && t.file.Format == plainCSV && t.interval == 0:
		t.file.notef("times that state no unit are taken as seconds (--time-unit names another)")
	}
	t.setTimes(first, unit)
	return first, false, nil
}

// risesLikeTime judges a column without a telling name by its first values. Noise falls as often as it rises.
func (t *table) risesLikeTime(rows []line, i int) (bool, error) {
	var values []float64
	var rises, falls int
	for n, row := range rows {
		value, err := t.parseCell(row.cell(i), column{role: times})
		if err != nil {
			continue // if it is a fault, it is reported with its line later
		}
		if last := len(values) - 1; n > 0 && last >= 0 && value > values[last] {
			rises++
		} else if last >= 0 && value < values[last] {
			falls++
		}
		values = append(values, value)
	}
	const fewRows = 16
	switch {
	case rises < 2 || rises < 7*falls:
		return false, nil
	case 3*rises < len(values) && t.file.options.TimeColumn != IgnoreTimes:
		return false, errors.New("its first column could hold rounded times or a slow signal: pass --time-column first or --time-column none")
	case len(values) >= fewRows:
		return true, nil
	}
	// So few values can rise by chance, but hardly in equal steps.
	mean := (values[len(values)-1] - values[0]) / float64(len(values)-1)
	for n := 1; n < len(values); n++ {
		if step := values[n] - values[n-1]; step < 0.95*mean || step > 1.05*mean {
			return false, nil
		}
	}
	return true, nil
}
