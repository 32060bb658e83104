package capturefile

import (
	"bufio"
	"bytes"
	"cmp"
	"context"
	"errors"
	"io"
	"math"
	"regexp"
	"strconv"
	"strings"

	"acqd/internal/config/textfile"
	"acqd/internal/store/dtype"
)

var (
	isfMark  = regexp.MustCompile(`(?i)^[\s;]*:?WFM(?:P|O)[A-Z]*:`)
	isfCurve = regexp.MustCompile(`(?i)[;\n]\s*:?CURVE?\b\s*`)
)

const maxPreamble = 1 << 14

// preamble holds the items before a curve, under the short forms of their keys.
type preamble map[string]string

func parsePreamble(text string) preamble {
	long := map[string]string{
		"BYT_N": "BYT_NR", "ENC": "ENCDG", "BN_F": "BN_FMT", "BYT_O": "BYT_OR", "NR_P": "NR_PT", "PT_F": "PT_FMT",
		"XIN": "XINCR",
		"YMU": "YMULT", "YOF": "YOFF", "YZE": "YZERO", "XUN": "XUNIT", "YUN": "YUNIT", "WFI": "WFID", "DOM": "DOMAIN",
		"WFMTYP": "WFMTYPE",
	}
	p, quoted := preamble{}, false
	for item := range strings.FieldsFuncSeq(text, func(r rune) bool {
		quoted = quoted != (r == '"')
		return r == ';' && !quoted
	}) {
		key, value, _ := strings.Cut(strings.TrimSpace(item), " ")
		key = strings.ToUpper(key[strings.LastIndex(key, ":")+1:])
		for short, full := range long {
			if strings.HasPrefix(key, short) && strings.HasPrefix(full, key) {
				p[short] = strings.Trim(value, `" `)
			}
		}
	}
	return p
}

// number returns NaN for an item that is not one.
func (p preamble) number(key, fallback string) float64 {
	value, err := strconv.ParseFloat(cmp.Or(p[key], fallback), 64)
	if err != nil {
		return math.NaN()
	}
	return value
}

func (p preamble) is(key, prefix string) bool {
	return strings.HasPrefix(strings.ToUpper(p[key]), prefix)
}

// channel describes the curve as far as the preamble does.
func (p preamble) channel() (Channel, error) {
	name, _, _ := strings.Cut(p["WFI"], ",")
	c := Channel{
		Name: cmp.Or(strings.TrimSpace(name), "waveform"), Unit: p["YUN"], Type: dtype.Type("i" + p["BYT_N"]),
		Scale: p.number("YMU", ""),
	}
	c.Offset = p.number("YZE", "0") - p.number("YOF", "0")*c.Scale
	switch {
	case p.is("BN_F", "RP"):
		c.Type = dtype.Type("u" + p["BYT_N"])
	case p.is("BN_F", "FP"):
		c.Type = dtype.Type("f" + p["BYT_N"])
	}
	points := p.number("NR_P", "0")
	if !(points >= 0 && points < 1e15) {
		return c, damaged("length")
	}
	c.Timing = Timing{Samples: int64(points), Segments: 1, Interval: p.number("XIN", "0")}
	c.rails = adcRails(c.Type)
	if p.is("WFMTYP", "DIG") {
		c.Unit, c.Scale, c.Offset, c.rails = logic, 1, 0, nil
	}
	mode := strings.ToLower(p["WFI"])
	c.exclude(p.is("DOM", "FREQ") || notTime(p["XUN"]), isSpectrum)
	c.exclude(p.is("PT_F", "ENV") || strings.Contains(mode, "pk detect") ||
		strings.Contains(mode, "peak detect"), isEnvelope)
	return c, nil
}

