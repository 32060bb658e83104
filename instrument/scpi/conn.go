package scpi

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"math"
	"strconv"
	"strings"
	"time"

	"acqd/instrument"
)

const (
	readBuffer    = 1 << 16 // also the longest line of text accepted
	scpiInfinity  = 9.9e37  // and above: "could not measure"
	maxBlankLines = 16
)

// conn exchanges IEEE 488.2 messages over a link.
type conn struct {
	link    instrument.Link
	session *session
	bound   *instrument.Bound
	reader  *bufio.Reader
	timeout time.Duration
	// broken is set once an exchange has failed: a late reply would pass for the answer to the next query.
	broken error
}

func newConn(link instrument.Link, s *session) *conn {
	c := &conn{link: link, session: s, timeout: s.timeout}
	c.reader = bufio.NewReaderSize(readerFunc(func(p []byte) (int, error) {
		n, err := c.bound.Read(p)
		s.heard = s.heard || n > 0
		return n, err
	}), readBuffer)
	return c
}

type readerFunc func([]byte) (int, error)

func (f readerFunc) Read(p []byte) (int, error) { return f(p) }

// exchange sends a message and lets receive, which may be nil, read its answer.
func (c *conn) exchange(ctx context.Context, message string, receive func() error) error {
	if c.broken != nil {
		return c.broken
	}
	c.bound = instrument.Bind(ctx, c.link, c.timeout)
	defer c.bound.Release()
	_, err := io.WriteString(c.bound, message+"\n")
	if err == nil && receive != nil {
		err = receive()
	}
	if errors.Is(err, instrument.ErrSilent) {
		err = fmt.Errorf("%w: %s", err, c.session.silenceAdvice())
	}
	if err != nil {
		c.broken = fmt.Errorf("%.200s: %w", message, err)
	}
	return c.broken
}

// send sends commands that have no answer, each as a message of its own.
func (c *conn) send(ctx context.Context, commands ...string) error {
	for _, command := range commands {
		if err := c.exchange(ctx, command, nil); err != nil {
			return err
		}
	}
	return nil
}

// query returns one line of answer. It passes over the line ends that follow a block.
func (c *conn) query(ctx context.Context, query string) (answer string, err error) {
	err = c.exchange(ctx, query, func() error {
		for range maxBlankLines {
			line, err := c.reader.ReadSlice('\n')
			if errors.Is(err, bufio.ErrBufferFull) {
				return errors.New("the answer has no line end in 64 KiB: check that this is the instrument's SCPI port")
			}
			// On a serial line, the identity can come again in answer to an earlier try at connecting.
			answer = strings.TrimSpace(string(line))
			if answer != "" && answer != c.session.identity || err != nil {
				return err
			}
		}
		return errors.New("the answer is empty")
	})
	return answer, err
}

func (c *conn) number(ctx context.Context, query string) (float64, error) {
	answer, err := c.query(ctx, query)
	if err != nil {
		return 0, err
	}
	value, err := parseNumber(answer)
	if err != nil {
		return 0, fmt.Errorf("%s: %w", query, err)
	}
	return value, nil
}

func parseNumber(text string) (float64, error) {
	value, err := strconv.ParseFloat(strings.TrimSpace(text), 64)
	if err != nil || !(math.Abs(value) < scpiInfinity) {
		return 0, fmt.Errorf("the answer %.60q is not a usable number", text)
	}
	return value, nil
}

func parseNumbers(texts []string) ([]float64, error) {
	values := make([]float64, len(texts))
	for i, text := range texts {
		var err error
		if values[i], err = parseNumber(text); err != nil {
			return nil, err
		}
	}
	return values, nil
}

// transfer is an exchange whose answer is up to size bytes of binary data.
func (c *conn) transfer(ctx context.Context, query string, size int64, receive func() error) error {
	c.session.stale = size
	err := c.exchange(ctx, query, receive)
	if err == nil {
		c.session.stale = 0
	}
	return err
}

// block streams the binary block that answers a query into w. It must hold exactly size bytes.
func (c *conn) block(ctx context.Context, query string, w io.Writer, size int64) error {
	return c.transfer(ctx, query, size, func() error {
		_, err := copyBlock(w, c.reader, size, true)
		return err
	})
}

// chunk is block for an answer that may hold less than size bytes. It returns how many it held.
func (c *conn) chunk(ctx context.Context, query string, w io.Writer, size int64) (held int64, err error) {
	err = c.transfer(ctx, query, size, func() error {
		held, err = copyBlock(w, c.reader, size, false)
		return err
	})
	return held, err
}
