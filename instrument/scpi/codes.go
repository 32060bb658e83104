package scpi

import (
	"encoding/binary"
	"io"
	"math"
	"slices"
)

// format is how samples come over the wire. All are little-endian.
type format struct {
	width    int64 // bytes; floatWidth is volts, which are rounded to 16-bit codes
	unsigned bool
}

const floatWidth = 4

func (f format) levels() float64 { return float64(int(1) << (8 * min(f.width, 2))) }

// middle is the code that counts as 0 once signed.
func (f format) middle() float64 {
	if f.unsigned {
		return f.levels() / 2
	}
	return 0
}

// recoder turns a waveform's bytes into signed little-endian codes, and drops what follows the samples wanted.
// It passes on only whole samples.
type recoder struct {
	waveform
	out     io.Writer
	bits    int
	left    int64  // samples
	partial []byte // of a sample that a piece ended in
	codes   []byte
}

func (r *recoder) Write(p []byte) (int, error) {
	width, rest := int(r.width), p
	if len(r.partial) > 0 {
		more := min(width-len(r.partial), len(rest))
		r.partial = append(r.partial, rest[:more]...)
		rest = rest[more:]
		if len(r.partial) < width {
			return len(p), nil
		}
		if err := r.pass(r.partial); err != nil {
			return 0, err
		}
	}
	whole := len(rest) - len(rest)%width
	r.partial = append(r.partial[:0], rest[whole:]...)
	return len(p), r.pass(rest[:whole])
}

func (r *recoder) pass(raw []byte) error {
	samples := min(int64(len(raw))/r.width, r.left)
	if samples == 0 {
		return nil
	}
	raw, r.left = raw[:samples*r.width], r.left-samples
	if r.unsigned || int(8*r.width) != r.bits {
		raw = r.convert(raw)
	}
	if _, err := r.out.Write(raw); err != nil {
		return lasting{err} // a full disk is no fault of the instrument's
	}
	return nil
}

func (r *recoder) convert(raw []byte) []byte {
	width, flip := int(r.width), uint16(0)
	if r.unsigned {
		flip = 1 << 15
	}
	codes := slices.Grow(r.codes[:0], len(raw)/width*r.bits/8)
	for ; len(raw) > 0; raw = raw[width:] {
		var code int // left-justified in 16 bits
		switch width {
		case 1:
			code = int(int16(uint16(raw[0])<<8 ^ flip))
		case 2:
			code = int(int16(binary.LittleEndian.Uint16(raw) ^ flip))
		default:
			code = r.round(float64(math.Float32frombits(binary.LittleEndian.Uint32(raw))))
		}
		if r.bits == 16 {
			codes = append(codes, byte(code), byte(code>>8))
		} else {
			// Ties go to even, so that the mean is not biased.
			codes = append(codes, byte(min((code+0x7F+code>>8&1)>>8, math.MaxInt8)))
		}
	}
	r.codes = codes
	return codes
}

// round puts what is out of range, or not a number, on a rail.
func (r *recoder) round(volts float64) int {
	code := math.RoundToEven((volts - r.zero) / r.step)
	if !(code < math.MaxInt16) {
		return math.MaxInt16
	}
	return int(max(code, math.MinInt16))
}
