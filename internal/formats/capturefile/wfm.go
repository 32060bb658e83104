package capturefile

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"io"
	"regexp"

	"acqd/internal/store/dtype"
)

var wfmMark = regexp.MustCompile(`^:WFM#\d{3}`)

const (
	wfmHeader      = 838 // bytes, in version 3 with one frame
	wfmFrameRecord = 54  // for each further frame
	wfmDigital     = 6
)

// wfmFields reads a header by the offsets of version 3. Earlier versions lack a few fields, so that later ones lie
// further up.
type wfmFields struct {
	fields
	version byte
}

func (w wfmFields) place(offset int) int {
	if w.version == 3 || offset < 156 {
		return offset
	}
	lacking := 0
	switch {
	case offset >= 760:
		lacking = 16
	case offset >= 488:
		lacking = 8
	}
	if w.version == 1 {
		lacking += 2
	}
	return offset - lacking
}

func readWFMHeader(content *io.SectionReader) (w wfmFields, err error) {
	if w.fields, err = readFields(content, 0, 10); err != nil {
		return w, err
	}
	w.version = w.data[9] - '0'
	if string(w.data[7:9]) != "00" || w.version < 1 || w.version > 3 {
		return w, fmt.Errorf("it is a Tektronix file of version %s, and acqd reads 001 to 003: export it as CSV",
			w.data[7:10])
	}
	if w.fields, err = readFields(content, 0, int64(w.place(wfmHeader))); err == nil && w.data[0] == 0xF0 {
		w.order = binary.BigEndian
	}
	return w, err
}

func (w wfmFields) sampleType() dtype.Type {
	if w.i32(122) == wfmDigital {
		return dtype.Type(fmt.Sprint("u", w.data[15]))
	}
	return map[int64]dtype.Type{
		0: dtype.Int16, 1: dtype.Int32, 2: dtype.Uint32, 3: dtype.Uint64, 4: dtype.Float32, 5: dtype.Float64,
		6: dtype.Uint8, 7: dtype.Int8,
	}[w.i32(w.place(240))]
}

// readWFM reads a Tektronix .wfm file, which holds one channel. The frames of FastFrame are its segments.
func (f *File) readWFM(content *io.SectionReader) error {
	w, err := readWFMHeader(content)
	if err != nil {
		return err
	}
	c := Channel{
		Name: "waveform", Unit: w.text(w.place(188), 20), Type: w.sampleType(), Scale: w.f64(w.place(168)),
		Offset: w.f64(w.place(176)),
	}
	// Only the first frame's positions can be trusted.
	curve, frames := w.u32(16), w.u32(72)+1
	start := w.u32(w.place(822))
	end := w.u32(w.place(826))
	frame := w.u32(w.place(830))
	switch {
	case 15+w.u32(11) > content.Size():
		return truncated(15+w.u32(11), content.Size())
	case !c.Type.Valid() || c.Type.Size() != int(w.data[15]):
		return damaged("sample type")
	case end <= start || (end-start)%int64(c.Type.Size()) != 0 || frames > 1 && frame < end:
		return damaged("length")
	case frames > 1<<26 || curve < int64(w.place(wfmHeader))+(frames-1)*wfmFrameRecord:
		return damaged("number of frames")
	}
	last := curve + (frames-1)*frame + end
	if last > content.Size() {
		return truncated(last, content.Size())
	}
	tail, err := readAt(content, last, min(content.Size()-last, 1<<20))
	if err != nil {
		return err
	}
	if w.version > 1 && w.i16(154) != 0 && frames > 1 {
		frames--
		f.notef("its last frame is a summary of the others, and is left out")
	}
	c.Timing = Timing{
		Samples: frames * (end - start) / int64(c.Type.Size()), Segments: int(frames), Interval: w.f64(w.place(488)),
	}
	c.rails = adcRails(c.Type)
	if w.i32(122) == wfmDigital {
		c.Unit, c.Scale, c.Offset, c.rails = logic, 1, 0, nil
	}
	c.exclude(w.i32(w.place(768)) == 1 || w.i32(w.place(768)) == 2 || notTime(w.text(w.place(508), 20)), isSpectrum)
	c.exclude(bytes.Contains(tail, []byte("IQ_centerFrequency")), isIQ)
	c.exclude(w.i32(w.place(244)) == 1 && c.Unit != logic, isEnvelope)
	c.locate(extent{
		content: content, start: func(k int) int64 {
			return curve + int64(k)*frame + start
		}, bigEndian: w.order == binary.BigEndian,
	}, c.Segments)
	f.Format = "tektronix-wfm"
	f.addChannel(c)
	return nil
}
