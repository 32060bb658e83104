// Package export writes a run as netCDF, Zarr or CSV, and reads the first two back. docs/export.md describes what they
// hold.
package export

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"acqd/internal/analysis/fitting"
	"acqd/internal/config/suggest"
	"acqd/internal/config/units"
	"acqd/internal/formats/export/array"
	"acqd/internal/formats/export/netcdf"
	"acqd/internal/formats/export/zarr"
	"acqd/internal/invalid"
	"acqd/internal/store"
	"acqd/internal/system/durable"
)

// Format is a kind of file to write.
type Format string

// The formats.
const (
	NetCDF Format = "netcdf"
	Zarr   Format = "zarr"
	CSV    Format = "csv"
)

// Waveforms says how the samples are exported.
type Waveforms string

// The forms of the samples.
const (
	Volts Waveforms = "volts"
	Raw   Waveforms = "raw" // as stored, with a scale and an offset for each point
	None  Waveforms = "none"
)

// Options adjusts an export. The zero value gives volts, or in CSV the table of points.
type Options struct {
	Waveforms Waveforms
	Table     string          // for CSV: one of Tables
	Fit       *fitting.Result // goes along if it is not nil
	// Progress, if it is not nil, is told of each point that has been written.
	Progress func(done int)
}

// Written describes an export.
type Written struct {
	Run       string    `json:"run"`
	Out       string    `json:"out"`
	Format    Format    `json:"format"`
	Simulated bool      `json:"simulated"`
	Points    int       `json:"points"`
	Waveforms Waveforms `json:"waveforms"`
	NotKept   int       `json:"not_kept"` // points without raw samples
	Fit       bool      `json:"fit"`      // whether a fit went along
}

// Write exports a run to path, in the format that its extension names. If it fails, what was at path is untouched.
func Write(ctx context.Context, run *store.Run, path string, options Options) (Written, error) {
	path = filepath.Clean(path)
	format, err := options.normalize(path)
	if err != nil {
		return Written{}, err
	}
	s, err := newSource(ctx, run, options)
	if err != nil {
		return Written{}, err
	}
	if format == CSV {
		err = durable.Write(path, 0o666, func(file *os.File) error { return s.writeCSV(ctx, file) })
	} else {
		err = s.writeArrays(ctx, path, format)
	}
	if errors.Is(err, netcdf.ErrTooLarge) {
		err = invalid.Errorf("%w: export to .zarr, which has no limit, or use --raw", err)
	}
	return Written{Run: run.Dir(), Out: path, Format: format, Simulated: s.Simulated, Points: s.Committed,
		Waveforms: s.Waveforms, NotKept: s.Committed - s.kept, Fit: options.Fit != nil}, err
}

func (o *Options) normalize(path string) (Format, error) {
	format, known := map[string]Format{".nc": NetCDF, ".zarr": Zarr, ".csv": CSV}[strings.ToLower(filepath.Ext(path))]
	switch {
	case !known:
		return "", invalid.Errorf("%s names no format: end the name in .nc, .zarr or .csv", path)
	case format != CSV && o.Table != "":
		return "", invalid.Errorf("--table is for .csv: %s will hold every table without it", path)
	case format == CSV && o.Waveforms == Raw:
		return "", invalid.Errorf("a .csv holds results and no waveforms: use --raw with .nc or .zarr")
	case o.Table != "" && !slices.Contains(Tables(), o.Table):
		return "", invalid.Errorf("there is no table %q: %s", o.Table, suggest.Hint(o.Table, Tables()))
	case (o.Table == fitTable || o.Table == findingsTable) && o.Fit == nil:
		return "", invalid.Errorf("no fit is kept with this run: make one with `acqd fit`")
	case format == CSV:
		o.Waveforms = None
	case o.Waveforms == "":
		o.Waveforms = Volts
	}
	return format, nil
}

func (s *source) writeArrays(ctx context.Context, path string, format Format) error {
	columns := s.columns()
	dataset, err := s.dataset(columns)
	if err != nil {
		return err
	}
	// Where the free space is not known, a full disk shows as an error of writing.
	if free, err := durable.FreeSpace(filepath.Dir(path)); err == nil && s.waveformBytes() > float64(free) {
		return fmt.Errorf("the waveforms need %s, and %s has %s free: use --raw, --no-waveforms or another disk",
			units.FormatDigits(s.waveformBytes(), units.Byte, 3), filepath.Dir(path),
			units.FormatDigits(float64(free), units.Byte, 3))
	}
	fill := func(w array.Writer, err error) error {
		if err != nil {
			return err
		}
		return cmp.Or(s.stream(ctx, w, columns), w.Close())
	}
	if format == Zarr {
		return writeFolder(path, func(dir string) error { return fill(zarr.NewWriter(dir, dataset)) })
	}
	return durable.Write(path, 0o666, func(file *os.File) error { return fill(netcdf.NewWriter(file, dataset)) })
}

func (w Written) String() string {
	text := fmt.Sprintf("%s: %d points", w.Out, w.Points)
	if w.Simulated {
		text += " (SIMULATED)"
	}
	text += map[Waveforms]string{
		Volts: ", waveforms in volts", Raw: ", waveforms as raw codes", None: ", no waveforms",
	}[w.Waveforms]
	if w.NotKept > 0 && w.Format != CSV {
		text += fmt.Sprintf(" (the run kept none for %d points)", w.NotKept)
	}
	if w.Fit {
		text += ", with the fit"
	}
	return text
}
