package connect

import (
	"context"
	"errors"
	"fmt"
	"math"

	"acqd/instrument"
	"acqd/instrument/scpi"
	"acqd/internal/bench"
)

// format1 reports whether a transcript of format 1 is being played. Its outputs were not inspected, and a playback
// must send just what was recorded.
func (b *Bench) format1() bool { return b.player != nil && b.player.Header.Format == 1 }

// format1Source drives a source as such a transcript has it: each output greets it in turn, over one link.
type format1Source struct {
	config    bench.SourceConfig
	dial      instrument.Dialer
	link      instrument.Link
	outputs   []*scpi.Source
	readOrder []int // the channels, by the names of their controls
	failed    int   // the channel whose write failed last
}

// sharedLink is a link that only the format1Source closes.
type sharedLink struct{ instrument.Link }

func (sharedLink) Close() error { return nil }

func (d *format1Source) share(ctx context.Context) (_ instrument.Link, err error) {
	if d.link == nil {
		d.link, err = d.dial(ctx)
	}
	return sharedLink{d.link}, err
}

func (d *format1Source) connect(ctx context.Context, _ codes) (report, error) {
	found := report{identity: "not connected, as it drives no control", read: codes{}}
	if d.outputs != nil {
		_ = d.Close() // the link has failed already, and each output connects afresh at its next call
		return found, d.read(ctx, d.failed, found.read)
	}
	for _, output := range d.config.Outputs {
		opened, err := scpi.OpenSource(ctx, d.share, scpi.SourceConfig{
			Set: output.Set, Query: output.Query, Tolerance: d.config.Tolerance, Timeout: d.config.Timeout,
		})
		if err != nil {
			return found, err
		}
		d.outputs = append(d.outputs, opened)
		found.identity = opened.Identity()
	}
	for _, channel := range d.readOrder {
		if err := d.read(ctx, channel, found.read); err != nil {
			return found, err
		}
	}
	return found, nil
}

func (d *format1Source) read(ctx context.Context, channel int, into codes) error {
	if d.config.Outputs[channel].Query == "" {
		return nil
	}
	volts, err := d.outputs[channel].Read(ctx)
	if err != nil {
		return fmt.Errorf("reading it back: %w", err)
	}
	if !(math.Abs(volts) <= d.config.Range) {
		return outOfRange(d.config, volts)
	}
	into[channel] = nearestCode(d.config, volts)
	return nil
}

func (d *format1Source) write(ctx context.Context, channel, code int) error {
	d.failed = channel
	return d.outputs[channel].Set(ctx, d.config.Volts(code))
}

func (*format1Source) inspect(context.Context) (report, error) { return report{}, nil }
func (*format1Source) forget(int)                              {}
func (*format1Source) connected() bool                         { return false } // it is asked only after a failure
func (d *format1Source) readable() bool                        { return d.config.Outputs[d.failed].Query != "" }

func (d *format1Source) Close() (err error) {
	for _, output := range d.outputs {
		err = errors.Join(err, output.Close())
	}
	if d.link != nil {
		err = errors.Join(err, d.link.Close())
		d.link = nil
	}
	return err
}
