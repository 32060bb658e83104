// Package lab carries out a plan on a bench and reads a run's folder, from a Go program or a test.
//
// A plan says what to measure, and a bench says with which instruments. Both are TOML files, or the names of ones that
// ship with acqd. With no bench named, the chip is simulated, so a lab's own tests need no hardware. [Measure] does
// what `acqd run` does: it keeps every control within the bench's limits, and parks the gates however it ends.
//
// Three things to mind. A run that stops early is returned together with its error, and holds the points so far. If a
// daemon serves the data folder, the plan joins its queue, and with no bench named it runs on the daemon's, which may
// be real. A signal does not stop a run unless it ends the context: use [os/signal.NotifyContext].
package lab

import (
	"cmp"
	"context"
	"errors"
	"io"
	"path/filepath"
	"time"

	"acqd/chip"
	"acqd/fit"
	"acqd/internal/cli/backend"
	"acqd/internal/config/meta"
	"acqd/internal/plan"
	"acqd/internal/store"
	"acqd/internal/store/record"
)

// Options says where to measure.
type Options struct {
	Bench   string            // a bench file, or the name of a shipped one; "" for the simulated bench
	DataDir string            // the folder that holds the runs; "" for ./runs
	Meta    map[string]string // labels for the run, such as the sample's name
	// Calibrate adds the points from which a fit calibrates the readout.
	Calibrate bool
	Log       io.Writer // for progress and notices; nil for none
}

// Run is a stored run. It holds no file open.
type Run struct {
	Dir       string
	Name      string
	State     string // "done", or how it stopped
	Simulated bool
	Signals   []string // the order of every vector and matrix in a Point
	Meta      map[string]string
	Points    []Point
}

// Point is one capture's setting and statistics, in SI units at the chip's nodes.
type Point struct {
	Time       time.Time
	Controls   chip.Controls // as applied
	Readings   map[string]float64
	Role       string // "calibration", for one; empty on a sweep's axes
	Samples    int64
	SampleRate float64
	fit.Summary
}

// Measure carries out the plan in a file, or a shipped one, and returns its run. The run is nil if it could not begin.
func Measure(ctx context.Context, planFile string, options Options) (*Run, error) {
	p, err := plan.Load(planFile)
	if err == nil && options.Calibrate {
		p, err = p.Calibrated()
	}
	if err = cmp.Or(err, meta.Check(options.Meta)); err != nil {
		return nil, err
	}
	place := backend.Place{DataDir: cmp.Or(options.DataDir, "runs"), Log: cmp.Or(options.Log, io.Discard)}
	bench, err := place.Bench(ctx, options.Bench)
	if err != nil {
		return nil, err
	}
	outcome, failure := bench.Run(ctx, p, backend.JobOptions{Meta: options.Meta})
	if outcome.Run == "" {
		return nil, failure
	}
	run, err := Open(outcome.Run)
	return run, errors.Join(failure, err)
}

func read(dir string, use func(*store.Run) error) error {
	return backend.Place{DataDir: filepath.Dir(dir), Log: io.Discard}.ReadRun(dir, use)
}

// Open reads the run in a folder, as far as it has come.
func Open(dir string) (*Run, error) {
	var d record.Document
	err := read(dir, func(run *store.Run) (err error) {
		d, err = run.Document()
		return err
	})
	if err != nil {
		return nil, err
	}
	run := &Run{
		Dir: d.Run, Name: d.Name, State: string(d.State), Simulated: d.Simulated, Signals: d.Signals, Meta: d.Meta,
	}
	for _, p := range d.Points {
		run.Points = append(run.Points, Point{
			p.Time, p.Controls, p.Readings, p.Role, p.Samples, p.SampleRate, p.Summary,
		})
	}
	return run, nil
}

// Waveform returns a point's samples as node volts, indexed [signal][sample], after checking their checksum.
func (r *Run) Waveform(ctx context.Context, index int) (volts [][]float64, err error) {
	err = read(r.Dir, func(run *store.Run) error {
		point, err := run.Point(index)
		if err != nil {
			return err
		}
		samples, err := run.OpenCapture(point)
		if err != nil {
			return err
		}
		defer samples.Close()
		err = samples.Verify(ctx)
		for signal := 0; signal < len(point.Mean) && err == nil; signal++ {
			volts = append(volts, make([]float64, point.Samples))
			err = samples.Read(signal, 0, volts[signal])
		}
		return err
	})
	if err != nil {
		return nil, err
	}
	return volts, nil
}
