package scopeemu

import (
	"bufio"
	"context"
	"encoding/binary"
	"errors"
	"io"
	"sync"
	"sync/atomic"
)

// hislipMessage is a header of IVI-6.1.
type hislipMessage struct {
	Prologue      [2]byte
	Type, Control byte
	Parameter     uint32
	Length        uint64
}

// hislipSessions ties each client's two connections together.
type hislipSessions struct {
	count atomic.Uint32
	byID  sync.Map // of *hislipSession
}

type hislipSession struct {
	joined  atomic.Bool
	largest atomic.Uint64 // message that the client takes
}

// hislipConn is either of a session's connections. Its first message tells which.
type hislipConn struct {
	io.Writer
	in *bufio.Reader
}

func (c hislipConn) send(kind, control byte, parameter uint32, payload []byte) error {
	// Its size is fixed.
	frame, _ := binary.Append(nil, binary.BigEndian, hislipMessage{
		[2]byte{'H', 'S'}, kind, control, parameter, uint64(len(payload)),
	})
	_, err := c.Write(append(frame, payload...))
	return err
}

// fatal sends FatalError, after which the connection is closed.
func (c hislipConn) fatal(code byte, reason string) error {
	return errors.Join(errors.New(reason), c.send(2, code, 0, []byte(reason)))
}

func (c hislipConn) next(before []byte) (m hislipMessage, payload []byte, err error) {
	if err := binary.Read(c.in, binary.BigEndian, &m); err != nil {
		return m, nil, err
	}
	if string(m.Prologue[:]) != "HS" {
		return m, nil, c.fatal(1, "poorly formed header")
	}
	payload, err = appendPayload(before, c.in, m.Length)
	return m, payload, err
}

func (s *Scope) serveHiSLIP(ctx context.Context, conn io.ReadWriteCloser) error {
	c := hislipConn{conn, bufio.NewReader(conn)}
	first, address, err := c.next(nil)
	if err != nil {
		return err
	}
	if first.Type == 0 && string(address) == "hislip0" { // Initialize
		id, session := s.sessions.count.Add(1)&0xFFFF, &hislipSession{}
		session.largest.Store(1 << 20)
		s.sessions.byID.Store(id, session)
		defer s.sessions.byID.Delete(id)
		if err := c.send(1, 0, 0x0100<<16|id, nil); err != nil {
			return err
		}
		return s.serveSynchronous(ctx, c, session)
	}
	if session, ok := s.sessions.byID.Load(first.Parameter); ok && first.Type == 17 { // AsyncInitialize
		return serveAsynchronous(c, session.(*hislipSession))
	}
	return c.fatal(3, "invalid initialization sequence")
}

func (s *Scope) serveSynchronous(ctx context.Context, c hislipConn, session *hislipSession) error {
	var m hislipMessage
	var unconfirmed bool // an answer was sent, and the client has not said that it was delivered
	out := &reply{ctx: ctx, emit: func(piece []byte, last bool) error {
		for room := int(min(session.largest.Load(), 1<<20)) - 16; len(piece) > room; piece = piece[room:] {
			if err := c.send(6, 0, m.Parameter, piece[:room]); err != nil {
				return err
			}
		}
		unconfirmed = true
		return c.send(6+byte(digit(last)), 0, m.Parameter, piece)
	}}
	var message []byte
	var err error
	for err == nil {
		if m, message, err = c.next(message); err != nil {
			break
		}
		switch {
		case !session.joined.Load():
			return c.fatal(2, "both channels must be established")
		case m.Type == 6 || m.Type == 7: // Data, DataEnd
			if unconfirmed && m.Control&1 == 0 {
				s.interrupted()
			}
			unconfirmed = false
			if m.Type == 7 {
				err, message = s.execute(ctx, string(message), out), nil
			}
		case m.Type == 8: // DeviceClearComplete
			err, message, unconfirmed = c.send(9, 0, 0, nil), nil, false
		default:
			err = c.send(3, 1, 0, []byte("unrecognized message type"))
			message = nil
		}
	}
	return err
}

func serveAsynchronous(c hislipConn, session *hislipSession) error {
	session.joined.Store(true)
	err := c.send(18, 0, 'A'<<8|'Q', nil)
	for err == nil {
		m, payload, failure := c.next(nil)
		switch {
		case failure != nil:
			return failure
		case m.Type == 15 && len(payload) == 8: // AsyncMaximumMessageSize
			session.largest.Store(max(binary.BigEndian.Uint64(payload), 64))
			err = c.send(16, 0, 0, binary.BigEndian.AppendUint64(nil, maxMessage))
		case m.Type == 19: // AsyncDeviceClear
			err = c.send(23, 0, 0, nil)
		case m.Type == 21: // AsyncStatusQuery
			err = c.send(22, 0, 0, nil)
		default:
			err = c.send(3, 1, 0, []byte("unrecognized message type"))
		}
	}
	return err
}

// interrupted records that a new message came before the last answer had been read.
func (s *Scope) interrupted() {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.report(errInterrupted)
}
