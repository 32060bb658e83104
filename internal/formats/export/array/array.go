// Package array describes a dataset of named arrays, in the terms that netCDF and Zarr share.
package array

import (
	"encoding/binary"
	"math"

	"acqd/internal/store/dtype"
)

// Type is the type of an array's elements.
type Type string

// The types, which are those of classic netCDF.
const (
	Int8    = Type(dtype.Int8)
	Int16   = Type(dtype.Int16)
	Int32   = Type(dtype.Int32)
	Float32 = Type(dtype.Float32)
	Float64 = Type(dtype.Float64)
	Text    = Type("text")
)

// Size returns the bytes in a number.
func (t Type) Size() int { return dtype.Type(t).Size() }

// IsFloat reports whether the type has a NaN.
func (t Type) IsFloat() bool { return dtype.Type(t).IsFloat() }

// Fill returns the number that stands for no value.
func (t Type) Fill() float64 {
	if t.IsFloat() {
		return math.NaN()
	}
	return -math.Ldexp(1, 8*t.Size()-1)
}

// Append encodes numbers. NaN becomes Fill. An integer type must be able to hold the others.
func (t Type) Append(raw []byte, order binary.AppendByteOrder, values []float64) []byte {
	switch t {
	case Float64:
		for _, v := range values {
			raw = order.AppendUint64(raw, math.Float64bits(v))
		}
	case Float32:
		for _, v := range values {
			raw = order.AppendUint32(raw, math.Float32bits(float32(v)))
		}
	default:
		size, fill := t.Size(), t.Fill()
		for _, v := range values {
			if math.IsNaN(v) {
				v = fill
			}
			switch size {
			case 1:
				raw = append(raw, byte(int8(v)))
			case 2:
				raw = order.AppendUint16(raw, uint16(int16(v)))
			default:
				raw = order.AppendUint32(raw, uint32(int32(v)))
			}
		}
	}
	return raw
}

// Dimension is a named axis.
type Dimension struct {
	Name   string
	Length int64
}

// Attribute is a named text, or a number if Type is not Text.
type Attribute struct {
	Name   string
	Type   Type
	Text   string
	Number float64
}

// Note makes an attribute of text.
func Note(name, text string) Attribute { return Attribute{Name: name, Type: Text, Text: text} }

// Number makes an attribute of a finite number.
func Number(name string, t Type, value float64) Attribute {
	return Attribute{Name: name, Type: t, Number: value}
}

// Variable describes an array.
type Variable struct {
	Name       string
	Type       Type
	Dimensions []Dimension
	Attributes []Attribute
	Width      int  // of Text: the most bytes in an element
	Gaps       bool // some elements may have no value
	Bulky      bool // a record is worth reading alone; it has one dimension besides the record's
}

// Dataset describes a set of arrays.
type Dataset struct {
	// Record is the dimension that is streamed. A variable that has it has it first.
	Record     Dimension
	Variables  []*Variable
	Attributes []Attribute
}

// Streams reports whether a variable has the record dimension.
func (d *Dataset) Streams(v *Variable) bool { return v.Dimensions[0] == d.Record }

// Row returns the elements in one record of a variable, or in the whole of one that is not streamed.
func (d *Dataset) Row(v *Variable) int64 {
	n := int64(1)
	for _, dimension := range v.Dimensions {
		if dimension != d.Record {
			n *= dimension.Length
		}
	}
	return n
}

// Writer takes a dataset's elements: first those of each variable that is not streamed, in the order
// of Variables, and then record after record of the others, in that order too. Numbers may come in pieces.
type Writer interface {
	Numbers(v *Variable, values []float64) error
	Texts(v *Variable, values []string) error
	// Close completes the dataset, or says that elements are lacking. It must be called after a failure too.
	Close() error
}

// Reader gives the elements of a stored dataset, counted through the whole variable with the last dimension fastest.
// The elements that are asked for must exist, be of the right kind, and lie within one record.
type Reader interface {
	Dataset() *Dataset
	Numbers(v *Variable, first int64, values []float64) error
	Text(v *Variable, index int64) (string, error)
}

// Find returns the attribute of a name, or an empty one.
func Find(attributes []Attribute, name string) Attribute {
	for _, a := range attributes {
		if a.Name == name {
			return a
		}
	}
	return Attribute{}
}
