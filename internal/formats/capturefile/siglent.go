package capturefile

import (
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"math"

	"acqd/internal/store/dtype"
)

// siglentBank is where the settings of four channels begin. Zero means that the layout lacks one.
type siglentBank struct{ enabled, perDivision, offset, probe, codesPerDivision int }

// siglentLayout is one of the headers of Siglent's "How to Extract Data from the Binary File".
// The samples follow it, channel after channel, as unsigned codes about the middle of their range.
type siglentLayout struct {
	version  string
	quantity int // bytes in a value with its prefix and unit
	banks    []siglentBank
	// Where the other fields lie.
	digital, length, rate, width, byteOrder, math int
}

var (
	siglent1 = siglentLayout{
		version: "1.0", quantity: 16, banks: []siglentBank{{0, 0x10, 0x50, 0, 0}}, digital: 0x90,
		length: 0xf4, rate: 0xf8,
	}
	siglent2 = siglentLayout{
		version: "2.0", quantity: 40, banks: []siglentBank{{4, 0x14, 0xb4, 0x240, 0}},
		digital: 0x154, length: 0x1e8, rate: 0x1ec, width: 0x260,
	}
	siglent3 = siglentLayout{
		version: "3.0", quantity: 40, banks: []siglentBank{{4, 0x14, 0xb4, 0x240, 0x26c}},
		digital: 0x154, length: 0x1e8, rate: 0x1ec, width: 0x260, byteOrder: 0x261, math: 0x27c,
	}
	siglent4 = siglentLayout{
		version: "4.0", quantity: 40,
		banks:   []siglentBank{{8, 0x18, 0xb8, 0x244, 0x270}, {0x404, 0x414, 0x4b4, 0x554, 0x574}},
		digital: 0x158, length: 0x1ec, rate: 0x1f0, width: 0x264, byteOrder: 0x265, math: 0x280,
	}
)

const (
	siglentHeader = 2048
	// siglentCodes is the codes per division of the layouts that do not state them.
	siglentCodes = 25
)

// siglentQuantity reads a double and the word m after it, which stands for a factor of 1000^(m − 8).
func siglentQuantity(h fields, at int) float64 {
	if m := h.u32(at + 8); m <= 16 {
		return h.f64(at) * math.Pow10(3*(int(m)-8))
	}
	return math.NaN()
}

// siglentFits reports whether four switches and a sample rate lie where a layout has them. Siglent's files have no
// mark, so this is how they are known.
func siglentFits(h fields, rate int, switches ...int) bool {
	if len(h.data) < rate+12 {
		return false
	}
	for _, at := range switches {
		if h.u32(at) > 1 {
			return false
		}
	}
	value := siglentQuantity(h, rate)
	return value >= 1e-3 && value <= 1e12
}

// findSiglentLayout returns nil for another format.
func findSiglentLayout(head []byte) *siglentLayout {
	h := fields{head, binary.LittleEndian}
	fits := func(l siglentLayout) bool {
		first := l.banks[0].enabled
		return siglentFits(h, l.rate, first, first+4, first+8, first+12)
	}
	const divisionsAt, mostDivisions = 0x268, 20
	switch {
	case fits(siglent1):
		return &siglent1
	case fits(siglent4) && h.u32(0) == 4:
		return &siglent4
	case !fits(siglent2) || h.u32(0) > 3:
		return nil
	// Sources disagree on whether the number 2 marks layout 2.0 or 3.0, so the added fields decide.
	case h.u32(0) == 3, h.u32(0) == 2 && len(head) >= divisionsAt+4 && h.u32(divisionsAt) > 0 &&
		h.u32(divisionsAt) <= mostDivisions:
		return &siglent3
	}
	return &siglent2
}

// otherSiglentVersion recognises the layouts that are not read.
func otherSiglentVersion(head []byte, extension string) string {
	h := fields{head, binary.LittleEndian}
	const oldSwitches, oldTimeBase = 0x100, 0x248
	switch {
	case siglentFits(h, 0xaa8, 0x44, 0xc0, 0x13c, 0x1b8):
		return "0.1"
	case siglentFits(h, 0xddc, 0x44, 0xe8, 0x18c, 0x230):
		return "0.2"
	case extension != ".bin" || len(head) < 108:
	case h.u32(0) == 5 || h.u32(0) == 6 && head[8] > ' ' && head[8] <= 'z':
		return fmt.Sprint(h.u32(0), ".0")
	case len(head) > oldTimeBase+4 && h.u32(oldTimeBase) <= 32 &&
		h.u32(oldSwitches)|h.u32(oldSwitches+4)|h.u32(oldSwitches+8)|h.u32(oldSwitches+12) == 1:
		return "SDS1000X or SDS2000X"
	}
	return ""
}

