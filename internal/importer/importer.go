// Package importer makes a run from waveform files that acqd did not capture.
package importer

import (
	"context"
	"errors"
	"fmt"
	"io"
	"math"
	"slices"
	"time"

	"acqd/internal/bench"
	"acqd/internal/capturefile"
	"acqd/internal/invalid"
	"acqd/internal/record"
	"acqd/internal/sample"
	"acqd/internal/store"
	"acqd/internal/version"
)

// Options says where the run goes, and what is known of the readout.
type Options struct {
	DataDir string
	Bench   *bench.Config // nil if the files hold node volts
}

// Import makes a run from a manifest, and returns it. If anything fails, no run is left.
func Import(ctx context.Context, manifestPath string, options Options) (record.Document, error) {
	m, err := readManifest(manifestPath)
	if err != nil {
		return record.Document{}, err
	}
	info := record.Info{Name: m.source.Stem(), Kind: record.Import, State: record.Done, Created: time.Now().UTC(), Version: version.String(), Planned: len(m.rows), Axes: [][]string{}}
	if info.Readout, err = m.readout(options.Bench); err != nil {
		return record.Document{}, err
	}
	sources := record.Sources{Plan: m.source}
	if options.Bench != nil {
		sources.Bench = options.Bench.Source
	}
	run, err := store.Options{}.Create(options.DataDir, info, sources)
	if err != nil {
		return record.Document{}, err
	}
	defer run.Close()
	for index, r := range m.rows {
		if err := importRow(ctx, run, index, r, info.Readout); err != nil {
			return record.Document{}, fmt.Errorf("%s: %w", r.place, err)
		}
	}
	if err := run.Publish(); err != nil {
		return record.Document{}, err
	}
	return run.Document()
}

// readout names the signals, and takes their paths from the bench if there is one.
func (m *manifest) readout(config *bench.Config) ([]record.Signal, error) {
	names := m.signals
	if names == nil && config != nil {
		return config.Readout(), nil
	}
	if names == nil {
		first, err := capturefile.Open(m.rows[0].files[0])
		if err != nil {
			return nil, fmt.Errorf("%s: %w", m.rows[0].place, err)
		}
		defer first.Close()
		for i := range first.Channels {
			names = append(names, fmt.Sprint("v", i+1))
		}
	}
	var readout []record.Signal
	for _, name := range names {
		signal := record.Signal{Name: name, Gain: 1}
		if config != nil {
			i := slices.IndexFunc(config.Signals, func(s bench.Signal) bool { return s.Name == name })
			if i < 0 {
				return nil, invalid.Errorf("%s has no signal %s: add it to [signals]", config.Source.Name, name)
			}
			signal = config.Signals[i].Signal
		}
		readout = append(readout, signal)
	}
	return readout, nil
}

func importRow(ctx context.Context, run *store.Run, index int, r row, readout []record.Signal) error {
	point := record.Point{Index: index, Time: time.Now().UTC(), Controls: r.controls, SampleRate: r.rate}
	var channels []capturefile.Channel
	segments := 0
	for _, path := range r.files {
		file, err := capturefile.Open(path)
		if err != nil {
			return err
		}
		defer file.Close()
		if err := join(&point, &segments, file); err != nil {
			return invalid.Errorf("%s: %w", path, err)
		}
		channels = append(channels, file.Channels...)
	}
	if len(channels) != len(readout) {
		return invalid.Errorf("the files hold %d channels for %d signals: give one channel for each", len(channels), len(readout))
	}
	samples, err := run.NewCapture(index)
	if err != nil {
		return err
	}
	traces, err := copyChannels(ctx, samples, channels, point.Samples, readout)
	if err == nil {
		point.Capture, err = samples.Finish(segments, traces)
	}
	if err != nil {
		samples.Discard()
		return err
	}
	point.Capture.Origin = r.files
	analysis, err := run.Analyze(ctx, point)
	if err != nil {
		samples.Discard()
		return err
	}
	return run.Commit(store.NewEntry(point, samples, analysis))
}

// join checks that a file fits the point so far, and fills in what the point lacks.
func join(point *record.Point, segments *int, file *capturefile.File) error {
	for _, channel := range file.Channels {
		if channel.Unusable != "" {
			return fmt.Errorf("channel %s cannot be analysed as noise, since %s: save plain samples of volts", channel.Name, channel.Unusable)
		}
	}
	if point.Samples > 0 && (point.Samples != file.Samples || *segments != file.Segments) {
		return errors.New("its length differs from the other files of this point: use files of one acquisition")
	}
	point.Samples, *segments = file.Samples, file.Segments
	switch {
	case file.Interval == 0 && point.SampleRate == 0:
		return errors.New("it states no sample rate: add a sample_rate column to the manifest")
	case point.SampleRate == 0:
		point.SampleRate = 1 / file.Interval
	case file.Interval > 0 && math.Abs(point.SampleRate*file.Interval-1) > 1e-3:
		return fmt.Errorf("it was sampled at %g S/s, not %g: correct the manifest", 1/file.Interval, point.SampleRate)
	}
	return nil
}

// copyChannels keeps the samples as they are if all channels have one type, and as float64 otherwise.
func copyChannels(ctx context.Context, w *store.CaptureWriter, channels []capturefile.Channel, samples int64, readout []record.Signal) ([]record.Trace, error) {
	common := channels[0].Type
	if slices.ContainsFunc(channels, func(c capturefile.Channel) bool { return c.Type != common }) {
		common = sample.Float64
	}
	if err := w.Begin(common, len(channels), samples); err != nil {
		return nil, err
	}
	var traces []record.Trace
	for i, channel := range channels {
		traces = append(traces, readout[i].Refer(channel.Scale, channel.Offset))
		var err error
		if channel.Scale, channel.Offset = 1, 0; channel.Type == common {
			_, err = io.Copy(w, channel.Raw())
		} else {
			err = channel.Values(samples, func(values []float64) error {
				_, err := w.Write(sample.AppendFloat64(nil, values))
				return err
			})
		}
		if err := errors.Join(err, context.Cause(ctx)); err != nil {
			return nil, err
		}
	}
	return traces, nil
}
