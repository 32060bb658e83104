package emulate

import (
	"context"
	"io"
	"os"
	"time"

	"acqd/instrument"
)

// feeder gives an emulated instrument bytes, and returns what it has to say. After an error it has hung up.
type feeder func(in []byte) (answers []byte, err error)

func (f feeder) dial(context.Context) (instrument.Link, error) { return &directLink{feed: f}, nil }

// directLink leads to an instrument in this process that answers within Write. It needs no goroutine,
// and a silence is known at once, so waiting out a timeout costs no real time.
type directLink struct {
	feed   feeder
	unread []byte
	hungUp bool
}

func (l *directLink) exchange(in []byte) {
	answers, err := l.feed(in)
	l.unread = append(l.unread, answers...)
	l.hungUp = err != nil
}

func (l *directLink) Write(p []byte) (int, error) {
	if l.hungUp {
		return 0, io.ErrClosedPipe
	}
	l.exchange(p)
	return len(p), nil
}

func (l *directLink) Read(p []byte) (int, error) {
	if len(l.unread) == 0 && !l.hungUp {
		l.exchange(nil) // for what it says unasked
	}
	switch {
	case len(l.unread) > 0:
		n := copy(p, l.unread)
		l.unread = l.unread[n:]
		return n, nil
	case l.hungUp:
		return 0, io.EOF
	}
	return 0, os.ErrDeadlineExceeded
}

func (*directLink) SetDeadline(time.Time) error { return nil }

func (l *directLink) Close() error {
	l.hungUp, l.unread = true, nil
	return nil
}
