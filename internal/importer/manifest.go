package importer

import (
	"encoding/csv"
	"errors"
	"fmt"
	"io"
	"math"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"acqd/chip"
	"acqd/internal/invalid"
	"acqd/internal/source"
	"acqd/internal/textfile"
	"acqd/internal/units"
)

const (
	maxManifest = 64 << 20
	// maxBareVolts is the largest control that is believed without a unit.
	maxBareVolts = 5
)

// manifest lists the files and controls of each point.
type manifest struct {
	source  source.File
	signals []string // named by columns; nil if a "file" column holds them all
	rows    []row
}

type row struct {
	place    string
	files    []string
	rate     float64 // 0 if not given
	controls chip.Controls
}

var (
	columnName = regexp.MustCompile(`^[a-z][a-z0-9_]{0,31}$`)
	signalName = regexp.MustCompile(`^v\d+$`)
)

func readManifest(path string) (*manifest, error) {
	text, err := textfile.Read(path, maxManifest)
	if err != nil {
		return nil, err
	}
	m := &manifest{source: source.File{Name: path, Text: string(text)}}
	reader := csv.NewReader(strings.NewReader(m.source.Text))
	header, err := reader.Read()
	if err == nil {
		err = m.readHeader(header)
	}
	for err == nil {
		var cells []string
		if cells, err = reader.Read(); err == nil {
			line, _ := reader.FieldPos(0)
			err = m.readRow(header, cells, line)
		}
	}
	if !errors.Is(err, io.EOF) {
		return nil, invalid.Errorf("%s: %w", path, err)
	}
	if len(m.rows) == 0 {
		return nil, invalid.Errorf("%s lists no captures: add a row for each point", path)
	}
	return m, nil
}

func (m *manifest) readHeader(header []string) error {
	for i := range header {
		header[i] = strings.ToLower(strings.TrimSpace(header[i]))
		if !columnName.MatchString(header[i]) || slices.Contains(header[:i], header[i]) {
			return fmt.Errorf("the heading %.40q cannot name a column: use each of file, sample_rate and the controls once", header[i])
		}
		if signalName.MatchString(header[i]) {
			m.signals = append(m.signals, header[i])
		}
	}
	if slices.Contains(header, "file") == (len(m.signals) > 0) {
		return errors.New(`it needs either a column "file", or a column of files for each signal (v1, v2)`)
	}
	return nil
}

func (m *manifest) readRow(header, cells []string, line int) (err error) {
	r := row{place: fmt.Sprintf("%s:%d", m.source.Name, line), controls: chip.Controls{}}
	for i, name := range header {
		cell := strings.TrimSpace(cells[i])
		switch {
		case name == "file" || signalName.MatchString(name):
			if !filepath.IsAbs(cell) {
				cell = filepath.Join(filepath.Dir(m.source.Name), cell)
			}
			r.files = append(r.files, cell)
		case name == "sample_rate" && cell == "":
		case name == "sample_rate":
			if r.rate, err = units.Parse(cell, units.SampleRate); err == nil && r.rate <= 0 {
				err = errors.New("give a rate above zero")
			}
		default:
			if r.controls[name], err = units.Parse(cell, units.Volt); err == nil && math.Abs(r.controls[name]) > maxBareVolts {
				err = fmt.Errorf("%s would be volts: write millivolts as %s mV", cell, cell)
			}
		}
		if err != nil {
			return fmt.Errorf("line %d, %s: %w", line, name, err)
		}
	}
	m.rows = append(m.rows, r)
	return nil
}
