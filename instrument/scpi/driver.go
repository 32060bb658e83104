package scpi

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"unicode"
)

// Bits of the event status register.
const (
	eventComplete  = 1
	eventExecution = 16
	eventErrors    = 4 | 8 | eventExecution | 32 // and those of query, device and command errors
)

// driver is what the dialects share: messages, the status register, and settings that are read back.
// A unit is one command or one query.
type driver struct {
	*conn
	Config
	model string // in upper case
	// separate is for instruments that take only one unit in a message. Others get all of a step's in one round trip.
	separate bool
	// explain holds the queries that name the last error. Without them the status register is not used either.
	explain []string
	events  int // the event status register, as last read
}

// refusal is an error that the instrument reports.
type refusal struct{ units, reason string }

func (r refusal) Error() string {
	return fmt.Sprintf("it reports %.300q after %.200q: check the dialect, and the channels in the bench file",
		r.reason, r.units)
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

// converse sends units and returns whatever answers come. A refused query has none.
func (d *driver) converse(ctx context.Context, units []string) (answers []string, err error) {
	size := len(units)
	if d.separate {
		size = 1
	}
	for part := range slices.Chunk(units, max(size, 1)) {
		line, message := "", strings.Join(part, ";")
		if countQueries(part) == 0 {
			err = d.send(ctx, message)
		} else if len(part) > 1 {
			line, err = d.query(ctx, message)
			answers = append(answers, splitAnswers(line)...)
		} else {
			line, err = d.query(ctx, message)
			answers = append(answers, line)
		}
		if err != nil {
			return nil, err
		}
	}
	return answers, nil
}

// splitAnswers cuts a line at the semicolons that are not within quotes.
func splitAnswers(line string) (answers []string) {
	start, quoted := 0, false
	for i, c := range line {
		quoted = quoted != (c == '"')
		if c == ';' && !quoted {
			answers, start = append(answers, line[start:i]), i+1
		}
	}
	return append(answers, line[start:])
}

// plain sends units, and returns an answer for each query.
func (d *driver) plain(ctx context.Context, units ...string) ([]string, error) {
	answers, err := d.converse(ctx, units)
	if err == nil && len(answers) != countQueries(units) {
		return nil, fmt.Errorf("%.200s: %.100q does not answer each query", strings.Join(units, ";"), answers)
	}
	return answers, err
}

// ask is plain, and fails if the instrument reports an error.
func (d *driver) ask(ctx context.Context, units ...string) ([]string, error) {
	return d.checked(ctx, eventErrors, units)
}

// propose is ask for values that may be out of range. Some instruments take the nearest and still report an error.
func (d *driver) propose(ctx context.Context, units ...string) ([]string, error) {
	return d.checked(ctx, eventErrors&^eventExecution, units)
}

func (d *driver) checked(ctx context.Context, fatal int, units []string) ([]string, error) {
	if d.explain == nil {
		return d.plain(ctx, units...)
	}
	answers, err := d.converse(ctx, append(slices.Clip(units), "*ESR?"))
	if err != nil {
		return nil, err
	}
	last := len(answers) - 1
	status, err := parseNumber(answers[last])
	d.events = int(status)
	if err != nil {
		return nil, fmt.Errorf("*ESR?: %w", err)
	}
	if d.events&fatal != 0 || last != countQueries(units) {
		reasons, err := d.plain(ctx, append(slices.Clip(d.explain), "*CLS")...)
		if err != nil {
			return nil, err
		}
		return nil, refusal{strings.Join(units, ";"), strings.Join(reasons, ", ")}
	}
	if d.events&eventErrors != 0 {
		err = d.send(ctx, "*CLS")
	}
	return answers[:last], err
}

// numeric parses the result of plain, ask or propose.
func numeric(answers []string, err error) ([]float64, error) {
	if err != nil {
		return nil, err
	}
	return parseNumbers(answers)
}

// accepts sends a command that not every model has, and reports whether this one does.
func (d *driver) accepts(ctx context.Context, command string) (bool, error) {
	_, err := d.ask(ctx, command)
	if _, refused := errors.AsType[refusal](err); refused {
		return false, nil
	}
	return err == nil, err
}

// setting is a command, and the way to see that it took effect.
type setting struct {
	command, query string // without a query it is not read back
	agrees         func(answer string) bool
	optional       bool // a model that refuses the command lacks the feature
}

// set returns the setting of a header to a value that is written as in a manual, with its short form in capitals.
func set(header, value string) setting {
	return setting{
		command: header + " " + value, query: header + "?", agrees: func(answer string) bool {
			return means(answer, value)
		},
	}
}

// unread returns a setting whose query does not answer in the words of its command.
func unread(command string) setting { return setting{command: command} }

func (s setting) ifPresent() setting {
	s.optional = true
	return s
}

// means reports whether an answer is the given mnemonic, switch or number.
func means(answer, value string) bool {
	answer = strings.ToUpper(strings.Trim(answer, `" `))
	if got, err := parseNumber(answer); err == nil {
		want, err := parseNumber(value)
		return err == nil && got == want || value == "ON" && got == 1 || value == "OFF" && got == 0
	}
	short := strings.Map(func(r rune) rune {
		if unicode.IsLower(r) {
			return -1
		}
		return r
	}, value)
	return answer == short || len(answer) > len(short) && strings.HasPrefix(strings.ToUpper(value), answer)
}

// apply makes each setting in turn. A refusal shows before the query, which would meet only silence.
func (d *driver) apply(ctx context.Context, settings ...setting) error {
	for _, s := range settings {
		_, err := d.ask(ctx, s.command)
		_, refused := errors.AsType[refusal](err)
		switch {
		case refused && s.optional:
			continue
		case refused:
			return lasting{err}
		case err == nil && s.query != "":
			err = d.confirm(ctx, s, s.query)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// insist is apply, in fewer round trips, for a setting that every model has.
func (d *driver) insist(ctx context.Context, s setting) error {
	return d.confirm(ctx, s, s.command, s.query)
}

// confirm sends units that end in the setting's query. A command that was dropped is sent again.
func (d *driver) confirm(ctx context.Context, s setting, units ...string) error {
	const tries = 3
	for try := 1; ; try++ {
		answers, err := d.plain(ctx, units...)
		if err != nil || s.agrees(answers[0]) {
			return err
		}
		if try == tries {
			return fmt.Errorf("%s gives %.60q after %q: check that the model has this setting", s.query,
				answers[0], s.command)
		}
		units = []string{s.command, s.query}
	}
}

// pick returns one of two words.
func pick(condition bool, yes, no string) string {
	if condition {
		return yes
	}
	return no
}

// coupling returns the setting for DC on an input whose coupling includes its impedance.
// Unless the channel names one, it keeps the impedance that the input has.
func (d *driver) coupling(ctx context.Context, c Channel, header, fifty, megohm string) (setting, error) {
	low := c.Impedance == 50
	if c.Impedance == 0 {
		now, err := d.ask(ctx, header+"?")
		if err != nil {
			return setting{}, err
		}
		low = means(now[0], fifty)
	}
	return set(header, pick(low, fifty, megohm)), nil
}

// setRanges asks for each window's range in one go, and reads back what was granted.
func (d *driver) setRanges(ctx context.Context, of dialect, windows []*window) error {
	var commands, queries []string
	for _, w := range windows {
		v := of.vertical(w.Number)
		// The scale goes first, since it limits the offset.
		commands = append(commands, fmt.Sprintf("%s %.2E", v.scale, w.trial.Span/v.divisions),
			fmt.Sprintf("%s %.6E", v.offset, v.sign*w.trial.Centre))
		queries = append(queries, v.scale+"?", v.offset+"?")
	}
	granted, err := numeric(d.propose(ctx, append(commands, queries...)...))
	if err != nil {
		return err
	}
	for i, w := range windows {
		v := of.vertical(w.Number)
		w.granted = (Range{Centre: v.sign * granted[2*i+1], Span: v.divisions * granted[2*i]})
		if !(w.granted.Span > 0) {
			return fmt.Errorf("%s? gives %g, which cannot be right", v.scale, granted[2*i])
		}
	}
	return nil
}
