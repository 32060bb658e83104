package scopeemu

import (
	"context"
	"encoding/binary"
	"io"
	"slices"
	"strings"
	"sync"
	"time"

	"acqd/internal/clock"
	"acqd/internal/spool"
	"acqd/sim"
)

// record is one acquisition. It is simulated only as far as it is read, since instruments
// with a few fixed memory depths record much more than is fetched.
type record struct {
	rate     float64
	length   int64
	number   int // counts the acquisitions
	traces   [channelCount + 1]*trace
	cancel   context.CancelFunc
	acquired chan struct{} // closed when the instrument would say that it has finished
	done     chan struct{} // closed when the simulation has ended

	mu           sync.Mutex
	changed      *sync.Cond
	made, wanted int64 // samples
	err          error
}

// trace is one channel of a record. Its codes are kept left-justified in 16 bits, whatever the ADC has.
type trace struct {
	*record
	channel
	adc     sim.ADC
	justify int
	codes   *spool.Buffer // little-endian int16
}

// acquire starts an acquisition of the channels that are on.
func (s *Scope) acquire() {
	s.dropRecord()
	s.running, s.armed = false, false
	ctx, cancel := context.WithCancel(context.Background())
	r := &record{rate: s.rate, length: max(s.length, 1), cancel: cancel, acquired: make(chan struct{}), done: make(chan struct{}), wanted: 1}
	r.changed = sync.NewCond(&r.mu)
	s.strike(r)
	var readouts []sim.Readout
	var traces []*trace
	for number, c := range s.channels {
		if c.on {
			subCodes := 1 << (s.adcBits - 8)
			adc := sim.ADC{Centre: c.offset - c.position*c.scale, Step: c.scale / c.codesPerScale / float64(subCodes), Limit: 127 * subCodes}
			r.traces[number] = &trace{r, c, adc, 256 / subCodes, spool.New(2 * r.length)}
			readouts, traces = append(readouts, s.readout(number)), append(traces, r.traces[number])
		}
	}
	s.record = r
	go s.simulate(ctx, r, readouts, traces)
}

// readout returns what a channel sees. A setting that would spoil a real record spoils this one, so that the mistake is plain.
func (s *Scope) readout(number int) sim.Readout {
	c := s.channels[number]
	readout, probed := s.config.Probes[number]
	if !probed || strings.HasPrefix(c.coupling, "A") || c.coupling == "GND" {
		return sim.Readout{Signal: s.config.Board.Chip.Nodes[0].Signal()}
	}
	if c.limited || strings.Contains(c.bandwidth, "20") || s.smoothed {
		readout.Bandwidth = 20e6
	}
	readout.Gain, readout.Offset, readout.Noise = readout.Gain*c.probe, readout.Offset*c.probe, readout.Noise*c.probe
	return readout
}

func (s *Scope) simulate(ctx context.Context, r *record, readouts []sim.Readout, traces []*trace) {
	defer close(r.done)
	start := time.Now()
	finish := sync.OnceFunc(func() {
		if s.config.RealTime && r.failure() == nil {
			_ = clock.Real{}.Sleep(ctx, clock.Seconds(float64(r.length)/r.rate)-time.Since(start)) // it ends early only if the record is dropped
		}
		s.busy.Add(int64(time.Since(start)))
		close(r.acquired)
	})
	defer finish()
	var codes []byte
	err := s.config.Board.Acquire(ctx, readouts, r.rate, r.length, func(i int, volts []float64) error {
		t := traces[i]
		codes = slices.Grow(codes[:0], 2*len(volts))
		for _, v := range volts {
			codes = binary.LittleEndian.AppendUint16(codes, uint16(t.adc.Code(v)*t.justify))
		}
		if _, err := t.codes.Write(codes); err != nil || i < len(traces)-1 {
			return err
		}
		finish()
		return r.advance(int64(len(volts)))
	})
	r.fail(err)
}

// advance counts samples that every channel now has, and waits until more are wanted.
// Channels with a skew can differ by a sample within a piece, so it holds back a few until the end.
func (r *record) advance(samples int64) error {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.made += samples
	r.changed.Broadcast()
	for r.made < r.length && r.made >= r.wanted+skewMargin && r.err == nil {
		r.changed.Wait()
	}
	return r.err
}

const skewMargin = 4096

// fail ends the simulation. A nil error means that it is complete.
func (r *record) fail(err error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if err == nil {
		r.made = r.length + skewMargin
	} else if r.err == nil {
		r.err = err
	}
	r.changed.Broadcast()
}

func (r *record) failure() error {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.err
}

// reach waits until the first samples exist.
func (r *record) reach(samples int64) error {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.wanted = max(r.wanted, samples)
	r.changed.Broadcast()
	for r.made < samples+skewMargin && r.err == nil {
		r.changed.Wait()
	}
	return r.err
}

func (r *record) complete() bool {
	select {
	case <-r.acquired:
		return r.failure() == nil
	default:
		return false
	}
}

const (
	// statusDelay is how long a status query waits for a running acquisition.
	// Answering late, not "busy" at once, leaves the processor to the simulation.
	statusDelay = 50 * time.Millisecond
	forever     = 24 * time.Hour
)

// await waits a while for the acquisition, and reports whether none is in progress.
func (s *Scope) await(ctx context.Context, limit time.Duration) bool {
	r := s.record
	if r == nil || r.complete() {
		return true
	}
	timer := time.NewTimer(limit)
	defer timer.Stop()
	s.mu.Unlock()
	finished := false
	select {
	case <-r.acquired:
		finished = true
	case <-timer.C:
	case <-ctx.Done():
	}
	s.mu.Lock()
	if err := r.failure(); finished && err != nil && s.record == r {
		s.report(err)
		s.dropRecord()
	}
	return finished
}

// stopped reports, after a short wait, whether the instrument is at rest.
func (s *Scope) stopped(c call) bool { return s.await(c.ctx, statusDelay) && !s.running && !s.armed }

// arm waits for a trigger. The noise never gives one, so it has to be automatic or forced.
func (s *Scope) arm(automatic bool) {
	s.dropRecord()
	if s.running, s.armed = false, true; automatic {
		s.acquire()
	}
}

func (s *Scope) force() {
	if s.armed {
		s.acquire()
	}
}

func (s *Scope) runFreely() {
	s.dropRecord()
	s.running, s.armed = true, false
}

// stop ends an acquisition in progress, which then leaves no data.
func (s *Scope) stop() {
	if s.running, s.armed = false, false; s.record != nil && !s.record.complete() {
		s.dropRecord()
	}
}

func (s *Scope) dropRecord() {
	if s.record == nil {
		return
	}
	s.record.cancel()
	s.record.fail(io.ErrClosedPipe)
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

// waitCommands are those of IEEE 488.2 that concern the acquisition.
func (s *Scope) waitCommands() []command {
	return []command{
		action("*RST", s.reset),
		{"*WAI", func(c call) error { s.await(c.ctx, forever); return nil }, nil},
		{"*OPC", nil, func(c call) (answer, error) { s.await(c.ctx, forever); return text("1") }},
	}
}
