// Package dtype names the binary types that samples are kept in, and converts them to volts.
package dtype

import (
	"encoding/binary"
	"math"
	"slices"
)

// Type is a little-endian number type, named as in NumPy.
type Type string

// The types that can be decoded.
const (
	Int8    Type = "i1"
	Uint8   Type = "u1"
	Int16   Type = "i2"
	Uint16  Type = "u2"
	Int32   Type = "i4"
	Uint32  Type = "u4"
	Int64   Type = "i8"
	Uint64  Type = "u8"
	Float32 Type = "f4"
	Float64 Type = "f8"
)

// Valid reports whether t is one of the types above.
func (t Type) Valid() bool {
	return slices.Contains([]Type{Int8, Uint8, Int16, Uint16, Int32, Uint32, Int64, Uint64, Float32, Float64}, t)
}

// Size returns the bytes in one sample of a valid type.
func (t Type) Size() int { return int(t[1] - '0') }

// IsFloat reports whether samples are not whole codes.
func (t Type) IsFloat() bool { return t == Float32 || t == Float64 }

// Decode sets dst[i] to offset + scale·raw[i].
func (t Type) Decode(dst []float64, raw []byte, scale, offset float64) {
	raw = raw[:len(dst)*t.Size()]
	done := t.decodeVectors(dst, raw, scale, offset)
	dst = dst[done:]
	raw = raw[done*t.Size():]
	// The conversions to float64 forbid a fused multiply-add, so that all processors agree.
	switch t {
	case Int8:
		for i, b := range raw {
			dst[i] = offset + float64(scale*float64(int8(b)))
		}
	case Int16:
		for i := range dst {
			dst[i] = offset + float64(scale*float64(int16(binary.LittleEndian.Uint16(raw[2*i:]))))
		}
	case Float32:
		for i := range dst {
			dst[i] = offset + float64(scale*float64(math.Float32frombits(binary.LittleEndian.Uint32(raw[4*i:]))))
		}
	case Float64:
		for i := range dst {
			dst[i] = offset + float64(scale*math.Float64frombits(binary.LittleEndian.Uint64(raw[8*i:])))
		}
	default:
		for i := range dst {
			dst[i] = offset + float64(scale*t.whole(raw[i*t.Size():]))
		}
	}
}

// whole reads one integer of any size.
func (t Type) whole(raw []byte) float64 {
	var padded [8]byte
	copy(padded[:], raw[:t.Size()])
	bits := binary.LittleEndian.Uint64(padded[:])
	unused := 64 - 8*t.Size()
	if t[0] == 'u' {
		return float64(bits)
	}
	return float64(int64(bits<<unused) >> unused)
}

// Swap reverses the bytes of each sample in place, between big- and little-endian.
func (t Type) Swap(raw []byte) {
	for one := range slices.Chunk(raw, t.Size()) {
		slices.Reverse(one)
	}
}

// AppendFloat64 appends values as Float64 samples.
func AppendFloat64(raw []byte, values []float64) []byte {
	start := len(raw)
	raw = slices.Grow(raw, 8*len(values))[:start+8*len(values)]
	for i, v := range values {
		binary.LittleEndian.PutUint64(raw[start+8*i:], math.Float64bits(v))
	}
	return raw
}
