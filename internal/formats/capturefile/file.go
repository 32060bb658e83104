// Package capturefile reads the waveform files that oscilloscopes and other programs save.
//
// [Open] tells the format from the content, unpacks what is compressed into temporary files, and returns the channels.
// [File.Scan] or [File.Load] then reads the samples, once. Only that completes the channels' [Timing], since a text
// has no length until it has been read. A channel that is not a plain record of volts is listed with the reason.
package capturefile

import (
	"archive/zip"
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"math"
	"path/filepath"
	"slices"
	"strings"

	"acqd/internal/config/textfile"
	"acqd/internal/formats/hdf5"
	"acqd/internal/formats/matfile"
	"acqd/internal/formats/npy"
	"acqd/internal/invalid"
	"acqd/internal/store/dtype"
	"acqd/internal/system/spool"
)

// maxChannels is the most waveforms or columns in one file.
const maxChannels = 256

// Options gives what a file lacks or leaves ambiguous. The zero value assumes nothing.
type Options struct {
	Unit       string  // of values that state none; "" for volts
	TimeUnit   string  // of times that state none; "" for seconds
	Scale      float64 // volts per code, of whole numbers that state no scale; 0 takes them as they are
	TimeColumn TimeColumn
	Decimal    textfile.Decimal
	Encoding   textfile.Encoding
	SpoolDir   string // for temporary files; "" for the system's
	// Glance makes Open fail with ErrPacked where it would otherwise unpack much.
	Glance bool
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

	path     string
	name     string      // of the content: without .gz, or inside its archive
	member   string      // the file that is wanted from a zip archive, if the path names one
	archive  *zip.Reader // that the content came from, if any
	wrapping int         // how many archives deep the content lies
	scratch  *scratch
	options  Options
	closer   io.Closer
	spools   []*spool.Buffer
	// A text has stream, and arrays with times have readTimes. Both complete the channels' Timing.
	stream    func(ctx context.Context, use sink) error
	readTimes func(ctx context.Context) error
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
	isEnvelope  = "it holds the extremes of an envelope or peak-detect record"
	isSpectrum  = "its horizontal axis is not time, as in an FFT"
	isLogic     = "it holds logic levels"
	isHistogram = "it is a histogram"
	isIQ        = "it holds I/Q pairs"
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

// Open reads a file's header, and checks that the file holds what that claims. A path such as night.zip/0.csv names a
// file inside an archive.
func Open(ctx context.Context, path string, options Options) (*File, error) {
	if err := options.check(); err != nil {
		return nil, err
	}
	onDisk, member := splitMember(path)
	handle, size, err := textfile.Open(onDisk)
	if err != nil {
		return nil, err
	}
	file := &File{path: path, name: onDisk, member: member, options: options, closer: handle}
	if err := file.read(ctx, io.NewSectionReader(handle, 0, size)); err != nil {
		return nil, errors.Join(err, file.Close())
	}
	return file, nil
}

func (f *File) read(ctx context.Context, content *io.SectionReader) error {
	f.scratch = &scratch{Buffer: f.newSpool(), ctx: ctx, packed: content.Size(), glance: f.options.Glance}
	switch err := f.readContent(content); {
	case f.scratch.failure != nil:
		return fmt.Errorf("unpacking %s: %w", f.path, f.scratch.failure)
	case err != nil:
		return f.badf("%w", err)
	case len(f.Channels) == 0:
		return f.badf("it holds no channel: save it again with one switched on")
	}
	for i := range f.Channels {
		c := &f.Channels[i]
		if !finite(c.Scale) || c.Scale == 0 || !finite(c.Offset) || c.Interval != 0 && !plausibleInterval(c.Interval) {
			return f.badf("%w", damaged("scale or sample interval"))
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

// readContent reads a file, or what was unpacked from one.
func (f *File) readContent(content *io.SectionReader) error {
	head, err := readAt(content, 0, min(headLength, content.Size()))
	f.wrapping++
	switch {
	case err != nil:
		return err
	case len(head) == 0:
		return errors.New("it is empty: copy or save it again")
	case f.wrapping > maxWrapping:
		return errors.New("it is archives within archives: unpack it first")
	case f.member != "" && !zipMark.Match(head):
		return errors.New("it is not a zip archive: check the path")
	}
	if reader := markedReader(head); reader != nil {
		return reader(f, content)
	}
	text, isText := textHead(head, f.options.Encoding)
	_, isRohdeData := cutSuffixFold(f.name, rohdeData)
	byName, hasUnreadName := unreadExtensions[f.extension()]
	switch err := unreadMark(head, text, isText); {
	case isRohdeData:
		return f.readRohdeData(content)
	case hdf5.Find(content, content.Size()) >= 0:
		return f.readHDF5(content)
	case err != nil:
		return err
	case sidecarMark.Match(head):
		return errors.New("it holds only the settings of a Rohde & Schwarz export: name the .Wfm.bin or .Wfm.csv file beside it")
	case isText && hasUnreadName:
		if f.readText(content) != nil {
			return byName
		}
		return nil
	case isText:
		return f.readText(content)
	case hasUnreadName:
		return byName
	case findSiglentLayout(head) != nil:
		return f.readSiglent(content)
	}
	return f.unreadBinary(head, content.Size())
}

// markedReader returns the reader for a binary file that is known by how it begins, or nil.
func markedReader(head []byte) func(*File, *io.SectionReader) error {
	switch {
	case bytes.HasPrefix(head, []byte(npy.Magic)):
		return (*File).readNumPy
	case bytes.HasPrefix(head, []byte(gzipMark)):
		return (*File).readGzip
	case zipMark.Match(head):
		return (*File).readZip
	case matfile.Is(head):
		return (*File).readMATLAB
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

func (f *File) extension() string { return strings.ToLower(filepath.Ext(f.name)) }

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

// checkSize refuses a file that is shorter or longer than its header claims. A line end may follow the samples.
func checkSize(claimed, held int64) error {
	const lineEnd = 2
	switch {
	case held < claimed:
		return truncated(claimed, held)
	case held > claimed+lineEnd:
		return fmt.Errorf("its size contradicts its header, which claims %d bytes where it holds %d: copy or save it again, or save it as CSV",
			claimed, held)
	}
	return nil
}

func wrongLength(claimed float64, held int64) error {
	return fmt.Errorf("its size contradicts its header, which claims %.0f samples where it holds %d: copy or save it again, or correct the header",
		claimed, held)
}

func tooFewSamples(claimed int64) error {
	return fmt.Errorf("it is truncated: its header claims %d samples and it holds fewer: copy or save it again, or correct the header if it was cut on purpose", claimed)
}

func damaged(what string) error {
	return fmt.Errorf("its header gives an impossible %s, so the file is damaged: save it again", what)
}

var errOnlyTimes = errors.New("it has a column of times or sample numbers and none of values: if that column is a channel, pass --time-column none")

var errTooManyChannels = fmt.Errorf("it has more than %d channels or columns: save fewer, and in text one row for each instant", maxChannels)

// IsText reports whether a file that begins with head could be text.
func IsText(head []byte, encoding textfile.Encoding) bool {
	_, isText := textHead(head, encoding)
	return isText && markedReader(head) == nil
}
