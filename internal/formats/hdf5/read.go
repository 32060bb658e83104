package hdf5

import (
	"bufio"
	"bytes"
	"compress/zlib"
	"errors"
	"io"
	"slices"
)

// Scratch keeps inflated chunks, so that a dataset of any size takes little memory.
type Scratch interface {
	io.ReaderAt
	// Append copies all that the reader gives, and returns where it lies. It returns the reader's errors unchanged.
	Append(source io.Reader) (offset, length int64, err error)
}

// applied reports whether a chunk went through a filter.
func (d *Dataset) applied(c chunk, filter int) bool {
	at := slices.Index(d.filters, filter)
	return at >= 0 && c.skipped&(1<<at) == 0
}

// Load makes the values ready for ReadLine. It checks and inflates every chunk, and fails if any is missing.
func (d *Dataset) Load(scratch Scratch) error {
	switch {
	case d.Unreadable != nil || d.Elements == 0 || d.chunks != nil:
		return d.Unreadable
	case d.compact != nil && int64(len(d.compact)) < d.chunkSize:
		d.Unreadable = damaged("data layout")
	case d.compact != nil:
		d.chunks = []chunk{{skipped: ^uint32(0)}}
	default:
		d.scratch = scratch
		d.Unreadable = d.listChunks()
		var inflater inflater
		for i := 0; i < len(d.chunks) && d.Unreadable == nil; i++ {
			d.Unreadable = d.prepare(&d.chunks[i], &inflater)
		}
	}
	return d.Unreadable
}

var errChunk = damaged("data")

// prepare undoes the filters of a chunk, apart from the shuffle, which is undone as it is read.
func (d *Dataset) prepare(c *chunk, inflater *inflater) (err error) {
	f := d.file
	if d.applied(*c, fletcherFilter) {
		c.size -= checksumSize
		var sum fletcher
		if _, err := io.Copy(&sum, io.NewSectionReader(f.content, f.base+c.address, max(c.size, 0))); err != nil {
			return err
		}
		if stored := f.read(c.address+c.size, checksumSize).number(checksumSize); !sum.matches(uint32(stored)) {
			return errChunk
		}
	}
	if d.applied(*c, deflateFilter) {
		if err := inflater.reset(io.NewSectionReader(f.content, f.base+c.address, max(c.size, 0))); err != nil {
			return errChunk
		}
		// Asking for one byte more reaches the stream's checksum, or shows that the stream is too long.
		c.address, c.size, err = d.scratch.Append(io.LimitReader(inflater, d.chunkSize+1))
		c.inflated = true
	}
	if err == nil && c.size != d.chunkSize {
		return errChunk
	}
	return err
}

// inflater keeps zlib's tables from one chunk to the next.
type inflater struct {
	buffered *bufio.Reader
	stream   io.Reader
}

func (z *inflater) reset(source io.Reader) (err error) {
	if z.stream == nil {
		z.buffered = bufio.NewReaderSize(source, 1<<15)
		z.stream, err = zlib.NewReader(z.buffered)
		return err
	}
	z.buffered.Reset(source)
	return z.stream.(zlib.Resetter).Reset(z.buffered, nil)
}

func (z *inflater) Read(p []byte) (int, error) {
	n, err := z.stream.Read(p)
	if err != nil && !errors.Is(err, io.EOF) {
		err = errChunk
	}
	return n, err
}

// maxSpan is about the most bytes that are read at once.
const maxSpan = 1 << 18

// ReadLine fills dst with the elements of a loaded dataset from start on, along one dimension. Numbers come out
// little-endian. The line must lie inside the dataset.
func (d *Dataset) ReadLine(dst []byte, start []int64, dimension int) error {
	size := int64(d.Type.size)
	place := slices.Clone(start)
	counts := d.grid(d.Shape)
	for rest := dst; len(rest) > 0; {
		// The chunk's number, the element's number within it, and the step from that element to the next.
		number, first, stride := int64(0), int64(0), int64(1)
		count := int64(len(rest)) / size
		for i, length := range d.chunkShape {
			number = number*counts[i] + place[i]/length
			first = first*length + place[i]%length
			if i > dimension {
				stride *= length
			} else if i == dimension {
				count = min(count, length-place[i]%length)
			}
		}
		count = min(count, maxSpan/(stride*size)+1)
		if err := d.readChunk(rest[:count*size], d.chunks[number], first, stride); err != nil {
			return err
		}
		rest = rest[count*size:]
		if len(rest) > 0 {
			place[dimension] += count
		}
	}
	if d.Type.bigEndian && d.Type.Number != "" {
		d.Type.Number.Swap(dst)
	}
	return nil
}

func (d *Dataset) readChunk(dst []byte, c chunk, first, stride int64) error {
	source, address := d.file.content, d.file.base+c.address
	if c.inflated {
		source, address = d.scratch, c.address
	} else if d.compact != nil {
		source, address = bytes.NewReader(d.compact), 0
	}
	// A shuffled chunk has the first bytes of all its elements, then all their second bytes, and so on.
	size := int64(d.Type.size)
	planes, width := int64(1), size
	if d.applied(c, shuffleFilter) {
		planes, width = size, 1
	}
	count := int64(len(dst)) / size
	if planes == 1 && stride == 1 {
		return readFully(source, dst, address+first*size)
	}
	span := int(((count-1)*stride + 1) * width)
	buffer := slices.Grow(d.file.buffer[:0], span)[:span]
	d.file.buffer = buffer
	for plane := range planes {
		if err := readFully(source, buffer, address+plane*(d.chunkSize/size)+first*width); err != nil {
			return err
		}
		for i := range count {
			if width == 1 {
				dst[i*size+plane] = buffer[i*stride]
			} else {
				copy(dst[i*size:][:size], buffer[i*stride*size:])
			}
		}
	}
	return nil
}

func readFully(source io.ReaderAt, dst []byte, address int64) error {
	if n, err := source.ReadAt(dst, address); n < len(dst) {
		return err
	}
	return nil
}

// maxValue is the most bytes that Value reads.
const maxValue = 4096

// Value loads and returns a small dataset that extends along one dimension at most. For any other it is empty.
func (d *Dataset) Value(scratch Scratch) (Value, error) {
	dimension := slices.Index(d.Shape, d.Elements)
	isSmall := d.Elements > 0 && d.Elements <= maxValue/int64(d.Type.size)
	if d.Unreadable != nil || !isSmall || dimension < 0 && d.Elements != 1 {
		return Value{}, nil
	}
	if err := d.Load(scratch); err != nil {
		return Value{}, err
	}
	raw := make([]byte, d.Elements*int64(d.Type.size))
	if err := d.ReadLine(raw, make([]int64, len(d.Shape)), dimension); err != nil {
		return Value{}, err
	}
	little := d.Type
	little.bigEndian = false
	value := little.decode(&cursor{file: d.file, data: raw}, int(d.Elements))
	return value, d.file.err
}
