package capturefile

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"regexp"
	"slices"
	"strings"

	"acqd/internal/config/textfile"
)

const (
	previewLines = 600
	previewBytes = 512 << 10
	// maxHeaderBytes leaves room for LeCroy's line for each segment.
	maxHeaderBytes = 16 << 20
)

var (
	errUnknown   = errors.New("it is in no format that acqd knows: save it as CSV, or in a format that `acqd help inspect` lists")
	errNoSamples = errors.New("it holds no rows of numbers, or is in no format that acqd knows: save it again as CSV, or in a format that `acqd help inspect` lists")
	errLongLine  = fmt.Errorf("it has a line of more than %d KiB: save one row for each instant, with the channels side by side",
		blockSize>>10)
)

// line is one line from the beginning of a text.
type line struct {
	number int
	offset int64 // in the decoded stream
	text   string
	cells  []string
}

func (l line) cell(i int) string {
	if i < len(l.cells) {
		return l.cells[i]
	}
	return ""
}

func (l line) pick(columns []int) (cells []string) {
	for _, i := range columns {
		cells = append(cells, l.cell(i))
	}
	return cells
}

// preview is the beginning of a text, cut into the lines above the samples and the first rows of samples.
type preview struct {
	header, rows []line
	separator    byte
	whole        bool // nothing follows the rows
	sideHeader   bool // settings stand beside the first samples, as Tektronix puts them
	lifted       bool // they stood beside the samples as Siglent puts them, and were moved into header

	// Layouts that mark where their header ends are read by rule, and leave header empty.
	format   string
	known    *header
	decimal  string            // the decimal mark, if the header names it
	repeated map[string]string // see grammar
}

var segmentStamp = regexp.MustCompile(`^"?#\d+"?\s*[,;\t ]`)

func readPreview(source io.Reader, decimal textfile.Decimal) (*preview, error) {
	lines, whole, err := firstLines(source)
	if err != nil {
		return nil, err
	}
	switch p, err := findMarkedLayout(lines); {
	case err != nil:
		return nil, err
	case p == nil:
	case len(p.rows) == 0:
		return nil, errNoSamples
	case len(p.rows[0].cells) > 6*maxChannels || len(p.known.names.cells) > 6*maxChannels:
		return nil, errTooManyChannels
	default:
		p.whole = whole
		return p, nil
	}
	p := &preview{whole: whole, separator: findSeparator(lines, decimal)}
	if err := p.divide(lines); err != nil || p.separator != ',' {
		return p, err
	}
	lone, err := p.isOneColumn(decimal)
	if lone {
		p.separator = ';'
		err = p.divide(lines)
	}
	return p, err
}

// findMarkedLayout returns nil for a layout whose samples must be searched for.
func findMarkedLayout(lines []line) (*preview, error) {
	if p := findGWInstek(lines); p != nil {
		return p, nil
	}
	return findLabVIEW(lines)
}

// split cuts lines into cells, and drops those that are empty or comments.
func (p *preview) split(all []line) (lines []line) {
	for _, l := range all {
		l.cells = textfile.Split(l.text, p.separator)
		if !isFiller(l.cells) {
			lines = append(lines, l)
		}
	}
	return lines
}

// firstLines leaves out empty lines, and LeCroy's time stamps.
func firstLines(source io.Reader) (lines []line, whole bool, err error) {
	var offset, next int64
	scanner := bufio.NewScanner(source)
	scanner.Buffer(nil, blockSize)
	scanner.Split(func(data []byte, atEOF bool) (int, []byte, error) {
		end := bytes.IndexAny(data, "\r\n")
		advance := end + 1
		switch {
		case len(data) == 0, !atEOF && (end < 0 || advance == len(data)):
			return 0, nil, nil
		case end < 0:
			end, advance = len(data), len(data)
		case bytes.HasPrefix(data[end:], []byte("\r\n")):
			advance++
		}
		offset, next = next, next+int64(advance)
		return advance, data[:end], nil
	})
	for number, kept := 1, 0; scanner.Scan(); number++ {
		if text := textfile.Line(scanner.Bytes()); !isEmptyLine(text) && !segmentStamp.MatchString(text) {
			lines = append(lines, line{number: number, offset: offset, text: text})
			kept += len(text)
		}
		if len(lines) == previewLines || kept > previewBytes || next > maxHeaderBytes {
			return lines, false, nil
		}
	}
	if errors.Is(scanner.Err(), bufio.ErrTooLong) {
		return nil, false, errLongLine
	}
	return lines, true, scanner.Err()
}

