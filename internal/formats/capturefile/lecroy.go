package capturefile

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"io"
	"slices"
	"strings"

	"acqd/internal/store/dtype"
)

// lecroyTemplate holds the offsets within one version of the descriptor.
type lecroyTemplate struct {
	length                         int64
	before                         []int // lengths of the blocks before the samples
	array1, array2                 int   // likewise
	count, firstValid, segments    int
	gain, interval                 int
	unit, horizontalUnit           int
	recordType, source             int
	firstSource                    int64   // the number of C1
	timeSeries, extremes, spectral []int64 // record types
}

var (
	lecroy1 = lecroyTemplate{
		length: 320, before: []int{36, 40, 44}, array1: 48, array2: 52, count: 92, firstValid: 100, segments: 108,
		gain: 120, interval: 134, unit: 154, horizontalUnit: 202, recordType: 270, source: 296, firstSource: 1,
		timeSeries: []int64{0, 1, 7, 8, 9, 11}, extremes: []int64{6}, spectral: []int64{5},
	}
	lecroy2 = lecroyTemplate{
		length: 346, before: []int{36, 40, 48, 52}, array1: 60, array2: 64, count: 116, firstValid: 124, segments: 144,
		gain: 156, interval: 176, unit: 196, horizontalUnit: 244, recordType: 316, source: 344,
		timeSeries: []int64{0, 1, 7, 8}, extremes: []int64{6, 9}, spectral: []int64{5},
	}
)

// lecroyStart finds the descriptor behind a block header or the echo of a query, or returns -1.
func lecroyStart(head []byte) int {
	return bytes.Index(head[:min(len(head), 64)], []byte("WAVEDESC"))
}

// lecroyDescriptor returns the descriptor, its template and its place in the file.
func lecroyDescriptor(content *io.SectionReader) (d fields, t lecroyTemplate, start int64, err error) {
	head, err := readAt(content, 0, min(64, content.Size()))
	if err != nil {
		return d, t, 0, err
	}
	start = int64(lecroyStart(head))
	if d, err = readFields(content, start, lecroy1.length); err != nil {
		return d, t, 0, err
	}
	switch name := d.text(16, 16); {
	case strings.HasPrefix(name, "LECROY_1_"):
		t = lecroy1
	case strings.HasPrefix(name, "LECROY_2_"):
		t = lecroy2
	default:
		return d, t, 0, fmt.Errorf("it has the template %q, and acqd reads LECROY_1_0 and LECROY_2_3: export the trace as text", name)
	}
	if d, err = readFields(content, start, t.length); err == nil && d.i16(34) == 0 {
		d.order = binary.BigEndian
	}
	return d, t, start, err
}

// readLeCroy reads a .trc file, which holds one channel.
func (f *File) readLeCroy(content *io.SectionReader) error {
	d, t, data, err := lecroyDescriptor(content)
	if err != nil {
		return err
	}
	c := Channel{
		Name: "trace", Unit: d.text(t.unit, 48), Scale: d.f32(t.gain), Offset: -d.f32(t.gain + 4),
		Type: map[int64]dtype.Type{0: dtype.Int8, 1: dtype.Int16}[d.i16(32)],
		Timing: Timing{
			Samples: d.i32(t.count), Segments: int(max(d.i32(t.segments), 1)),
			Interval: rounded(d.f32(t.interval), -1, 32),
		},
	}
	if source := d.i16(t.source) - t.firstSource; source >= 0 && source < 8 {
		c.Name = fmt.Sprint("C", source+1)
	}
	for _, offset := range t.before {
		data += d.u32(offset)
	}
	switch end := data + d.u32(t.array1) + d.u32(t.array2); {
	case c.Type == "":
		return damaged("sample type")
	case checkSize(end, content.Size()) != nil:
		return checkSize(end, content.Size())
	case c.Samples*int64(c.Type.Size()) > d.u32(t.array1):
		return tooFewSamples(c.Samples)
	case d.i32(36) < t.length || c.Samples < 1 || c.Samples%int64(c.Segments) != 0:
		return damaged("length")
	}
	if first, last := d.i32(t.firstValid),
		d.i32(t.firstValid+4); c.Segments == 1 && first < last && (first > 0 || last < c.Samples-1) {
		c.valid = &[2]int64{first, last}
	}
	kind := d.i16(t.recordType)
	c.exclude(slices.Contains(t.spectral, kind) || notTime(d.text(t.horizontalUnit, 48)), isSpectrum)
	c.exclude(slices.Contains(t.extremes, kind), isEnvelope)
	c.exclude(!slices.Contains(t.timeSeries, kind), "it is a histogram, a trend or another derived record")
	c.rails = adcRails(c.Type)
	c.locate(extent{content: content, start: at(data), bigEndian: d.order == binary.BigEndian}, 1)
	f.Format = "lecroy-trc"
	f.addChannel(c)
	return nil
}
