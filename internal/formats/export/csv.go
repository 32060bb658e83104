package export

import (
	"cmp"
	"context"
	"encoding/csv"
	"io"
	"math"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"acqd/internal/store/record"
)

const (
	pointsTable   = "points"
	spectraTable  = "spectra"
	fitTable      = "fit"
	findingsTable = "findings"
	notesTable    = "notes"
)

// Tables lists the tables that can be written as CSV. The first is the default.
func Tables() []string {
	return []string{pointsTable, spectraTable, fitTable, findingsTable, notesTable}
}

// formula finds where a spreadsheet would start one: at the head of a cell, or after a character that it may split
// cells at.
var formula = regexp.MustCompile(`(^|[;\t\r\n])([\s"]*[=+\-@＝＋－＠])`)

// defuse makes a spreadsheet take text as text.
func defuse(text string) string { return formula.ReplaceAllString(text, "$1'$2") }

func formatNumber(x float64) string {
	switch {
	case math.IsNaN(x):
		return ""
	case x == math.Trunc(x) && math.Abs(x) < 1e15:
		return strconv.FormatFloat(x, 'f', 0, 64)
	}
	return strconv.FormatFloat(x, 'g', -1, 64)
}

func (c *column) cells(r *row) []string {
	switch {
	case c.texts != nil:
		return collect(c.texts(r), defuse)
	case c.Name == timeName && !r.Time.IsZero():
		return []string{r.Time.UTC().Format("2006-01-02T15:04:05.000000Z")}
	}
	return collect(c.values(r, nil), formatNumber)
}

// headings spreads a column over its signals or nodes, as in covariance_v1_v2.
func (s *source) headings(c *column) []string {
	names := []string{c.Name}
	for _, d := range c.Dimensions {
		var suffixes []string
		switch d.Name {
		case signalName, partnerName:
			suffixes = s.Signals
		case nodeName:
			suffixes = s.nodes().labels
		default:
			continue
		}
		var spread []string
		for _, name := range names {
			spread = append(spread, collect(suffixes, func(suffix string) string { return name + "_" + suffix })...)
		}
		names = spread
	}
	if c.has(parameterName) || c.has(findingName) {
		names[0] = strings.TrimPrefix(strings.TrimPrefix(c.Name, "fit_"), "finding_")
	}
	return collect(names, defuse)
}

func (s *source) inTable(c *column) bool {
	switch s.Table {
	case fitTable:
		return c.has(parameterName)
	case findingsTable:
		return c.has(findingName)
	case spectraTable:
		return c.has(bandName) || c.Name == "index" || c.Name == calibrationName ||
			c.coordinate && c.has(pointName) && c.Name != pointName
	}
	return c.has(pointName) && !c.has(bandName) && c.Name != pointName
}

const noteName = "note"

func (s *source) tableColumns() []*column {
	if s.Table != notesTable {
		return slices.DeleteFunc(s.columns(), func(c *column) bool { return !s.inTable(c) })
	}
	text := func(name string, get func(record.Note) string) *column {
		return labels(name, "", numbered(noteName, int64(len(s.Notes))), collect(s.Notes, get))
	}
	return []*column{
		text(timeName, func(n record.Note) string { return n.Time.UTC().Format(time.RFC3339) }),
		text("author", func(n record.Note) string { return n.Author }),
		text("text", func(n record.Note) string { return n.Text }),
	}
}

// tableWriter writes one CSV table.
type tableWriter struct {
	out     *csv.Writer
	columns []*column
	ending  []string // the cells that end every line, and say which run it is of
}

// write gives a line for each of the first count positions along a dimension, which is the last of any column that has
// it.
func (w *tableWriter) write(r *row, dimension string, count int) error {
	cells := collect(w.columns, func(c *column) []string { return c.cells(r) })
	for position := range count {
		var line []string
		for i, c := range w.columns {
			first, step := 0, 1
			if c.has(dimension) {
				first = position
				step = int(c.Dimensions[len(c.Dimensions)-1].Length)
			}
			for at := first; at < len(cells[i]); at += step {
				line = append(line, cells[i][at])
			}
		}
		if err := w.out.Write(append(line, w.ending...)); err != nil {
			return err
		}
	}
	return nil
}

func (s *source) writeCSV(ctx context.Context, file io.Writer) error {
	w := &tableWriter{out: csv.NewWriter(file), columns: s.tableColumns()}
	keys, names := s.labelNames()
	w.ending = collect(keys, func(key string) string { return defuse(s.Meta[key]) })
	w.ending = append(w.ending, strconv.FormatBool(s.Simulated), defuse(s.Name), defuse(s.ID))
	headings := slices.Concat(collect(w.columns, s.headings)...)
	err := w.out.Write(slices.Concat(headings, names, []string{"simulated", "name", "run"}))
	switch {
	case err != nil:
	case s.Table == fitTable:
		err = w.write(nil, parameterName, len(s.Fit.Parameters))
	case s.Table == findingsTable:
		err = w.write(nil, findingName, len(s.Fit.Findings))
	case s.Table == notesTable:
		err = w.write(nil, noteName, len(s.Notes))
	default:
		err = s.eachWritten(ctx, func(r *row) error {
			switch {
			case s.Table != spectraTable:
				return w.write(r, "", 1)
			case r.spectrum == nil:
				return nil
			}
			return w.write(r, bandName, len(r.spectrum.Frequency))
		})
	}
	w.out.Flush()
	return cmp.Or(err, w.out.Error())
}
