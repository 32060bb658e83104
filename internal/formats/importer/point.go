package importer

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"
	"time"

	"acqd/fit"
	"acqd/internal/config/textfile"
	"acqd/internal/config/units"
	"acqd/internal/formats/capturefile"
	"acqd/internal/invalid"
	"acqd/internal/store"
	"acqd/internal/store/dtype"
	"acqd/internal/store/record"
)

// rateTolerance allows for the rounding of a column of times.
const rateTolerance = 1e-3

// point is a row whose files are open.
type point struct {
	row
	opened   []*capturefile.File
	channels []channel // in the order of the signals
	loaded   bool
}

// channel is one of a file's channels.
type channel struct {
	*capturefile.Channel
	file  *capturefile.File
	path  string
	index int
}

func (p *point) close() (err error) {
	for _, file := range p.opened {
		err = errors.Join(err, file.Close())
	}
	p.opened = nil
	return err
}

// open opens a row's files, and chooses their channels.
func (j *job) open(ctx context.Context, r row, glance bool) (*point, error) {
	p := &point{row: r}
	options := j.Files
	options.Glance = glance
	var all []channel
	for _, path := range r.files {
		file, err := capturefile.Open(ctx, path, options)
		if err != nil {
			return nil, errors.Join(err, p.close())
		}
		p.opened = append(p.opened, file)
		file.Progress = func(share float64) { j.reading(path, share) }
		for i := range file.Channels {
			all = append(all, channel{&file.Channels[i], file, path, i})
		}
	}
	var err error
	if j.Channels == nil {
		p.channels, err = j.usable(all)
	} else {
		p.channels, err = j.chosen(all)
	}
	if err != nil {
		return nil, errors.Join(err, p.close())
	}
	return p, nil
}

func (c channel) refusal() error {
	return invalid.Errorf("%s: channel %.40q cannot be analysed as voltage noise, since %s: save plain samples of volts, or choose others with --channels",
		c.path, c.Name, c.Unusable)
}

// usable returns the channels that hold volts. Every file must have one.
func (j *job) usable(all []channel) (channels []channel, err error) {
	for _, c := range all {
		switch {
		case c.Unusable == "":
			channels = append(channels, c)
		case !slices.ContainsFunc(c.file.Channels, func(other capturefile.Channel) bool {
			return other.Unusable == ""
		}):
			return nil, c.refusal()
		default:
			j.notice(c.path, fmt.Sprintf("channel %.40q is left out, since %s", c.Name, c.Unusable))
		}
	}
	return channels, nil
}

func names(channels []channel) string {
	var quoted []string
	for _, c := range channels {
		quoted = append(quoted, fmt.Sprintf("%.40q", c.Name))
	}
	return list(quoted)
}

// chosen returns the channels that the user named. A number is a place, from 1, unless numbers are the files' own
// names.
func (j *job) chosen(all []channel) (channels []channel, err error) {
	numbered := slices.ContainsFunc(all, func(c channel) bool { _, err := strconv.Atoi(c.Name); return err == nil })
	for _, name := range j.Channels {
		name = strings.TrimSpace(name)
		at := slices.IndexFunc(all, func(c channel) bool {
			return textfile.Key(c.Name) == textfile.Key(name) && !slices.Contains(channels, c)
		})
		if place, err := strconv.Atoi(name); err == nil && !numbered && place >= 1 && place <= len(all) &&
			!slices.Contains(channels, all[place-1]) {
			at = place - 1
		}
		if at < 0 {
			return nil, invalid.Errorf("%s has no channel %.40q, or it is named twice: give --channels some of %s",
				all[0].path, name, names(all))
		}
		channels = append(channels, all[at])
	}
	return channels, nil
}