// isEmptyLine allows for the bare separators that a spreadsheet writes.
func isEmptyLine(text string) bool { return textfile.Trim(strings.Trim(text, ",; \t")) == "" }

// findSeparator returns the one that cuts the last lines into most numbers and fewest other things.
func findSeparator(lines []line, decimal textfile.Decimal) byte {
	best, bestScore := byte(';'), 0
	for _, separator := range []byte(";\t,| ") {
		score := 0
		for _, l := range lines[max(0, len(lines)-40):] {
			numbers, words := countCells(textfile.Split(l.text, separator))
			if separator == ',' && decimal == ',' && !strings.Contains(l.text, `"`) {
				numbers = 0
			}
			if numbers > 0 {
				score += max(1, 4*numbers-2*words)
			}
		}
		if separator == ' ' {
			score -= score / 8 // spaces also find the numbers in a header's phrases
		}
		if score > bestScore {
			best, bestScore = separator, score
		}
	}
	return best
}

func countCells(cells []string) (numbers, words int) {
	for _, cell := range cells {
		_, marked := parseMark(cell)
		if isNumber(cell) {
			numbers++
		} else if !marked {
			words++
		}
	}
	return numbers, words
}

// divide cuts the lines into cells, and finds where the samples begin.
func (p *preview) divide(all []line) error {
	var lines []line
	for _, l := range all {
		l.cells = textfile.Split(l.text, p.separator)
		if len(l.cells) > 6*maxChannels {
			return errTooManyChannels
		}
		if !textfile.Blank(l.cells) {
			lines = append(lines, l)
		}
	}
	start := slices.IndexFunc(lines, func(l line) bool {
		return textfile.Key(l.cell(0)) == "recordlength" && isNumber(l.cell(1)) && !isNumber(l.cell(2)) &&
			isNumber(l.cell(3)) && isNumber(l.cell(4))
	})
	lifted, below := liftSideSettings(lines)
	p.sideHeader, p.lifted = start >= 0, start < 0 && lifted != nil
	switch {
	case p.lifted:
		start = below
	case !p.sideHeader:
		start = findSamples(lines)
	}
	if start < 0 {
		return errNoSamples
	}
	p.header = lines[:start:start]
	p.rows = slices.DeleteFunc(lines[start:], func(l line) bool { return isFiller(l.cells) })
	if len(p.rows) == 0 {
		return errNoSamples
	}
	for i := range p.header {
		p.header[i].cells = p.headerCells(p.header[i].text)
	}
	if p.lifted {
		p.header = lifted
	}
	return nil
}

// headerCells drops the marks of a comment. Among spaces, it keeps a unit in brackets with its name.
func (p *preview) headerCells(text string) []string {
	if bare := strings.TrimLeft(text, "#%"); !strings.HasPrefix(bare, string(p.separator)) || p.separator == ' ' {
		text = bare
	}
	// Above a single column, which shows no separator, a setting can have one of its own.
	if at := strings.IndexAny(text, ",;\t"); at > 0 && strings.IndexByte(text, p.separator) < 0 &&
		isSetting(line{cells: textfile.Split(text, text[at])}) {
		return textfile.Split(text, text[at])
	}
	if p.separator != ' ' {
		return textfile.Split(text, p.separator)
	}
	if at := strings.IndexAny(text, ",\t"); at >= 0 {
		return textfile.Split(text, text[at])
	}
	var cells []string
	for _, cell := range textfile.Split(text, ' ') {
		if last := len(cells) - 1; last >= 0 && isBracketed(cell) && !isBracketed(cells[last]) {
			cells[last] += " " + cell
		} else {
			cells = append(cells, cell)
		}
	}
	return cells
}

