package capturefile

import (
	"cmp"
	"fmt"
	"io"

	"acqd/fit"
	"acqd/internal/formats/npy"
)

// readNumPy reads an array of volts shaped (channels, samples), or (samples,) for one channel.
func (f *File) readNumPy(content *io.SectionReader) error {
	header, err := npy.ReadHeader(io.NewSectionReader(content, 0, content.Size()))
	if err != nil {
		return err
	}
	if end := header.Length + header.DataLength(); end > content.Size() {
		return truncated(end, content.Size())
	}
	a, ok := newArray(header)
	if !ok {
		return fmt.Errorf("its shape is %v: save it as (channels, samples) with 1 to %d channels", header.Shape,
			fit.MaxSignals)
	}
	f.Format = "numpy"
	f.addArray(a, content, "", "")
	return nil
}

// array is a NumPy array seen as channels.
type array struct {
	npy.Header
	channels, samples int64
	transposed        bool
}

func newArray(header npy.Header) (a array, ok bool) {
	switch a.Header = header; len(header.Shape) {
	case 1:
		a.channels, a.samples = 1, header.Shape[0]
	case 2:
		a.channels, a.samples = header.Shape[0], header.Shape[1]
	}
	a.transposed = a.channels > fit.MaxSignals
	if a.transposed {
		a.channels, a.samples = a.samples, a.channels
	}
	return a, a.channels >= 1 && a.channels <= fit.MaxSignals && a.samples >= 1
}

// channel returns one row of the array, which content holds as a .npy file.
func (a array) channel(content io.ReaderAt, i int64) Channel {
	apart, stride := a.samples, 1
	if a.FortranOrder != a.transposed {
		apart, stride = 1, int(a.channels)
	}
	c := Channel{Type: a.Type, Scale: 1, Timing: Timing{Samples: a.samples, Segments: 1}}
	c.locate(extent{
		content: content, start: at(a.Length + i*apart*int64(a.Type.Size())), stride: stride, bigEndian: a.BigEndian,
	}, 1)
	return c
}

// addArray adds the array's channels. Without a name they are v1, v2 and so on.
func (f *File) addArray(a array, content io.ReaderAt, name, unit string) {
	if a.transposed {
		f.notef("its shape %v is read as (samples, channels)", a.Shape)
	}
	for i := range a.channels {
		c := a.channel(content, i)
		c.Name, c.Unit = name, unit
		switch {
		case name == "":
			c.Name = fmt.Sprint("v", len(f.Channels)+1)
		case a.channels > 1:
			c.Name = fmt.Sprintf("%s[%d]", name, i)
		}
		if a.Type.IsFloat() { // whole numbers are more likely codes, and deserve the note on units
			c.Unit = cmp.Or(unit, f.options.Unit, volts)
		}
		f.addChannel(c)
	}
}
