package instrument

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"runtime"
	"sync/atomic"
	"time"

	"go.bug.st/serial"

	"acqd/internal/system/rescue"
)

// serialPoll is how long a blocked call may take to notice a new deadline.
const serialPoll = 20 * time.Millisecond

// shortestBlock is about how late the kernel ends a wait. A read that has less time polls, and does not block.
const shortestBlock = 100 * time.Microsecond

// Serial returns a Dialer for a serial port at the given speed, 8N1. It drops input that was queued before.
// On Linux, closing the port leaves its DTR line high, so that opening it again does not restart a board.
func Serial(device string, baud int) Dialer { return serialDialer(device, baud, true) }

// SerialWithBacklog is Serial, but keeps the queued input, in which a board may have told of its restart.
func SerialWithBacklog(device string, baud int) Dialer { return serialDialer(device, baud, false) }

func serialDialer(device string, baud int, dropBacklog bool) Dialer {
	return func(ctx context.Context) (Link, error) {
		if err := context.Cause(ctx); err != nil {
			return nil, err
		}
		defer keepDTR(device)()
		port, err := serial.Open(device, &serial.Mode{BaudRate: baud})
		if err != nil {
			return nil, fmt.Errorf("opening %s: %w: %s", device, err, serialAdvice(err))
		}
		if dropBacklog {
			err = port.ResetInputBuffer()
		}
		if err != nil {
			return nil, errors.Join(fmt.Errorf("setting up %s: %w", device, err), port.Close())
		}
		return &serialLink{port: port}, nil
	}
}

func serialAdvice(err error) string {
	portErr, _ := errors.AsType[*serial.PortError](err)
	switch {
	case errors.Is(err, fs.ErrNotExist):
		return "plug it in, or correct the port's name in the bench file"
	case portErr != nil && portErr.Code() == serial.PortBusy:
		return "close the other program that has it open"
	case portErr != nil && portErr.Code() == serial.PermissionDenied:
		return "join the group that owns it, usually dialout"
	}
	return "check that it is a serial port"
}

// serialLink adds deadlines to a port, whose own reads time out silently and whose writes never do.
type serialLink struct {
	port     serial.Port
	deadline atomic.Pointer[time.Time]
	stuck    bool // a write is still blocked, so later ones would pass it
}

func (s *serialLink) SetDeadline(t time.Time) error {
	s.deadline.Store(&t)
	return nil
}

func (s *serialLink) expired() bool {
	deadline := s.deadline.Load()
	return deadline != nil && !deadline.IsZero() && time.Now().After(*deadline)
}

// patience returns how long the next read may block.
func (s *serialLink) patience() time.Duration {
	deadline := s.deadline.Load()
	if deadline == nil || deadline.IsZero() {
		return serialPoll
	}
	rest := min(time.Until(*deadline), serialPoll)
	switch {
	case runtime.GOOS == "windows":
		return max(rest, time.Millisecond) // it counts whole milliseconds, and takes none for no limit
	case rest < shortestBlock:
		return 0
	}
	return rest
}

// Read looks for input once even if the deadline has passed, so a short one asks what is waiting.
func (s *serialLink) Read(p []byte) (int, error) {
	for len(p) > 0 {
		if err := s.port.SetReadTimeout(s.patience()); err != nil {
			return 0, err
		}
		if n, err := s.port.Read(p); n > 0 || err != nil {
			return max(n, 0), err
		}
		if s.expired() {
			return 0, os.ErrDeadlineExceeded
		}
	}
	return 0, nil
}

func (s *serialLink) Write(p []byte) (int, error) {
	if s.stuck {
		return 0, os.ErrDeadlineExceeded
	}
	done := make(chan error, 1)
	go func(rest []byte) {
		defer rescue.OnPanic()
		var err error
		for n := 0; len(rest) > 0 && err == nil; rest = rest[max(n, 0):] {
			n, err = s.port.Write(rest)
		}
		done <- err
	}(bytes.Clone(p))
	for {
		select {
		case err := <-done:
			if err != nil {
				return 0, err
			}
			return len(p), nil
		case <-time.After(serialPoll):
			s.stuck = s.expired()
			if s.stuck {
				return 0, os.ErrDeadlineExceeded
			}
		}
	}
}

func (s *serialLink) Close() error {
	if s.stuck {
		// Queued bytes must not reach the instrument later, when nobody expects them.
		_ = s.port.ResetOutputBuffer()
	}
	return s.port.Close()
}