func (f *File) readSiglent(content *io.SectionReader) error {
	h, err := readFields(content, 0, siglentHeader)
	if err != nil {
		return err
	}
	l := findSiglentLayout(h.data)
	if l == nil {
		return damaged("layout")
	}
	f.Format = "siglent-bin"
	next := int64(siglentHeader)
	if l == &siglent4 {
		next = max(next, h.u32(4))
	}
	for b, bank := range l.banks {
		for i := range 4 {
			if h.u32(bank.enabled+4*i) != 1 {
				continue
			}
			c, err := f.siglentChannel(h, l, bank, i)
			if err != nil {
				return err
			}
			c.Name = fmt.Sprint("CH", 4*b+i+1)
			isBig := l.byteOrder != 0 && h.data[l.byteOrder] == 1
			c.locate(extent{content: content, start: at(next), bigEndian: isBig}, 1)
			next += c.Samples * int64(c.Type.Size())
			f.addChannel(c)
		}
	}
	othersFollow := h.u32(l.digital) == 1
	for i := 0; l.math != 0 && i < 4; i++ {
		othersFollow = othersFollow || h.u32(l.math+4*i) == 1
	}
	switch {
	case len(f.Channels) == 0:
		return errors.New("it is a Siglent file without an analog channel: save a channel, not a math or digital trace")
	case othersFollow && next < content.Size():
		f.notef("its math and digital traces are left out")
		return nil
	}
	return checkSize(next, content.Size())
}

// siglentChannel describes the i'th channel of a bank.
func (f *File) siglentChannel(h fields, l *siglentLayout, bank siglentBank, i int) (Channel, error) {
	c := Channel{Type: dtype.Uint8, Unit: siglentUnit(h, l, bank.perDivision+i*l.quantity)}
	c.Timing = Timing{Samples: h.u32(l.length), Segments: 1, Interval: 1 / siglentQuantity(h, l.rate)}
	codes, middle, probe := float64(siglentCodes), 128.0, 1.0
	if l.width != 0 && h.data[l.width] != 0 {
		c.Type, middle = dtype.Uint16, 32768
	}
	if bank.codesPerDivision != 0 {
		codes = float64(h.i32(bank.codesPerDivision + 4*i))
	}
	if bank.probe != 0 {
		probe = h.f64(bank.probe + 8*i)
	}
	switch {
	case c.Type == dtype.Uint16 && bank.codesPerDivision == 0:
		return c, unread{
			"a Siglent .bin file of layout 2.0 with 16-bit samples, which states no codes per division", saveAsCSV,
		}
	case c.Samples == 0 || codes <= 0 || l.width != 0 && h.data[l.width] > 1:
		return c, damaged("length or scale")
	}
	offset := siglentQuantity(h, bank.offset+i*l.quantity)
	c.Scale = probe * siglentQuantity(h, bank.perDivision+i*l.quantity) / codes
	c.Offset = -middle*c.Scale - probe*offset
	c.rails = adcRails(c.Type)
	// Siglent's document adds the offset and ignores the probe. Captures of known levels contradict it, but have been
	// published only for layout 4.0.
	if l != &siglent4 && (offset != 0 || probe != 1) {
		f.notef("its offset is subtracted and its probe factor applied, which is unconfirmed for Siglent's layout %s: compare the mean with the screen",
			l.version)
	}
	return c, nil
}

// siglentUnit reads the unit of a quantity: a number in a list, or later a kind and the powers of V, A and s.
func siglentUnit(h fields, l *siglentLayout, quantity int) string {
	word := func(i int) int64 { return h.u32(quantity + 12 + 4*i) }
	switch {
	case l == &siglent1 && word(0) == 1, l != &siglent1 && word(0) == 0 && word(1) == 0 && word(3) == 1:
		return amperes
	case word(0) == 0 && (l == &siglent1 || word(1) <= 1 && word(3) == 0 && word(5) == 0):
		return volts
	}
	return anotherUnit
}
