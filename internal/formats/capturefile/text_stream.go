package capturefile

import (
	"bytes"
	"context"
	"errors"
	"io"
	"math"
	"slices"

	"golang.org/x/sync/errgroup"

	"acqd/internal/config/textfile"
	"acqd/internal/system/cores"
)

// blockSize is how much text one goroutine parses at a time, and so the longest line.
const blockSize = 256 << 10

// table is a text capture whose header has been understood.
type table struct {
	grammar
	file    *File
	content *io.SectionReader
	start   line // the first row of samples

	claimed    int64 // samples, by the header; 0 if it does not say
	segment    int64 // samples in each, likewise
	frames     int64 // records of the claimed length, if the header says that several lie end to end
	interval   float64
	axis       *timeAxis // nil without times
	counts     bool      // the axis counts samples, not seconds
	mayBePairs bool
	// decimals is how many characters follow the decimal mark at the end of every row, if that never varies.
	decimals int

	surveys   []survey // by column
	rows      int64
	restarts  []int64 // the rows before which a LabVIEW header returned
	hasValues []bool  // by channel
}

// stream parses blocks on all cores, and passes on their numbers in order.
func (t *table) stream(ctx context.Context, use sink) error {
	depth := 2 * min(cores.Count(), 4)
	free := make(chan *block, depth)
	ordered := make(chan *block, depth)
	for range depth {
		free <- &block{parsed: make(chan struct{}, 1)}
	}
	group, inner := errgroup.WithContext(ctx)
	group.Go(func() error {
		defer close(ordered)
		return t.cut(inner, free, func(b *block) {
			ordered <- b
			group.Go(func() error {
				t.parse(b)
				b.parsed <- struct{}{}
				return nil
			})
		})
	})
	group.Go(func() error {
		number := int64(t.start.number)
		for b := range ordered {
			<-b.parsed
			number += int64(b.lines)
			if b.fault != nil {
				return t.file.badf("line %d: %w", number, b.fault)
			}
			if err := t.take(b, use); err != nil {
				return err
			}
			free <- b
		}
		return nil
	})
	if err := group.Wait(); err != nil {
		return err
	}
	return t.finish()
}

// cut reads the rows into blocks that end where lines do.
func (t *table) cut(ctx context.Context, free <-chan *block, emit func(*block)) error {
	raw := io.NewSectionReader(t.content, 0, t.content.Size())
	source := t.file.options.Encoding.Stream(raw)
	if _, err := io.CopyN(io.Discard, source, t.start.offset); err != nil {
		return err
	}
	size := int(min(blockSize, 3*t.content.Size()+1)) // decoding can triple a text
	var rest []byte
	for {
		var b *block
		select {
		case b = <-free:
		case <-ctx.Done():
			return context.Cause(ctx)
		}
		b.text = append(slices.Grow(b.text[:0], size), rest...)
		n, err := io.ReadFull(source, b.text[len(rest):size])
		b.text = b.text[:len(rest)+n]
		if errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) {
			emit(b)
			return nil
		} else if err != nil {
			return err
		}
		// The last byte is held back, since it can be the first half of CRLF.
		end := bytes.LastIndexAny(b.text[:size-1], "\r\n") + 1
		if end == 0 {
			return t.file.badf("%w", errLongLine)
		}
		if b.text[end-1] == '\r' && b.text[end] == '\n' {
			end++
		}
		b.text, rest = b.text[:end], append(rest[:0], b.text[end:]...)
		emit(b)
		if t.file.Progress != nil {
			done, _ := raw.Seek(0, io.SeekCurrent) // a section's position is a plain number
			t.file.Progress(float64(done) / float64(raw.Size()))
		}
	}
}

func (t *table) take(b *block, use sink) error {
	if unended := b.text[bytes.LastIndexAny(b.text, "\r\n")+1:]; len(unended) > 0 {
		if cells := textfile.Split(textfile.Line(unended), t.separator); len(cells) == t.needed && !isFiller(cells) {
			last := cells[t.needed-1]
			if (last == "" || isNumber(last)) && decimals(last) < t.decimals {
				return t.file.badf("it is truncated in the middle of the number %.40q: copy it again, or add a line end if it is whole", last)
			}
		}
	}
	for _, c := range t.columns {
		if c.codes && slices.ContainsFunc(b.numbers[c.slot], hasFraction) {
			return t.file.badf("channel %.40q begins with whole numbers, which were taken as converter codes, and goes on with fractions: remove the scale from its header if they are volts", c.name)
		}
	}
	for _, row := range b.restarts {
		t.restarts = append(t.restarts, t.rows+int64(row))
	}
	t.rows += int64(len(b.numbers[0]))
	if t.axis != nil {
		t.axis.add(b.numbers[t.slots-1])
	}
	for i := range t.file.Channels {
		t.hasValues[i] = t.hasValues[i] || slices.ContainsFunc(b.numbers[i], func(v float64) bool {
			return math.Abs(v) < scpiInfinity
		})
		if err := use(i, b.numbers[i]); err != nil {
			return err
		}
	}
	return nil
}

const isEmpty = "it has no values"

func (t *table) finish() (err error) {
	timing := Timing{Samples: t.rows, Segments: 1, Interval: t.interval}
	switch {
	case t.rows == 0:
		return t.file.badf("%w", errNoSamples)
	case t.rows < t.claimed:
		return t.file.badf("%w", tooFewSamples(t.claimed))
	case t.segment > 0 && t.rows/t.segment > math.MaxInt32:
		return t.file.badf("%w", damaged("number of segments"))
	case t.segment > 0 && t.rows%t.segment != 0:
		return t.file.badf("its %d samples are not whole segments of %d, so it is truncated or damaged: copy or save it again",
			t.rows, t.segment)
	case t.segment > 0:
		timing.Segments = int(t.rows / t.segment)
	case t.frames > 1 && t.claimed > 0 && t.rows/t.claimed > 1: // one frame may have been saved alone
		if t.rows%t.frames != 0 || t.rows/t.frames < t.claimed {
			return t.file.badf("its %d samples are not the %d frames that its header claims, so it is truncated or damaged: copy or save it again",
				t.rows, t.frames)
		}
		timing.Segments = int(t.frames)
	case t.file.Format == labVIEW && t.axis == nil:
		timing.Segments, err = t.labVIEWSegments()
	case t.file.Format != labVIEW && t.claimed > 0 && t.rows > t.claimed+spareSamples:
		err = t.judgeSurplus()
	}
	if err != nil {
		return err
	}
	if t.counts && t.axis != nil {
		t.axis.first = math.NaN() // sample numbers show gaps, but no interval
	}
	t.file.settleTiming(t.axis, timing, t.mayBePairs)
	for i := range t.file.Channels {
		t.file.Channels[i].exclude(!t.hasValues[i], isEmpty)
	}
	return nil
}

// spareSamples is how many samples an oscilloscope may save beyond the round figure that it states.
const spareSamples = 2

// judgeSurplus refuses more rows than the header claims, unless times show how they belong together.
func (t *table) judgeSurplus() error {
	if t.axis == nil || t.counts {
		return t.file.badf("%w", wrongLength(float64(t.claimed), t.rows))
	}
	t.file.notef("it holds %d samples, though its header claims %d", t.rows, t.claimed)
	return nil
}
