package scpi

import (
	"context"
	"errors"
	"fmt"
	"math"
	"regexp"
	"strconv"
	"strings"

	"acqd/instrument"
)

// ErrOverload is returned for a reading that the instrument could not measure, such as one beyond its range.
var ErrOverload = errors.New("it could not measure it")

// Query asks an instrument for one number.
type Query struct {
	Select string // a command to send first, such as "INST:NSEL 2"; optional
	Text   string // such as "KRDG? A"
	Field  int    // which of the answer's fields to take, from 1; 0 if there must be only one
	Unit   string // that may follow the number in the answer; optional
}

// Check refuses text that is more than one command and one query.
func (q Query) Check() error {
	if strings.TrimSpace(q.Text) == "" || strings.ContainsAny(q.Text+q.Select, "{}") {
		return fmt.Errorf(`%.60q is not a query: write one such as "MEAS:CURR?"`, q.Text)
	}
	return plainCommands(q.Select, q.Text)
}

func plainCommands(texts ...string) error {
	// A semicolon or a line end starts another command. An open quote or a block would swallow the next one.
	forbidden := func(r rune) bool { return r < ' ' || r > '~' || strings.ContainsRune(`;#"'`, r) }
	for _, text := range texts {
		if len(text) > 200 || strings.ContainsFunc(text, forbidden) {
			return fmt.Errorf("%.60q is not one plain command: use up to 200 ASCII characters, without line ends, quotes, ; or #", text)
		}
	}
	return nil
}

// quantity is a number, with the header that some instruments put before it and the unit that some put after it.
var quantity = regexp.MustCompile(`^(?::[:\w]+ +)?([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?) *([^\d\s]*)$`)

func fieldOf(answer string, field int) (string, error) {
	fields := strings.Split(strings.NewReplacer(";", ",", "\t", ",").Replace(answer), ",")
	switch {
	case field == 0 && len(fields) > 1:
		return "", fmt.Errorf("the answer %.80q has %d fields: say which to take with field, from 1",
			answer, len(fields))
	case field < 0 || field > len(fields):
		return "", fmt.Errorf("the answer %.80q has no field %d", answer, field)
	}
	return strings.TrimSpace(fields[max(field, 1)-1]), nil
}

// parse takes no unit but the query's own, since "137 mV" must not read as 137.
func (q Query) parse(answer string) (float64, error) {
	text, err := fieldOf(answer, q.Field)
	if err != nil {
		return 0, err
	}
	match := quantity.FindStringSubmatch(text)
	if match == nil {
		return 0, fmt.Errorf("the answer %.60q is not a number", text)
	}
	if unit := match[2]; unit != "" && unit != q.Unit && unit != q.Unit+"DC" {
		return 0, fmt.Errorf("the answer %.60q is in %.10s, not in %q: set the instrument to that unit", text,
			unit, q.Unit)
	}
	value, err := strconv.ParseFloat(match[1], 64)
	if err != nil || !(math.Abs(value) < scpiInfinity) {
		return 0, fmt.Errorf("%w (%.60s): check its range", ErrOverload, text)
	}
	return value, nil
}

func (l *lineLink) number(ctx context.Context, q Query) (float64, error) {
	if err := l.send(ctx, q.Select); err != nil {
		return 0, err
	}
	answer, err := l.query(ctx, q.Text)
	if err != nil {
		return 0, err
	}
	value, err := q.parse(answer)
	if err != nil {
		return 0, fmt.Errorf("%s: %w", q.Text, err)
	}
	return value, nil
}

// Meter is an instrument that is only read, such as a thermometer. It is sent nothing but *IDN? and the queries that
// it is given. It is for one goroutine at a time. After a failure, the next Read connects afresh.
type Meter struct{ link lineLink }

// OpenMeter connects to a meter and identifies it.
func OpenMeter(ctx context.Context, dial instrument.Dialer, config LineConfig) (*Meter, error) {
	m := &Meter{newLineLink(dial, config)}
	if err := m.link.connect(ctx); err != nil {
		return nil, err
	}
	return m, nil
}

// Identity returns the instrument's answer to *IDN?.
func (m *Meter) Identity() string { return m.link.identity }

// Read returns the number that answers a query.
func (m *Meter) Read(ctx context.Context, query Query) (float64, error) {
	if err := query.Check(); err != nil {
		return 0, err
	}
	if m.link.link == nil {
		if err := m.link.connect(ctx); err != nil {
			return 0, err
		}
	}
	value, err := m.link.number(ctx, query)
	if err != nil && !errors.Is(err, ErrOverload) {
		_ = m.Close() // what could not be read may have been a stray line, with the answer still to come
	}
	return value, err
}

// Close disconnects.
func (m *Meter) Close() error { return m.link.disconnect() }
