package dtype

import "golang.org/x/sys/cpu"

// decodeVectors does what Decode does, with the same bits, for as many of the first samples as AVX2 can take.
// It returns how many that is. raw must hold all of dst's samples.
func (t Type) decodeVectors(dst []float64, raw []byte, scale, offset float64) int {
	dst = dst[:len(dst)&^3]
	if !cpu.X86.HasAVX2 || len(dst) == 0 {
		return 0
	}
	switch t {
	case Int8:
		decodeInt8(dst, &raw[0], scale, offset)
	case Int16:
		decodeInt16(dst, &raw[0], scale, offset)
	case Float32:
		decodeFloat32(dst, &raw[0], scale, offset)
	case Float64:
		decodeFloat64(dst, &raw[0], scale, offset)
	default:
		return 0
	}
	return len(dst)
}

//go:noescape
func decodeInt8(dst []float64, raw *byte, scale, offset float64)

//go:noescape
func decodeInt16(dst []float64, raw *byte, scale, offset float64)

//go:noescape
func decodeFloat32(dst []float64, raw *byte, scale, offset float64)

//go:noescape
func decodeFloat64(dst []float64, raw *byte, scale, offset float64)
