package capturefile

import (
	"cmp"
	"fmt"
	"io"
	"regexp"

	"acqd/internal/store/dtype"
)

// Rigol's .bin has Keysight's structure.
var keysightMark = regexp.MustCompile(`^(?:AG|RG)\d\d`)

const (
	keysightHeader   = 128 // bytes of a waveform's header that every model writes
	keysightSegments = 140 // with the segment's time and index
	maxWaveforms     = 1 << 20
)

// keysightFile gathers the buffers of a file into channels. A segmented save repeats every waveform for each segment.
type keysightFile struct {
	content *io.SectionReader
	wide    bool // lengths have 64 bits
	offset  int64
	traces  []*keysightTrace
	latest  map[string]*keysightTrace

	averaged bool
}

type keysightTrace struct {
	Channel
	starts []int64
	index  int64 // of its last segment
	tag    float64
}

// readKeysight reads a .bin file.
func (f *File) readKeysight(content *io.SectionReader) error {
	h, err := readFields(content, 0, 16)
	if err != nil {
		return err
	}
	k := keysightFile{content: content, offset: 12, latest: map[string]*keysightTrace{}}
	size, count := h.u32(4), h.i32(8)
	k.wide = string(h.data[2:4]) == "03"
	if k.wide {
		size, count, k.offset = h.i64(4), h.i32(12), 16
	}
	f.Format = "keysight-bin"
	if h.data[0] == 'R' {
		f.Format, size = "rigol-bin", 0
	}
	if least := max(size, count*keysightHeader); least > content.Size() {
		return truncated(least, content.Size())
	}
	if count < 1 || count > maxWaveforms {
		return damaged("number of waveforms")
	}
	for range count {
		if err := k.readWaveform(); err != nil {
			return err
		}
	}
	// Rigol's size field can be wrong, so it is the waveforms that must fill the file.
	if err := checkSize(max(k.offset, size), content.Size()); err != nil {
		return err
	}
	if k.averaged {
		f.notef(isAveraged)
	}
	for i, trace := range k.traces {
		trace.Name = cmp.Or(trace.Name, fmt.Sprint(i+1))
		trace.Segments = len(trace.starts)
		trace.Samples *= int64(trace.Segments)
		trace.locate(extent{
			content: content, start: func(segment int) int64 { return trace.starts[segment] },
		}, trace.Segments)
		f.addChannel(trace.Channel)
	}
	return nil
}

func (k *keysightFile) readWaveform() error {
	h, err := readFields(k.content, k.offset, keysightHeader)
	if err == nil && h.i32(0) >= keysightSegments {
		h, err = readFields(k.content, k.offset, keysightSegments)
	}
	if err != nil {
		return err
	}
	if h.i32(0) < keysightHeader || h.i32(8) < 1 || h.i32(8) > 16 || h.i32(12) < 1 {
		return damaged("length")
	}
	k.offset += h.i32(0)
	kind, horizontal := h.i32(4), h.i32(48)
	trace := keysightTrace{Channel: Channel{
		Name: h.text(112, 16), Scale: 1, Timing: Timing{Samples: h.i32(12), Interval: h.f64(32)},
	}}
	// Some plain records of volts leave both units at 0.
	trace.Unit = cmp.Or(map[int64]string{0: volts, 1: volts, 2: seconds, 4: amperes, 5: "dB", 6: hertz}[h.i32(52)],
		anotherUnit)
	if len(h.data) == keysightSegments {
		trace.tag, trace.index = h.f64(128), h.u32(136)
	}
	trace.exclude(horizontal != 0 && horizontal != 2, isSpectrum)
	trace.exclude(kind == 2, isEnvelope)
	trace.exclude(kind == 4 || kind == 5, isHistogram)
	k.averaged = k.averaged || kind == 3
	if kind == 6 {
		trace.Unit = logic
	}
	for buffer := range h.i32(8) {
		if err := k.readBuffer(trace, buffer); err != nil {
			return err
		}
	}
	return nil
}

func (k *keysightFile) readBuffer(trace keysightTrace, buffer int64) error {
	least := int64(12)
	if k.wide {
		least = 16
	}
	h, err := readFields(k.content, k.offset, least)
	if err != nil {
		return err
	}
	length, start := h.u32(8), k.offset+h.i32(0)
	if k.wide {
		length = h.i64(8)
	}
	trace.Type = dtype.Type(fmt.Sprint("f", h.i16(6)))
	switch kind := h.i16(4); {
	case kind == 2 || kind == 3:
		trace.Name += map[int64]string{2: " max", 3: " min"}[kind]
		trace.exclude(true, isEnvelope)
	case kind == 6 || trace.Unit == logic && h.i16(6) < 4:
		trace.Type = dtype.Type(fmt.Sprint("u", h.i16(6)))
		trace.Unit = logic
	case kind != 1:
		trace.Type = dtype.Type(fmt.Sprint("i", h.i16(6)))
		trace.exclude(true, "it holds counts or times")
	}
	switch {
	case h.i32(0) < least || length < 0 || length > 1<<60 || !trace.Type.Valid():
		return damaged("buffer")
	case start+length > k.content.Size():
		return truncated(start+length, k.content.Size())
	case trace.Samples*int64(trace.Type.Size()) > length:
		return tooFewSamples(trace.Samples)
	case trace.Samples*int64(trace.Type.Size()) < length && trace.Unusable == "" && trace.Unit != logic:
		return wrongLength(float64(trace.Samples), length/int64(trace.Type.Size()))
	}
	k.offset = start + length
	return k.add(trace, fmt.Sprint(buffer, " ", trace.Name), start)
}

// add takes a buffer as the next segment of the trace with that key, if it is marked as later, and else as a new trace.
func (k *keysightFile) add(trace keysightTrace, key string, start int64) error {
	earlier := k.latest[key]
	switch {
	case earlier == nil || trace.index <= earlier.index && !(trace.tag > earlier.tag):
		if len(k.traces) == maxChannels {
			return errTooManyChannels
		}
		trace.starts = []int64{start}
		k.traces, k.latest[key] = append(k.traces, &trace), &trace
	case earlier.Timing != trace.Timing || earlier.Type != trace.Type:
		return errUnequalSegments
	default:
		earlier.starts = append(earlier.starts, start)
		earlier.index = trace.index
		earlier.tag = trace.tag
	}
	return nil
}
