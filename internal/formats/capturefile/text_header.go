package capturefile

import (
	"cmp"
	"regexp"
	"slices"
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
	gwInstekCSV  = "gw-instek-csv"
	owonCSV      = "owon-csv"
	labVIEW      = "labview-lvm"
	plainCSV     = "plain-csv"
)

// header is what stands above the samples: rows of settings, then the columns' names, then their units. Any can be
// absent.
type header struct {
	settings     []line
	names, units line
	namesOnly    bool  // brackets in a name are part of it, and no unit
	remarks      []int // columns that hold no samples, whatever stands in them
}

// settingKeys are the settings that the layouts put directly above the headings or samples, or that are read.
var settingKeys = slices.Concat(rateKeys, intervalKeys, perCodeKeys, perDivisionKeys, zeroCodeKeys, offsetKeys,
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
	if p.known != nil {
		return *p.known
	}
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
	} else if h.namesOnly {
		name = h.names.cell(i)
	} else {
		name, unit = textfile.Heading(h.names.cell(i))
	}
	below, _ := unitIn(h.units.cell(i))
	if isNumber(below) {
		below = ""
	}
	return name, cmp.Or(below, unit)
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
	case h.has("voltageperadcvalue"), h.has("pkpk"),
		h.names.cell(0) == "#" && textfile.Key(h.names.cell(1)) == "timems":
		return owonCSV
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
