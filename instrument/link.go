// Package instrument holds what the drivers share: a byte link with deadlines.
// The drivers are in the sub-packages. They are handed a link, and never know whether it leads to hardware.
//
// A driver holds a [Dialer], so that it can connect anew after a fault, and wraps each exchange in [Bind], so that it
// ends with a context or after a silence. A [Link] that has timed out may still deliver the late answer: a driver must
// hang up or resynchronise, and never just ask again.
package instrument

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"time"
)

// Link carries bytes to and from an instrument. Each Write is one whole message. A net.Conn is a Link.
type Link interface {
	io.ReadWriteCloser
	// SetDeadline makes pending and later calls fail with os.ErrDeadlineExceeded from the given time on.
	// It may be called from another goroutine.
	SetDeadline(time.Time) error
}

// Dialer opens a fresh Link to one instrument.
type Dialer func(context.Context) (Link, error)

// ErrSilent is returned when an instrument makes no progress for its whole timeout.
var ErrSilent = errors.New("no answer")

// Bound is a Link whose calls end with a context, or after a timeout without progress.
// The timeout starts anew with each call, so a long transfer is never cut short.
type Bound struct {
	ctx     context.Context
	link    Link
	timeout time.Duration
	stop    func() bool
}

// Bind ties a link to a context for one exchange. Call Release after it.
func Bind(ctx context.Context, link Link, timeout time.Duration) *Bound {
	// If the deadline cannot be set the link is closed, and its calls fail anyway.
	return &Bound{ctx, link, timeout, context.AfterFunc(ctx, func() { _ = link.SetDeadline(time.Unix(1, 0)) })}
}

// Release unties the link from the context.
func (b *Bound) Release() { b.stop() }

func (b *Bound) Read(p []byte) (int, error) { return b.do(b.link.Read, p) }

func (b *Bound) Write(p []byte) (int, error) { return b.do(b.link.Write, p) }

func (b *Bound) do(call func([]byte) (int, error), p []byte) (n int, err error) {
	// The context is checked after the deadline is set, so that a cancellation cannot be overwritten.
	if err = b.link.SetDeadline(time.Now().Add(b.timeout)); err == nil && b.ctx.Err() == nil {
		n, err = call(p)
	}
	switch {
	case b.ctx.Err() != nil:
		return n, context.Cause(b.ctx)
	case errors.Is(err, os.ErrDeadlineExceeded):
		return n, fmt.Errorf("%w within %v", ErrSilent, b.timeout)
	case errors.Is(err, io.EOF), errors.Is(err, io.ErrClosedPipe):
		return n, fmt.Errorf("the connection was closed (%w)", io.ErrUnexpectedEOF)
	}
	return n, err
}
