package netcdf

import (
	"bufio"
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"slices"

	"acqd/internal/formats/export/array"
	"acqd/internal/store/dtype"
)

// Magic begins every classic netCDF file. The version's byte follows.
const Magic = "CDF"

// Limits of what is read, far above what an export has.
const (
	maxItems  = 1 << 16   // dimensions, variables or attributes
	maxHeader = 256 << 20 // bytes, most of them the run's events
	maxValues = 1 << 48
)

var errDamaged = errors.New("its netCDF header is truncated or damaged: copy or export it again")

// Reader reads a file in the classic or the 64-bit offset format.
type Reader struct {
	dataset    array.Dataset
	content    io.ReaderAt
	places     map[*array.Variable]place
	recordSize int64
	raw        []byte
}

// place is where a variable's bytes lie: in one row, or in a row within each record.
type place struct {
	start, row int64
	streamed   bool
}

// parser reads a header's fields in order. Its first fault sticks, and it then gives zeros.
type parser struct {
	in   *bufio.Reader
	left int64
	err  error
}

func (p *parser) bytes(n int64) []byte {
	if p.left -= n + padding(n); p.left < 0 || p.err != nil {
		p.err = errDamaged
		return nil
	}
	data := make([]byte, n+padding(n))
	_, p.err = io.ReadFull(p.in, data)
	return data[:n]
}

func (p *parser) word() int64 {
	if data := p.bytes(4); data != nil {
		return int64(binary.BigEndian.Uint32(data))
	}
	return 0
}

func (p *parser) text() string { return string(p.bytes(p.word())) }

// below reads a word that must be less than a limit.
func (p *parser) below(limit int) int {
	word := p.word()
	if word >= int64(limit) {
		p.err = errDamaged
		return 0
	}
	return int(word)
}

func (p *parser) list() int {
	p.word() // its tag
	return p.below(maxItems)
}

func (p *parser) kind() array.Type { return types[max(p.below(len(types)+1), 1)-1] }

func (p *parser) attributes() (attributes []array.Attribute) {
	for n := p.list(); n > 0 && p.err == nil; n-- {
		a := array.Attribute{Name: p.text(), Type: p.kind()}
		if a.Type == array.Text {
			a.Text = p.text()
		} else if raw := p.bytes(p.word() * int64(a.Type.Size())); len(raw) > 0 {
			value := []float64{0}
			decode(a.Type, value, raw)
			a.Number = value[0]
		}
		attributes = append(attributes, a)
	}
	return attributes
}

func decode(t array.Type, values []float64, raw []byte) {
	dtype.Type(t).Swap(raw)
	dtype.Type(t).Decode(values, raw, 1, 0)
}

// NewReader reads the header, and checks that the file has the size that this claims.
func NewReader(content io.ReaderAt, size int64) (*Reader, error) {
	p := &parser{in: bufio.NewReader(io.NewSectionReader(content, 0, size)), left: min(size, maxHeader)}
	mark := string(p.bytes(4))
	if mark != Magic+"\x01" && mark != Magic+"\x02" {
		return nil, errors.New("it is not netCDF in the format that acqd exports: import the export itself")
	}
	r := &Reader{content: content, places: map[*array.Variable]place{}}
	records := p.word()
	var dimensions []array.Dimension
	for n := p.list(); n > 0 && p.err == nil; n-- {
		dimensions = append(dimensions, array.Dimension{Name: p.text(), Length: p.word()})
	}
	r.dataset.Attributes = p.attributes()
	for n := p.list(); n > 0 && p.err == nil; n-- {
		r.readVariable(p, dimensions, records, mark[3] == 2)
	}
	if p.err != nil {
		return nil, p.err
	}
	claimed := 0.0
	for _, at := range r.places {
		end := float64(at.start) + float64(at.row+padding(at.row))
		if at.streamed {
			end += float64(records-1) * float64(r.recordSize)
		}
		claimed = max(claimed, end)
	}
	if claimed != float64(size) {
		return nil, fmt.Errorf("its size contradicts its header, which claims %.0f bytes where it holds %d: copy or export it again", claimed, size)
	}
	return r, nil
}

func (r *Reader) readVariable(p *parser, dimensions []array.Dimension, records int64, wideOffsets bool) {
	const maxRank = 8
	v := &array.Variable{Name: p.text()}
	var at place
	values := 1.0
	for i := range p.below(maxRank) {
		id := p.below(len(dimensions))
		if p.err != nil {
			return
		}
		d := dimensions[id]
		if d.Length == 0 && i == 0 { // the unlimited one
			d.Length, at.streamed = records, true
		} else {
			values *= float64(d.Length)
		}
		v.Dimensions = append(v.Dimensions, d)
	}
	v.Attributes = p.attributes()
	v.Type = p.kind()
	p.word() // its size, which may have overflowed
	at.start = p.word()
	if wideOffsets {
		at.start = at.start<<32 | p.word()
	}
	if values == 0 || values > maxValues || at.start < 0 || r.recordSize > maxValues {
		p.err = errDamaged
		return
	}
	at.row = int64(values)
	switch last := len(v.Dimensions) - 1; {
	case v.Type != array.Text:
		at.row *= int64(v.Type.Size())
	case last > 0: // which counts the characters
		v.Width = int(min(v.Dimensions[last].Length, maxHeader))
		v.Dimensions = v.Dimensions[:last]
	default:
		v.Width = 1
	}
	if at.streamed {
		r.recordSize += at.row + padding(at.row)
	}
	r.places[v] = at
	r.dataset.Variables = append(r.dataset.Variables, v)
}

func (r *Reader) Dataset() *array.Dataset { return &r.dataset }

// read returns bytes of a variable that lie within one row.
func (r *Reader) read(v *array.Variable, offset, length int64) ([]byte, error) {
	at := r.places[v]
	if offset%at.row+length > at.row || !at.streamed && offset >= at.row {
		return nil, errDamaged
	}
	r.raw = slices.Grow(r.raw[:0], int(length))[:length]
	if n, err := r.content.ReadAt(r.raw, at.start+offset/at.row*r.recordSize+offset%at.row); n < len(r.raw) {
		return nil, err
	}
	return r.raw, nil
}

func (r *Reader) Numbers(v *array.Variable, first int64, values []float64) error {
	size := int64(v.Type.Size())
	raw, err := r.read(v, first*size, int64(len(values))*size)
	if err == nil {
		decode(v.Type, values, raw)
	}
	return err
}

func (r *Reader) Text(v *array.Variable, index int64) (string, error) {
	raw, err := r.read(v, index*int64(v.Width), int64(v.Width))
	return string(bytes.TrimRight(raw, "\x00")), err
}
