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
)

const (
	pointsTable  = "points"
	spectraTable = "spectra"
	fitTable     = "fit"
)

// Tables lists the tables that can be written as CSV. The first is the default.
func Tables() []string { return []string{pointsTable, spectraTable, fitTable} }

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
	if c.has(parameterName) {
		names[0] = strings.TrimPrefix(c.Name, "fit_")
	}
	return collect(names, defuse)
}

func (s *source) inTable(c *column) bool {
	switch s.Table {
	case fitTable:
		return c.has(parameterName)
	case spectraTable:
		return c.has(bandName) || c.Name == "index" || c.coordinate && c.has(pointName) && c.Name != pointName
	}
	return c.has(pointName) && !c.has(bandName) && c.Name != pointName
}

func (s *source) writeCSV(ctx context.Context, file io.Writer) error {
	columns := slices.DeleteFunc(s.columns(), func(c *column) bool { return !s.inTable(c) })
	out := csv.NewWriter(file)
	provenance := []string{strconv.FormatBool(s.Simulated), defuse(s.Name), defuse(s.ID)}
	if err := out.Write(append(slices.Concat(collect(columns, s.headings)...), "simulated", "name",
		"run")); err != nil {
		return err
	}
	// write gives a line for each of the first count positions along a dimension, which is the last of any column that
	// has it.
	write := func(r *row, dimension string, count int) error {
		cells := collect(columns, func(c *column) []string { return c.cells(r) })
		for position := range count {
			var line []string
			for i, c := range columns {
				first, step := 0, 1
				if c.has(dimension) {
					first = position
					step = int(c.Dimensions[len(c.Dimensions)-1].Length)
				}
				for at := first; at < len(cells[i]); at += step {
					line = append(line, cells[i][at])
				}
			}
			if err := out.Write(append(line, provenance...)); err != nil {
				return err
			}
		}
		return nil
	}
	var err error
	if s.Table == fitTable {
		err = write(nil, parameterName, len(s.Fit.Parameters))
	} else {
		err = s.eachWritten(ctx, func(r *row) error {
			switch {
			case s.Table != spectraTable:
				return write(r, "", 1)
			case r.spectrum == nil:
				return nil
			}
			return write(r, bandName, len(r.spectrum.Frequency))
		})
	}
	out.Flush()
	return cmp.Or(err, out.Error())
}
