package scopeemu

import (
	"context"
	"io"
	"regexp"
	"slices"
	"strings"
	"time"
)

// The faults. All but the last two have been reported of real instruments or their transports.
const (
	// A block has no line end, and VXI-11 marks its last piece as full and as the end at once.
	endOnFullPiece = "end-on-full-piece"
	trickle        = "trickle"        // a block arrives in many small pieces, over trickleTime
	lateReply      = "late-reply"     // an answer is held back until the next query, on whichever connection
	lineFeeds      = "lf-in-samples"  // 16-bit blocks always hold a line feed, and a piece ends at a block's first
	staleWindow    = "stale-window"   // each acquisition resets the part of the record that is transferred
	thinned        = "thinned"        // a record has every other sample
	interpolated   = "interpolated"   // a record has twice the samples
	emptyPreamble  = "empty-preamble" // a preamble query is answered with +0
	wrongPoints    = "wrong-points"   // a Rigol's preamble says 1200 points
	// A block is empty, and a Rigol or Siglent shows the old stop just after arming.
	earlyRead      = "early-read"
	shortChunks    = "short-chunks"    // a Rigol or Siglent sends less than was asked for
	droppedSetting = "dropped-setting" // the first change of the sample width is ignored
	roundedReplies = "rounded-replies" // settings are read back with three digits
	dropsRest      = "drops-rest"      // what follows an unknown header in its message is ignored
	// Running, stopping and arming act late, and inputs take time to settle. A Siglent's trigger fires by itself, and
	// an InfiniiVision tells the length of its last record and not of its next.
	actsLate    = "acts-late"
	magnified   = "magnified-scale" // an InfiniiVision's finest scales only magnify the codes of 4 mV a division
	wrongScale  = "wrong-scale"     // preambles give 256 times too few volts for a code
	cutTransfer = "cut-transfer"    // a well-formed block holds half the samples
	cablePulled = "cable-pulled"    // the connection closes in mid-block
	silent      = "silent"          // from the second acquisition on, nothing is answered
)

// Faults lists the misbehaviours that Config can switch on.
// The passing ones strike in the second acquisition, and in every fifteenth after it.
func Faults() []string {
	return []string{
		endOnFullPiece, trickle, lateReply, lineFeeds, staleWindow, thinned, interpolated, emptyPreamble,
		wrongPoints, earlyRead, shortChunks, droppedSetting, roundedReplies, dropsRest, actsLate, magnified,
		wrongScale, cutTransfer, cablePulled, silent,
	}
}

const (
	firstStrike  = 2
	strikePeriod = 15
	trickleTime  = 2 * time.Second
)

type faultState struct {
	acquisitions int
	due          []string // passing faults that have yet to strike
	dropped      bool
	staleStops   int // status queries that will still show the last stop
	late         []byte
	resetWindow  window
}

func (s *Scope) has(fault string) bool { return slices.Contains(s.config.Faults, fault) }

// strikes reports whether a passing fault is due, and then counts it as having struck.
func (s *Scope) strikes(fault string) bool {
	i := slices.Index(s.faults.due, fault)
	if i >= 0 {
		s.faults.due = slices.Delete(s.faults.due, i, i+1)
	}
	return i >= 0
}

// strike counts an acquisition, and applies the faults that begin with one.
func (s *Scope) strike(r *record) {
	s.faults.acquisitions++
	r.number = s.faults.acquisitions
	if r.number%strikePeriod == firstStrike {
		s.faults.due = slices.Clone(s.config.Faults)
	}
	if s.has(staleWindow) {
		s.window = s.faults.resetWindow
	}
	switch {
	case s.strikes(thinned):
		r.rate, r.length = r.rate/2, (r.length+1)/2
	case s.strikes(interpolated):
		r.rate, r.length = 2*r.rate, 2*r.length
	}
}

// widthCommand returns a command that sets the sample width, subject to droppedSetting.
func (s *Scope) widthCommand(c command) command {
	return c.onlyIf(func() bool {
		drop := s.has(droppedSetting) && !s.faults.dropped
		s.faults.dropped = true
		return !drop
	})
}

// preamble returns a query about the source's trace, subject to emptyPreamble.
func (s *Scope) preamble(header string, describe func(*trace) (answer, error)) command {
	return s.withSource(header, func(_ call, t *trace) (answer, error) {
		if s.strikes(emptyPreamble) {
			return text("+0")
		}
		return describe(t)
	})
}

// chunk returns how many of the samples asked for are sent.
func (s *Scope) chunk(count int64) int64 {
	if s.has(shortChunks) {
		return min(count, max(count*3/5, 333))
	}
	return count
}

var blockQuery = regexp.MustCompile(`(?i)(CURVE?|DATA|WF)\?`)

// execute carries out a message, subject to the faults that concern whole answers.
func (s *Scope) execute(ctx context.Context, message string, out *reply) error {
	s.mu.Lock()
	asks := strings.Contains(message, "?")
	if len(s.late.pending) > 0 {
		s.catchUp(ctx, answerTime*time.Duration(digit(asks)))
	}
	dead := s.has(silent) && s.faults.acquisitions >= firstStrike
	// Blocks are not held back, since they may be of any size.
	hold := asks && slices.Contains(s.faults.due, lateReply) && !blockQuery.MatchString(message) && s.strikes(lateReply)
	var late []byte
	if asks {
		late, s.faults.late = s.faults.late, nil
	}
	s.mu.Unlock()
	switch {
	case dead:
		return nil
	case hold:
		out = &reply{ctx: ctx, emit: func(piece []byte, _ bool) error {
			s.mu.Lock()
			defer s.mu.Unlock()
			s.faults.late = append(s.faults.late, piece...)
			return nil
		}}
	}
	if _, err := out.Write(late); err != nil {
		return err
	}
	return s.run(ctx, message, out)
}

// Execute carries out one message, and writes its answers, if there are any, as one line.
// As on a real instrument, a rejected query gets no answer. The error is that of writing.
func (s *Scope) Execute(message string, out io.Writer) error {
	return s.execute(context.Background(), message, streamReply(context.Background(), out))
}
