package scpi

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"regexp"
	"strings"
	"time"

	"acqd/instrument"
)

// session is what outlasts the connections to one instrument.
type session struct {
	dial     instrument.Dialer
	timeout  time.Duration
	conn     *conn // nil while disconnected
	identity string
	// stale is how many bytes of an abandoned answer may still be on their way.
	stale int64
	heard bool // a byte has come, so the cable and the address are right
	// wake is the time beyond the timeout that the first answer on a connection may take.
	wake time.Duration
}

// wakingTime returns how much longer than its timeout an oscilloscope may stay silent when it is first reached.
// A DSO-X 2000 takes 10 s. A very short timeout asks for a quick verdict, so it shortens this too.
func wakingTime(timeout time.Duration) time.Duration {
	return max(min(15*time.Second, 15*timeout)-timeout, 0)
}

func (s *session) silenceAdvice() string {
	if s.heard {
		return "it has answered before, so it is busy, has stopped, or lacks this command: raise its timeout in the bench file if it is slow"
	}
	return "check its cable and that no other program holds it, or raise its timeout in the bench file"
}

// lasting marks an error that a fresh connection would only repeat.
type lasting struct{ error }

func (e lasting) Unwrap() error { return e.error }

// IsLasting reports whether an oscilloscope's error would only come again, as when it cannot do what was asked.
// Any other is a fault of the link or the instrument.
func IsLasting(err error) bool { return errors.As(err, new(lasting)) }

func lastingf(format string, args ...any) error { return lasting{fmt.Errorf(format, args...)} }

var identityShape = regexp.MustCompile(`^[A-Za-z][ -~]+,[ -~]+,[ -~]*$`)

// connect opens a link and drops its input until the answer to *IDN? appears,
// since on a socket or a serial line a late answer looks like any other.
func (s *session) connect(ctx context.Context) error {
	link, err := s.dial(ctx)
	if err != nil {
		return err
	}
	c := newConn(link, s)
	identity, err := s.identify(ctx, c)
	if err == nil && s.identity != "" && identity != s.identity {
		err = lastingf("%.80q now answers in place of %.80q: check the address", identity, s.identity)
	}
	if err != nil {
		link.Close()
		return err
	}
	s.conn, s.identity, s.stale = c, identity, 0
	return nil
}

// identify gives the instrument time to wake. Later connections get half as long again as the first needed.
func (s *session) identify(ctx context.Context, c *conn) (identity string, err error) {
	start := time.Now()
	c.timeout = s.timeout + s.wake
	err = c.exchange(ctx, "*IDN?", func() error {
		_, err := c.reader.Peek(1)
		if errors.Is(err, instrument.ErrSilent) && s.wake > 0 {
			return fmt.Errorf("%w within %v, nor in %v more to wake up", instrument.ErrSilent, s.timeout, s.wake)
		} else if err != nil {
			return err
		}
		identity, err = s.awaitIdentity(c.reader)
		return err
	})
	c.timeout = s.timeout
	if took := time.Since(start); err == nil && s.identity == "" {
		s.wake = min(s.wake, (3 * took / 2).Truncate(time.Second))
	}
	return identity, err
}

func (s *session) awaitIdentity(r *bufio.Reader) (string, error) {
	var first string
	// An endless talker is given up on: the time allows for stale bytes at the pace of a serial line.
	limit := time.Now().Add(s.timeout + time.Duration(s.stale)*100*time.Microsecond)
	for dropped := int64(0); dropped <= s.stale+16*readBuffer && (dropped == 0 || time.Now().Before(limit)); {
		raw, err := r.ReadSlice('\n')
		dropped += int64(len(raw))
		line := strings.TrimPrefix(strings.TrimSpace(string(raw)), "*IDN ")
		switch {
		case err == nil && s.identity != "" && strings.HasSuffix(line, s.identity):
			return s.identity, nil
		case err == nil && len(line) < 256 && strings.Count(line, ";") < 2 && identityShape.MatchString(line):
			return line, nil
		case first == "":
			first = line
		}
		if err != nil && !errors.Is(err, bufio.ErrBufferFull) {
			if first != "" {
				err = fmt.Errorf("%.60q is not an identity, and then: %w", first, err)
			}
			return "", err
		}
	}
	return "", fmt.Errorf("%.60q is not an identity: check that this is the instrument's SCPI port", first)
}

func (s *session) disconnect() error {
	if s.conn == nil {
		return nil
	}
	link := s.conn.link
	s.conn = nil
	return link.Close()
}
