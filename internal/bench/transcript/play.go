package transcript

import (
	"bufio"
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"time"

	"acqd/instrument"
	"acqd/internal/config/textfile"
	"acqd/internal/invalid"
)

// ErrDiverged is returned when a driver does something other than what was recorded.
var ErrDiverged = errors.New("the playback has left the transcript")

// Player plays a transcript back, without its pauses. Each link has its own place in the file,
// so only the order of calls within a link matters.
type Player struct {
	Header Header
	file   *os.File
	size   int64
}

// Open reads a transcript's header.
func Open(path string) (*Player, error) {
	file, size, err := textfile.Open(path)
	if err != nil {
		return nil, err
	}
	p := &Player{file: file, size: size}
	lines := p.lines()
	switch {
	case !lines.Scan() || json.Unmarshal(lines.Bytes(), &p.Header) != nil || p.Header.Format < 1:
		err = invalid.Errorf("%s is not a transcript: make one with --record", path)
	case p.Header.Format > Format:
		err = invalid.Errorf("%s is a transcript of format %d, and this acqd reads up to %d: upgrade it", path,
			p.Header.Format, Format)
	default:
		return p, nil
	}
	return nil, errors.Join(err, file.Close())
}

func (p *Player) lines() *bufio.Scanner {
	lines := bufio.NewScanner(io.NewSectionReader(p.file, 0, p.size))
	lines.Buffer(make([]byte, 1<<16), maxLine)
	return lines
}

// Close closes the file.
func (p *Player) Close() error { return p.file.Close() }

// Dialer returns a Dialer whose links answer as the named one did. Call it once for each name.
func (p *Player) Dialer(name string) instrument.Dialer {
	t := p.track(name)
	return func(context.Context) (instrument.Link, error) {
		if err := t.expect(opDial, "connects"); err != nil {
			return nil, err
		}
		if err := t.finish(); err != nil {
			return nil, err
		}
		return t, nil
	}
}

func (p *Player) track(name string) *track {
	return &track{lines: p.lines(), file: p.file.Name(), prefix: linePrefix(name), name: name}
}

// track is one link's way through the file.
type track struct {
	lines      *bufio.Scanner
	file, name string
	prefix     []byte
	line       int
	current    *event // with Data holding the bytes that are left
	diverged   error
}

func (t *track) diverge(format string, args ...any) error {
	t.diverged = fmt.Errorf("%w at %s:%d: %s: play it back with the command and plan that recorded it", ErrDiverged,
		t.file, t.line, fmt.Sprintf(format, args...))
	return t.diverged
}

// expect makes the next event current, which must be of the given call. Answers that a driver does not ask for are
// passed over.
func (t *track) expect(op, deed string) error {
	for t.diverged == nil {
		switch {
		case t.current == nil:
			t.load(deed)
		case t.current.Op == op:
			return nil
		case t.current.Op == opRead || t.current.Op == opClose && op == opDial:
			t.current = nil
		default:
			return t.diverge("acqd %s, where the recording has a %.10s %.80q", deed, t.current.Op, t.current.Data)
		}
	}
	return t.diverged
}

// peek makes the next event current, unless one is. It reports false if there is none.
func (t *track) peek(deed string) bool {
	if t.current == nil && t.diverged == nil {
		t.load(deed)
	}
	return t.diverged == nil
}

func (t *track) load(deed string) {
	for t.lines.Scan() {
		line := t.lines.Bytes()
		t.line++
		if t.line == 1 || len(bytes.TrimSpace(line)) == 0 ||
			bytes.HasPrefix(line, []byte(`{"link":"`)) && !bytes.HasPrefix(line, t.prefix) {
			continue
		}
		e, err := decodeEvent(line)
		if err != nil {
			t.diverged = fmt.Errorf("%w at %s:%d, which is damaged: %w", ErrDiverged, t.file, t.line, err)
			return
		}
		if e.Link == t.name {
			t.current = e
			return
		}
	}
	if err := t.lines.Err(); err != nil {
		t.diverged = fmt.Errorf("%w after %s:%d: %w", ErrDiverged, t.file, t.line, err)
		return
	}
	_ = t.diverge("acqd %s, and the recording has ended", deed) // it is kept in t
}

// finish ends the current event if all its bytes are used, and then returns its error.
func (t *track) finish() error {
	e := t.current
	if len(e.Data) > 0 {
		return nil
	}
	t.current = nil
	return e.err()
}

func (t *track) Read(p []byte) (int, error) {
	if err := t.expect(opRead, "waits for an answer"); err != nil {
		return 0, err
	}
	n := copy(p, t.current.Data)
	t.current.Data = t.current.Data[n:]
	return n, t.finish()
}

func (t *track) Write(p []byte) (int, error) {
	deed := fmt.Sprintf("sends %.80q", p)
	for rest := p; len(rest) > 0; {
		if err := t.expect(opWrite, deed); err != nil {
			return 0, err
		}
		recorded := t.current.Data
		n := min(len(rest), len(recorded))
		if !bytes.Equal(rest[:n], recorded[:n]) {
			return 0, t.diverge("acqd %s, where the recording has %.80q", deed, recorded)
		}
		rest, t.current.Data = rest[n:], recorded[n:]
		if err := t.finish(); err != nil {
			return 0, err
		}
	}
	return len(p), nil
}

// SetDeadline does nothing: a playback never waits, and a recorded timeout happens at once.
func (t *track) SetDeadline(time.Time) error { return nil }

func (t *track) Close() error { return nil }
