package capturefile

import (
	"archive/zip"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"math"
	"slices"
	"strings"

	"acqd/internal/config/textfile"
	"acqd/internal/formats/npy"
	"acqd/internal/system/spool"
)

const (
	maxArrays = 1024
	// Noise packs by a factor of ten or twenty at best. An archive that swells by far more is a trap, unless it stays
	// small.
	maxSwelling  = 200
	harmlessSize = 64 << 20
)

// member is an array in an archive.
type member struct {
	array
	entry      *zip.File
	name, unit string
	unpacked   *spool.Buffer
}

// readNumPyZip reads a .npz file. Its longest arrays are the channels, apart from one that is named as the time.
func (f *File) readNumPyZip(content *io.SectionReader) error {
	members, interval, err := f.listMembers(content)
	if err != nil {
		return err
	}
	var longest int64
	for _, m := range members {
		longest = max(longest, m.samples)
	}
	var wanted []*member
	var times *member
	for _, m := range members {
		isTime := m.channels == 1 && namesTime(m.name, m.unit) && f.options.TimeColumn != NoTimes
		if m.samples < longest || isTime && (times != nil || f.options.TimeColumn == IgnoreTimes) {
			f.notef("the array %.40q is left out", m.name)
			continue
		}
		m.unpacked, wanted = f.newSpool(), append(wanted, m)
		if isTime {
			times = m
			continue
		}
		if strings.HasPrefix(m.name, "arr_") { // saved without a name
			m.name = ""
		}
		f.addArray(m.array, m.unpacked, m.name, m.unit)
		if len(f.Channels) > maxChannels {
			return errTooManyChannels
		}
	}
	if len(f.Channels) == 0 {
		return errors.New("it is a zip archive without a NumPy array of samples: save with numpy.savez, or save a spreadsheet as CSV")
	}
	for i := range f.Channels {
		f.Channels[i].Interval = interval
	}
	f.Format, f.Timed = "numpy-npz", times != nil
	f.unpack = func(ctx context.Context) error {
		for _, m := range wanted {
			if err := f.extract(ctx, m); err != nil {
				return err
			}
		}
		if times == nil {
			return nil
		}
		return f.readTimes(ctx, times, interval)
	}
	return nil
}

// listMembers checks every array's header against the archive's directory. It also returns the interval that a scalar
// states.
func (f *File) listMembers(content *io.SectionReader) (members []*member, interval float64, err error) {
	archive, err := zip.NewReader(content, content.Size())
	if err != nil {
		return nil, 0, fmt.Errorf("it is truncated or damaged (%w): copy or save it again", err)
	}
	var total float64
	for _, entry := range archive.File {
		total += float64(entry.UncompressedSize64)
	}
	if total > max(harmlessSize, maxSwelling*float64(content.Size())) || len(archive.File) > maxArrays {
		return nil, 0, fmt.Errorf("it claims to unpack from %d to %.0f bytes in %d arrays, which no capture does: if it is one, save it as .npy", content.Size(), total, len(archive.File))
	}
	for _, entry := range archive.File {
		name, isArray := strings.CutSuffix(entry.Name, ".npy")
		if !isArray {
			continue
		}
		m := &member{entry: entry}
		m.name, m.unit = textfile.Heading(textfile.Line([]byte(name)))
		scalar, err := m.readHeader()
		switch key := textfile.Key(m.name); {
		case errors.Is(err, npy.ErrType):
		case err != nil:
			return nil, 0, fmt.Errorf("array %.40q: %w", name, err)
		case m.samples > 1:
			members = append(members, m)
		case scalar != 0 && slices.Contains(rateKeys, key):
			interval = 1 / (scalar * math.Pow10(knownUnits[strings.ToLower(m.unit)].power))
		case slices.Contains(intervalKeys, key):
			interval = scalar * math.Pow10(knownUnits[strings.ToLower(m.unit)].power)
		}
	}
	return members, interval, nil
}

// readHeader also returns the value of an array that has only one.
func (m *member) readHeader() (float64, error) {
	source, err := m.entry.Open()
	if err != nil {
		return 0, err
	}
	defer source.Close()
	header, err := npy.ReadHeader(source)
	if err != nil {
		return 0, err
	}
	if claimed, held := header.Length+header.DataLength(), int64(m.entry.UncompressedSize64); claimed > held {
		return 0, truncated(claimed, held)
	}
	if header.DataLength() != int64(header.Type.Size()) {
		if a, ok := newArray(header); ok {
			m.array = a
		}
		return 0, nil
	}
	raw, value := make([]byte, header.Type.Size()), []float64{0}
	_, err = io.ReadFull(source, raw)
	if header.BigEndian {
		header.Type.Swap(raw)
	}
	header.Type.Decode(value, raw, 1, 0)
	return value[0], err
}

// extract unpacks an array whole, since only that checks its checksum.
func (f *File) extract(ctx context.Context, m *member) error {
	source, err := m.entry.Open()
	if err != nil {
		return err
	}
	defer source.Close()
	for buffer := make([]byte, 1<<17); ; {
		n, readErr := source.Read(buffer)
		if _, err := m.unpacked.Write(buffer[:n]); err != nil || errors.Is(readErr, io.EOF) || ctx.Err() != nil {
			return cmp.Or(err, context.Cause(ctx))
		}
		if readErr != nil {
			return f.badf("array %.40q is truncated or damaged (%w): copy or save it again", m.entry.Name, readErr)
		}
	}
}

func (f *File) readTimes(ctx context.Context, m *member, stated float64) error {
	u, _ := parseUnit(cmp.Or(m.unit, f.options.TimeUnit, seconds))
	times := m.channel(m.unpacked, 0)
	var axis *timeAxis
	err := times.pieces(ctx, func(_ int64, _ []byte, values []float64) error {
		for i := range values {
			values[i] *= math.Pow10(u.power)
			if !finite(values[i]) {
				return f.badf("some of its times are not numbers: pass --time-column ignore with --rate")
			}
		}
		if axis == nil {
			axis = newTimeAxis(values, 0)
		}
		axis.add(values)
		return nil
	})
	if err == nil {
		f.settleTiming(axis, Timing{Samples: m.samples, Segments: 1, Interval: stated}, true)
	}
	return err
}
