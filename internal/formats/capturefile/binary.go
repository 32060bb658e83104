package capturefile

import (
	"bytes"
	"encoding/binary"
	"io"
	"math"

	"acqd/internal/config/textfile"
	"acqd/internal/store/dtype"
)

// readAt returns a stretch of a file, if the file is long enough.
func readAt(content *io.SectionReader, at, length int64) ([]byte, error) {
	if at+length > content.Size() {
		return nil, truncated(at+length, content.Size())
	}
	data := make([]byte, length)
	_, err := io.ReadFull(io.NewSectionReader(content, at, length), data)
	return data, err
}

// fields reads numbers at fixed offsets of a header that is known to be long enough.
type fields struct {
	data  []byte
	order binary.ByteOrder
}

func readFields(content *io.SectionReader, at, length int64) (fields, error) {
	data, err := readAt(content, at, length)
	return fields{data, binary.LittleEndian}, err
}

func (f fields) i16(at int) int64   { return int64(int16(f.order.Uint16(f.data[at:]))) }
func (f fields) i32(at int) int64   { return int64(int32(f.order.Uint32(f.data[at:]))) }
func (f fields) u32(at int) int64   { return int64(f.order.Uint32(f.data[at:])) }
func (f fields) i64(at int) int64   { return int64(f.order.Uint64(f.data[at:])) }
func (f fields) f64(at int) float64 { return math.Float64frombits(f.order.Uint64(f.data[at:])) }
func (f fields) f32(at int) float64 {
	return float64(math.Float32frombits(f.order.Uint32(f.data[at:])))
}

func (f fields) text(at, length int) string {
	text, _, _ := bytes.Cut(f.data[at:at+length], []byte{0})
	return textfile.Trim(textfile.Line(text))
}

// adcRails returns the codes at which an oscilloscope's samples saturate. An 8-bit converter
// fills only the high byte of a word, and some stop one code short of the lowest.
func adcRails(t dtype.Type) *[2]float64 {
	return map[dtype.Type]*[2]float64{
		dtype.Int8: {-127, 127}, dtype.Uint8: {0, 255}, dtype.Int16: {-127 << 8, 127 << 8}, dtype.Uint16: {0, 255 << 8},
	}[t]
}

// extent says where a channel's samples lie in a file.
type extent struct {
	content   io.ReaderAt
	start     func(segment int) int64
	stride    int // samples from one of the channel's to the next; 0 means 1
	bigEndian bool
}

func at(offset int64) func(int) int64 { return func(int) int64 { return offset } }

// locate makes the channel read from an extent, which holds it in the given number of equal parts.
func (c *Channel) locate(e extent, parts int) {
	t, each := c.Type, c.Samples/int64(parts)
	e.stride = max(e.stride, 1)
	c.raw = func() io.Reader { return &extentReader{extent: e, t: t, each: each, total: each * int64(parts)} }
}

// extentReader gathers a channel's samples, and makes them little-endian.
type extentReader struct {
	extent
	t                 dtype.Type
	each, total, done int64 // samples
	buffer, ready     []byte
}

func (r *extentReader) Read(p []byte) (int, error) {
	if len(r.ready) == 0 {
		if err := r.refill(); err != nil {
			return 0, err
		}
	}
	n := copy(p, r.ready)
	r.ready = r.ready[n:]
	return n, nil
}

func (r *extentReader) refill() error {
	if r.done == r.total {
		return io.EOF
	}
	size, within := r.t.Size(), r.done%r.each
	const maxSpan = 1 << 18 // samples, with those of other channels
	count := int(min(r.each-within, piece, int64(maxSpan/r.stride+1)))
	length := ((count-1)*r.stride + 1) * size
	if cap(r.buffer) < length {
		r.buffer = make([]byte, length)
	}
	if n, err := r.content.ReadAt(r.buffer[:length],
		r.start(int(r.done/r.each))+within*int64(r.stride*size)); n < length {
		return err
	}
	for i := 1; r.stride > 1 && i < count; i++ {
		copy(r.buffer[i*size:][:size], r.buffer[i*r.stride*size:])
	}
	r.ready, r.done = r.buffer[:count*size], r.done+int64(count)
	if r.bigEndian {
		r.t.Swap(r.ready)
	}
	return nil
}
