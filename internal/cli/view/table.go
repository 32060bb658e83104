// Package view writes results as text for a terminal.
package view

import (
	"bytes"
	"fmt"
	"io"
	"math"
	"strconv"
	"strings"
	"time"
	"unicode"
	"unicode/utf8"
)

// Table is rows of cells, the first of which is the heading.
type Table struct {
	Rows [][]string
	// Text is how many of the first columns hold words, which are aligned left. A last column always is.
	Text int
}

// Add appends a row.
func (t *Table) Add(cells ...string) { t.Rows = append(t.Rows, cells) }

// Write prints the table.
func (t *Table) Write(w io.Writer) {
	var widths []int
	for _, row := range t.Rows {
		for i := range row {
			row[i] = Plain(row[i])
			if i == len(widths) {
				widths = append(widths, 0)
			}
			widths[i] = max(widths[i], utf8.RuneCountInString(row[i]))
		}
	}
	var line []byte
	for _, row := range t.Rows {
		line = line[:0]
		for i, cell := range row {
			padding := strings.Repeat(" ", widths[i]-utf8.RuneCountInString(cell))
			if i < t.Text || i == len(widths)-1 {
				cell, padding = padding, cell
			}
			line = append(append(append(line, padding...), cell...), "  "...)
		}
		_, _ = w.Write(append(bytes.TrimRight(line, " "), '\n')) // the caller's buffer keeps the error
	}
}

// Plain keeps text from files and instruments from steering the terminal.
func Plain(text string) string {
	return strings.Map(func(r rune) rune {
		if unicode.IsControl(r) {
			return ' '
		}
		return r
	}, text)
}

// Measured writes a value with a fixed number of decimals and its error, or a dash if there is no value.
func Measured(value, err *float64, decimals int) string {
	switch {
	case value == nil:
		return "-"
	case err == nil:
		return fixed(*value, decimals)
	}
	return fixed(*value, decimals) + " ± " + fixed(*err, decimals)
}

func fixed(value float64, decimals int) string { return strconv.FormatFloat(value, 'f', decimals, 64) }

// Duration writes a span of time to about two digits.
func Duration(seconds float64) string {
	switch {
	case seconds < 10:
		return fmt.Sprintf("%.1f s", seconds)
	case seconds < 120:
		return fmt.Sprintf("%.0f s", seconds)
	case seconds < 2*time.Hour.Seconds():
		return fmt.Sprintf("%.0f min", seconds/60)
	}
	return fmt.Sprintf("%.0f h %02.0f min", math.Floor(seconds/3600), math.Floor(math.Mod(seconds, 3600)/60))
}

// Argument quotes a path for a shell, if it needs that.
func Argument(path string) string {
	if strings.ContainsFunc(path, func(r rune) bool {
		return !unicode.IsLetter(r) && !unicode.IsDigit(r) && !strings.ContainsRune(`-_./:\`, r)
	}) {
		return "'" + strings.ReplaceAll(Plain(path), "'", `'\''`) + "'"
	}
	return path
}
