package matfile

import (
	"bufio"
	"bytes"
	"cmp"
	"compress/zlib"
	"encoding/binary"
	"errors"
	"io"

	"acqd/internal/store/dtype"
)

// A file of level 5 is a header and a row of elements. An element is a tag, which gives its type and size, and its
// data. That of a matrix is again a row of elements: flags, shape, name, and values or fields.
const (
	level5Header = 128
	tagSize      = 8
	maxNesting   = 16
)

// The types of element.
const (
	matrixElement     = 14
	compressedElement = 15
)

var elementTypes = map[uint32]dtype.Type{
	1: dtype.Int8, 2: dtype.Uint8, 3: dtype.Int16, 4: dtype.Uint16, 5: dtype.Int32, 6: dtype.Uint32, 7: dtype.Float32,
	9: dtype.Float64, 12: dtype.Int64, 13: dtype.Uint64, 16: dtype.Uint8, 17: dtype.Uint16, 18: dtype.Uint32,
}

// The classes of matrix.
const (
	structClass = 2
	charClass   = 4
	sparseClass = 5
	doubleClass = 6
	singleClass = 7
	lastNumeric = 15
)

const complexNumbers = "complex numbers"

var otherClasses = map[uint32]string{1: "a cell array", sparseClass: "a sparse matrix"}

func level5Order(head []byte) binary.ByteOrder {
	if len(head) < level5Header {
		return nil
	}
	return map[string]binary.ByteOrder{
		"\x00\x01IM": binary.LittleEndian, "\x01\x00MI": binary.BigEndian,
	}[string(head[level5Header-4:level5Header])]
}

func untilNull(data []byte) string {
	text, _, _ := bytes.Cut(data, []byte{0})
	return string(text)
}

type level5 struct {
	order   binary.ByteOrder
	scratch Scratch
	count   int
}

// row reads elements one after the other. Its first fault sticks, and it then gives empty ones.
type row struct {
	content *io.SectionReader
	order   binary.ByteOrder
	at      int64
	err     error
}

func (r *row) next() (kind uint32, data *io.SectionReader) {
	tag, err := readAt(r.content, r.at, tagSize)
	if r.err = cmp.Or(r.err, err); r.err != nil {
		return 0, io.NewSectionReader(r.content, 0, 0)
	}
	kind = r.order.Uint32(tag)
	r.at += tagSize
	// Up to four bytes of data fit into the tag itself.
	if size := int64(kind >> 16); size != 0 {
		return kind & 0xffff, io.NewSectionReader(r.content, r.at-4, min(size, 4))
	}
	size := int64(r.order.Uint32(tag[4:]))
	if r.at+size > r.content.Size() {
		r.err, size = errTruncated, 0
	}
	data = io.NewSectionReader(r.content, r.at, size)
	r.at += size
	if kind != compressedElement {
		r.at += -size & 7
	}
	return kind, data
}

// small returns the data of an element that describes a matrix.
func (r *row) small() []byte {
	const limit = 64 * MaxVariables // names of fields
	_, element := r.next()
	data, err := readAt(element, 0, min(element.Size(), limit))
	r.err = cmp.Or(r.err, err)
	return data
}

func (r *row) words() (words []uint32) {
	for data := r.small(); len(data) >= 4; data = data[4:] {
		words = append(words, r.order.Uint32(data))
	}
	if words == nil {
		r.err = cmp.Or(r.err, errDamaged)
		return []uint32{0}
	}
	return words
}

func (l *level5) read(content *io.SectionReader) (variables []Variable, err error) {
	for r := (row{content: content, order: l.order, at: level5Header}); r.at < content.Size(); {
		kind, data := r.next()
		if kind == compressedElement && r.err == nil {
			kind, data, r.err = l.inflate(data)
		}
		if r.err != nil {
			return nil, r.err
		}
		v, err := l.matrix(kind, data, 0)
		if err != nil {
			return nil, err
		}
		if v.Name != "" { // the data of objects has no name
			variables = append(variables, v)
		}
	}
	return variables, nil
}

// inflated marks zlib's errors as damage.
type inflated struct{ io.Reader }

func (z inflated) Read(p []byte) (int, error) {
	n, err := z.Reader.Read(p)
	if err != nil && !errors.Is(err, io.EOF) {
		err = errDamaged
	}
	return n, err
}

// inflate returns the element that a compressed one holds.
func (l *level5) inflate(packed *io.SectionReader) (kind uint32, data *io.SectionReader, err error) {
	stream, err := zlib.NewReader(bufio.NewReaderSize(packed, 1<<15))
	if err != nil {
		return 0, nil, errDamaged
	}
	offset, length, err := l.scratch.Append(inflated{stream})
	r := row{content: io.NewSectionReader(l.scratch, offset, length), order: l.order, err: err}
	kind, data = r.next()
	return kind, data, r.err
}

func (l *level5) matrix(kind uint32, data *io.SectionReader, depth int) (v Variable, err error) {
	l.count++
	switch {
	case kind != matrixElement || depth > maxNesting:
		return v, errDamaged
	case l.count > MaxVariables:
		return v, errTooMany
	case data.Size() == 0: // an empty field
		return v, nil
	}
	const isComplex, isLogical, opaqueClass = 0x800, 0x200, 17
	r := &row{content: data, order: l.order}
	flags := r.words()[0]
	class := flags & 0xff
	if class != opaqueClass { // which has no shape
		for _, length := range r.words() {
			v.Shape = append(v.Shape, int64(length))
		}
	}
	v.Name = untilNull(r.small())
	switch {
	case r.err != nil:
		return v, r.err
	case class == structClass && v.elements() == 1:
		v.Fields, err = l.fields(r, depth)
	case class == structClass:
		v.Other = "an array of structs"
	case class != charClass && (class < doubleClass || class > lastNumeric):
		v.Other = cmp.Or(otherClasses[class], "an object")
	case flags&isComplex != 0:
		v.Other = complexNumbers
	case flags&isLogical != 0:
		v.Other = "logical values"
	default:
		err = l.values(r, class, &v)
	}
	return v, err
}

func (l *level5) values(r *row, class uint32, v *Variable) error {
	kind, data := r.next()
	v.Type, v.Values = elementTypes[kind], data
	v.IsFloat = class == doubleClass || class == singleClass
	v.BigEndian = l.order == binary.BigEndian
	switch {
	case r.err != nil:
		return r.err
	case v.Type == "":
		return errDamaged
	case class == charClass:
		return v.makeText()
	case v.elements()*float64(v.Type.Size()) != float64(data.Size()):
		return errDamaged
	}
	return nil
}

func (l *level5) fields(r *row, depth int) (fields []Variable, err error) {
	width := int64(r.words()[0])
	for names := r.small(); width > 0 && int64(len(names)) >= width; names = names[width:] {
		kind, data := r.next()
		if r.err != nil {
			break
		}
		field, err := l.matrix(kind, data, depth+1)
		if err != nil {
			return nil, err
		}
		field.Name = untilNull(names[:width])
		fields = append(fields, field)
	}
	return fields, r.err
}
