package export

import (
	"cmp"
	"context"
	"fmt"
	"slices"

	"acqd/internal/formats/export/array"
	"acqd/internal/store"
	"acqd/internal/store/dtype"
)

// pieceLength is how many samples are in memory at once.
const pieceLength = 1 << 15

func (s *source) padded() bool { return s.ragged || s.kept < s.Committed }

// waveformType returns the smallest type that holds every sample, and a value to spare if there is padding.
func (s *source) waveformType() array.Type {
	if s.Waveforms == Volts {
		return array.Float64
	}
	if slices.Equal(s.types, []dtype.Type{dtype.Float32}) {
		return array.Float32
	}
	size := 1
	for _, t := range s.types {
		switch {
		case t.IsFloat():
			return array.Float64
		case t[0] == 'u' || s.padded():
			size = max(size, 2*t.Size())
		default:
			size = max(size, t.Size())
		}
	}
	if size > 4 {
		return array.Float64
	}
	return array.Type(fmt.Sprintf("i%d", size))
}

func (s *source) waveformBytes() float64 {
	if s.Waveforms == None {
		return 0
	}
	return float64(s.Committed) * float64(s.longest) * float64(len(s.Signals)*s.waveformType().Size())
}

func (s *source) waveforms() []*column {
	if s.Waveforms == None {
		return nil
	}
	var columns []*column
	for j, name := range s.Signals {
		unit, meaning := "V", name+atNode
		if s.Waveforms == Raw {
			unit = "1"
			meaning = storedMeaning(name)
			columns = append(columns,
				s.scalar(name+"_scale", "V", scaleMeaning+name, func(r *row) *float64 {
					if r.Capture.File == "" {
						return nil
					}
					return &r.Capture.Traces[j].Scale
				}),
				s.scalar(name+"_offset", "V", offsetMeaning+name, func(r *row) *float64 {
					if r.Capture.File == "" {
						return nil
					}
					return &r.Capture.Traces[j].Offset
				}))
		}
		c := newColumn(name, s.waveformType(), unit, meaning, s.point(), numbered(sampleName, s.longest))
		c.signal, c.Bulky, c.Gaps = j, true, c.Gaps || s.padded()
		columns = append(columns, c)
	}
	return columns
}

// streamer hands a run's values to a writer.
type streamer struct {
	*source
	out     array.Writer
	scratch []float64
	piece   [pieceLength]float64
	raw     [8 * pieceLength]byte
}

func (s *source) stream(ctx context.Context, out array.Writer, columns []*column) error {
	w := &streamer{source: s, out: out}
	for _, c := range columns {
		if !c.has(pointName) {
			if err := w.write(c, nil); err != nil {
				return err
			}
		}
	}
	columns = slices.DeleteFunc(slices.Clone(columns), func(c *column) bool { return !c.has(pointName) })
	return s.eachWritten(ctx, func(r *row) error {
		if err := w.writeRow(ctx, columns, r); err != nil {
			return atPoint(r, err)
		}
		return nil
	})
}

func (w *streamer) write(c *column, r *row) error {
	if c.texts != nil {
		return w.out.Texts(&c.Variable, c.texts(r))
	}
	w.scratch = c.values(r, w.scratch)
	return w.out.Numbers(&c.Variable, w.scratch)
}

func (w *streamer) writeRow(ctx context.Context, columns []*column, r *row) (err error) {
	var reader *store.CaptureReader
	if w.Waveforms != None && r.Capture.File != "" {
		if reader, err = w.run.OpenCapture(r.Point); err != nil {
			return err
		}
		defer reader.Close()
		if err := reader.Verify(ctx); err != nil {
			return err
		}
	}
	for _, c := range columns {
		if c.Bulky {
			err = w.writeWaveform(ctx, c, r, reader)
		} else {
			err = w.write(c, r)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// writeWaveform pads a signal to the longest capture. reader is nil if the point's samples were not kept.
func (w *streamer) writeWaveform(ctx context.Context, c *column, r *row, reader *store.CaptureReader) (err error) {
	for at := int64(0); at < w.longest; at += pieceLength {
		piece, held := w.piece[:min(pieceLength, w.longest-at)], 0
		if reader != nil && at < r.Samples {
			held = int(min(int64(len(piece)), r.Samples-at))
			t := r.Capture.Type
			if w.Waveforms == Raw {
				_, err = reader.Raw(c.signal).ReadAt(w.raw[:held*t.Size()], at*int64(t.Size()))
				t.Decode(piece[:held], w.raw[:], 1, 0)
			} else {
				err = reader.Read(c.signal, at, piece[:held])
			}
		}
		blank(piece[held:])
		if err := cmp.Or(err, context.Cause(ctx), w.out.Numbers(&c.Variable, piece)); err != nil {
			return err
		}
	}
	return nil
}
