// Package capturefile reads the waveform files that oscilloscopes and other programs save. It goes by content, not by
// name.
package capturefile

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"math"
	"slices"

	"acqd/internal/config/textfile"
	"acqd/internal/formats/npy"
	"acqd/internal/invalid"
	"acqd/internal/store/dtype"
	"acqd/internal/system/spool"
)

// maxChannels is the most waveforms or columns in one file.
const maxChannels = 256

// Options gives what a file lacks or leaves ambiguous. The zero value assumes nothing.
type Options struct {
	Unit       string // of values that state none; "" for volts
	TimeUnit   string // of times that state none; "" for seconds
	TimeColumn TimeColumn
	Decimal    textfile.Decimal
	Encoding   textfile.Encoding
	SpoolDir   string // for temporary files; "" for the system's
}

// File is an open capture.
type File struct {
	Format   string
	Channels []Channel
	Notes    []string // what was assumed or left out
	// Timed is whether the file gives a sample interval, even if it is known only once all samples are read.
	Timed bool
	// Progress, if set, hears what share of a text has been read.
	Progress func(share float64)

	path    string
	options Options
	closer  io.Closer
	spools  []*spool.Buffer
	// Files whose samples cannot be read in place have one of these. Both complete the channels' Timing.
	stream func(ctx context.Context, use sink) error
	unpack func(ctx context.Context) error
}

// sink takes the next values of a channel. It may change them, and must not keep them.
type sink = func(channel int, values []float64) error

// Timing says how a channel was sampled. For text it is complete only after Scan or Load.
type Timing struct {
	Samples  int64 // all segments together
	Segments int
	Interval float64 // seconds between samples; 0 if the file does not say
}

// Channel is one waveform: value = Offset + Scale·sample.
type Channel struct {
	Name, Unit string
	Timing
	// Unusable says why the channel is not a plain record of volts, if it is not.
	Unusable      string
	Type          dtype.Type
	Scale, Offset float64

	raw   func() io.Reader // of little-endian samples
	rails *[2]float64      // samples at or beyond these are over range
	valid *[2]int64        // the first and last sample that have a value; nil for all
}

// The reasons for Unusable that several formats share.
const (
	isEnvelope = "it holds the extremes of an envelope or peak-detect record"
	isSpectrum = "its horizontal axis is not time, as in an FFT"
	isLogic    = "it holds logic levels"
	isIQ       = "it holds I/Q pairs"
)

const isAveraged = "it is an average of several acquisitions, which lowers the noise"

// exclude keeps the first reason for which the channel cannot be analysed.
func (c *Channel) exclude(applies bool, reason string) {
	if applies && c.Unusable == "" {
		c.Unusable = reason
	}
}

// headLength is how much of a file its format is told from.
const headLength = 4096

// Open reads a file's header, and checks that the file holds what that claims.
func Open(path string, options Options) (*File, error) {
	if err := options.check(); err != nil {
		return nil, err
	}
	handle, size, err := textfile.Open(path)
	if err != nil {
		return nil, err
	}
	file := &File{path: path, options: options, closer: handle}
	if err := file.read(io.NewSectionReader(handle, 0, size)); err != nil {
		return nil, errors.Join(invalid.Errorf("%s: %w", path, err), handle.Close())
	}
	return file, nil
}

func (f *File) read(content *io.SectionReader) error {
	head, err := readAt(content, 0, min(headLength, content.Size()))
	if err != nil {
		return err
	}
	if len(head) == 0 {
		return errors.New("it is empty: copy or save it again")
	}
	if sidecarMark.Match(head) {
		return errors.New("it holds only the settings of a Rohde & Schwarz export: name the .Wfm.csv file beside it, or export as CSV if there is none")
	}
	reader := binaryReader(head)
	if reader == nil {
		reader = (*File).readText
	}
	if err := reader(f, content); err != nil {
		return err
	}
	for i := range f.Channels {
		c := &f.Channels[i]
		if !finite(c.Scale) || c.Scale == 0 || !finite(c.Offset) || c.Interval != 0 && !plausibleInterval(c.Interval) {
			return damaged("scale or sample interval")
		}
		if c.Unusable == isSpectrum {
			c.Interval = 0
		}
		c.exclude(c.Unit == logic, isLogic)
		c.exclude(c.Unit == unknownUnit, "its unit is not stated, and may not be volts (--unit names it)")
		c.exclude(c.Unit != volts, fmt.Sprintf("it is in %.20s, not in volts", c.Unit))
		f.Timed = f.Timed || c.Interval > 0
	}
	return nil
}

// binaryReader returns the reader for a file that begins with head, or nil if it may be text.
func binaryReader(head []byte) func(*File, *io.SectionReader) error {
	switch {
	case bytes.HasPrefix(head, []byte(npy.Magic)):
		return (*File).readNumPy
	case bytes.HasPrefix(head, []byte("PK\x03\x04")), bytes.HasPrefix(head, []byte("PK\x05\x06")):
		return (*File).readNumPyZip
	case lecroyStart(head) >= 0:
		return (*File).readLeCroy
	case wfmMark.Match(head[min(2, len(head)):]):
		return (*File).readWFM
	case isfMark.Match(head):
		return (*File).readISF
	case keysightMark.Match(head) && bytes.IndexByte(head, 0) >= 0:
		return (*File).readKeysight
	}
	return nil
}

// Timing returns that of the first channel that can be analysed, or else of the first.
func (f *File) Timing() Timing {
	return f.Channels[max(0, slices.IndexFunc(f.Channels, func(c Channel) bool { return c.Unusable == "" }))].Timing
}

// Close releases the file.
func (f *File) Close() error {
	for _, buffer := range f.spools {
		buffer.Close()
	}
	return f.closer.Close()
}

func (f *File) notef(format string, args ...any) {
	if note := fmt.Sprintf(format, args...); !slices.Contains(f.Notes, note) {
		f.Notes = append(f.Notes, note)
	}
}

func (f *File) newSpool() *spool.Buffer {
	f.spools = append(f.spools, spool.In(f.options.SpoolDir))
	return f.spools[len(f.spools)-1]
}

// badf describes a fault that is found among the samples.
func (f *File) badf(format string, args ...any) error {
	return invalid.Errorf("%s: %w", f.path, fmt.Errorf(format, args...))
}

func finite(x float64) bool { return !math.IsNaN(x) && !math.IsInf(x, 0) }

func plausibleInterval(seconds float64) bool { return seconds >= 1e-18 && seconds <= 1e12 }

func truncated(claimed, held int64) error {
	return fmt.Errorf("it is truncated: its header claims %d bytes and it holds %d: copy or save it again",
		claimed, held)
}

func tooFewSamples(claimed int64) error {
	return fmt.Errorf("it is truncated: its header claims %d samples and it holds fewer: copy or save it again, or correct the header if it was cut on purpose", claimed)
}

func damaged(what string) error {
	return fmt.Errorf("its header gives an impossible %s, so the file is damaged: save it again", what)
}

var errTooManyChannels = fmt.Errorf("it has more than %d channels or columns: save fewer, and in text one row for each instant", maxChannels)

// IsBinary reports whether a file that begins with head is in one of the binary formats.
func IsBinary(head []byte) bool { return binaryReader(head) != nil }
