package transcript

import (
	"bytes"
	"context"
	"fmt"
	"io"
	"regexp"
	"slices"
	"strings"
	"time"

	"acqd/instrument"
)

// ScopeDialer is Dialer for an oscilloscope's link. A transcript of an earlier format was made by drivers that set
// the instrument up in other words, so it is answered by what is asked and not by position.
func (p *Player) ScopeDialer(name string) instrument.Dialer {
	if p.Header.Format == Format {
		return p.Dialer(name)
	}
	link := &byQuestion{track: p.track(name)}
	return link.dial
}

// byQuestion answers each query with the next answer that the recording has to it, and accepts every command.
// It never passes over samples or a new connection, so the records come in their order, and the faults between them.
type byQuestion struct {
	track     *track
	ahead     []answer          // the recorded answers from here to the next samples or the end of the connection
	commanded map[string]string // the last argument of each header
	reply     bytes.Buffer
	failure   error // follows the reply
	streaming bool  // the reply is samples, which are read straight from the track
}

// answer is what one query received.
type answer struct {
	query   string
	bytes   []byte
	failure error
}

// maxAnswer bounds an answer that is not samples.
const maxAnswer = 1 << 20

var asksForSamples = regexp.MustCompile(`(:CURVe|:DATA|:WF)\?`)

// RecordsOnly tells the driver that the link can give ranges and records, but cannot be set up or armed.
func (*byQuestion) RecordsOnly() {}

func (l *byQuestion) dial(context.Context) (instrument.Link, error) {
	t := l.track
	for t.peek("connects") && t.current.Op != opDial {
		t.current = nil
	}
	if t.diverged != nil {
		return nil, t.diverged
	}
	l.ahead, l.commanded = nil, map[string]string{}
	if err := t.finish(); err != nil {
		return nil, err
	}
	return l, nil
}

func (l *byQuestion) Write(p []byte) (int, error) {
	l.reply.Reset()
	l.failure, l.streaming = nil, false
	message := strings.TrimSpace(string(p))
	if err := l.lookAhead(); err != nil {
		return 0, err
	}
	if asksForSamples.MatchString(message) {
		return len(p), l.startSamples(message)
	}
	var answers [][]byte
	for _, unit := range splitUnits(message) {
		header, argument, _ := strings.Cut(unit, " ")
		if !isQuery(unit) {
			l.commanded[header] = argument
			continue
		}
		found, err := l.find(unit)
		if err != nil {
			return 0, err
		}
		answers = append(answers, found.bytes)
		l.failure = found.failure
	}
	for i, text := range answers {
		if i < len(answers)-1 {
			text = append(bytes.TrimSpace(text), ';')
		}
		l.reply.Write(text)
	}
	return len(p), nil
}

// find answers one query. One that was not recorded reads back the command that went before it.
func (l *byQuestion) find(query string) (answer, error) {
	if query == "*ESR?" {
		return answer{bytes: []byte("0\n")}, nil // an error in the recording has ended its connection
	}
	if i := slices.IndexFunc(l.ahead, func(a answer) bool { return a.query == query }); i >= 0 {
		found := l.ahead[i]
		l.ahead = l.ahead[i+1:]
		return found, nil
	}
	if argument, ok := l.commanded[strings.TrimSuffix(query, "?")]; ok && strings.HasSuffix(query, ":SOUrce?") {
		return answer{bytes: []byte(argument + "\n")}, nil
	}
	return answer{}, l.missing(query)
}

// missing explains why the recording has no answer to a message.
func (l *byQuestion) missing(message string) error {
	t := l.track
	switch {
	case !t.peek(fmt.Sprintf("sends %.80q", message)):
		return t.diverged
	case t.current.Op == opWrite:
		return t.diverge("acqd sends %.80q, where the recording has %.80q", message, t.current.Data)
	}
	return fmt.Errorf("the recorded connection ended here, after a fault: %w", io.ErrUnexpectedEOF)
}

func (l *byQuestion) startSamples(message string) error {
	t := l.track
	if t.current == nil || t.current.Op != opWrite || strings.TrimSpace(string(t.current.Data)) != message {
		return l.missing(message)
	}
	l.ahead, l.streaming = nil, true
	t.current.Data = nil
	return t.finish()
}

// lookAhead gathers the answers that come before the next samples, or before the connection ends.
func (l *byQuestion) lookAhead() error {
	t := l.track
	for t.peek("asks") {
		call := t.current
		if call.Op == opDial || call.Op == opClose || call.Op == opWrite && asksForSamples.Match(call.Data) {
			return nil
		}
		t.current = nil
		if call.Op == opWrite {
			l.gather(strings.TrimSpace(string(call.Data)))
		}
	}
	return t.diverged
}

// gather reads what a recorded message received, and shares it out among the message's queries.
func (l *byQuestion) gather(message string) {
	var whole answer
	for t := l.track; t.peek("asks") && t.current.Op == opRead; t.current = nil {
		if len(whole.bytes) < maxAnswer {
			whole.bytes = append(whole.bytes, t.current.Data...)
		}
		whole.failure = t.current.err()
	}
	queries := slices.DeleteFunc(splitUnits(message), func(unit string) bool { return !isQuery(unit) })
	if len(queries) == 1 {
		whole.query = queries[0]
		l.ahead = append(l.ahead, whole)
		return
	}
	// If some query was refused, there is no telling which answer is whose.
	if parts := splitUnits(strings.TrimSpace(string(whole.bytes))); len(parts) == len(queries) && whole.failure == nil {
		for i, query := range queries {
			l.ahead = append(l.ahead, answer{query: query, bytes: []byte(parts[i] + "\n")})
		}
	}
}

func (l *byQuestion) Read(p []byte) (int, error) {
	switch {
	case l.streaming:
		return l.track.Read(p)
	case l.reply.Len() > 0:
		return l.reply.Read(p)
	case l.failure != nil:
		return 0, l.failure
	}
	return 0, l.track.diverge("acqd waits for more than was answered")
}

func (*byQuestion) SetDeadline(time.Time) error { return nil }
func (*byQuestion) Close() error                { return nil }

func isQuery(unit string) bool {
	header, _, _ := strings.Cut(unit, " ")
	return strings.HasSuffix(header, "?")
}

// splitUnits cuts a message or an answer at the semicolons that are not within quotes.
func splitUnits(text string) (units []string) {
	start, quoted := 0, false
	for i, c := range text {
		quoted = quoted != (c == '"')
		if c == ';' && !quoted {
			units = append(units, text[start:i])
			start = i + 1
		}
	}
	return append(units, text[start:])
}
