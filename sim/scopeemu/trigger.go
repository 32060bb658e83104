package scopeemu

import (
	"context"
	"io"
	"time"
)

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
	s.running, s.armed = false, true
	if automatic {
		s.acquire()
	}
}

// single arms an instrument that has no automatic trigger in that mode.
func (s *Scope) single() {
	s.arm(false)
	s.faults.staleStops = 2 * digit(s.has(earlyRead))
}

// status answers with one of a trigger's three states, subject to earlyRead.
func (s *Scope) status(header, ready, triggered, stopped string) command {
	return command{header, nil, func(c call) (answer, error) {
		switch s.faults.staleStops--; {
		case s.faults.staleStops >= 0 || s.stopped(c):
			return text("%s", stopped)
		case s.armed:
			return text("%s", ready)
		}
		return text("%s", triggered)
	}}
}

// latch is a query that gives 1 once for each acquisition that has ended.
func (s *Scope) latch(header string) command {
	return command{header, nil, func(c call) (answer, error) {
		fresh := s.stopped(c) && s.record != nil && !s.record.announced
		if fresh {
			s.record.announced = true
		}
		return text("%+d", digit(fresh))
	}}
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
	s.running, s.armed = false, false
	if s.record != nil && !s.record.complete() {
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
		{"*WAI", func(c call) error { s.complete(c.ctx); return nil }, nil},
		{"*OPC", nil, func(c call) (answer, error) { s.complete(c.ctx); return text("1") }},
	}
}
