package capturefile

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"math"
	"strings"

	"acqd/internal/sample"
)

const (
	lecroyMark       = "WAVEDESC"
	lecroyDescriptor = 346 // bytes, in template LECROY_2_3
)

// fields reads numbers at fixed offsets of a header that is known to be long enough.
type fields struct {
	data  []byte
	order binary.ByteOrder
}

func (f fields) i16(at int) int64 { return int64(int16(f.order.Uint16(f.data[at:]))) }
func (f fields) i32(at int) int64 { return int64(int32(f.order.Uint32(f.data[at:]))) }
func (f fields) f32(at int) float64 {
	return float64(math.Float32frombits(f.order.Uint32(f.data[at:])))
}

func (f fields) text(at, length int) string {
	text, _, _ := bytes.Cut(f.data[at:at+length], []byte{0})
	return strings.TrimSpace(strings.ToValidUTF8(string(text), "?"))
}

// readLeCroy reads a .trc file, which holds one channel.
func readLeCroy(content *io.SectionReader, head []byte) (*File, error) {
	start := bytes.Index(head, []byte(lecroyMark))
	if len(head) < start+lecroyDescriptor {
		return nil, truncated(int64(start+lecroyDescriptor), content.Size())
	}
	d := fields{head[start:], binary.LittleEndian}
	if d.i16(34) == 0 {
		d.order = binary.BigEndian
	}
	if template := d.text(16, 16); !strings.HasPrefix(template, "LECROY_2_") {
		return nil, fmt.Errorf("it has the template %q, and acqd reads LECROY_2_3: export the trace as text", template)
	}
	channel := Channel{Name: fmt.Sprint("C", d.i16(344)+1), Unit: d.text(196, 48), Type: sample.Int16, Scale: d.f32(156), Offset: -d.f32(160)}
	if d.i16(32) == 0 {
		channel.Type = sample.Int8
	}
	file := &File{Format: "lecroy-trc", Interval: d.f32(176), Samples: d.i32(116), Segments: int(max(d.i32(144), 1))}
	data, damaged := int64(start), false
	for _, at := range []int{36, 40, 48, 52} { // descriptor, user text, trigger times, interleaving times
		data, damaged = data+d.i32(at), damaged || d.i32(at) < 0
	}
	length := file.Samples * int64(channel.Type.Size())
	if damaged || d.i32(36) < lecroyDescriptor || file.Samples < 1 || length > d.i32(60) || file.Samples%int64(file.Segments) != 0 ||
		!(file.Interval > 0) || math.IsInf(file.Interval+channel.Scale+channel.Offset, 0) || math.IsNaN(channel.Scale+channel.Offset) {
		return nil, errors.New("its descriptor contradicts itself, so the file is damaged: save it again")
	}
	if data+length > content.Size() {
		return nil, truncated(data+length, content.Size())
	}
	switch kind := d.i16(316); {
	case !strings.EqualFold(d.text(244, 48), "s"):
		channel.Unusable = "its horizontal axis is not time"
	case kind != 0 && kind != 1 && kind != 7:
		channel.Unusable = "it is a histogram, envelope or peak-detect record"
	case channel.Unit != "V":
		channel.Unusable = "it is not in volts"
	}
	channel.Raw = binaryChannel(content, data, file.Samples, channel.Type, 1, d.order == binary.BigEndian)
	file.Channels = []Channel{channel}
	return file, nil
}
