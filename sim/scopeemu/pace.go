package scopeemu

import (
	"bytes"
	"sync"
	"time"

	"acqd/internal/system/clock"
)

// pace keeps an instrument's time. A step that overruns, for want of processor time or by a late timer,
// leaves a lag that later steps make up. So the simulation's own time is hidden wherever it is quicker on average.
type pace struct {
	mu        sync.Mutex
	busy, lag time.Duration
}

// begin returns how long a step of the given nominal length is to take.
func (p *pace) begin(nominal time.Duration) (due time.Duration) {
	p.mu.Lock()
	defer p.mu.Unlock()
	credit := min(p.lag, nominal)
	p.lag -= credit
	return nominal - credit
}

func (p *pace) end(due, took time.Duration) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.busy += took
	p.lag += max(took-due, 0)
}

// Busy returns the time spent so far on acquiring and on sending waveforms. Time that a slow client has cost is left
// out.
func (s *Scope) Busy() time.Duration {
	s.pace.mu.Lock()
	defer s.pace.mu.Unlock()
	return s.pace.busy
}

// Lag returns the part of Busy by which the simulation has fallen behind LinkRate and RealTime.
// A real instrument with that link would have been busy for Busy less Lag.
func (s *Scope) Lag() time.Duration {
	s.pace.mu.Lock()
	defer s.pace.mu.Unlock()
	return s.pace.lag
}

// pacedWriter spreads a block's samples over the time that the link takes for them.
type pacedWriter struct {
	out        *reply
	pace       *pace
	start      time.Time
	due        time.Duration
	blocked    time.Duration // by the client, since the schedule was last met
	size, sent int64
	piece      int // the most bytes at once
	breakAtLF  bool
}

func (s *Scope) newPacedWriter(out *reply, size int64, slow bool) *pacedWriter {
	w := &pacedWriter{
		out: out, pace: &s.pace, start: time.Now(), size: size, piece: maxPiece, breakAtLF: s.has(lineFeeds),
	}
	switch {
	case slow:
		w.due = trickleTime
	case s.config.LinkRate > 0:
		w.due = s.pace.begin(clock.Seconds(float64(size) / s.config.LinkRate))
	}
	if w.due > 0 {
		w.piece = int(min(max(float64(size)/w.due.Seconds()/100, 1), maxPiece)) // at least a hundred a second
	}
	return w
}

func (w *pacedWriter) finish() {
	took := time.Since(w.start)
	w.pace.end(w.due, max(took-w.blocked, min(took, w.due)))
}

func (w *pacedWriter) flush() error {
	start := time.Now()
	err := w.out.flush()
	w.blocked += time.Since(start)
	return err
}

func (w *pacedWriter) Write(p []byte) (int, error) {
	for rest := p; len(rest) > 0; {
		size := min(len(rest), w.piece)
		// What is held goes out only when more follows, so that the last piece stays to carry the end of the message.
		if w.due > 0 || len(w.out.held)+size > maxPiece || bytes.HasSuffix(w.out.held, []byte{'\n'}) {
			if err := w.flush(); err != nil {
				return 0, err
			}
		}
		if i := bytes.IndexByte(rest[:size], '\n'); w.breakAtLF && i >= 0 {
			size, w.breakAtLF = i+1, false
		}
		w.sent += int64(size)
		if early := time.Duration(float64(w.due)*float64(w.sent)/float64(w.size)) - time.Since(w.start); early > 0 {
			if err := (clock.Real{}).Sleep(w.out.ctx, early); err != nil {
				return 0, err
			}
			w.blocked = 0
		}
		if _, err := w.out.Write(rest[:size]); err != nil {
			return 0, err
		}
		rest = rest[size:]
	}
	return len(p), nil
}
