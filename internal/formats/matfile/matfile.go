// Package matfile lists the variables of a MATLAB file of level 4 or 5, which MATLAB calls versions 4 to 7.
// It follows MathWorks's "MAT-File Format". Version 7.3 is HDF5, and is not read here.
//
// Values stay in the file: a variable says where they lie. A compressed one is inflated into the caller's [Scratch].
package matfile

import (
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"regexp"

	"acqd/internal/store/dtype"
)

// Variable is a matrix, a text or a struct.
type Variable struct {
	Name string
	// Shape is as MATLAB gives it. The first index runs fastest.
	Shape []int64
	// Other says what the variable is, if it is none of the three, such as "a cell array".
	Other string

	// Type is how numbers are stored. MATLAB stores whole doubles as integers, so IsFloat says what they are.
	Type      dtype.Type
	IsFloat   bool
	BigEndian bool
	Values    *io.SectionReader

	Text   string
	Fields []Variable
}

// Scratch keeps inflated variables.
type Scratch interface {
	io.ReaderAt
	// Append copies all that the reader gives, and returns where it lies. It returns the reader's errors unchanged.
	Append(source io.Reader) (offset, length int64, err error)
}

const (
	// MaxVariables counts fields too.
	MaxVariables = 1 << 16
	maxText      = 1024
)

var (
	errDamaged   = errors.New("its MATLAB variables are damaged: copy or save it again")
	errTruncated = errors.New("it is truncated: a variable claims more bytes than it holds: copy or save it again")
	errTooMany   = fmt.Errorf("it has more than %d variables and fields: save the samples by themselves", MaxVariables)
)

// Is reports whether a file that begins with head is one that Read takes.
func Is(head []byte) bool { return level5Order(head) != nil || level4Order(head) != nil }

// Read returns the file's variables.
func Read(content *io.SectionReader, scratch Scratch) ([]Variable, error) {
	head, err := readAt(content, 0, min(level5Header, content.Size()))
	if err != nil {
		return nil, err
	}
	if order := level5Order(head); order != nil {
		return (&level5{order: order, scratch: scratch}).read(content)
	}
	if order := level4Order(head); order != nil {
		return readLevel4(content, order)
	}
	return nil, errors.New("it is not a MATLAB file of level 4 or 5")
}

func readAt(content *io.SectionReader, at, length int64) ([]byte, error) {
	if at+length > content.Size() {
		return nil, errTruncated
	}
	data := make([]byte, length)
	_, err := io.ReadFull(io.NewSectionReader(content, at, length), data)
	return data, err
}

// elements returns a float, which no shape overflows.
func (v *Variable) elements() float64 {
	count := 1.0
	for _, length := range v.Shape {
		count *= float64(length)
	}
	return count
}

// makeText turns a variable whose numbers are characters into a text.
func (v *Variable) makeText() error {
	codes := make([]float64, min(v.Values.Size()/int64(v.Type.Size()), maxText))
	raw, err := readAt(v.Values, 0, int64(len(codes)*v.Type.Size()))
	if err != nil {
		return err
	}
	if v.BigEndian {
		v.Type.Swap(raw)
	}
	v.Type.Decode(codes, raw, 1, 0)
	v.Text = Text(codes)
	if v.Type == dtype.Uint8 {
		v.Text = string(raw)
	}
	v.Type, v.Values = "", nil
	return nil
}

// Text returns the text that MATLAB stores as these character codes.
func Text(codes []float64) string {
	text := make([]rune, len(codes))
	for i, code := range codes {
		if code >= 0 && code <= 0xffff {
			text[i] = rune(code)
		}
	}
	return string(text)
}

// A variable of level 4 has five words (type, rows, columns, is complex, length of name), its name and its values.
// The type's decimal digits give the byte order, a zero, the type of number, and whether it is text or sparse.
const level4Header = 20

var (
	level4Types = []dtype.Type{dtype.Float64, dtype.Float32, dtype.Int32, dtype.Int16, dtype.Uint16, dtype.Uint8}
	level4Name  = regexp.MustCompile(`^[A-Za-z]\w*\x00+$`)
)

// level4Order returns the byte order of the variable that begins with head, or nil if it is none.
func level4Order(head []byte) binary.ByteOrder {
	for digit, order := range []binary.ByteOrder{binary.LittleEndian, binary.BigEndian} {
		if len(head) < level4Header {
			break
		}
		kind, nameEnd := order.Uint32(head), level4Header+int64(order.Uint32(head[16:]))
		if int(kind/100) == 10*digit && int(kind/10%10) < len(level4Types) && kind%10 <= 2 &&
			order.Uint32(head[12:]) <= 1 && nameEnd <= int64(len(head)) &&
			level4Name.Match(head[level4Header:nameEnd]) {
			return order
		}
	}
	return nil
}

func readLevel4(content *io.SectionReader, order binary.ByteOrder) (variables []Variable, err error) {
	for at := int64(0); at < content.Size(); {
		head, err := readAt(content, at, max(level4Header, min(level5Header, content.Size()-at)))
		switch {
		case err != nil:
			return nil, err
		case level4Order(head) != order:
			return nil, errDamaged
		case len(variables) == MaxVariables:
			return nil, errTooMany
		}
		word := func(i int) int64 { return int64(order.Uint32(head[4*i:])) }
		v := Variable{
			Name: untilNull(head[level4Header:]), Shape: []int64{word(1), word(2)}, Type: level4Types[word(0)/10%10],
			BigEndian: order == binary.BigEndian,
		}
		v.IsFloat = v.Type.IsFloat()
		at += level4Header + word(4)
		size := v.elements() * float64(int64(v.Type.Size())*(1+word(3)))
		if size > float64(content.Size()-at) {
			return nil, errTruncated
		}
		v.Values = io.NewSectionReader(content, at, int64(size))
		at += int64(size)
		switch {
		case word(3) == 1:
			v.Other = complexNumbers
		case word(0)%10 == 2:
			v.Other = otherClasses[sparseClass]
		case word(0)%10 == 1:
			err = v.makeText()
		}
		if err != nil {
			return nil, err
		}
		variables = append(variables, v)
	}
	return variables, nil
}
