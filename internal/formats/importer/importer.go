// Package importer makes a run from waveform files, from an export, or from another run.
//
// Files become rows, one for each point: from a manifest, from a pattern of names, or one by one. Every row's header is
// checked before any is copied. A run or an export already has its points, and may get another readout.
package importer

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"path/filepath"
	"slices"
	"strings"
	"sync"

	"acqd/chip"
	"acqd/internal/bench"
	"acqd/internal/config/configfile"
	"acqd/internal/config/meta"
	"acqd/internal/config/units"
	"acqd/internal/formats/capturefile"
	"acqd/internal/formats/export"
	"acqd/internal/invalid"
	"acqd/internal/store"
	"acqd/internal/store/record"
)

// Options says where the run goes, and gives what the files lack.
type Options struct {
	DataDir     string
	Bench       *bench.Config // nil if the files hold node volts
	Files       capturefile.Options
	Rate        float64           // of captures that state none
	Channels    []string          // by name or place, in the order of the signals; nil for all that hold volts
	Join        bool              // the files are the channels of one point
	Controls    chip.Controls     // of every point
	Pattern     string            // of the files' names, which hold their controls; "" for none
	Meta        map[string]string // the user's labels
	ControlUnit string            // of bare controls in a manifest or a file's name

	// These may be nil. They are never called at the same time.
	Notice   func(message string)
	Progress func(done, total int)
	Reading  func(path string, share float64)
}

// job is what is to be imported: a manifest's rows, or files that were named directly.
type job struct {
	Options
	name     string
	source   configfile.File // the manifest, if any
	signals  []string        // if columns name them, so that each file holds one
	rows     []row
	readout  []record.Signal
	readings []record.Reading
	labels   map[string]string // of the manifest
	first    *point            // the first row's files, which stay open since they may have been unpacked
	history  []record.Event    // of the run that is imported

	mu          sync.Mutex
	notices     []string // one of each kind
	kinds       map[string]bool
	done, total int
}

// row is one point.
type row struct {
	place    string // in the manifest, for messages
	files    []string
	rate     float64 // 0 if not given
	controls chip.Controls
	readings map[string]float64
}

func (r row) blame(err error) error {
	if err == nil || r.place == "" {
		return err
	}
	return fmt.Errorf("%s: %w", r.place, err)
}

func newJob(options Options) *job { return &job{Options: options, kinds: map[string]bool{}} }

// Import makes a run from one manifest, one export, one pattern of names, or captures, and returns it.
// If anything fails, no run is left.
func Import(ctx context.Context, paths []string, options Options) (record.Document, error) {
	j := newJob(options)
	if len(paths) == 1 && export.IsArrays(paths[0]) {
		return j.importExport(ctx, paths[0])
	}
	// The system's temporary folder may be memory, and the data folder need not exist yet.
	for j.Files.SpoolDir = filepath.Clean(j.DataDir); !present(j.Files.SpoolDir) &&
		j.Files.SpoolDir != filepath.Dir(j.Files.SpoolDir); {
		j.Files.SpoolDir = filepath.Dir(j.Files.SpoolDir)
	}
	if err := j.plan(paths); err != nil {
		return record.Document{}, err
	}
	defer func() {
		if j.first != nil {
			_ = j.first.close() // it was only read
		}
	}()
	if err := j.check(ctx); err != nil {
		return record.Document{}, err
	}
	if len(j.rows[0].controls) == 0 {
		j.notice(paths[0], noControls)
	}
	info := record.Info{Name: j.name, Readout: j.readout, Readings: j.readings}
	info.Meta = meta.Merge(meta.Operator(), j.benchLabels(), j.labels, j.Meta)
	points := make([]record.Point, len(j.rows))
	for i, r := range j.rows {
		points[i] = record.Point{Index: i, Controls: r.controls, Readings: r.readings}
	}
	arrange(&info, points)
	makePoint := func(ctx context.Context, run *store.Run, index int) (store.Entry, error) {
		entry, err := j.importRow(ctx, run, points[index])
		return entry, j.rows[index].blame(err)
	}
	return j.makeRun(ctx, info, record.Sources{Plan: j.source}, makePoint)
}

const noControls = "no controls are given, so the points get statistics and spectra, but the chip's model cannot be fitted and nothing is plotted against a gate: give them with --set, a manifest, or a pattern of names such as 'vp1_{vp1}mV.npy'"

