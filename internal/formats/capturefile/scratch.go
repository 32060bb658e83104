package capturefile

import (
	"context"
	"errors"
	"fmt"
	"io"

	"acqd/internal/config/units"
	"acqd/internal/system/spool"
)

const (
	// Noise packs by a factor of ten or twenty at best. A file that swells by far more would only fill the disk.
	maxSwelling = 200
	// harmlessSize is what any file may unpack to.
	harmlessSize = 64 << 20
	// glanceSize is what a file may unpack to under Options.Glance.
	glanceSize = 1 << 20
)

// ErrPacked is the error of a glance at a file that would have to be unpacked.
var ErrPacked = errors.New("it must be unpacked to be read")

// scratch holds all that is unpacked from one file, at whatever depth, and holds it to one limit.
type scratch struct {
	*spool.Buffer
	ctx      context.Context
	packed   int64 // the size of the file on disk
	glance   bool
	size     int64
	transfer []byte
	// failure is an error that is not the file's fault, such as a full disk.
	failure error
}

// expect refuses bytes that would go beyond the limit.
func (s *scratch) expect(more float64) error {
	total, limit := float64(s.size)+more, max(harmlessSize, maxSwelling*float64(s.packed))
	switch {
	case total > limit:
		return fmt.Errorf("it claims to unpack from %s to more than %s, which no capture does: if it is one, unpack it or save it without compression",
			units.Format(float64(s.packed), units.Byte), units.Format(limit, units.Byte))
	case s.glance && total > glanceSize:
		return ErrPacked
	}
	return nil
}

// Append copies all that the reader gives, and returns where it lies.
func (s *scratch) Append(source io.Reader) (offset, length int64, err error) {
	if s.transfer == nil {
		s.transfer = make([]byte, 1<<16)
	}
	for offset = s.size; ; {
		n, readErr := source.Read(s.transfer)
		if err := s.expect(float64(n)); err != nil {
			return 0, 0, err
		}
		_, err := s.Write(s.transfer[:n])
		s.size += int64(n)
		switch s.failure = errors.Join(err, context.Cause(s.ctx)); {
		case s.failure != nil:
			return 0, 0, s.failure
		case errors.Is(readErr, io.EOF):
			return offset, s.size - offset, nil
		case readErr != nil:
			return 0, 0, readErr
		}
	}
}

// unpack keeps what a decompressor gives. It reads to the end, since only that checks the checksum.
func (s *scratch) unpack(source io.Reader) (*io.SectionReader, error) {
	offset, length, err := s.Append(decompressor{source})
	return io.NewSectionReader(s, offset, length), err
}

// decompressor explains the errors of a compressed stream.
type decompressor struct{ io.Reader }

func (d decompressor) Read(p []byte) (int, error) {
	n, err := d.Reader.Read(p)
	if err != nil && !errors.Is(err, io.EOF) {
		err = brokenArchive(err)
	}
	return n, err
}

func brokenArchive(cause error) error {
	return fmt.Errorf("it is truncated or damaged (%w): copy or save it again", cause)
}
