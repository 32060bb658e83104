package scpi

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"strings"
	"time"

	"acqd/instrument"
)

// maxSetup bounds an answer that is not samples. The longest is a saved set-up, of up to a megabyte or two.
const maxSetup = 8 << 20

// inquire sends a query that the instrument may not know, and then would never answer. It returns nil in that case.
// If no answer has begun within grace, *IDN? is sent after it. An identity that comes first shows that there will be
// no answer, without the wait for a timeout.
func (c *conn) inquire(ctx context.Context, query string, grace time.Duration) (answer []byte, err error) {
	err = c.exchange(ctx, query, func() error {
		for range maxBlankLines {
			if err := c.awaitAnswer(ctx, grace); errors.Is(err, instrument.ErrSilent) {
				answer, err = c.answerBeforeIdentity()
				return err
			} else if err != nil {
				return err
			}
			// On a serial line, the identity can come again in answer to an earlier try at connecting.
			if answer, err = c.readAnswer(); err != nil || !c.isIdentity(answer) {
				return err
			}
		}
		return errors.New("it sends nothing but its identity")
	})
	return answer, err
}

// awaitAnswer waits for an answer's first byte, for no longer than grace.
func (c *conn) awaitAnswer(ctx context.Context, grace time.Duration) error {
	patient := c.bound
	c.bound = instrument.Bind(ctx, c.link, min(grace, c.timeout))
	defer func() {
		c.bound.Release()
		c.bound = patient
	}()
	return c.skipLineEnds()
}

func (c *conn) skipLineEnds() error {
	for range 2 * maxBlankLines {
		b, err := c.reader.ReadByte()
		if err != nil {
			return err
		}
		if b != '\n' && b != '\r' {
			return c.reader.UnreadByte()
		}
	}
	return errors.New("the answer is empty")
}

func (c *conn) answerBeforeIdentity() ([]byte, error) {
	if _, err := io.WriteString(c.bound, "*IDN?\n"); err != nil {
		return nil, err
	}
	first, err := c.readAnswer()
	if err != nil || c.isIdentity(first) {
		return nil, err
	}
	second, err := c.readAnswer()
	if err == nil && !c.isIdentity(second) {
		err = fmt.Errorf("the answer %.60q came where its identity was due", second)
	}
	return first, err
}

func (c *conn) isIdentity(answer []byte) bool {
	return strings.HasSuffix(string(answer), c.session.identity)
}

// readAnswer reads a line of text, or up to the end of a binary block, which it returns without its header.
func (c *conn) readAnswer() ([]byte, error) {
	const blockWithin = 8 // bytes, which leaves room for the status register's answer in front
	if err := c.skipLineEnds(); err != nil {
		return nil, err
	}
	var answer bytes.Buffer
	for answer.Len() < maxSetup {
		b, err := c.reader.ReadByte()
		switch {
		case err != nil:
			return nil, err
		case b == '\n':
			return bytes.TrimSpace(answer.Bytes()), nil
		case b == '#' && answer.Len() < blockWithin:
			_ = c.reader.UnreadByte() // it cannot fail after a read
			err = c.readCounted(&answer)
			return answer.Bytes(), err
		}
		answer.WriteByte(b)
	}
	return nil, fmt.Errorf("the answer has no end within %d bytes", maxSetup)
}

// readCounted reads a block that has to state its length.
func (c *conn) readCounted(w io.Writer) error {
	length, err := readBlockHeader(c.reader)
	if err != nil {
		return err
	}
	if length == indefinite || length > maxSetup {
		return fmt.Errorf("the answer declares no length, or more than %d bytes", maxSetup)
	}
	c.session.stale = length
	if err := copyCounted(w, c.reader, length); err != nil {
		return err
	}
	c.session.stale = 0
	return nil
}
