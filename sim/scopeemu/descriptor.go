package scopeemu

import (
	"encoding/binary"
	"fmt"
)

// waveDescriptor is the template LECROY_2_3. Siglent's has the same layout.
type waveDescriptor struct {
	Name, Template                       [16]byte
	Width, Order                         int16
	Size                                 int32
	_                                    [5]int32 // the lengths of text and times, of which there are none
	Bytes                                int32
	_                                    [3]int32
	Instrument                           [16]byte
	_                                    [24]byte
	Points, OnScreen                     int32
	FirstValid, LastValid, First, Stride int32
	Segment, Segments, Sweeps, _         int32
	Gain, Offset, Top, Bottom            float32
	Bits, _                              int16
	Interval                             float32
	Start                                float64
	_                                    [108]byte
	Second                               float64 // of the trigger's time stamp
	_                                    [12]byte
	RecordType, Processing               int16
	_                                    [8]byte
	Probe                                float32
	_                                    [12]byte
	Source                               int16
}

// describePart fills in what the two makers agree on.
func (s *Scope) describePart(t *trace, part span) waveDescriptor {
	d := waveDescriptor{
		Width: int16(s.encoding.width - 1), Size: 346, Bytes: int32(part.count * s.encoding.width),
		Points: int32(part.count), OnScreen: int32(t.length), LastValid: int32(part.count - 1),
		First: int32(part.first), Stride: int32(part.stride),
		Segments: 1, Sweeps: 1, Bits: int16(s.adcBits), Interval: float32(1 / t.rate),
		Second: float64(t.number%60_000) / 1000,
		Probe:  float32(t.probe), Source: int16(s.source - 1),
	}
	copy(d.Name[:], "WAVEDESC")
	return d
}

// answer returns the descriptor as a block, between two texts.
func (d waveDescriptor) answer(before string, order binary.ByteOrder, after string) (answer, error) {
	raw, err := binary.Append(nil, order, d)
	if err != nil {
		return nil, fmt.Errorf("encoding the descriptor: %w", err)
	}
	return text("%s#9%09d%s%s", before, len(raw), raw, after)
}