// settle checks that the channels make one point, as far as is known yet, and returns its sample rate.
func (j *job) settle(p *point) (rate float64, err error) {
	for i, file := range p.opened {
		for _, note := range file.Notes {
			j.notice(p.files[i], note)
		}
	}
	if len(p.channels) > fit.MaxSignals {
		return 0, invalid.Errorf("%s holds %d channels, and a point has at most %d: choose with --channels",
			list(p.files), len(p.channels), fit.MaxSignals)
	}
	if len(p.channels) != len(j.readout) {
		return 0, invalid.Errorf("%s gives the channels %s for the signals %s: choose one for each with --channels, or join files of one channel with --join",
			list(p.files), names(p.channels), list(record.Info{Readout: j.readout}.SignalNames()))
	}
	given, pending := cmp.Or(p.rate, j.Rate), false
	first := p.channels[0]
	for i, c := range p.channels {
		switch {
		case c.Unusable != "":
			return 0, c.refusal()
		case j.signals != nil && c.file != p.opened[i]:
			return 0, invalid.Errorf("%s does not give the signal %s of its column: give --channels one channel of each file", p.files[i], j.signals[i])
		case c.Samples > 0 && first.Samples > 0 && (c.Samples != first.Samples || c.Segments != first.Segments):
			return 0, invalid.Errorf("%s has %d samples in %d segments, and %s has %d in %d: use channels of one acquisition",
				c.path, c.Samples, c.Segments, first.path, first.Samples, first.Segments)
		case c.Interval == 0:
			pending = pending || c.file.Timed && !p.loaded
		case given > 0 && math.Abs(given*c.Interval-1) > rateTolerance:
			return 0, invalid.Errorf("%s was sampled at %s, not at %s: correct sample_rate or --rate; if its times are wrong pass --time-column ignore, and if they are a channel --time-column none",
				c.path, units.Format(1/c.Interval, units.SampleRate), units.Format(given, units.SampleRate))
		case rate > 0 && math.Abs(rate*c.Interval-1) > rateTolerance:
			return 0, invalid.Errorf("%s was sampled at %s, and the channel before it at %s: use channels of one acquisition",
				c.path, units.Format(1/c.Interval, units.SampleRate), units.Format(rate, units.SampleRate))
		case rate == 0:
			rate = reciprocal(c.Interval)
		}
	}
	rate = cmp.Or(given, rate)
	if rate == 0 && !pending {
		return 0, invalid.Errorf("%s states no sample rate: give it with --rate, or in a manifest's column sample_rate",
			first.path)
	}
	return rate, nil
}

// reciprocal drops the digits that only the division adds, so that 1 ns gives exactly 1 GS/s.
func reciprocal(interval float64) float64 {
	rate, _ := strconv.ParseFloat(strconv.FormatFloat(1/interval, 'e', 11, 64), 64) // a finite number parses
	return rate
}

// load parses what must be parsed before the length of a point is known.
func (p *point) load(ctx context.Context) error {
	for _, file := range p.opened {
		var wanted []int
		for _, c := range p.channels {
			if c.file == file {
				wanted = append(wanted, c.index)
			}
		}
		if err := file.Load(ctx, wanted); err != nil {
			return err
		}
	}
	p.loaded = true
	return nil
}

// importRow completes a point that has its index and its controls.
func (j *job) importRow(ctx context.Context, run *store.Run, result record.Point) (store.Entry, error) {
	samples, err := j.copyRow(ctx, run, &result)
	if err != nil {
		return store.Entry{}, err
	}
	return analyze(ctx, run, result, samples)
}

// copyRow puts a row's samples into the run. Its temporary files are gone when it returns.
func (j *job) copyRow(
	ctx context.Context, run *store.Run, result *record.Point,
) (samples *store.CaptureWriter, err error) {
	p := j.first
	if result.Index > 0 {
		if p, err = j.open(ctx, j.rows[result.Index], false); err != nil {
			return nil, err
		}
	}
	defer p.close()
	if err := p.load(ctx); err != nil {
		return nil, err
	}
	if result.SampleRate, err = j.settle(p); err != nil {
		return nil, err
	}
	result.Capture, samples,
		err = writeCapture(run, result.Index, func(w *store.CaptureWriter) (record.Capture, error) {
		return p.copyChannels(ctx, w, j.readout)
	})
	result.Time = time.Now().UTC()
	result.Samples = p.channels[0].Samples
	result.Capture.Origin = p.files
	return samples, err
}

// copyChannels keeps the samples as they are if all channels have one type, and as float64 otherwise.
func (p *point) copyChannels(
	ctx context.Context, w *store.CaptureWriter, readout []record.Signal,
) (record.Capture, error) {
	first := p.channels[0]
	common := first.StoredType()
	if slices.ContainsFunc(p.channels, func(c channel) bool { return c.StoredType() != common }) {
		common = dtype.Float64
	}
	if err := w.Begin(common, len(p.channels), first.Samples); err != nil {
		return record.Capture{}, err
	}
	traces := make([]record.Trace, len(p.channels))
	for i, c := range p.channels {
		tally, err := c.Copy(ctx, w, common)
		if err != nil {
			return record.Capture{}, fmt.Errorf("%s: %w", c.path, err)
		}
		c.file.ExcludeRamp(c.Channel, tally)
		if c.Unusable != "" {
			return record.Capture{}, c.refusal()
		}
		traces[i] = readout[i].Refer(c.Scale, c.Offset)
		traces[i].Clipped = tally.OverRange + tally.AtLimit
	}
	return w.Finish(first.Segments, traces)
}
