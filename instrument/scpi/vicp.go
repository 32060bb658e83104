package scpi

import (
	"bufio"
	"context"
	"encoding/binary"
	"fmt"
	"io"
	"time"

	"acqd/instrument"
)

// Flags of a VICP frame.
const (
	vicpData = 0x80
	vicpEOI  = 0x01
)

// vicp is LeCroy's protocol: frames with a header of 8 bytes, on one TCP connection.
type vicp struct {
	instrument.Link
	in       *bufio.Reader
	sequence byte   // of the last message sent
	left     uint64 // of the frame being read
	lastOne  bool
}

func dialVICP(ctx context.Context, r resource, timeout time.Duration) (instrument.Link, error) {
	conn, err := r.connect(ctx, timeout)
	if err != nil {
		return nil, err
	}
	return newVICP(conn), nil
}

func newVICP(conn instrument.Link) instrument.Link {
	return &messageLink{framer: &vicp{Link: conn, in: bufio.NewReader(conn)}}
}

func (v *vicp) send(message []byte) error {
	v.sequence = v.sequence%255 + 1
	frame := binary.BigEndian.AppendUint32([]byte{vicpData | vicpEOI, 1, v.sequence, 0}, uint32(len(message)))
	_, err := v.Write(append(frame, message...))
	return err
}

func (v *vicp) receive(p []byte) (int, bool, error) {
	for v.left == 0 {
		var header [8]byte
		if _, err := io.ReadFull(v.in, header[:]); err != nil {
			return 0, false, err
		}
		if header[1] != 1 {
			return 0, false, fmt.Errorf("% x is not a VICP header: select VICP in the instrument's remote settings",
				header)
		}
		size := binary.BigEndian.Uint32(header[4:])
		// Old firmware numbers every frame 0.
		if stale := header[2] != 0 && header[2] != v.sequence; stale || header[0]&vicpData == 0 && size > 0 {
			if _, err := io.CopyN(io.Discard, v.in, int64(size)); err != nil {
				return 0, false, err
			}
			continue
		}
		v.left, v.lastOne = uint64(size), header[0]&vicpEOI != 0
		if size == 0 {
			break
		}
	}
	n, err := readPayload(v.in, p, &v.left)
	return n, v.left == 0 && v.lastOne, err
}
