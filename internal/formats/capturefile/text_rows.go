package capturefile

import (
	"bytes"
	"cmp"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"

	"acqd/internal/config/textfile"
)

// role is what a column holds.
type role uint8

const (
	nothing role = iota // as after a trailing separator
	ignored             // words, settings, or numbers that are no channel
	times
	values
	hexValues
)

// column is one column of a text capture.
type column struct {
	role  role
	name  string
	unit  unit
	codes bool // its first values were taken as converter codes
	slot  int  // where its numbers go in a block: the channel's index, or one past the last for times
}

// grammar says how to read the rows of samples.
type grammar struct {
	separator byte
	notation  textfile.Notation
	columns   []column
	needed    int // cells, up to the last that is read
	slots     int
	spellings map[string]unit // of the units that the first rows' cells carry
	// repeated is set for LabVIEW, whose header may return among the samples. It holds the settings that must not
	// change.
	repeated map[string]string
}

// block is a stretch of whole lines, and the numbers in it.
type block struct {
	text     []byte
	numbers  [][]float64 // by slot
	lines    int         // that ended before the end of the text, or before the fault
	restarts []int       // the rows before which the header returned
	fault    error
	parsed   chan struct{}
}

func (g *grammar) parse(b *block) {
	if b.numbers == nil {
		b.numbers = make([][]float64, g.slots)
	}
	for i := range b.numbers {
		b.numbers[i] = b.numbers[i][:0]
	}
	b.restarts = b.restarts[:0]
	mark := byte(cmp.Or(g.notation.Mark(), '.'))
	row, text, lines := make([]float64, g.slots), b.text, 0
	for i := 0; i < len(text); lines++ {
		end, isRow := -1, true
		if g.repeated == nil || g.beginsSamples(text[i]) {
			end = g.parseQuickly(text, i, mark, row)
		}
		if end < 0 {
			end = i + bytes.IndexAny(text[i:], "\r\n")
			if end < i {
				end = len(text)
			}
			if isRow, b.fault = g.parseSlowly(text[i:end], row, b); b.fault != nil {
				break
			}
		}
		for slot := 0; isRow && slot < len(row); slot++ {
			b.numbers[slot] = append(b.numbers[slot], row[slot])
		}
		i = end + 1
		if i < len(text) && text[end] == '\r' && text[i] == '\n' {
			i++
		}
	}
	b.lines = lines
}

func (g *grammar) parseSlowly(line []byte, row []float64, b *block) (isRow bool, err error) {
	if g.repeated != nil {
		if isHeader, err := g.skipBlockHeader(line, b); isHeader {
			return false, err
		}
	}
	return g.parseCarefully(line, row)
}

// parseCarefully reads any line, and reports whether it is a row of samples.
func (g *grammar) parseCarefully(line []byte, row []float64) (bool, error) {
	text := textfile.Line(line)
	if isEmptyLine(text) {
		return false, nil
	}
	cells := textfile.Split(text, g.separator)
	// pandas quotes a missing value that is alone in its row, so that the row is not empty.
	if isFiller(cells) && (text != `""` || len(g.columns) > 1) {
		return false, nil
	}
	for k, cell := range cells {
		var c column
		if k < len(g.columns) {
			c = g.columns[k]
		}
		var err error
		switch {
		case c.role == nothing && cell != "":
			return false, fmt.Errorf("%.40q stands beyond the table's columns: remove it, and quote numbers that hold the separator", cell)
		case c.role >= times:
			if row[c.slot], err = g.parseCell(cell, c); err != nil {
				return false, fmt.Errorf("column %d: %w", k+1, err)
			}
		}
	}
	if len(cells) < g.needed {
		return false, fmt.Errorf("the row has %d of its %d cells, so the file is truncated or damaged: copy it again, or remove the row", len(cells), g.needed)
	}
	return true, nil
}

// isFiller reports whether a line among the samples is empty or a comment.
func isFiller(cells []string) bool {
	return textfile.Blank(cells) || cells[0] == "#" || strings.HasPrefix(cells[0], "# ")
}

func (g *grammar) parseCell(cell string, c column) (float64, error) {
	if c.role == hexValues {
		if bits, err := strconv.ParseUint(strings.TrimPrefix(strings.ToLower(cell), "0x"), 16, 32); err == nil {
			return float64(bits), nil
		}
	}
	value, marked := parseMark(cell)
	if !marked {
		number, ok := textfile.CutNumber(cell)
		own, known := parseUnit(number.Unit)
		switch {
		case textfile.Garbled(cell):
			return 0, fmt.Errorf("%.40q is in an unknown code page: name it with --encoding", cell)
		case !ok || number.Unit != "" && !known:
			return 0, fmt.Errorf("%.40q is not a number: correct it, or empty the cell if the sample is missing", cell)
		case number.Unit == "":
			own = c.unit
		case own.symbol != c.unit.symbol:
			return 0, fmt.Errorf("%.40q is in another unit than its column, which is in %s: correct it", cell,
				c.unit.symbol)
		}
		plain, err := g.notation.Plain(number)
		if err != nil {
			return 0, err
		}
		value, _ = parseNumber([]byte(plain), 0, '.', own.power)
	}
	if c.role == times && !finite(value) {
		return 0, fmt.Errorf("%.40q is not a time: correct it, or pass --time-column ignore with --rate", cell)
	}
	return value, nil
}

var (
	missingMarks = []string{
		"", "nan", "n/a", "na", "null", "none", "#n/a", "#nv", "#div/0!", "#value!", "#num!", "#ref!", "1.#qnan",
		"1.#ind", "nan(ind)",
	}
	infiniteMarks = []string{"inf", "infinity", "∞", "1.#inf"}
)

// parseMark reads the words that stand for a missing sample, as NaN, and for one beyond the range, as infinity.
func parseMark(cell string) (float64, bool) {
	word := strings.ToLower(strings.TrimLeft(cell, "+-−"))
	if slices.Contains(infiniteMarks, word) {
		return math.Inf(1), true
	}
	return math.NaN(), slices.Contains(missingMarks, word)
}

// isNumber reports whether a cell holds a number, bare or with a unit.
func isNumber(cell string) bool {
	number, ok := textfile.CutNumber(cell)
	if _, known := parseUnit(number.Unit); !ok || number.Unit != "" && !known {
		return false
	}
	_, err := textfile.Notation{Stated: '.'}.Plain(number)
	return err == nil
}