// findSamples returns the index of the first row of samples, or -1.
func findSamples(lines []line) int {
	// Settings and headings begin with a word where rows begin with a number. Columns of words may stand before it.
	lead, width := -1, 0
	for _, l := range lines[max(0, len(lines)-8):] {
		if first := slices.IndexFunc(l.cells, isNumber); first >= 0 && !isFiller(l.cells) && !isSetting(l) &&
			(lead < 0 || first <= lead) {
			lead = first
			width, _ = countCells(l.cells)
		}
	}
	for i, l := range lines {
		if lead < 0 || isFiller(l.cells) || isSetting(l) || !beginsRow(l, lead) {
			continue
		}
		numbers, _ := countCells(l.cells)
		headingsFollow := slices.ContainsFunc(lines[i+1:min(i+4, len(lines))], func(next line) bool {
			others, words := countCells(next.cells)
			return !isFiller(next.cells) &&
				(numbers < width && others < width && words >= width-others || isUnitRow(next.cells) && words > 0)
		})
		if !headingsFollow {
			return withDamagedRow(lines, i)
		}
	}
	return -1
}

func beginsRow(l line, lead int) bool {
	first := l.cell(lead)
	if _, marked := parseMark(first); !marked {
		return isNumber(first) && !(couldBeNames(l.cells) && slices.ContainsFunc(l.cells, func(cell string) bool {
			return namesTime(cell, "")
		}))
	}
	numbers, words := countCells(l.cells)
	return words == 0 && (strings.Trim(first, "-") != "" || numbers > 0 && !couldBeNames(l.cells))
}

// withDamagedRow moves the start up to a row with a fault in it, which would otherwise vanish into the header.
func withDamagedRow(lines []line, start int) int {
	if start == 0 {
		return 0
	}
	above := lines[start-1]
	numbers, words := countCells(above.cells)
	_, usualWords := countCells(lines[start].cells)
	if isFiller(above.cells) || isSetting(above) || couldBeNames(above.cells) || numbers == 0 || words > usualWords+1 ||
		len(above.cells) != len(lines[start].cells) {
		return start
	}
	if start > 1 && couldBeNames(lines[start-2].cells) && !slices.ContainsFunc(lines[start-2].cells, isRigolTiming) ||
		strings.ContainsAny(above.cells[0], "0123456789") {
		return start - 1
	}
	return start
}

var channelNumber = regexp.MustCompile(`^1?\d$`)

// couldBeNames reports whether the only numbers in a row are such as name channels.
func couldBeNames(cells []string) bool {
	return !slices.ContainsFunc(cells, func(cell string) bool {
		return isNumber(cell) && !channelNumber.MatchString(cell)
	})
}

var (
	commaNumber  = regexp.MustCompile(`^\s*[+-]?\d+(,\d+)?([eE][+-]?\d+)?\s*$`)
	onlyDecimals = regexp.MustCompile(`^\s*-0,|,0\d|[eE]`)
)

// isOneColumn tells rows such as 0,125, with a decimal comma, from two columns of whole numbers.
func (p *preview) isOneColumn(decimal textfile.Decimal) (bool, error) {
	headings := 0
	if len(p.header) > 0 {
		numbers, words := countCells(p.header[len(p.header)-1].cells)
		headings = numbers + words
	}
	if decimal == '.' || headings > 1 || slices.ContainsFunc(p.rows, func(l line) bool {
		return !commaNumber.MatchString(l.text)
	}) {
		return false, nil
	}
	if slices.ContainsFunc(p.rows, func(l line) bool { return onlyDecimals.MatchString(l.text) || len(l.cells) == 1 }) {
		return true, nil
	}
	if isCounter(p.rows, 0) {
		return false, nil
	}
	return false, fmt.Errorf("line %d: %.40q could be one number or two: pass --decimal comma for one, or --decimal point for two", p.rows[0].number, p.rows[0].text)
}
