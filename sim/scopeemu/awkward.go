package scopeemu

import (
	"context"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"acqd/internal/system/clock"
)

const (
	lateness     = 5 * time.Millisecond // of a command that runs, stops, arms or forces
	settlingTime = 3 * lateness         // of an input whose scale or offset has changed
	answerTime   = 2 * time.Millisecond // of a query, while a command is pending
)

// lateState is what an instrument that acts late has yet to do.
type lateState struct {
	pending []lateAction // in order
	settles time.Time
	// unsettled is set when the instrument was armed before its inputs had settled. That shifts the record.
	unsettled bool
}

type lateAction struct {
	due time.Time
	do  func()
}

var (
	controlsAcquisition = regexp.MustCompile(
		`^(RUN|STOP|SINGle.*|TFORce|TRIGger|TRIGger#?:(FORCe|RUN|STOP)|ACQuire:STATE|TRMD.*|FRTR.*|ARM)$`)
	movesInput      = regexp.MustCompile(`^C\w*#:(?i:SCALe|OFFSet|VOLT_DIV|VDIV|OFST)`)
	describesRecord = regexp.MustCompile(`(?i)^\*|WAVeform|WFM|DATA|CURVe|WF`)
)

// makeAwkward wraps the commands that the standing faults concern. Without those faults they cost nothing.
func (s *Scope) makeAwkward() {
	s.dropsRest = s.has(dropsRest)
	for i := range s.table {
		c := &s.table[i]
		arms := controlsAcquisition.MatchString(c.header) || s.config.Dialect == "siglent" && c.header == "TRIGger:MODE"
		switch {
		case !s.has(actsLate) || c.set == nil:
		case arms:
			c.set = s.postponed(c.set)
		case movesInput.MatchString(c.header):
			*c = c.then(func() { s.late.settles = time.Now().Add(settlingTime) })
		}
		if s.has(roundedReplies) && c.query != nil && !describesRecord.MatchString(c.header) {
			*c = c.rounded()
		}
	}
}

func (s *Scope) postponed(set func(call) error) func(call) error {
	return func(c call) error {
		now := time.Now()
		unsettled := now.Before(s.late.settles)
		s.late.pending = append(s.late.pending, lateAction{now.Add(lateness), func() {
			if !s.armed {
				s.late.unsettled = unsettled
			}
			if err := set(c); err != nil {
				s.report(err)
			}
		}})
		return nil
	}
}

// fireSoon is a trigger level within the noise: the instrument fires by itself, shortly after it is armed.
func (s *Scope) fireSoon() {
	if s.has(actsLate) {
		s.late.pending = slices.Insert(s.late.pending, 0, lateAction{time.Now().Add(answerTime), s.force})
	}
}

// catchUp lets some time pass, and then does what has fallen due. The caller holds the lock.
func (s *Scope) catchUp(ctx context.Context, wait time.Duration) {
	if wait > 0 {
		s.mu.Unlock()
		_ = clock.Real{}.Sleep(ctx, wait) // it ends early only with the connection
		s.mu.Lock()
	}
	for len(s.late.pending) > 0 && !s.late.pending[0].due.After(time.Now()) {
		next := s.late.pending[0]
		s.late.pending = s.late.pending[1:]
		next.do()
	}
}

// complete waits as *OPC? does: for the inputs to settle, for pending commands, and for the acquisition.
func (s *Scope) complete(ctx context.Context) {
	s.catchUp(ctx, time.Until(s.late.settles))
	for len(s.late.pending) > 0 && ctx.Err() == nil {
		s.catchUp(ctx, time.Until(s.late.pending[0].due))
	}
	s.await(ctx, forever)
}

// rounded returns the command with a query whose number has only three digits.
func (c command) rounded() command {
	query := c.query
	c.query = func(in call) (answer, error) {
		write, err := query(in)
		if err != nil {
			return nil, err
		}
		var full strings.Builder
		out := streamReply(in.ctx, &full)
		if write(out) == nil {
			_ = out.flush() // a Builder does not fail
		}
		number, err := strconv.ParseFloat(full.String(), 64)
		if err != nil || full.Len() <= 3 {
			return text("%s", full.String())
		}
		return text("%.2E", number)
	}
	return c
}
