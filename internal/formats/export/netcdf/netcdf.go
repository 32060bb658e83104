// Package netcdf writes and reads netCDF's 64-bit offset format (CDF-2), which every netCDF reader opens, MATLAB
// included.
//
// The streamed dimension is the unlimited one. So the file is written from front to back,
// and the format's limit of 4 GiB holds for one record of one variable, not for the file.
package netcdf

import (
	"bufio"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"math"
	"slices"

	"acqd/internal/formats/export/array"
)

// ErrTooLarge is wrapped by the error for a variable that the format cannot hold.
var ErrTooLarge = errors.New("too large for netCDF")

const maxRowBytes = 1<<32 - 4

// Writer writes one file.
type Writer struct {
	dataset *array.Dataset
	out     *bufio.Writer
	scratch []byte
	inRow   int64 // bytes of the current row so far
	left    int64 // rows
}

// NewWriter writes the header. The dataset must have two or more streamed variables: the format pads a lone one
// differently.
func NewWriter(out io.Writer, d *array.Dataset) (*Writer, error) {
	w := &Writer{dataset: d, out: bufio.NewWriterSize(out, 1<<18)}
	for _, v := range d.Variables {
		if w.rowBytes(v) > maxRowBytes || d.Row(v) > math.MaxInt32 {
			return nil, fmt.Errorf("%s has %d values in a %s, which is %w", v.Name, d.Row(v),
				d.Record.Name, ErrTooLarge)
		}
		w.left++
		if d.Streams(v) {
			w.left += d.Record.Length - 1
		}
	}
	// The header's length does not depend on the offsets in it.
	_, err := w.out.Write(w.header(int64(len(w.header(0)))))
	return w, err
}

func (w *Writer) rowBytes(v *array.Variable) int64 {
	if v.Type == array.Text {
		return w.dataset.Row(v) * int64(v.Width)
	}
	return w.dataset.Row(v) * int64(v.Type.Size())
}

func padding(n int64) int64 { return -n & 3 }

// dimensionsOf adds the one that text needs for its characters.
func dimensionsOf(v *array.Variable) []array.Dimension {
	if v.Type != array.Text {
		return v.Dimensions
	}
	return append(slices.Clip(v.Dimensions), array.Dimension{
		Name: fmt.Sprintf("string%d", v.Width), Length: int64(v.Width),
	})
}

func attributesOf(v *array.Variable) []array.Attribute {
	attributes := slices.Clip(v.Attributes)
	if v.Type == array.Text {
		return append(attributes, array.Note("_Encoding", "utf-8"))
	}
	if v.Gaps {
		return append(attributes, array.Number("_FillValue", v.Type, v.Type.Fill()))
	}
	return attributes
}

// The tags of the header's lists.
const (
	dimensionList = 10
	variableList  = 11
	attributeList = 12
)

func (w *Writer) header(dataStart int64) header {
	d := w.dataset
	dimensions := []array.Dimension{d.Record}
	nextFixed, nextStreamed := dataStart, dataStart
	for _, v := range d.Variables {
		for _, dimension := range dimensionsOf(v) {
			if !slices.Contains(dimensions, dimension) {
				dimensions = append(dimensions, dimension)
			}
		}
		size := w.rowBytes(v)
		if !d.Streams(v) {
			nextStreamed += size + padding(size)
		}
	}
	h := header(Magic+"\x02").word(d.Record.Length).list(dimensionList, len(dimensions)).text(d.Record.Name).word(0)
	for _, dimension := range dimensions[1:] {
		h = h.text(dimension.Name).word(dimension.Length)
	}
	h = h.attributes(d.Attributes).list(variableList, len(d.Variables))
	for _, v := range d.Variables {
		h = h.text(v.Name).word(int64(len(dimensionsOf(v))))
		for _, dimension := range dimensionsOf(v) {
			h = h.word(int64(slices.Index(dimensions, dimension)))
		}
		size, next := w.rowBytes(v)+padding(w.rowBytes(v)), &nextFixed
		if d.Streams(v) {
			next = &nextStreamed
		}
		h = binary.BigEndian.AppendUint64(h.attributes(attributesOf(v)).kind(v.Type).word(size), uint64(*next))
		*next += size
	}
	return h
}

type header []byte

func (h header) word(n int64) header { return binary.BigEndian.AppendUint32(h, uint32(n)) }

func (h header) padded() header { return append(h, make([]byte, padding(int64(len(h))))...) }

func (h header) text(s string) header { return append(h.word(int64(len(s))), s...).padded() }

func (h header) list(tag int64, length int) header {
	if length == 0 {
		tag = 0
	}
	return h.word(tag).word(int64(length))
}

// types are in the order of their numbers in a file, from 1.
var types = []array.Type{array.Int8, array.Text, array.Int16, array.Int32, array.Float32, array.Float64}

func (h header) kind(t array.Type) header { return h.word(1 + int64(slices.Index(types, t))) }

func (h header) attributes(attributes []array.Attribute) header {
	h = h.list(attributeList, len(attributes))
	for _, a := range attributes {
		h = h.text(a.Name).kind(a.Type)
		if a.Type == array.Text {
			h = h.text(a.Text)
		} else {
			h = header(a.Type.Append(h.word(1), binary.BigEndian, []float64{a.Number})).padded()
		}
	}
	return h
}

func (w *Writer) Numbers(v *array.Variable, values []float64) error {
	w.scratch = v.Type.Append(w.scratch[:0], binary.BigEndian, values)
	return w.writeScratch(v)
}

func (w *Writer) Texts(v *array.Variable, values []string) error {
	w.scratch = w.scratch[:0]
	for _, text := range values {
		if len(text) > v.Width {
			return fmt.Errorf("%.40q is longer than the %d bytes of %s", text, v.Width, v.Name)
		}
		w.scratch = append(append(w.scratch, text...), make([]byte, v.Width-len(text))...)
	}
	return w.writeScratch(v)
}

func (w *Writer) writeScratch(v *array.Variable) error {
	size := w.rowBytes(v)
	w.inRow += int64(len(w.scratch))
	if w.inRow > size {
		return fmt.Errorf("%s was given too many values", v.Name)
	}
	if w.inRow == size {
		w.scratch = append(w.scratch, make([]byte, padding(size))...)
		w.inRow, w.left = 0, w.left-1
	}
	_, err := w.out.Write(w.scratch)
	return err
}

func (w *Writer) Close() error {
	if w.left != 0 {
		return fmt.Errorf("the netCDF file lacks %d rows", w.left)
	}
	return w.out.Flush()
}
