package scopeemu

import (
	"bufio"
	"context"
	"fmt"
	"io"
	"net"
	"sync"

	"acqd/internal/config/suggest"
	"acqd/internal/system/rescue"
)

const (
	maxMessage = 1 << 16 // of commands
	maxPiece   = 1 << 16 // of an answer
)

// reply cuts answers into pieces for a transport.
type reply struct {
	ctx  context.Context
	emit func(piece []byte, last bool) error
	held []byte
	bare bool // the answer gets no line end
}

func streamReply(ctx context.Context, w io.Writer) *reply {
	return &reply{ctx: ctx, emit: func(piece []byte, _ bool) error {
		_, err := w.Write(piece)
		return err
	}}
}

func (r *reply) Write(p []byte) (int, error) {
	for rest := p; len(rest) > 0; {
		if len(r.held) == maxPiece {
			if err := r.flush(); err != nil {
				return 0, err
			}
		}
		size := min(len(rest), maxPiece-len(r.held))
		r.held, rest = append(r.held, rest[:size]...), rest[size:]
	}
	return len(p), nil
}

func (r *reply) flush() error {
	if len(r.held) == 0 {
		return nil
	}
	return r.pass(false)
}

func (r *reply) end() error {
	if !r.bare {
		if _, err := r.Write([]byte{'\n'}); err != nil {
			return err
		}
	}
	return r.pass(true)
}

func (r *reply) pass(last bool) error {
	piece := r.held
	r.held = r.held[:0]
	return r.emit(piece, last)
}

// ServeSocket answers LF-terminated messages, as on a raw socket or a serial line, until ctx ends or the connection
// does. It closes conn.
func (s *Scope) ServeSocket(ctx context.Context, conn io.ReadWriteCloser) error {
	return serveLines(ctx, conn, s.execute)
}

func serveLines(
	ctx context.Context, conn io.ReadWriteCloser, execute func(context.Context, string, *reply) error,
) error {
	defer conn.Close()
	defer context.AfterFunc(ctx, func() { conn.Close() })()
	// Input is read apart from output, so that a client may send while an answer is still unread.
	messages, done := make(chan string, 64), make(chan struct{})
	defer close(done)
	lines := bufio.NewScanner(conn)
	lines.Buffer(nil, maxMessage)
	// A last line without its end is a command cut short, such as half a voltage.
	lines.Split(func(data []byte, _ bool) (int, []byte, error) { return bufio.ScanLines(data, false) })
	go func() {
		defer rescue.OnPanic()
		defer close(messages)
		for lines.Scan() {
			select {
			case messages <- lines.Text():
			case <-done:
				return
			}
		}
	}()
	out := streamReply(ctx, conn)
	for message := range messages {
		if err := execute(ctx, message, out); err != nil {
			return err
		}
	}
	return lines.Err()
}

// Transports lists what Listen serves for a dialect, the usual one first. Not every real model has them all.
func Transports(dialect string) []string {
	if dialect == "lecroy" {
		return []string{"vicp", "vxi11", "socket", "hislip"}
	}
	return []string{"socket", "vxi11", "hislip"}
}

// Listen serves a transport on a free port of loopback, until ctx ends or it is closed.
// It returns the VISA resource string that leads there. The port of VXI-11 also answers as a portmapper.
func (s *Scope) Listen(ctx context.Context, transport string) (resource string, closer io.Closer, err error) {
	switch transport {
	case "socket":
		return listen(ctx, socketResource, s.ServeSocket)
	case "vxi11":
		return listen(ctx, "TCPIP::127.0.0.1,%d::inst0::INSTR", s.serveVXI11)
	case "hislip":
		return listen(ctx, "TCPIP::127.0.0.1::hislip0,%d::INSTR", s.serveHiSLIP)
	case "vicp":
		return listen(ctx, "VICP::127.0.0.1,%d::INSTR", s.serveVICP)
	}
	return "", nil, fmt.Errorf("there is no transport %q: %s", transport,
		suggest.Hint(transport, Transports(s.config.Dialect)))
}

const socketResource = "TCPIP::127.0.0.1::%d::SOCKET"

// server accepts connections until it is closed.
type server struct {
	stop    context.CancelFunc
	workers sync.WaitGroup
}

func listen(
	ctx context.Context, resource string, serve func(context.Context, io.ReadWriteCloser) error,
) (string, io.Closer, error) {
	listener, err := new(net.ListenConfig).Listen(ctx, "tcp", "127.0.0.1:0")
	if err != nil {
		return "", nil, err
	}
	s := &server{}
	ctx, s.stop = context.WithCancel(ctx)
	context.AfterFunc(ctx, func() { listener.Close() })
	s.workers.Go(func() {
		defer rescue.OnPanic()
		for conn, err := listener.Accept(); err == nil; conn, err = listener.Accept() {
			s.workers.Go(func() {
				defer rescue.OnPanic()
				defer conn.Close()
				defer context.AfterFunc(ctx, func() { conn.Close() })()
				_ = serve(ctx, conn) // a client may leave at any time
			})
		}
	})
	return fmt.Sprintf(resource, listener.Addr().(*net.TCPAddr).Port), s, nil
}

func (s *server) Close() error {
	s.stop()
	s.workers.Wait()
	return nil
}
