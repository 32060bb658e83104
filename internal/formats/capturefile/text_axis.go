package capturefile

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"

	"acqd/internal/config/textfile"
)

var counterKeys = strings.Fields("index idx sample samples sequence point n nr no i x row")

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
	horizontal, _ := h.ofChannel(0, 1, horizontalUnitKeys...)
	own, _ := parseUnit(unit)
	stated, _ := parseUnit(horizontal)
	named := slices.IndexFunc(numeric, func(i int) bool { return namesTime(heading(i)) })
	even := t.findEven(numeric, heading)
	switch {
	case textfile.Garbled(unit):
		return -1, false, fmt.Errorf("the unit of column %d is in an unknown code page: name it with --encoding",
			first+1)
	case (len(numeric) == 1 || t.file.Format == labVIEW && first > 0) && unit == "" && stated.symbol == hertz:
		return -1, true, nil
	case own.symbol == hertz || unit == "" &&
		(stated.symbol == hertz || choice == FindTimes && namesFrequency(name, unit)):
		t.columns[first].role = ignored
		return first, true, nil
	case choice == NoTimes:
		return -1, false, nil
	case choice == FirstIsTime:
	case named >= 0:
		first = numeric[named]
		_, unit = heading(first)
	case even > first || even == first && t.surveys[first].step() < 0:
		first = even
		_, unit = heading(first)
		t.file.notef(takenAsTime, fmt.Sprint("column ", first+1))
	case len(numeric) == 1 && len(t.columns) == 1 || own.symbol == volts || own.symbol == amperes ||
		signalName.MatchString(key):
		return -1, false, nil
	case slices.Contains(timeKeys, key): // in a unit that is not known
	case textfile.Key(h.units.cell(first)) == "sequence" ||
		unit == "" && t.file.options.TimeUnit == "" && len(numeric) > 1 &&
			(isCounter(p.rows, first) || t.surveys[first].isIndex()):
		t.setTimes(first, seconds)
		t.counts = true
		return first, false, nil
	case key != "source" && t.file.Format != picoCSV:
		if isTime, err := t.risesLikeTime(t.surveys[first]); !isTime || len(numeric) == 1 {
			return -1, false, err
		}
		if t.file.Format != gwInstekCSV {
			t.file.notef(takenAsTime, "the first column")
		}
	}
	return first, false, t.chooseTimes(first, unit)
}

// findEven returns the first column that rises or falls evenly, and is neither an index nor headed as a signal, or -1.
func (t *table) findEven(numeric []int, heading func(int) (name, unit string)) int {
	for _, i := range numeric {
		if len(numeric) > 1 && t.surveys[i].step() != 0 && !t.surveys[i].isIndex() && !namesSignal(heading(i)) {
			return i
		}
	}
	return -1
}

const timesInSeconds = "times that state no unit are taken as seconds (--time-unit names another)"

// chooseTimes makes a column the time axis, in the unit of its heading or else the user's.
func (t *table) chooseTimes(i int, unit string) error {
	choice := t.file.options.TimeColumn
	switch assumed := t.file.options.TimeUnit; {
	case notTime(unit) && assumed == "" && choice != IgnoreTimes:
		return fmt.Errorf("the times of column %d are in %.20q, which acqd does not know: name their unit with --time-unit, or pass --time-column ignore with --rate", i+1, unit)
	case notTime(unit):
		unit = assumed
	case unit == "" && assumed == "" && choice != IgnoreTimes && t.file.Format == plainCSV && t.interval == 0:
		t.file.notef(timesInSeconds)
	}
	t.setTimes(i, unit)
	return nil
}

// risesLikeTime judges a column without a telling name by its first values. Noise falls as often as it rises.
func (t *table) risesLikeTime(first survey) (bool, error) {
	values := slices.DeleteFunc(slices.Clone(first), math.IsNaN)
	rises, falls := countSteps(values)
	const fewRows = 16
	switch {
	case first.step() != 0:
		return true, nil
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
