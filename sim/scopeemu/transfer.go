package scopeemu

import (
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"math"
	"strconv"
	"strings"
)

// encoding is the form of a transfer's samples.
type encoding struct {
	width               int64 // bytes; 4 is volts as floats
	unsigned, bigEndian bool
	// mark, if not nil, replaces a signed code by one with a special meaning.
	mark func(code int, width int64) int
}

// middle returns the code at the centre of the screen.
func (e encoding) middle() int { return digit(e.unsigned) << (8*e.width - 1) }

// step returns the volts of one code, as a preamble states them.
func (s *Scope) step(t *trace) float64 {
	volts := t.scale / t.codesPerScale
	if s.encoding.width > 1 {
		volts /= 256
	}
	if s.has(wrongScale) {
		volts /= 256
	}
	return volts
}

// span is a part of a trace: count samples from first on, stride apart.
type span struct{ first, count, stride int64 }

// clip returns the span of up to count samples that a trace holds. A count of 0 means all.
func (t *trace) clip(first, count, stride int64) span {
	first, stride = min(max(first, 0), t.length), max(stride, 1)
	held := (t.length - first + stride - 1) / stride
	if count <= 0 || count > held {
		count = held
	}
	return span{first, count, stride}
}

// hexHeader begins a block with just enough digits, whose number is a hexadecimal digit.
func hexHeader(size int64) string {
	digits := strconv.FormatInt(size, 10)
	return fmt.Sprintf("#%X%s", len(digits), digits)
}

// paddedHeader begins a block with at least the given digits.
func paddedHeader(digits int) func(int64) string {
	return func(size int64) string {
		padded := fmt.Sprintf("%0*d", digits, size)
		return fmt.Sprintf("#%X%s", len(padded), padded)
	}
}

var errCablePulled = errors.New("the cable was pulled")

// block answers with samples. header returns what precedes the given number of bytes.
func (s *Scope) block(t *trace, part span, header func(size int64) string) (answer, error) {
	form := s.encoding
	switch {
	case s.strikes(earlyRead):
		part.count = 0
	case s.strikes(cutTransfer):
		part.count /= 2
	}
	size := part.count * form.width
	pulled := s.strikes(cablePulled)
	slow := s.strikes(trickle)
	if pulled {
		part.count /= 2
	}
	end := part.first + max(part.count-1, 0)*part.stride + 1
	s.fetched = max(s.fetched, end)
	t.want(end)
	return func(out *reply) error {
		w := s.newPacedWriter(out, size, slow)
		defer w.finish()
		if _, err := io.WriteString(out, header(size)); err != nil {
			return err
		}
		if err := t.send(w, part, form, s.has(lineFeeds)); err != nil {
			return err
		}
		out.bare = s.has(endOnFullPiece)
		if pulled {
			return errors.Join(errCablePulled, out.flush())
		}
		return nil
	}, nil
}

// send writes a span in pieces, as the simulation provides them.
func (t *trace) send(w *pacedWriter, part span, e encoding, plantLF bool) error {
	most := min(part.count, max(1<<15/part.stride, 1))
	stored := make([]byte, 2*most*part.stride)
	out := make([]byte, 0, most*e.width)
	for done, made := int64(0), int64(0); done < part.count; {
		first := part.first + done*part.stride
		if made <= first {
			// What is held goes out first, so that a slow simulation does not look like a dead instrument.
			if done > 0 {
				if err := w.flush(); err != nil {
					return err
				}
			}
			var err error
			if made, err = t.reach(first + 1); err != nil {
				return err
			}
		}
		count := min(part.count-done, most, (made-first-1)/part.stride+1)
		extent := (count-1)*part.stride + 1
		if _, err := t.codes.ReadAt(stored[:2*extent], 2*first); err != nil {
			return err
		}
		out = t.encode(out[:0], stored[:2*extent], int(part.stride), e)
		if plantLF && e.width == 2 && done == 0 {
			out[digit(e.bigEndian)] = '\n' // the lower byte, which moves the sample by less than one 8-bit code
		}
		if _, err := w.Write(out); err != nil {
			return err
		}
		done += count
	}
	return nil
}

// upperByte rounds ties to even, so that the mean is not biased.
func upperByte(code int) int { return (code + 0x7F + code>>8&1) >> 8 }

func (t *trace) encode(out, stored []byte, stride int, e encoding) []byte {
	middle := e.middle()
	if e.width == 1 && e.mark == nil && stride == 1 { // the usual case, in a loop that keeps up with a fast link
		out = out[:len(stored)/2]
		for i := range out {
			out[i] = byte(upperByte(int(int16(binary.LittleEndian.Uint16(stored[2*i:])))) + middle)
		}
		return out
	}
	for i := 0; i < len(stored); i += 2 * stride {
		code := int(int16(binary.LittleEndian.Uint16(stored[i:])))
		if e.width == 4 {
			bits := math.Float32bits(float32(t.adc.Centre + t.adc.Step*float64(code/t.justify)))
			out = binary.LittleEndian.AppendUint32(out, bits)
			if e.bigEndian {
				binary.BigEndian.PutUint32(out[len(out)-4:], bits)
			}
			continue
		}
		if e.width == 1 {
			code = upperByte(code)
		}
		if e.mark != nil {
			code = e.mark(code, e.width)
		}
		code += middle
		switch {
		case e.width == 1:
			out = append(out, byte(code))
		case e.bigEndian:
			out = append(out, byte(code>>8), byte(code))
		default:
			out = append(out, byte(code), byte(code>>8))
		}
	}
	return out
}

// withSource returns a query that is answered from the trace to transfer. A number in its header chooses that.
func (s *Scope) withSource(header string, describe func(call, *trace) (answer, error)) command {
	return command{header, nil, func(c call) (answer, error) {
		if strings.Contains(header, "#") {
			s.source = c.number
		}
		t, err := s.trace(s.source)
		if err != nil {
			return nil, err
		}
		return describe(c, t)
	}}
}

// parseRange reads the optional "first,count" of a query. The count is 0 if it is left out.
func parseRange(argument string, from int64) (first, count int64, err error) {
	values := []int64{from, 0}
	for i, text := range strings.SplitN(argument, ",", 2) {
		value, err := strconv.ParseFloat(strings.TrimSpace(text), 64)
		if argument == "" {
			break
		}
		if err != nil || !(value >= float64(from) && value < 1e12) {
			return 0, 0, errArgument
		}
		values[i] = int64(value)
	}
	return values[0] - from, values[1], nil
}
