package capturefile

import (
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"

	"acqd/internal/config/textfile"
)

// A LabVIEW measurement file (.lvm) has a header, and then blocks. Each has settings with a value under each channel,
// a row of headings that begins with X_Value, and rows of samples. The times may be left empty.
var (
	labVIEWMark      = regexp.MustCompile(`(?i)^[\s"]*LabVIEW\sMeasurement`)
	labVIEWSeparator = regexp.MustCompile(`(?i)^[\s"]*(?:Writer_Version|Channels|Delta_X)[" ]*([,;\t|])`)
)

const labVIEWHeadings = "xvalue"

// findLabVIEW returns nil for another layout.
func findLabVIEW(lines []line) (*preview, error) {
	const titleLines = 4
	if !slices.ContainsFunc(lines[:min(len(lines), titleLines)], func(l line) bool {
		return labVIEWMark.MatchString(textfile.Fold(l.text))
	}) {
		return nil, nil
	}
	p := &preview{format: labVIEW, separator: '\t', repeated: map[string]string{}}
	if at := slices.IndexFunc(lines, func(l line) bool { return labVIEWSeparator.MatchString(l.text) }); at >= 0 {
		p.separator = labVIEWSeparator.FindStringSubmatch(lines[at].text)[1][0]
	}
	lines = p.split(lines)
	at := slices.IndexFunc(lines, func(l line) bool { return textfile.Key(l.cell(0)) == labVIEWHeadings })
	if at < 0 {
		return nil, errors.New("it is a LabVIEW file without a row of headings that begins with X_Value: write it with headers")
	}
	settings := map[string]line{}
	for _, l := range lines[:at+1] {
		settings[textfile.Key(l.cell(0))] = l
	}
	for _, key := range []string{"deltax", "yunitlabel", labVIEWHeadings} {
		p.repeated[key] = joinValues(settings[key].cells)
	}
	p.rows = slices.DeleteFunc(lines[at+1:], func(l line) bool { return beginsWithWord(l.cells) })
	if len(p.rows) == 0 {
		return nil, errNoSamples
	}
	if mark := settings["decimalseparator"].cell(1); mark == "," || mark == "." {
		p.decimal = mark
	}
	p.known = labVIEWHeader(settings, p.rows[0].cell(0) != "")
	return p, nil
}

func labVIEWHeader(settings map[string]line, hasTimes bool) *header {
	h := &header{names: line{cells: slices.Clone(settings[labVIEWHeadings].cells)}, namesOnly: true}
	h.units.cells = make([]string, len(h.names.cells))
	for i, name := range h.names.cells {
		switch key := textfile.Key(name); {
		case key == labVIEWHeadings && hasTimes:
			h.names.cells[i], h.units.cells[i] = "Time", seconds
		case key == labVIEWHeadings, key == "comment":
			h.remarks = append(h.remarks, i)
		default:
			h.units.cells[i] = settings["yunitlabel"].cell(i)
		}
	}
	add := func(key string, values []string) {
		h.settings = append(h.settings, line{cells: append([]string{key}, values[min(1, len(values)):]...)})
	}
	add("Record Length", settings["samples"].cells)
	// Without an exponent, Delta_X is rounded to microseconds, and the times say more.
	if step := settings["deltax"]; !hasTimes ||
		strings.ContainsAny(step.cell(1), "eE") && settings["samples"].cell(1) != "1" {
		add("Sample Interval", step.cells)
	}
	if dimension := textfile.Key(settings["xdimension"].cell(1)); dimension != "" && dimension != "time" {
		add("Horizontal Units", []string{"", hertz})
		h.units.cells[0] = hertz
	}
	return h
}

func joinValues(cells []string) string { return strings.TrimRight(strings.Join(cells, "\t"), "\t") }

// beginsWithWord tells the header of a later block from a row of samples.
func beginsWithWord(cells []string) bool {
	_, marked := parseMark(cells[0])
	return !marked && !isNumber(cells[0])
}

// beginsSamples is the quick form of !beginsWithWord, for the first byte of a line.
func (g *grammar) beginsSamples(first byte) bool {
	return first == g.separator || first >= '+' && first <= '9'
}

// skipBlockHeader reports whether a line of a LabVIEW file belongs to the header of a later block, and notes where
// that block begins.
func (g *grammar) skipBlockHeader(text []byte, b *block) (bool, error) {
	cells := textfile.Split(textfile.Line(text), g.separator)
	if !beginsWithWord(cells) {
		return false, nil
	}
	key := textfile.Key(cells[0])
	if first, mustRepeat := g.repeated[key]; mustRepeat && joinValues(cells) != first {
		return true, fmt.Errorf("its %.20s differs from that of the first block: write each measurement to a file of its own", cells[0])
	}
	if key == labVIEWHeadings {
		b.restarts = append(b.restarts, len(b.numbers[0]))
	}
	return true, nil
}

// labVIEWSegments counts the blocks of a file without times, between which time may have passed.
func (t *table) labVIEWSegments() (int, error) {
	if t.restarts == nil && t.claimed > 0 && t.rows > t.claimed {
		t.file.notef("LabVIEW wrote it in blocks of %d samples, which are taken to follow each other without gaps",
			t.claimed)
	}
	for i, start := range append(t.restarts, t.rows) {
		if t.restarts != nil && start != int64(i+1)*t.restarts[0] {
			return 0, t.file.badf("%w", errUnequalSegments)
		}
	}
	return len(t.restarts) + 1, nil
}
