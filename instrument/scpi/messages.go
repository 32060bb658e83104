package scpi

import (
	"bytes"
	"errors"
	"io"
	"time"
)

// framer is a transport that marks where each message ends.
type framer interface {
	io.Closer
	SetDeadline(time.Time) error
	send(message []byte) error
	// receive reads some of an answer, perhaps nothing, and reports whether that was its end.
	receive(p []byte) (n int, end bool, err error)
}

// maxEmptyPieces bounds the pieces in a row that bring nothing, and those left unread of an answer.
const maxEmptyPieces = 256

var errAnswerEnded = errors.New("the answer ended early")

// messageLink makes a framer look like a raw socket, so that nothing above it knows the transport.
type messageLink struct {
	framer
	// doubtEnds is for instruments that mark every piece as the last.
	doubtEnds bool

	unfinished bool // an answer has begun, and its end has not been read
	finished   bool // an answer with content has ended
	content    bool
	binary     bool
	last       byte
}

func (l *messageLink) Write(message []byte) (int, error) {
	// A block is read by count, which can leave its line end behind. A new message would interrupt that answer.
	var rest [64]byte
	for pieces := 0; l.unfinished; pieces++ {
		if pieces == maxEmptyPieces {
			return 0, errors.New("the last answer goes on past its stated length")
		}
		_, end, err := l.receive(rest[:])
		if err != nil {
			return 0, err
		}
		l.unfinished = !end
	}
	*l = messageLink{framer: l.framer, doubtEnds: l.doubtEnds}
	if err := l.send(message); err != nil {
		return 0, err
	}
	return len(message), nil
}

func (l *messageLink) Read(p []byte) (int, error) {
	if len(p) == 0 {
		return 0, nil
	}
	for range maxEmptyPieces {
		if l.finished {
			if l.binary || l.last == '\n' {
				return 0, errAnswerEnded
			}
			// Text that only the transport ended gets its line end. A block must not: it could pass for a sample.
			p[0], l.last = '\n', '\n'
			return 1, nil
		}
		n, end, err := l.receive(p)
		if n == 0 && err != nil {
			return 0, err // a wait that ends with nothing has begun no answer
		}
		if n > 0 {
			l.last = p[n-1]
			l.content = l.content || len(bytes.TrimSpace(p[:n])) > 0
			l.binary = l.binary || bytes.IndexByte(p[:n], '#') >= 0
		}
		// An empty message, or a lone line end, can come before the real answer.
		l.unfinished, l.finished = !end, end && l.content && !l.doubtEnds
		if n > 0 || err != nil {
			return n, err
		}
	}
	return 0, errors.New("it sends nothing but empty messages")
}

// readPayload reads into p from a payload of which left bytes remain.
func readPayload(r io.Reader, p []byte, left *uint64) (int, error) {
	if *left == 0 {
		return 0, nil
	}
	n, err := r.Read(p[:min(uint64(len(p)), *left)])
	*left -= uint64(n)
	return n, err
}
