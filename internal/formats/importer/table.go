package importer

import (
	"encoding/csv"
	"errors"
	"io"
	"regexp"
	"slices"
	"strings"

	"acqd/internal/config/textfile"
	"acqd/internal/formats/capturefile"
)

const (
	// maxTitleLines is how far down a manifest's header may stand.
	maxTitleLines = 100
	maxColumns    = 256
)

// table is a manifest's cells, from its header on.
type table struct {
	header []string
	line   int // of the header
	rows   []tableRow
	above  []string // the lines before the header
}

type tableRow struct {
	line  int
	cells []string
}

func (r tableRow) cell(i int) string {
	if i < len(r.cells) {
		return r.cells[i]
	}
	return ""
}

var (
	fileKeys       = strings.Fields("file files filename path filepath")
	numberedSignal = regexp.MustCompile(`^v\d+$`)
	chipControl    = regexp.MustCompile(`^v(dd|n|p)\d+$`)
	fileName       = regexp.MustCompile(`\.[A-Za-z][A-Za-z0-9]{1,4}$|[/\\].*\.\d{3}$`)
)

func headingKey(cell string) string {
	name, _ := textfile.Heading(cell)
	return textfile.Key(name)
}

// findHeader returns the line, from 0, that looks most like a manifest's header, and its separator. The line is -1 if
// none does.
func findHeader(text string) (line int, separator byte) {
	line, best := -1, 0
	for number, text := range strings.SplitN(text, "\n", maxTitleLines+1) {
		for _, candidate := range []byte(",;\t| ") {
			if number == maxTitleLines || len(text) > 1<<14 || !strings.ContainsAny(text, "fFpPvVｆｖ") {
				break
			}
			score := 0
			cells := textfile.Split(strings.TrimPrefix(text, "#"), candidate)
			for _, cell := range cells {
				switch key := headingKey(cell); {
				case slices.Contains(fileKeys, key):
					score += 4
				case numberedSignal.MatchString(key), chipControl.MatchString(key), key == "samplerate":
					score += 2
				case fileName.MatchString(cell), candidate == ' ':
					score-- // as in a title
				}
			}
			if score > best {
				line, separator, best = number, candidate, score
			}
		}
	}
	return line, separator
}

// readTable returns nil for a text without a manifest's header.
func readTable(text string) (*table, error) {
	start, separator := findHeader(text)
	if start < 0 {
		return nil, nil
	}
	parts := append(strings.SplitN(text, "\n", start+2), "")
	t := &table{
		header: textfile.Split(strings.TrimPrefix(parts[start], "#"), separator), line: start + 1, above: parts[:start],
	}
	body := parts[start+1]
	if separator == ' ' {
		for i, text := range strings.Split(body, "\n") {
			t.add(t.line+1+i, textfile.Split(text, ' '))
		}
		return t, nil
	}
	// Spaces around a quoted cell would make its quotes part of it.
	padded := regexp.MustCompile(`(?m)" +(` + regexp.QuoteMeta(string(separator)) + `|$)|(^|` +
		regexp.QuoteMeta(string(separator)) + `) +"`)
	reader := csv.NewReader(strings.NewReader(padded.ReplaceAllString(body, `$2"$1`)))
	reader.Comma = rune(separator)
	reader.FieldsPerRecord = -1
	reader.LazyQuotes = true
	for {
		cells, err := reader.Read()
		if errors.Is(err, io.EOF) {
			return t, nil
		} else if err != nil {
			return t, err
		}
		line, _ := reader.FieldPos(0)
		for i, cell := range cells {
			// A quote that never closes would swallow the rows below it.
			if strings.Count(cell, "\n") > 0 && swallowsRow(cell, separator, len(t.header)) {
				return t, lineErrorf(t.line+line, "a quote is not closed: close or remove it")
			}
			cells[i] = textfile.Trim(cell)
		}
		t.add(t.line+line, cells)
	}
}

func swallowsRow(cell string, separator byte, columns int) bool {
	return slices.ContainsFunc(strings.Split(cell, "\n")[1:], func(line string) bool {
		cells := textfile.Split(line, separator)
		return len(cells) >= columns-1 && slices.ContainsFunc(cells, fileName.MatchString)
	})
}

func (t *table) add(line int, cells []string) {
	if !textfile.Blank(cells) && cells[0] != "#" && !strings.HasPrefix(cells[0], "# ") {
		t.rows = append(t.rows, tableRow{line, cells})
	}
}

// isManifest tells a manifest from a capture, which can also have the headings v1 and v2, or a setting "File".
func isManifest(path string, encoding textfile.Encoding) (bool, error) {
	if capturefile.IsMember(path) {
		return false, nil
	}
	file, size, err := textfile.Open(path)
	if err != nil {
		return false, err
	}
	defer file.Close()
	head, err := io.ReadAll(io.LimitReader(file, 1<<15))
	if err != nil || !capturefile.IsText(head, encoding) {
		return isWorkbook(file, size), err
	}
	text := string(encoding.Decode(head))
	if int64(len(head)) < size {
		text = text[:strings.LastIndex(text, "\n")+1]
	}
	t, err := readTable(text)
	if t == nil || err != nil {
		return t != nil, nil // the manifest's reader reports the fault
	}
	hasFiles := slices.ContainsFunc(t.header, func(cell string) bool {
		return slices.Contains(fileKeys, headingKey(cell))
	})
	if len(t.rows) == 0 {
		return hasFiles, nil
	}
	// A capture ends in numbers. A manifest names a file there, or in the row above a stray last one.
	for _, r := range t.rows[max(0, len(t.rows)-2):] {
		for i, cell := range r.cells {
			heading := headingKey(tableRow{cells: t.header}.cell(i))
			_, numeric := textfile.CutNumber(cell)
			if fileName.MatchString(cell) || slices.Contains(fileKeys, heading) && cell != "" &&
				(!numeric || len(t.header) > 2) || numberedSignal.MatchString(heading) && exists(path, cell) {
				return true, nil
			}
		}
	}
	return false, nil
}
