package store

import (
	"context"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"io/fs"
	"math"
	"os"
	"path/filepath"
	"sync"

	"acqd/fit"
	"acqd/internal/formats/npy"
	"acqd/internal/invalid"
	"acqd/internal/store/record"
)

// CaptureReader reads one point's samples. It is safe for concurrent use.
type CaptureReader struct {
	point  record.Point
	skew   []float64
	file   *os.File
	header int64
}

// mostSamples keeps the size of a file from overflowing.
const mostSamples = 1 << 48

// OpenCapture opens a point's samples and checks their size. Verify checks their content.
func (r *Run) OpenCapture(point record.Point) (*CaptureReader, error) {
	readout, err := r.readout()
	if err != nil {
		return nil, err
	}
	capture := point.Capture
	if capture.File == "" {
		return nil, invalid.Errorf("run %s did not keep the samples of point %d: its plan dropped them, or it was thinned", r.dir, point.Index)
	}
	// A folder from elsewhere must not lead us to other files.
	if capture.File != captureName(point.Index) || !capture.Type.Valid() || len(capture.Traces) != len(readout) ||
		point.Samples < 1 || point.Samples > mostSamples {
		return nil, r.damaged(fmt.Errorf("point %d describes its capture wrongly", point.Index))
	}
	path := r.path(capture.File)
	c := &CaptureReader{
		point: point, header: int64(len(npy.Encode(capture.Type, int64(len(capture.Traces)), point.Samples))),
	}
	for _, signal := range readout {
		c.skew = append(c.skew, signal.Skew)
	}
	if err := plainFolder(filepath.Dir(path)); errors.Is(err, errNotPlain) {
		return nil, unreadable(filepath.Dir(path), err)
	}
	size, err := plainFile(path)
	if err != nil {
		return nil, unreadable(path, err)
	}
	if size != c.size() {
		return nil, damagedFile(path, fmt.Sprintf("it has %d of its %d bytes", size, c.size()))
	}
	if c.file, err = os.Open(path); err != nil {
		return nil, err
	}
	return c, nil
}

func unreadable(path string, cause error) error {
	switch {
	case errors.Is(cause, fs.ErrNotExist):
		return damagedFile(path, "it is missing")
	case errors.Is(cause, errNotPlain):
		return fmt.Errorf("%s counts as %w: %w", path, ErrDamaged, cause)
	}
	return fmt.Errorf("%s: %w", path, cause)
}

func damagedFile(path, how string) error {
	return fmt.Errorf("%s is %w (%s): restore it from a copy", path, ErrDamaged, how)
}

func (c *CaptureReader) size() int64 { return c.offset(len(c.point.Capture.Traces)) }

func (c *CaptureReader) offset(signal int) int64 {
	return c.header + int64(signal)*c.point.Samples*int64(c.point.Capture.Type.Size())
}

// Close releases the file.
func (c *CaptureReader) Close() error { return c.file.Close() }

// File returns the whole .npy file.
func (c *CaptureReader) File() *io.SectionReader { return io.NewSectionReader(c.file, 0, c.size()) }

// Raw returns one signal's samples as they are stored.
func (c *CaptureReader) Raw(signal int) *io.SectionReader {
	return io.NewSectionReader(c.file, c.offset(signal), c.offset(1)-c.header)
}

const readPiece = 1 << 17

var readBuffers = sync.Pool{New: func() any { return new([readPiece]byte) }}

// Verify checks the file against its checksum.
func (c *CaptureReader) Verify(ctx context.Context) error {
	return verifyFile(ctx, c.file, c.point.Capture.CRC32)
}

func verifyFile(ctx context.Context, file *os.File, want uint32) error {
	buffer := readBuffers.Get().(*[readPiece]byte)
	defer readBuffers.Put(buffer)
	var crc uint32
	for at := int64(0); ctx.Err() == nil; at += readPiece {
		n, err := file.ReadAt(buffer[:], at)
		crc = crc32.Update(crc, crc32.IEEETable, buffer[:n])
		switch {
		case err == nil:
		case !errors.Is(err, io.EOF):
			return damagedFile(file.Name(), err.Error())
		case crc != want:
			return damagedFile(file.Name(), "its checksum differs")
		default:
			return nil
		}
	}
	return context.Cause(ctx)
}

// Read fills dst with a signal's node volts from sample start on.
func (c *CaptureReader) Read(signal int, start int64, dst []float64) error {
	buffer := readBuffers.Get().(*[readPiece]byte)
	defer readBuffers.Put(buffer)
	t := c.point.Capture.Type
	trace := c.point.Capture.Traces[signal]
	raw := c.Raw(signal)
	for len(dst) > 0 {
		n := min(len(dst), readPiece/t.Size())
		if _, err := raw.ReadAt(buffer[:n*t.Size()], start*int64(t.Size())); err != nil {
			return fmt.Errorf("reading %s: %w", c.file.Name(), err)
		}
		t.Decode(dst[:n], buffer[:], trace.Scale, trace.Offset)
		dst, start = dst[n:], start+int64(n)
	}
	return nil
}

// Capture presents the samples for analysis.
func (c *CaptureReader) Capture() fit.Capture {
	p := c.point
	capture := fit.Capture{
		Signals: len(p.Capture.Traces), Samples: p.Samples, Segments: p.Capture.Segments, Rate: p.SampleRate,
		Skew: c.skew, Read: c.Read,
	}
	if !p.Capture.Type.IsFloat() {
		for _, trace := range p.Capture.Traces {
			capture.Step = append(capture.Step, math.Abs(trace.Scale))
		}
	}
	return capture
}

// Analyze checks a point's samples and computes their statistics. A live run and a replay both come here, so they
// agree.
func (r *Run) Analyze(ctx context.Context, point record.Point) (*fit.Analysis, error) {
	reader, err := r.OpenCapture(point)
	if err != nil {
		return nil, err
	}
	defer reader.Close()
	return reader.Analyze(ctx)
}

// Analyze checks the samples and computes their statistics.
func (c *CaptureReader) Analyze(ctx context.Context) (*fit.Analysis, error) {
	if err := c.Verify(ctx); err != nil {
		return nil, err
	}
	return fit.Analyze(ctx, c.Capture())
}
