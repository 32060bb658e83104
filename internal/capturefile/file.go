// Package capturefile reads the waveform files that oscilloscopes and other programs save. It goes by content, not by name.
package capturefile

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"os"

	"acqd/internal/invalid"
	"acqd/internal/npy"
	"acqd/internal/sample"
	"acqd/internal/textfile"
)

// File is an open capture. Its channels are equally long.
type File struct {
	Format   string
	Interval float64 // seconds between samples; 0 if the file does not say
	Samples  int64   // of each channel, all segments together
	Segments int
	Channels []Channel

	file *os.File
}

// Channel is one waveform: value = Offset + Scale·sample.
type Channel struct {
	Name, Unit string
	// Unusable says why the channel is not a plain record of volts, if it is not.
	Unusable      string
	Type          sample.Type
	Scale, Offset float64
	// Raw returns a new reader of the channel's little-endian samples.
	Raw func() io.Reader
}

// headLength is how much of a file its format is told from.
const headLength = 4096

// Open reads a file's header, and checks that the file holds what that claims.
func Open(path string) (*File, error) {
	handle, size, err := textfile.Open(path)
	if err != nil {
		return nil, err
	}
	file, err := read(io.NewSectionReader(handle, 0, size))
	if err != nil {
		return nil, errors.Join(invalid.Errorf("%s: %w", path, err), handle.Close())
	}
	file.file = handle
	return file, nil
}

func read(content *io.SectionReader) (*File, error) {
	head := make([]byte, min(headLength, content.Size()))
	if _, err := io.ReadFull(content, head); err != nil {
		return nil, err
	}
	switch {
	case len(head) == 0:
		return nil, errors.New("it is empty: copy or save it again")
	case bytes.HasPrefix(head, []byte(npy.Magic)):
		return readNumPy(content)
	case bytes.Contains(head[:min(len(head), 64)], []byte(lecroyMark)):
		return readLeCroy(content, head)
	}
	return nil, errors.New("it is in no format that acqd knows: save it as NumPy .npy or LeCroy .trc")
}

// Close releases the file.
func (f *File) Close() error { return f.file.Close() }

func truncated(claimed, held int64) error {
	return fmt.Errorf("it is truncated: its header claims %d bytes and it holds %d: copy or save it again", claimed, held)
}

// strided reads one channel out of binary samples, and makes them little-endian.
type strided struct {
	source    io.Reader
	t         sample.Type
	stride    int // samples from one of the channel's to the next
	bigEndian bool
	left      int64 // samples
	buffer    []byte
	ready     []byte
}

// binaryChannel returns a Raw function for count samples, the first at offset.
func binaryChannel(content io.ReaderAt, offset, count int64, t sample.Type, stride int, bigEndian bool) func() io.Reader {
	return func() io.Reader {
		source := io.NewSectionReader(content, offset, ((count-1)*int64(stride)+1)*int64(t.Size()))
		if stride == 1 && !bigEndian {
			return source
		}
		return &strided{source: source, t: t, stride: stride, bigEndian: bigEndian, left: count}
	}
}

func (s *strided) Read(p []byte) (int, error) {
	if len(s.ready) == 0 {
		if err := s.refill(); err != nil {
			return 0, err
		}
	}
	n := copy(p, s.ready)
	s.ready = s.ready[n:]
	return n, nil
}

func (s *strided) refill() error {
	if s.left == 0 {
		return io.EOF
	}
	size, count := s.t.Size(), int(min(s.left, 4096))
	length := count * s.stride * size
	if s.left -= int64(count); s.left == 0 {
		length -= (s.stride - 1) * size
	}
	if cap(s.buffer) < length {
		s.buffer = make([]byte, length)
	}
	if _, err := io.ReadFull(s.source, s.buffer[:length]); err != nil {
		return err
	}
	for i := range count {
		copy(s.buffer[i*size:][:size], s.buffer[i*s.stride*size:])
	}
	if s.ready = s.buffer[:count*size]; s.bigEndian {
		s.t.Swap(s.ready)
	}
	return nil
}

// Values passes the channel's values to use, a piece at a time.
func (c Channel) Values(samples int64, use func([]float64) error) error {
	const piece = 1 << 13
	source, raw, values := c.Raw(), make([]byte, piece*c.Type.Size()), make([]float64, piece)
	for ; samples > 0; samples -= piece {
		n := int(min(samples, piece))
		if _, err := io.ReadFull(source, raw[:n*c.Type.Size()]); err != nil {
			return fmt.Errorf("reading channel %s: %w", c.Name, err)
		}
		c.Type.Decode(values[:n], raw, c.Scale, c.Offset)
		if err := use(values[:n]); err != nil {
			return err
		}
	}
	return nil
}
