package scopeemu

import (
	"context"
	"errors"
	"fmt"
	"io"
	"strconv"
	"strings"
	"sync"
	"unicode"
)

// command is one header of a dialect, written as in a manual: the capitals are its short form,
// # stands for a number, and | parts synonyms. Either function may be nil.
type command struct {
	header string
	set    func(call) error
	query  func(call) (answer, error)
}

// call is a command as it was received.
type call struct {
	ctx      context.Context
	number   int // in place of the header's #; 1 if left out
	argument string
}

// answer writes the reply to a query, without its line end.
type answer func(*reply) error

func text(format string, args ...any) (answer, error) {
	line := fmt.Appendf(nil, format, args...)
	return func(r *reply) error { _, err := r.Write(line); return err }, nil
}

// commandError is an entry of the error queue, with its SCPI number.
type commandError struct {
	code    int
	message string
}

func (e commandError) Error() string { return e.message }

var (
	errUndefined   = commandError{-113, "Undefined header"}
	errSyntax      = commandError{-104, "Data type error"}
	errConflict    = commandError{-221, "Settings conflict"}
	errRange       = commandError{-222, "Data out of range"}
	errArgument    = commandError{-224, "Illegal parameter value"}
	errNoData      = commandError{-230, "No waveform data"}
	errInterrupted = commandError{-410, "Query INTERRUPTED"}
)

const (
	maxErrors = 32
	maxKnown  = 1024
)

// parser is the part of an instrument that takes messages apart and keeps the errors.
type parser struct {
	mu        sync.Mutex
	table     []command
	known     map[string]match // headers that have been looked up
	headers   bool             // answers begin with the header of their query
	dropsRest bool             // of a message, after an unknown header
	masked    int              // the error bits that are not recorded
	flat      bool             // there are no subsystems
	errors    []commandError
	eventBits int
}

type match struct {
	command *command
	number  int
}

// run carries out one message, and writes its answers, if there are any, as one line.
// As on a real instrument, a rejected query gets no answer. The error is that of writing.
func (p *parser) run(ctx context.Context, message string, out *reply) error {
	path, answered := "", false
	for message != "" {
		var unit string
		unit, message = cutUnit(message)
		header, argument, _ := strings.Cut(strings.TrimSpace(unit), " ")
		if header == "" {
			continue
		}
		// After a semicolon, a header stays in the subsystem of the one before unless it begins with a colon.
		if header[0] != '*' && !p.flat {
			if header[0] != ':' {
				header = path + header
			}
			header = strings.TrimPrefix(header, ":")
			path = header[:strings.LastIndexByte(header, ':')+1]
		}
		write, label, known := p.dispatch(call{ctx, 0, strings.TrimSpace(argument)}, header)
		if !known && p.dropsRest {
			break
		}
		if write == nil {
			continue
		}
		if answered {
			label = ";" + label
		}
		answered, out.bare = true, false
		if _, err := io.WriteString(out, label); err != nil {
			return err
		}
		if err := write(out); err != nil {
			return err
		}
	}
	if !answered {
		return nil
	}
	return out.end()
}

// cutUnit splits at the first semicolon or line end that is not within quotes.
func cutUnit(message string) (unit, rest string) {
	var quote byte
	for i := range len(message) {
		switch b := message[i]; {
		case b == quote:
			quote = 0
		case quote == 0 && (b == '"' || b == '\''):
			quote = b
		case quote == 0 && (b == ';' || b == '\n'):
			return message[:i], message[i+1:]
		}
	}
	return message, ""
}

func (p *parser) dispatch(c call, header string) (write answer, label string, known bool) {
	p.mu.Lock()
	defer p.mu.Unlock()
	header, isQuery := strings.CutSuffix(header, "?")
	var err error = errUndefined
	found := p.lookUp(header)
	c.number = found.number
	switch {
	case found.command == nil:
	case isQuery && found.command.query != nil:
		write, err = found.command.query(c)
	case !isQuery && found.command.set != nil:
		err = found.command.set(c)
	}
	switch {
	case err != nil:
		p.report(fmt.Errorf("%w; %.60s", err, header))
		return nil, "", !errors.Is(err, errUndefined)
	case p.headers && p.flat:
		label = strings.ToUpper(header) + " "
	case p.headers && header[0] != '*':
		label = ":" + strings.ToUpper(header) + " "
	}
	return write, label, true
}

func (p *parser) lookUp(header string) match {
	if found, ok := p.known[header]; ok {
		return found
	}
	for i := range p.table {
		for pattern := range strings.SplitSeq(p.table[i].header, "|") {
			if number, ok := matchHeader(pattern, header); ok && number >= 1 && number <= channelCount {
				if p.known == nil || len(p.known) == maxKnown {
					p.known = map[string]match{}
				}
				p.known[strings.Clone(header)] = match{&p.table[i], number}
				return p.known[header]
			}
		}
	}
	return match{}
}

// report queues an error and sets its bit in the event status register.
func (p *parser) report(err error) {
	entry := commandError{code: -200}
	errors.As(err, &entry)
	entry.message = strings.ReplaceAll(err.Error(), `"`, "'")
	bit := 16 // an execution error
	if entry.code > -200 {
		bit = 32 // a command error
	} else if entry.code <= -400 {
		bit = 4 // a query error
	}
	if bit&p.masked != 0 {
		return
	}
	p.eventBits |= bit
	if len(p.errors) < maxErrors {
		p.errors = append(p.errors, entry)
	}
}

// nextError pops the error queue.
func (p *parser) nextError() commandError {
	if len(p.errors) == 0 {
		return commandError{0, "No error"}
	}
	entry := p.errors[0]
	p.errors = p.errors[1:]
	return entry
}

func (p *parser) errorQueue() command {
	return command{"SYSTem:ERRor|SYSTem:ERRor:NEXT", nil, func(call) (answer, error) {
		entry := p.nextError()
		return text(`%+d,"%s"`, entry.code, entry.message)
	}}
}

// statusCommands are those of IEEE 488.2 for the event status register.
func (p *parser) statusCommands() []command {
	return []command{
		action("*CLS", func() { p.errors, p.eventBits = nil, 0 }),
		{"*ESR", nil, func(call) (answer, error) {
			bits := p.eventBits
			p.eventBits = 0
			return text("%d", bits)
		}},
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
	return len(word) <= len(mnemonic) && strings.EqualFold(mnemonic[:len(word)], word) &&
		len(word) >= len(shortForm(mnemonic))
}

func shortForm(mnemonic string) string { return strings.TrimRightFunc(mnemonic, unicode.IsLower) }