// readISF reads a Tektronix .isf file: one or more curves, each behind its preamble.
func (f *File) readISF(content *io.SectionReader) error {
	f.Format = "tektronix-isf"
	for offset, curves := int64(0), 0; offset < content.Size(); curves++ {
		text, err := readAt(content, offset, min(maxPreamble, content.Size()-offset))
		if err != nil || !isfMark.Match(text) {
			return err // line ends and the like may follow a curve
		}
		if curves == maxChannels {
			return errTooManyChannels
		}
		curve := isfCurve.FindIndex(text)
		if curve == nil || curve[1] == len(text) {
			return errors.New("it is truncated: no curve follows its preamble: copy or save it again")
		}
		p := parsePreamble(textfile.Line(text[:curve[0]]))
		c, err := p.channel()
		if err != nil {
			return err
		}
		if strings.Contains(strings.ToLower(p["WFI"]), "average mode") {
			f.notef(isAveraged)
		}
		offset += int64(curve[1])
		if text[curve[1]] != '#' && curves == 0 {
			return f.addTextCurve(c, io.NewSectionReader(content, offset, content.Size()-offset))
		}
		if offset, err = c.locateBlock(content, offset, !p.is("BYT_O", "LSB")); err != nil {
			return err
		}
		if curves > 0 && c.Unusable == isEnvelope {
			f.notef("the peak-detect record that follows the samples is left out")
		} else {
			f.addChannel(c)
		}
	}
	return nil
}

// locateBlock finds the samples in the IEEE 488.2 block at offset, and returns its end.
func (c *Channel) locateBlock(content *io.SectionReader, offset int64, bigEndian bool) (int64, error) {
	lead, err := readAt(content, offset, 2)
	if err != nil {
		return 0, err
	}
	width, err := strconv.ParseUint(string(lead[1:]), 16, 8)
	if err != nil || lead[0] != '#' || !c.Type.Valid() {
		return 0, damaged("sample type or block")
	}
	digits, err := readAt(content, offset+2, int64(width))
	if err != nil {
		return 0, err
	}
	size := int64(c.Type.Size())
	length := c.Samples * size // of a block that does not give its own
	if width > 0 {
		length, err = strconv.ParseInt(string(digits), 10, 64)
	}
	offset += 2 + int64(width)
	switch {
	case err != nil || length < size || length%size != 0:
		return 0, damaged("length")
	case offset+length > content.Size():
		return 0, truncated(offset+length, content.Size())
	case c.Samples > length/size:
		return 0, tooFewSamples(c.Samples)
	}
	c.Samples = length / size
	c.locate(extent{content: content, start: at(offset), bigEndian: bigEndian}, 1)
	return offset + length, nil
}

// addTextCurve adds a channel whose codes are written out with commas between.
func (f *File) addTextCurve(c Channel, curve *io.SectionReader) error {
	if 2*c.Samples-1 > curve.Size() {
		return tooFewSamples(c.Samples)
	}
	c.Type = dtype.Float64
	f.addChannel(c)
	f.stream = func(ctx context.Context, use sink) error {
		codes, count := make([]float64, 0, piece), int64(0)
		for reader, more := bufio.NewReader(curve), true; more; {
			text, err := reader.ReadSlice(',')
			more = err == nil
			if !more && !errors.Is(err, io.EOF) {
				return f.badf("reading its curve: %w: save it again", err)
			}
			text = bytes.Trim(text, ",; \t\r\n")
			if more || len(text) > 0 {
				code, end := parseNumber(text, 0, '.', 0)
				if end != len(text) {
					return f.badf("%.20q in its curve is not a number: save it again", text)
				}
				codes, count = append(codes, code), count+1
			}
			if len(codes) == piece || !more {
				if err := cmp.Or(use(0, codes), context.Cause(ctx)); err != nil {
					return err
				}
				codes = codes[:0]
			}
		}
		if count < max(c.Samples, 1) {
			return f.badf("%w", tooFewSamples(max(c.Samples, 1)))
		}
		f.Channels[0].Samples = count
		return nil
	}
	return nil
}
