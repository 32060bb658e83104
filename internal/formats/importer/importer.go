// Package importer makes a run from waveform files that acqd did not capture.
package importer

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"time"

	"golang.org/x/sync/errgroup"

	"acqd/chip"
	"acqd/internal/bench"
	"acqd/internal/config/configfile"
	"acqd/internal/formats/capturefile"
	"acqd/internal/invalid"
	"acqd/internal/store"
	"acqd/internal/store/record"
	"acqd/internal/system/cores"
	"acqd/internal/system/version"
)

// Options says where the run goes, and gives what the files lack.
type Options struct {
	DataDir     string
	Bench       *bench.Config // nil if the files hold node volts
	Files       capturefile.Options
	Rate        float64       // of captures that state none
	Channels    []string      // by name or place, in the order of the signals; nil for all that hold volts
	Join        bool          // the files are the channels of one point
	Controls    chip.Controls // of every point
	ControlUnit string        // of a manifest's bare numbers

	// These may be nil. They are never called at the same time.
	Notice   func(message string)
	Progress func(done, total int)
	Reading  func(path string, share float64)
}

// job is what is to be imported: a manifest's rows, or files that were named directly.
type job struct {
	Options
	name    string
	source  configfile.File // the manifest, if any
	signals []string        // if columns name them, so that each file holds one
	rows    []row
	readout []record.Signal

	mu      sync.Mutex
	notices []string // one of each kind
	kinds   map[string]bool
	done    int
}

// row is one point.
type row struct {
	place    string // in the manifest, for messages
	files    []string
	rate     float64 // 0 if not given
	controls chip.Controls
}

func (r row) blame(err error) error {
	if err == nil || r.place == "" {
		return err
	}
	return fmt.Errorf("%s: %w", r.place, err)
}

// batchSize is how many points share one commit, and so how many files are open at once.
const batchSize = 32

// Import makes a run from one manifest or from captures, and returns it. If anything fails, no run is left.
func Import(ctx context.Context, paths []string, options Options) (record.Document, error) {
	j := &job{Options: options, kinds: map[string]bool{}}
	if err := j.plan(paths); err != nil {
		return record.Document{}, err
	}
	if err := j.check(ctx); err != nil {
		return record.Document{}, err
	}
	info := record.Info{
		Name: j.name, Kind: record.Import, State: record.Done, Created: time.Now().UTC(), Version: version.String(),
		Planned: len(j.rows), Readout: j.readout,
	}
	info.Axes, info.Shape = findAxes(j.rows)
	sources := record.Sources{Plan: j.source}
	if j.Bench != nil {
		sources.Bench = j.Bench.Source
	}
	run, err := store.Options{}.Create(j.DataDir, info, sources)
	if err != nil {
		return record.Document{}, err
	}
	defer run.Close()
	j.Files.SpoolDir = run.Dir()
	j.advance(0)
	for first := 0; first < len(j.rows); first += batchSize {
		if err := j.importBatch(ctx, run, first, min(batchSize, len(j.rows)-first)); err != nil {
			return record.Document{}, err
		}
	}
	for _, message := range j.notices {
		if err := run.Log(record.Event{Kind: "notice", Message: message}, nil); err != nil {
			return record.Document{}, err
		}
	}
	if err := run.Publish(); err != nil {
		return record.Document{}, err
	}
	return run.Document()
}

// plan makes the rows.
func (j *job) plan(paths []string) error {
	if j.Rate != 0 && !plausibleRate(j.Rate) {
		return invalid.Errorf("--rate is out of range: give one above zero, such as 1GS/s")
	}
	j.name = configfile.File{Name: paths[0]}.Stem()
	for _, path := range paths {
		listed, err := isManifest(path, j.Files.Encoding)
		switch {
		case err != nil:
			return err
		case listed && (len(paths) > 1 || j.Join):
			return invalid.Errorf("%s is a manifest: import it by itself, and without --join", path)
		case listed:
			if err := j.readManifest(path); err != nil {
				return err
			}
		case j.Join && j.rows != nil:
			j.rows[0].files = append(j.rows[0].files, path)
		default:
			j.rows = append(j.rows, row{files: []string{path}, controls: chip.Controls{}})
		}
	}
	for _, name := range slices.Sorted(maps.Keys(j.Controls)) {
		if _, twice := j.rows[0].controls[name]; twice || !validName.MatchString(name) {
			return invalid.Errorf("--set cannot give %.40q: name a control, such as vp1, that has no column in the manifest", name)
		}
		if volts := j.Controls[name]; max(volts, -volts) > maxBareVolts {
			return invalid.Errorf("--set gives %s as %g V: write millivolts as %s=%gmV", name, volts, name, volts)
		}
	}
	for _, r := range j.rows {
		maps.Copy(r.controls, j.Controls)
	}
	return nil
}

// check reads the header of every file, so that a fault in the last row costs no waiting.
func (j *job) check(ctx context.Context) error {
	for _, r := range j.rows {
		if ctx.Err() != nil {
			return context.Cause(ctx)
		}
		p, err := j.open(r)
		if err != nil {
			return r.blame(err)
		}
		if j.readout == nil {
			j.readout, err = j.nameSignals(len(p.channels))
		}
		if err == nil {
			_, err = j.settle(p)
		}
		if err := errors.Join(err, p.close()); err != nil {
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

func (j *job) importBatch(ctx context.Context, run *store.Run, first, count int) error {
	entries := make([]store.Entry, count)
	group, ctx := errgroup.WithContext(ctx)
	group.SetLimit(min(cores.Count(), 4))
	for i := range entries {
		group.Go(func() (err error) {
			if ctx.Err() != nil {
				return context.Cause(ctx)
			}
			r := j.rows[first+i]
			if entries[i], err = j.importRow(ctx, run, first+i, r); err == nil {
				j.advance(1)
			}
			return r.blame(err)
		})
	}
	if err := group.Wait(); err != nil {
		for _, entry := range entries {
			if entry.Samples != nil {
				entry.Samples.Discard()
			}
		}
		return err
	}
	return run.Commit(entries...)
}

func (j *job) advance(points int) {
	j.mu.Lock()
	defer j.mu.Unlock()
	j.done += points
	if j.Progress != nil {
		j.Progress(j.done, len(j.rows))
	}
}

// maxNotices keeps a thousand files, each with its own oddity, from burying the result.
const maxNotices = 20

// notice tells the user, and later the run, about the first file that a note applies to.
func (j *job) notice(path, note string) {
	j.mu.Lock()
	defer j.mu.Unlock()
	if j.kinds[note] || len(j.notices) == maxNotices {
		return
	}
	j.kinds[note] = true
	j.notices = append(j.notices, filepath.Base(path)+": "+note)
	if j.Notice != nil {
		j.Notice(j.notices[len(j.notices)-1])
	}
}

func (j *job) reading(path string, share float64) {
	j.mu.Lock()
	defer j.mu.Unlock()
	if j.Reading != nil {
		j.Reading(path, share)
	}
}

func list(names []string) string { return strings.Join(names, ", ") }
