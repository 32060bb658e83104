package scpi

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"strings"
	"time"

	"acqd/instrument"
)

// LineConfig says how to exchange lines with a source or a meter. Its answers may end in CR, LF or both.
type LineConfig struct {
	Timeout time.Duration // 0 means DefaultTimeout
	// LineEnd ends each command: "\n", "\r" or "\r\n". Empty means "\n".
	LineEnd string
	// TryCR has connecting try "\r" if LineEnd gets no answer, as an instrument on RS-232 may need.
	TryCR bool
	// NoIdentity is for an instrument that does not answer *IDN?.
	NoIdentity bool
}

const (
	// maxAnswer bounds an answer, and all that is dropped while an identity is awaited, in bytes.
	maxAnswer = 1 << 16
	// probeWait is the longest wait for a query that the instrument may not know.
	probeWait = 500 * time.Millisecond
)

var errNotConnected = errors.New("it is not connected")

// lineLink exchanges short lines of text. After a failure it is disconnected, since a late answer would pass for the
// next one.
type lineLink struct {
	LineConfig
	dial     instrument.Dialer
	link     instrument.Link
	unread   []byte
	identity string
}

func newLineLink(dial instrument.Dialer, config LineConfig) lineLink {
	config.Timeout = cmp.Or(config.Timeout, DefaultTimeout)
	config.LineEnd = cmp.Or(config.LineEnd, "\n")
	return lineLink{LineConfig: config, dial: dial}
}

func (l *lineLink) connect(ctx context.Context) (err error) {
	_ = l.disconnect() // a link that has failed may fail to close
	link, err := l.dial(ctx)
	if err != nil {
		return err
	}
	l.link = link
	if l.NoIdentity {
		return l.failOn("connecting", l.drain(ctx))
	}
	_, err = l.identify(ctx)
	if errors.Is(err, instrument.ErrSilent) && l.TryCR && l.identity == "" {
		l.LineEnd = "\r"
		// The first CR ends the line that the LF did not.
		if err = l.write(ctx, ""); err == nil {
			_, err = l.identify(ctx)
		}
		if err == nil {
			err = l.drain(ctx)
		}
	}
	return l.failOn("*IDN?", err)
}

// drain drops answers to earlier queries.
func (l *lineLink) drain(ctx context.Context) error {
	const quiet = 100 * time.Millisecond
	for range maxAnswer / 64 {
		if _, err := l.line(ctx, quiet); errors.Is(err, instrument.ErrSilent) {
			l.unread = nil
			return nil
		} else if err != nil {
			return err
		}
	}
	return errors.New("it keeps talking unasked")
}

// identify asks who is there. It returns the last line that came before the answer.
func (l *lineLink) identify(ctx context.Context) (before string, err error) {
	err = l.write(ctx, "*IDN?")
	for dropped := 0; err == nil && dropped < maxAnswer; dropped += len(before) + 64 {
		var line string
		if line, err = l.line(ctx, l.Timeout); err != nil {
			break
		}
		line = strings.TrimPrefix(line, "*IDN ")
		switch named := identityShape.MatchString(line); {
		case line == l.identity || named && l.identity == "":
			l.identity = line
			return before, nil
		case named && strings.Count(line, ",") >= 3:
			return "", fmt.Errorf("%.80q now answers in place of %.80q: check the address", line, l.identity)
		}
		before = line
	}
	if before != "" {
		return "", fmt.Errorf("%.60q is not an identity: check the port, or set identify = false if it has none",
			before)
	}
	return "", err
}

func (l *lineLink) write(ctx context.Context, message string) error {
	if l.link == nil {
		return errNotConnected
	}
	bound := instrument.Bind(ctx, l.link, l.Timeout)
	defer bound.Release()
	_, err := io.WriteString(bound, message+l.LineEnd)
	return err
}

// line returns the next line that is not blank.
func (l *lineLink) line(ctx context.Context, wait time.Duration) (string, error) {
	bound := instrument.Bind(ctx, l.link, wait)
	defer bound.Release()
	piece := make([]byte, 1024)
	for received := 0; received < maxAnswer; {
		l.unread = bytes.TrimLeft(l.unread, " \t\r\n\x00\x11\x13") // the last two are XON and XOFF
		if end := bytes.IndexAny(l.unread, "\r\n"); end >= 0 {
			line := strings.TrimSpace(string(l.unread[:end]))
			l.unread = l.unread[end:]
			return line, nil
		}
		n, err := bound.Read(piece)
		if n == 0 && err != nil {
			return "", err
		}
		l.unread = append(l.unread, piece[:n]...)
		received += max(n, 1)
	}
	return "", errors.New("the answer has no line end in 64 KiB: check that this is the instrument's port for commands")
}

// failOn disconnects after an error, and names the message that met it.
func (l *lineLink) failOn(message string, err error) error {
	if err == nil {
		return nil
	}
	_ = l.disconnect() // the first error is the one to tell
	if errors.Is(err, instrument.ErrSilent) {
		return fmt.Errorf("%.200s: %w: check the command, its cable and its line_end, or raise its timeout",
			message, err)
	}
	return fmt.Errorf("%.200s: %w", message, err)
}

// send sends a command that has no answer, unless it is empty.
func (l *lineLink) send(ctx context.Context, command string) error {
	if command == "" {
		return nil
	}
	return l.failOn(command, l.write(ctx, command))
}

func (l *lineLink) query(ctx context.Context, query string) (answer string, err error) {
	if err = l.write(ctx, query); err == nil {
		answer, err = l.line(ctx, l.Timeout)
	}
	return answer, l.failOn(query, err)
}

// probe asks a query that the instrument may not know, and returns "" if it does not.
func (l *lineLink) probe(ctx context.Context, query string) (answer string, err error) {
	if err = l.write(ctx, query); err == nil {
		answer, err = l.line(ctx, min(probeWait, l.Timeout))
	}
	if !errors.Is(err, instrument.ErrSilent) {
		return answer, l.failOn(query, err)
	}
	// Answers come in order, so one that is only slow comes before the identity.
	if !l.NoIdentity {
		if answer, err = l.identify(ctx); err == nil {
			return answer, nil
		}
	} else if answer, err = l.line(ctx, l.Timeout); err == nil || errors.Is(err, instrument.ErrSilent) {
		return answer, nil
	}
	// Some transports cannot go on after a read that was given up.
	return "", l.connect(ctx)
}

func (l *lineLink) disconnect() error {
	link := l.link
	l.link, l.unread = nil, nil
	if link == nil {
		return nil
	}
	return link.Close()
}