// plan makes the rows.
func (j *job) plan(paths []string) error {
	if j.Rate != 0 && !plausibleRate(j.Rate) {
		return invalid.Errorf("--rate is out of range: give one above zero, such as 1GS/s")
	}
	if _, err := units.Volt.Power(j.ControlUnit); err != nil {
		return invalid.Errorf("--control-unit: %w", err)
	}
	j.name = configfile.File{Name: strings.TrimSuffix(paths[0], ".gz")}.Stem()
	planRows := j.listFiles
	if j.Pattern != "" || len(paths) == 1 && isPattern(paths[0]) {
		planRows = j.readNames
	}
	if err := planRows(capturefile.WithoutSidecars(paths)); err != nil {
		return err
	}
	for _, name := range slices.Sorted(maps.Keys(j.Controls)) {
		if _, twice := j.rows[0].controls[name]; twice || !validName.MatchString(name) {
			return invalid.Errorf("--set cannot give %.40q: name a control, such as vp1, that the manifest or the pattern does not give", name)
		}
		if volts := j.Controls[name]; max(volts, -volts) > maxBareVolts {
			return invalid.Errorf("--set gives %s as %g V: %s", name, volts, units.MeantMillivolts(volts))
		}
	}
	for _, r := range j.rows {
		maps.Copy(r.controls, j.Controls)
	}
	return nil
}

// listFiles makes the rows of a manifest, or of files that were named one by one.
func (j *job) listFiles(paths []string) error {
	for _, path := range paths {
		listed, err := isManifest(path, j.Files.Encoding)
		switch {
		case err != nil:
			return err
		case listed && (len(paths) > 1 || j.Join):
			return invalid.Errorf("%s is a manifest: import it by itself, and without --join", path)
		case listed:
			return j.readManifest(path)
		case j.Join && j.rows != nil:
			j.rows[0].files = append(j.rows[0].files, path)
		default:
			j.rows = append(j.rows, row{files: []string{path}, controls: chip.Controls{}})
		}
	}
	return nil
}

// readNames makes the rows of files whose names hold their controls. Without Pattern, the one path is the pattern.
func (j *job) readNames(paths []string) error {
	if j.Join {
		return invalid.Errorf("--join does not go with a pattern: put {channel} where the names of one point's files differ")
	}
	pattern, err := compilePattern(cmp.Or(j.Pattern, paths[0]))
	if err == nil && j.Pattern == "" {
		paths, err = pattern.find()
	}
	if err != nil {
		return err
	}
	j.name = strings.Trim(patternPart.ReplaceAllString(configfile.File{Name: pattern.text}.Stem(), "$1"), "_- ")
	j.rows, err = pattern.rows(paths, j.ControlUnit)
	return err
}

// check reads the header of every file, so that a fault in the last row costs no waiting. Large compressed files are
// checked only as they are imported, or they would be unpacked twice.
func (j *job) check(ctx context.Context) error {
	for i, r := range j.rows {
		if ctx.Err() != nil {
			return context.Cause(ctx)
		}
		p, err := j.open(ctx, r, i > 0)
		switch {
		case errors.Is(err, capturefile.ErrPacked):
			continue
		case err != nil:
			return r.blame(err)
		case i == 0:
			j.first = p
			j.readout, err = j.nameSignals(len(p.channels))
		}
		if err == nil {
			_, err = j.settle(p)
		}
		if i > 0 {
			err = errors.Join(err, p.close())
		}
		if err != nil {
			return r.blame(err)
		}
	}
	return nil
}

// nameSignals names the signals as the chip does, and takes their paths from the bench if there is one.
func (j *job) nameSignals(count int) ([]record.Signal, error) {
	if j.signals == nil && j.Bench != nil && len(j.Bench.Signals) > 0 {
		return j.Bench.Readout(), nil
	}
	names := j.signals
	for i := len(names); j.signals == nil && i < count; i++ {
		names = append(names, fmt.Sprint("v", i+1))
	}
	var readout []record.Signal
	for _, name := range names {
		signal := record.Signal{Name: name, Gain: 1}
		if j.Bench != nil {
			i := slices.IndexFunc(j.Bench.Signals, func(s bench.Signal) bool { return s.Name == name })
			if i < 0 {
				return nil, invalid.Errorf("%s has no signal %s: add it to [signals]", j.Bench.Source.Name, name)
			}
			signal = j.Bench.Signals[i].Signal
		}
		readout = append(readout, signal)
	}
	return readout, nil
}

func (j *job) benchLabels() map[string]string {
	if j.Bench == nil {
		return nil
	}
	return j.Bench.Meta
}
