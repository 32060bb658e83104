package capturefile

import (
	"cmp"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"strings"

	"acqd/internal/store/dtype"
)

// A NAME.Wfm.bin has a word for its format and one for its rows, and then a row for each instant, with the channels
// side by side. Each acquisition has settling samples before and after its record. The sidecar says all the rest.
const (
	rohdeData   = ".wfm.bin"
	rohdeHeader = 8
)

type rohdeFormat struct {
	code    int64
	samples dtype.Type
	timed   bool // each row begins with its time, as a double
}

var rohdeFormats = map[string]rohdeFormat{
	"INT8BIT": {0, dtype.Int8, false}, "INT16BIT": {1, dtype.Int16, false}, "FLOAT": {4, dtype.Float32, false},
	"XYDOUBLEFLOAT": {6, dtype.Float32, true},
}

func looksLikeRohdeData(head []byte, size int64) bool {
	h := fields{head, binary.LittleEndian}
	for _, format := range rohdeFormats {
		if len(head) > rohdeHeader && h.u32(0) == format.code && h.u32(4) > 1 && (size-rohdeHeader)%h.u32(4) == 0 {
			return true
		}
	}
	return false
}

// rohdeRows is how the rows of a file are laid out.
type rohdeRows struct {
	size            int64 // of one, in bytes
	stored, leading int64 // in each acquisition
	record          int64
	acquisitions    int64
}

func (f *File) readRohdeData(content *io.SectionReader) error {
	s := f.readSidecar(rohdeData)
	if s == nil {
		return errors.New("it holds only the samples of a Rohde & Schwarz export: put the file of its settings beside it, which has the same name without .Wfm")
	}
	format, known := rohdeFormats[s["SignalFormat"]]
	switch {
	case !known:
		return unread{fmt.Sprintf("a Rohde & Schwarz export of format %.40q", s["SignalFormat"]), "export it as floats"}
	case s.number("InterleavedTraceCount") > 1 || s.holds("TraceType", "envelope") || s.holds("TraceType", "peak"):
		return fmt.Errorf("it cannot be analysed, since %s: acquire in sample mode", isEnvelope)
	case s["TimestampState"] == "ON":
		return unread{"a Rohde & Schwarz export with time stamps", "export it without them"}
	}
	h, err := readFields(content, 0, rohdeHeader)
	if err != nil {
		return err
	}
	// The sidecar's ByteOrder says MSB first for files that are not.
	if h.u32(0) != format.code {
		h.order = binary.BigEndian
	}
	if h.u32(0) != format.code {
		return errors.New("its sample format is not the one in the settings beside it: use the two files of one export")
	}
	channels := s.channels(format.samples)
	first, size := int64(0), int64(format.samples.Size())
	if format.timed {
		first = 8
	}
	rows, err := s.rows(first+int64(len(channels))*size, content.Size(), format.timed)
	if err != nil {
		return err
	}
	f.Format = "rohde-schwarz-bin"
	for i, c := range channels {
		c.Samples, c.Segments = rows.record*rows.acquisitions, int(rows.acquisitions)
		start := func(segment int) int64 {
			return rohdeHeader + (int64(segment)*rows.stored+rows.leading)*rows.size + first + int64(i)*size
		}
		c.locate(extent{content, start, int(rows.size / size), h.order == binary.BigEndian}, c.Segments)
		f.addChannel(c)
	}
	if s.holds("TraceType", "average") || s.holds("TraceArithmetics", "average") {
		f.notef(isAveraged)
	}
	if claimed := s.count("NumberOfAcquisitions"); rows.acquisitions < claimed {
		f.notef("it holds %d of the %d acquisitions that its settings allow for", rows.acquisitions, claimed)
	}
	return nil
}

// rows works out the layout, and holds the file's size to it.
func (s sidecar) rows(rowSize, fileSize int64, timed bool) (rohdeRows, error) {
	r := rohdeRows{size: rowSize, leading: s.count("LeadingSettlingSamples")}
	r.record = cmp.Or(s.count("SignalRecordLength"), s.count("RecordLength"))
	r.stored = cmp.Or(s.count("SignalHardwareRecordLength"), r.record)
	most := min(max(s.count("NumberOfAcquisitions"), 1), maxWaveforms)
	if timed && fileSize == rohdeHeader+most*r.record*r.size { // saved without the settling samples
		r.stored, r.leading = r.record, 0
	}
	if r.record < 1 || r.leading+r.record > r.stored || r.size == 0 {
		return r, damaged("record length")
	}
	// A history may have fewer acquisitions than were asked for.
	each := r.stored * r.size
	r.acquisitions = min(max((fileSize-rohdeHeader+each-1)/each, 1), most)
	return r, checkSize(rohdeHeader+r.acquisitions*each, fileSize)
}

// channels describes the exported channels, apart from their length.
func (s sidecar) channels(t dtype.Type) (channels []Channel) {
	for i, own := range s.exported() {
		c := Channel{Type: t, Scale: 1, Name: cmp.Or(strings.TrimSuffix(own["Source"], "_TR1"), fmt.Sprint("CH", i+1))}
		c.Interval = cmp.Or(s.number("SignalResolution"), s.number("Resolution"))
		c.Unit = cmp.Or(own["ViewUnit"], s["BaseUnit"], volts)
		if !t.IsFloat() {
			perDivision := own.number("VerticalScale")
			c.Scale = perDivision * cmp.Or(s.number("VerticalDivisionCount"), 10) / s.number("NofQuantisationLevels")
			c.Offset = own.number("VerticalOffset") - own.number("VerticalPosition")*perDivision
			c.rails = adcRails(t)
		}
		c.exclude(s.holds("SourceType", "spectrum"), isSpectrum)
		c.exclude(s.holds("SourceType", "digital") || s.holds("SourceType", "bus"), isLogic)
		channels = append(channels, c)
	}
	return channels
}
