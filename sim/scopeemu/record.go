package scopeemu

import (
	"context"
	"encoding/binary"
	"io"
	"time"

	"acqd/internal/spool"
	"acqd/sim"
)

// The ADC has 12 bits. Codes are kept left-justified in 16, from which either width of transfer is rounded.
const (
	subCodes = 16 // of the ADC in an 8-bit code
	adcLimit = 127 * subCodes
)

// record is one acquisition, in progress until done is closed.
type record struct {
	rate   float64
	length int64
	traces [channelCount + 1]*trace
	cancel context.CancelFunc
	done   chan struct{}
	err    error
}

type trace struct {
	adc   sim.ADC
	codes *spool.Buffer // little-endian int16
}

// step returns the volts of one code in a transfer of the given bytes a sample.
func (t *trace) step(width int64) float64 {
	if width == 1 {
		return t.adc.Step * subCodes
	}
	return t.adc.Step * subCodes / 256
}

// arm starts an acquisition of the channels that are on.
func (s *Scope) arm() {
	s.dropRecord()
	ctx, cancel := context.WithCancel(context.Background())
	r := &record{rate: s.rate, length: s.length, cancel: cancel, done: make(chan struct{})}
	var readouts []sim.Readout
	var traces []*trace
	for number, c := range s.channels {
		if !c.on {
			continue
		}
		readout, probed := s.config.Probes[number]
		if !probed || c.blocksDC { // a channel that is left AC-coupled shows nothing, so that the mistake is plain
			readout = sim.Readout{Signal: s.config.Board.Chip.Nodes[0].Signal()}
		}
		adc := sim.ADC{Centre: c.offset - c.position*c.scale, Step: c.scale / c.codesPerScale / subCodes, Limit: adcLimit}
		r.traces[number] = &trace{adc, spool.New(2 * r.length)}
		readouts, traces = append(readouts, readout), append(traces, r.traces[number])
	}
	s.record = r
	go func() {
		defer close(r.done)
		var codes []byte
		r.err = s.config.Board.Acquire(ctx, readouts, r.rate, r.length, func(i int, volts []float64) error {
			codes = codes[:0]
			for _, v := range volts {
				codes = binary.LittleEndian.AppendUint16(codes, uint16(traces[i].adc.Code(v)*(256/subCodes)))
			}
			_, err := traces[i].codes.Write(codes)
			return err
		})
	}()
}

const (
	// statusDelay is how long a status query waits for a running acquisition.
	// Answering late, not "busy" at once, leaves the processor to the simulation.
	statusDelay = 50 * time.Millisecond
	forever     = 24 * time.Hour
)

// await waits a while for the acquisition, and reports whether none is running.
func (s *Scope) await(limit time.Duration) bool {
	r := s.record
	if r == nil {
		return true
	}
	timer := time.NewTimer(limit)
	defer timer.Stop()
	s.mu.Unlock()
	finished := true
	select {
	case <-r.done:
	case <-timer.C:
		finished = false
	}
	s.mu.Lock()
	if finished && r.err != nil && s.record == r {
		s.report(r.err)
		s.dropRecord()
	}
	return finished
}

// stop ends a running acquisition, which then leaves no data.
func (s *Scope) stop() {
	if s.record != nil && !s.record.complete() {
		s.dropRecord()
	}
}

func (r *record) complete() bool {
	select {
	case <-r.done:
		return r.err == nil
	default:
		return false
	}
}

func (s *Scope) dropRecord() {
	if s.record == nil {
		return
	}
	s.record.cancel()
	<-s.record.done
	for _, t := range s.record.traces {
		if t != nil {
			t.codes.Close()
		}
	}
	s.record = nil
}

// trace returns a channel of the finished record.
func (s *Scope) trace(number int) (*trace, error) {
	if s.record == nil || !s.record.complete() || s.record.traces[number] == nil {
		return nil, errNoData
	}
	return s.record.traces[number], nil
}

// encoding is the form of a transfer's samples.
type encoding struct {
	width               int64
	unsigned, bigEndian bool
}

// send writes count samples from first on.
func (t *trace) send(w io.Writer, first, count int64, e encoding) error {
	buffer := make([]byte, 2*min(count, 1<<16))
	for ; count > 0; first, count = first+1<<16, count-1<<16 {
		stored := buffer[:2*min(count, 1<<16)]
		if _, err := t.codes.ReadAt(stored, 2*first); err != nil {
			return err
		}
		out := stored[:0]
		for i := 0; i < len(stored); i += 2 {
			code := binary.LittleEndian.Uint16(stored[i:])
			if e.unsigned {
				code += 0x8000
			}
			switch {
			case e.width == 1:
				out = append(out, byte((code+0x7F+code>>8&1)>>8)) // ties go to even, so that the mean is not biased
			case e.bigEndian:
				out = binary.BigEndian.AppendUint16(out, code)
			default:
				out = binary.LittleEndian.AppendUint16(out, code)
			}
		}
		if _, err := w.Write(out); err != nil {
			return err
		}
	}
	return nil
}
