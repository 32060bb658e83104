package scpi

import (
	"bytes"
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"math"
)

const descriptorSize = 346

// descriptor is LeCroy's WAVEDESC, which Siglent has borrowed with other meanings for some fields.
type descriptor struct {
	width                 int64
	order                 int // LeCroy: 1 is little-endian; Siglent: 0 is
	points                int64
	firstValid, lastValid int64
	stride                int64
	gain                  float64 // LeCroy: volts a code; Siglent: volts a division
	offset                float64
	codesPerDivision      float64 // Siglent only
	bits                  int
	interval              reading
	triggered             [16]byte // the time stamp
	kind, processing      int
	probe                 float64
}

// parseDescriptor reads a little-endian one.
func parseDescriptor(raw []byte) (descriptor, error) {
	if len(raw) < descriptorSize || !bytes.HasPrefix(raw, []byte("WAVEDESC")) {
		return descriptor{}, fmt.Errorf("%.20q is not a waveform descriptor", raw)
	}
	short := func(at int) int { return int(int16(binary.LittleEndian.Uint16(raw[at:]))) }
	long := func(at int) int64 { return int64(int32(binary.LittleEndian.Uint32(raw[at:]))) }
	float := func(at int) float64 { return float64(math.Float32frombits(binary.LittleEndian.Uint32(raw[at:]))) }
	d := descriptor{
		width: int64(short(32)) + 1, order: short(34), points: long(116), firstValid: long(124), lastValid: long(128),
		stride: long(136),
		gain:   float(156), offset: float(160), codesPerDivision: float(164), bits: short(172),
		interval:  fromFloat32(float(176)),
		triggered: [16]byte(raw[296:]), kind: short(316), processing: short(318), probe: float(328),
	}
	switch {
	case d.width != 1 && d.width != 2:
		return descriptor{}, errors.New("the waveform descriptor is of neither bytes nor words")
	case d.stride > 1:
		return descriptor{}, fmt.Errorf("the record is thinned to every %d samples", d.stride)
	}
	return d, nil
}

func (d *driver) descriptor(ctx context.Context, query string) (descriptor, error) {
	var raw bytes.Buffer
	if _, err := d.chunk(ctx, query, &raw, 4*descriptorSize); err != nil {
		return descriptor{}, err
	}
	return parseDescriptor(raw.Bytes())
}
