package scpi

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"strings"
	"time"
)

// Bits of the event status register.
const (
	eventComplete  = 1
	eventExecution = 16
	eventErrors    = 4 | 8 | eventExecution | 32 // and those of query, device and command errors
)

// shortGrace is how long an instrument has to begin an answer, before it is asked whether one will come.
const shortGrace = 100 * time.Millisecond

// driver is what the dialects share: messages, the status register, and settings that are read back.
// A unit is one command or one query.
//
// It assumes little of a parser. A unit that the instrument may not know is always the last of its message, since some
// drop what follows. Errors are asked for in a message of their own.
type driver struct {
	*conn
	Config
	*findings
	model string // in upper case
	// recordsOnly is set when the link is the recording of an earlier release, which can only give its records again.
	recordsOnly bool

	// separate is for instruments that take only one unit in a message.
	separate bool
	// explain holds the queries that name the last error. Without them the status register is not used either.
	explain []string
	// saveSetup is the query for the instrument's own saved set-up, or "".
	saveSetup string
	// grace is the wait for an answer that may never come.
	grace time.Duration
	// highestRate is the ADC's, or 0 if it is not known. A higher rate would be interpolated.
	highestRate float64
	// beforeTiming, if not nil, brings the instrument to the state in which its time base can change.
	beforeTiming func(context.Context) error

	completes bool // it answers *OPC?
	unsettled bool // a setting has been sent since the last *OPC?
	proof
}

// refusal is an error that the instrument reports.
type refusal struct{ units, reason string }

func (r refusal) Error() string {
	return fmt.Sprintf("it reports %.300q after %.200q: check the dialect, and the channels in the bench file",
		r.reason, r.units)
}

func isRefusal(err error) bool {
	_, refused := errors.AsType[refusal](err)
	return refused
}

func isQuery(unit string) bool {
	header, _, _ := strings.Cut(unit, " ")
	return strings.HasSuffix(header, "?")
}

func countQueries(units []string) (count int) {
	for _, unit := range units {
		if isQuery(unit) {
			count++
		}
	}
	return count
}

// splitAnswers cuts a line at the semicolons that are not within quotes.
func splitAnswers(line string) (answers []string) {
	start, quoted := 0, false
	for i, c := range line {
		quoted = quoted != (c == '"')
		if c == ';' && !quoted {
			answers = append(answers, line[start:i])
			start = i + 1
		}
	}
	return append(answers, line[start:])
}

// read sends units that the instrument is known to have, and returns an answer for each query.
// Where it can, it takes one round trip. That message begins with *ESR?, so it is answered whatever becomes of the
// rest, and it tells of any error in the message before.
func (d *driver) read(ctx context.Context, units ...string) ([]string, error) {
	if d.separate {
		return d.readSeparately(ctx, units)
	}
	message := strings.Join(units, ";")
	line, err := d.query(ctx, "*ESR?;"+message)
	if err != nil {
		return nil, err
	}
	answers := splitAnswers(line)
	events, err := parseRegister(answers[0])
	switch {
	case err != nil:
		return nil, fmt.Errorf("*ESR?: %w", err)
	case events&eventErrors != 0:
		return nil, d.refusal(ctx, "what came before "+message)
	case len(answers)-1 != countQueries(units):
		_, err := d.events(ctx, eventErrors, message)
		return nil, firstError(err, fmt.Errorf("%.200s: %.100q does not answer each query", message, answers[1:]))
	}
	return answers[1:], nil
}

func firstError(err, otherwise error) error {
	if err != nil {
		return err
	}
	return otherwise
}

func (d *driver) readSeparately(ctx context.Context, units []string) (answers []string, err error) {
	for _, unit := range units {
		if isQuery(unit) {
			var answer string
			answer, err = d.query(ctx, unit)
			answers = append(answers, answer)
		} else {
			err = d.send(ctx, unit)
		}
		if err != nil {
			return nil, err
		}
	}
	return answers, nil
}

// command sends each command as a message of its own, and fails if the instrument reports an error.
func (d *driver) command(ctx context.Context, commands ...string) error {
	return d.checked(ctx, eventErrors, commands)
}

// propose is command for values that may be out of range. Some instruments take the nearest and still report an error.
func (d *driver) propose(ctx context.Context, commands ...string) error {
	d.unsettled = true
	return d.checked(ctx, eventErrors&^eventExecution, commands)
}

// accepts sends a command that not every model has, and reports whether no error came of it.
func (d *driver) accepts(ctx context.Context, command string) (bool, error) {
	if err := d.send(ctx, command); err != nil || d.explain == nil {
		return err == nil, err
	}
	events, err := d.events(ctx, 0, command)
	return err == nil && events&eventErrors == 0, err
}

func (d *driver) checked(ctx context.Context, fatal int, commands []string) error {
	if err := d.send(ctx, commands...); err != nil || d.explain == nil {
		return err
	}
	_, err := d.events(ctx, fatal, strings.Join(commands, ";"))
	return err
}

// events reads the event status register. Its fatal bits are blamed on the given units, and other errors are cleared.
func (d *driver) events(ctx context.Context, fatal int, units string) (int, error) {
	answer, err := d.query(ctx, "*ESR?")
	if err != nil {
		return 0, err
	}
	events, err := parseRegister(answer)
	switch {
	case err != nil:
		return 0, fmt.Errorf("*ESR?: %w", err)
	case events&fatal != 0:
		return events, d.refusal(ctx, units)
	case events&eventErrors != 0:
		return events, d.send(ctx, "*CLS")
	}
	return events, nil
}

// refusal asks the instrument what it has refused.
func (d *driver) refusal(ctx context.Context, units string) error {
	var reasons []string
	for _, query := range d.explain {
		reason, err := d.inquire(ctx, query, 10*shortGrace)
		if err != nil {
			return err
		}
		reasons = append(reasons, string(reason))
	}
	return firstError(d.send(ctx, "*CLS"), refusal{units, strings.Join(reasons, ", ")})
}

// try sends a query that not every model has. It returns "" if this one lacks it.
func (d *driver) try(ctx context.Context, query string) (string, error) {
	answer, err := d.tryFor(ctx, query, d.grace)
	return strings.TrimSpace(string(answer)), err
}

// tryFor is try, with the time that the answer may take to begin.
func (d *driver) tryFor(ctx context.Context, query string, grace time.Duration) (answer []byte, err error) {
	switch {
	case d.recordsOnly:
		return nil, nil
	case d.separate:
		answer, err = d.inquire(ctx, query, grace)
	default:
		answer, err = d.inquire(ctx, "*ESR?;"+query, grace)
		if answer == nil {
			d.grace = shortGrace // this parser drops the whole message, so there is no use in waiting long
		}
		_, answer, _ = bytes.Cut(answer, []byte(";"))
	}
	// This is how LeCroy's scripts answer for a property that is missing.
	if len(answer) < 200 && bytes.Contains(answer, []byte("doesn't support")) {
		answer = nil
	}
	if err == nil && len(answer) == 0 && d.explain != nil {
		err = d.send(ctx, "*CLS")
	}
	return answer, err
}

// settle waits until the settings that were sent have taken effect. A record begun before then may be void.
func (d *driver) settle(ctx context.Context) error {
	if !d.unsettled || !d.completes {
		return nil
	}
	d.unsettled = false
	_, err := d.query(ctx, "*OPC?")
	return err
}

// pick returns one of two words.
func pick(condition bool, yes, no string) string {
	if condition {
		return yes
	}
	return no
}
