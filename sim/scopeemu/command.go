package scopeemu

import (
	"errors"
	"fmt"
	"io"
	"math"
	"strconv"
	"strings"
	"unicode"
)

// command is one header of a dialect, written as in a manual: the capitals are its short form,
// and # stands for a number. Either function may be nil.
type command struct {
	header string
	set    func(call) error
	query  func(call) (answer, error)
}

// call is a command as it was received.
type call struct {
	number   int // in place of the header's #; 1 if left out
	argument string
}

// answer writes the reply to a query, without its line end.
type answer func(io.Writer) error

func text(format string, args ...any) (answer, error) {
	reply := fmt.Sprintf(format, args...)
	return func(w io.Writer) error { _, err := io.WriteString(w, reply); return err }, nil
}

// commandError is an entry of the error queue, with its SCPI number.
type commandError struct {
	code    int
	message string
}

func (e commandError) Error() string { return e.message }

var (
	errUndefined = commandError{-113, "Undefined header"}
	errArgument  = commandError{-224, "Illegal parameter value"}
	errNoData    = commandError{-230, "No waveform data"}
)

const maxErrors = 32

// Execute carries out one message, and writes its answers, if there are any, as one line.
// As on a real instrument, a rejected query gets no answer. The error is that of writing.
func (s *Scope) Execute(message string, out io.Writer) error {
	path, answered := "", false
	for unit := range strings.SplitSeq(message, ";") {
		header, argument, _ := strings.Cut(strings.TrimSpace(unit), " ")
		if header == "" {
			continue
		}
		// After a semicolon, a header stays in the subsystem of the one before unless it begins with a colon.
		if header[0] != '*' {
			if header[0] != ':' {
				header = path + header
			}
			header = strings.TrimPrefix(header, ":")
			path = header[:strings.LastIndexByte(header, ':')+1]
		}
		reply, label := s.dispatch(header, strings.TrimSpace(argument))
		if reply == nil {
			continue
		}
		if answered {
			label = ";" + label
		}
		answered = true
		if _, err := io.WriteString(out, label); err != nil {
			return err
		}
		if err := reply(out); err != nil {
			return err
		}
	}
	if !answered {
		return nil
	}
	_, err := io.WriteString(out, "\n")
	return err
}

func (s *Scope) dispatch(header, argument string) (reply answer, label string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	header, isQuery := strings.CutSuffix(header, "?")
	var err error = errUndefined
	for _, c := range s.dialect.commands() {
		number, ok := matchHeader(c.header, header)
		switch {
		case !ok || number < 1 || number > channelCount:
			continue
		case isQuery && c.query != nil:
			reply, err = c.query(call{number, argument})
		case !isQuery && c.set != nil:
			err = c.set(call{number, argument})
		}
		break
	}
	if err != nil {
		s.report(fmt.Errorf("%w; %.60s", err, header))
		return nil, ""
	}
	return reply, s.dialect.label(header)
}

// report queues an error and sets its bit in the event status register.
func (s *Scope) report(err error) {
	entry := commandError{code: -200}
	errors.As(err, &entry)
	entry.message = strings.ReplaceAll(err.Error(), `"`, "'")
	if s.eventBits |= 16; entry.code > -200 {
		s.eventBits = s.eventBits&^16 | 32
	}
	if len(s.errors) < maxErrors {
		s.errors = append(s.errors, entry)
	}
}

func matchHeader(pattern, header string) (number int, ok bool) {
	number = 1
	for pattern != "" || header != "" {
		var want, got string
		want, pattern, _ = strings.Cut(pattern, ":")
		got, header, _ = strings.Cut(header, ":")
		if stem, numbered := strings.CutSuffix(want, "#"); numbered {
			word := strings.TrimRightFunc(got, unicode.IsDigit)
			if word != got {
				number, _ = strconv.Atoi(got[len(word):])
			}
			want, got = stem, word
		}
		if !matchWord(want, got) {
			return 0, false
		}
	}
	return number, true
}

// matchWord accepts a mnemonic's short form, its long form, or any length between, in either case.
func matchWord(mnemonic, word string) bool {
	return len(word) <= len(mnemonic) && strings.EqualFold(mnemonic[:len(word)], word) && len(word) >= len(shortForm(mnemonic))
}

func shortForm(mnemonic string) string { return strings.TrimRightFunc(mnemonic, unicode.IsLower) }

// choice is a setting that is one of several mnemonics.
func choice(header string, value func(call) *string, options ...string) command {
	return command{header, func(c call) error {
		for _, option := range options {
			if matchWord(option, c.argument) {
				*value(c) = option
				return nil
			}
		}
		return errArgument
	}, func(c call) (answer, error) { return text("%s", shortForm(*value(c))) }}
}

// toggle is a setting that is on or off.
func toggle(header string, value func(call) *bool) command {
	return command{header, func(c call) error {
		on, err := parseSwitch(c.argument)
		if err == nil {
			*value(c) = on
		}
		return err
	}, func(c call) (answer, error) { return text("%d", digit(*value(c))) }}
}

func parseSwitch(argument string) (bool, error) {
	switch strings.ToUpper(argument) {
	case "ON", "1", "RUN":
		return true, nil
	case "OFF", "0", "STOP":
		return false, nil
	}
	return false, errArgument
}

func digit(on bool) int {
	if on {
		return 1
	}
	return 0
}

// numeric is a setting that is a number. grant moves a request to the nearest value that the instrument has.
func numeric[T int64 | float64](header string, value func(call) *T, grant func(call, float64) float64) command {
	return command{header, func(c call) error {
		request, err := strconv.ParseFloat(c.argument, 64)
		if err != nil || math.IsNaN(request) {
			return errArgument
		}
		*value(c) = T(grant(c, request))
		return nil
	}, func(c call) (answer, error) { return text("%s", formatNumber(float64(*value(c)))) }}
}

func formatNumber(x float64) string {
	if x == math.Trunc(x) && math.Abs(x) < 1e10 {
		return strconv.FormatInt(int64(x), 10)
	}
	return strconv.FormatFloat(x, 'E', -1, 64)
}

func within(low, high float64) func(call, float64) float64 {
	return func(_ call, x float64) float64 { return min(max(x, low), high) }
}

// field returns an accessor for a setting that is not per channel.
func field[T any](value *T) func(call) *T { return func(call) *T { return value } }

// commonCommands are those of IEEE 488.2.
func (s *Scope) commonCommands(identity string) []command {
	return []command{
		{"*IDN", nil, func(call) (answer, error) { return text("%s", identity) }},
		{"*RST", func(call) error { s.dropRecord(); s.dialect.reset(); return nil }, nil},
		{"*CLS", func(call) error { s.errors, s.eventBits = nil, 0; return nil }, nil},
		{"*WAI", func(call) error { s.await(forever); return nil }, nil},
		{"*OPC", nil, func(call) (answer, error) { s.await(forever); return text("1") }},
		{"*ESR", nil, func(call) (answer, error) {
			bits := s.eventBits
			s.eventBits = 0
			return text("%d", bits)
		}},
	}
}
