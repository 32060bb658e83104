package capturefile

import (
	"bytes"
	"math"
	"strconv"

	"acqd/internal/config/textfile"
)

func isLineEnd(b byte) bool { return b == '\n' || b == '\r' }

// parseQuickly reads a row of plainly written numbers, and returns where its line ends. It returns -1 for anything
// else.
func (g *grammar) parseQuickly(text []byte, i int, mark byte, row []float64) int {
	separator, blank := g.separator, true
	for k := range g.needed {
		c := &g.columns[k]
		for i < len(text) && text[i] == ' ' {
			i++
		}
		switch c.role {
		case times, values:
			if row[c.slot], i = g.quickCell(text, i, mark, c); i < 0 {
				return -1
			}
			blank = blank && math.IsNaN(row[c.slot])
		case ignored:
			i = skipWords(text, i, separator)
		case hexValues:
			end := skipWords(text, i, separator)
			bits, err := strconv.ParseUint(string(bytes.TrimPrefix(text[i:end], []byte("0x"))), 16, 32)
			row[c.slot], i = float64(bits), end
			if err != nil {
				return -1
			}
		}
		if i < len(text) && text[i] == separator {
			i++
		} else if k < g.needed-1 || i < len(text) && !isLineEnd(text[i]) {
			return -1
		}
	}
	if blank {
		return -1
	}
	for k := g.needed; i < len(text) && !isLineEnd(text[i]); {
		switch {
		case text[i] == ' ':
			i++
		case text[i] == separator:
			i, k = i+1, k+1
		case k < len(g.columns) && g.columns[k].role == ignored && text[i] != '"' && text[i] != '\t':
			i = skipWords(text, i, separator)
		default:
			return -1
		}
	}
	return i
}

// skipWords stops at the end of a cell, or at a quote, which only parseCarefully reads.
func skipWords(text []byte, i int, separator byte) int {
	for i < len(text) && text[i] != separator && text[i] != '"' && !isLineEnd(text[i]) &&
		(text[i] != '\t' || separator != ' ') {
		i++
	}
	return i
}

// quickCell reads a number with any quotes and unit, or an empty cell. It returns where the cell ends, or -1.
func (g *grammar) quickCell(text []byte, i int, mark byte, c *column) (float64, int) {
	quoted := i < len(text) && text[i] == '"'
	if quoted {
		i++
	}
	// A comma outside quotes separates cells even in a file of decimal commas. There a point may mark thousands.
	whole := mark == g.separator && !quoted
	if whole {
		mark = '.'
	}
	value, end := parseNumber(text, i, mark, c.unit.power)
	switch {
	case end < 0 && !quoted && c.role == values && g.separator != ' ' && i < len(text) &&
		(text[i] == g.separator || isLineEnd(text[i])):
		return math.NaN(), i
	case end < 0, whole && bytes.IndexByte(text[i:end], '.') >= 0:
		return 0, -1
	case g.spellings != nil:
		from := g.skipPadding(text, end)
		to := skipWords(text, from, g.separator)
		if own, known := g.spellings[string(text[from:to])]; known && own.symbol == c.unit.symbol {
			value, _ = parseNumber(text, i, mark, own.power)
			end = to
		}
	}
	if quoted {
		if end == len(text) || text[end] != '"' {
			return 0, -1
		}
		end++
	}
	if c.role == times && !finite(value) {
		return 0, -1
	}
	return value, g.skipPadding(text, end)
}

func (g *grammar) skipPadding(text []byte, i int) int {
	for g.separator != ' ' && i < len(text) && text[i] == ' ' {
		i++
	}
	return i
}

// learnSpellings lets the quick reader take the units that it will most likely meet.
func (g *grammar) learnSpellings(rows []line) {
	for _, row := range rows {
		for _, cell := range row.cells {
			if !hasUnit(cell) {
				continue
			}
			if g.spellings == nil {
				g.spellings = map[string]unit{}
			}
			number, _ := textfile.CutNumber(cell)
			g.spellings[number.Unit], _ = parseUnit(number.Unit)
		}
	}
}
