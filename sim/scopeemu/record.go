package scopeemu

import (
	"cmp"
	"context"
	"encoding/binary"
	"slices"
	"strings"
	"sync"
	"time"

	"acqd/internal/system/clock"
	"acqd/internal/system/rescue"
	"acqd/internal/system/spool"
	"acqd/sim"
)

// record is one acquisition. It is simulated only as far as it is read, since instruments
// with a few fixed memory depths record much more than is fetched.
type record struct {
	rate      float64
	length    int64
	number    int  // counts the acquisitions
	announced bool // a status register has told of its end
	traces    [channelCount + 1]*trace
	cancel    context.CancelFunc
	acquired  chan struct{} // closed when the instrument would say that it has finished
	done      chan struct{} // closed when the simulation has ended

	mu      sync.Mutex
	changed *sync.Cond
	wanted  int64 // samples
	err     error
}

// trace is one channel of a record. Its codes are kept left-justified in 16 bits, whatever the ADC has.
type trace struct {
	*record
	channel
	adc     sim.ADC
	justify int
	codes   *spool.Buffer // little-endian int16
	made    int64         // samples; guarded by the record's mu
}

// acquire starts an acquisition of the channels that are on.
func (s *Scope) acquire() {
	s.dropRecord()
	s.running, s.armed = false, !s.canTrigger()
	if s.armed {
		return
	}
	ctx, cancel := context.WithCancel(context.Background())
	// The simulation runs ahead as far as the last record was read, so that it overlaps the client's queries.
	r := &record{
		rate: s.rate, length: max(s.length, 1), cancel: cancel, acquired: make(chan struct{}),
		done: make(chan struct{}), wanted: s.fetched,
	}
	r.changed, s.fetched = sync.NewCond(&r.mu), 0
	s.spoilTiming(r)
	s.strike(r)
	var readouts []sim.Readout
	var traces []*trace
	for number, c := range s.channels {
		if c.on {
			if c.scale < s.finestScale {
				c.codesPerScale *= c.scale / s.finestScale
			}
			subCodes := 1 << (s.adcBits - 8)
			adc := sim.ADC{
				Centre: c.offset - c.position*c.scale, Step: c.scale / c.codesPerScale / float64(subCodes),
				Limit: 127 * subCodes,
			}
			r.traces[number] = &trace{
				record: r, channel: c, adc: adc, justify: 256 / subCodes, codes: spool.New(2 * r.length),
			}
			readouts = append(readouts, s.readout(number))
			traces = append(traces, r.traces[number])
		}
	}
	s.record = r
	go s.simulate(ctx, r, readouts, traces)
}

// readout returns what a channel sees. A setting that would spoil a real record spoils this one, so that the mistake is
// plain.
func (s *Scope) readout(number int) sim.Readout {
	c := s.channels[number]
	readout, probed := s.config.Probes[number]
	if !probed || strings.HasPrefix(c.coupling, "A") || c.coupling == "GND" {
		return sim.Readout{Signal: s.config.Board.Chip.Nodes[0].Signal()}
	}
	if c.limited || s.smoothed || !slices.Contains([]string{"", "OFF", "FULL", "FULl"}, c.bandwidth) {
		readout.Bandwidth = 20e6
	}
	factor := c.probe * float64(1-2*digit(c.inverted))
	readout.Gain *= factor
	readout.Offset *= factor
	readout.Noise *= c.probe
	s.spoilReadout(&readout, number)
	return readout
}

// simulate fills the traces. The acquisition ends once they have begun, and its time is up: the rest is made while they
// are read.
func (s *Scope) simulate(ctx context.Context, r *record, readouts []sim.Readout, traces []*trace) {
	defer rescue.OnPanic()
	defer close(r.done)
	var nominal time.Duration
	if s.config.RealTime {
		nominal = clock.Seconds(float64(r.length) / r.rate)
	}
	start, due := time.Now(), s.pace.begin(nominal)
	var ending sync.WaitGroup
	defer ending.Wait()
	finish := sync.OnceFunc(func() {
		ending.Go(func() {
			defer rescue.OnPanic()
			if r.failure() == nil {
				_ = clock.Real{}.Sleep(ctx, due-time.Since(start)) // it ends early only if the record is dropped
			}
			s.pace.end(due, time.Since(start))
			close(r.acquired)
		})
	})
	defer finish()
	var codes []byte
	r.fail(s.config.Board.Acquire(ctx, readouts, r.rate, r.length, func(i int, volts []float64) error {
		t := traces[i]
		codes = slices.Grow(codes[:0], 2*len(volts))[:2*len(volts)]
		for k, v := range volts {
			binary.LittleEndian.PutUint16(codes[2*k:], uint16(t.adc.Code(v)*t.justify))
		}
		if _, err := t.codes.Write(codes); err != nil {
			return err
		}
		t.advance(int64(len(volts)))
		if i < len(traces)-1 {
			return nil
		}
		finish()
		return r.rest(traces)
	}))
}

func (t *trace) advance(samples int64) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.made += samples
	t.changed.Broadcast()
}

// rest waits until some trace lacks samples that are wanted, or none lacks any.
func (r *record) rest(traces []*trace) error {
	r.mu.Lock()
	defer r.mu.Unlock()
	least := r.length
	for _, t := range traces {
		least = min(least, t.made)
	}
	for least < r.length && least >= r.wanted && r.err == nil {
		r.changed.Wait()
	}
	return r.err
}

// fail ends the simulation, unless err is nil.
func (r *record) fail(err error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.err = cmp.Or(r.err, err)
	r.changed.Broadcast()
}

func (r *record) failure() error {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.err
}

// want has the first samples simulated.
func (r *record) want(samples int64) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.wanted = max(r.wanted, samples)
	r.changed.Broadcast()
}

// reach waits until the trace has at least the given samples, and returns how many it has.
func (t *trace) reach(samples int64) (int64, error) {
	t.mu.Lock()
	defer t.mu.Unlock()
	for t.made < samples && t.err == nil {
		t.changed.Wait()
	}
	return t.made, t.err
}

func (r *record) complete() bool {
	select {
	case <-r.acquired:
		return r.failure() == nil
	default:
		return false
	}
}
