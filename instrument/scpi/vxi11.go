package scpi

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net"
	"os"
	"sync/atomic"
	"time"

	"acqd/instrument"
)

const (
	portmapperProgram = 100000
	portmapperGetPort = 3
	protocolTCP       = 6

	vxiProgram     = 0x0607AF
	vxiCreateLink  = 10
	vxiWrite       = 11
	vxiRead        = 12
	vxiClear       = 15
	vxiDestroyLink = 23

	vxiEndFlag     = 0x08 // of a write
	vxiEndReason   = 4    // of a read
	vxiUnsupported = 8
	vxiTimeout     = 15

	// The size that a link advertises is for writes only, and some instruments refuse a read of it.
	vxiRequest = 1 << 20
)

var vxiErrors = map[uint32]string{
	1: "syntax error", 3: "device not accessible", 4: "invalid link", 5: "invalid parameter", 8: "not supported",
	9: "out of resources: close other programs' links", 11: "locked by another program", 17: "I/O error",
	21: "invalid address", 23: "aborted",
}

func vxiError(code uint32) error {
	switch code {
	case 0:
		return nil
	case vxiTimeout:
		return os.ErrDeadlineExceeded
	}
	return fmt.Errorf("it reports VXI-11 error %d (%s)", code, cmp.Or(vxiErrors[code], "unknown"))
}

// vxi11 is a link on an instrument's core channel.
type vxi11 struct {
	*rpcClient
	link      uint32
	largest   int    // write
	ioTimeout uint32 // milliseconds
	deadline  atomic.Pointer[time.Time]
	left      uint64 // of the data in the reply being read
	lastOne   bool
	failed    bool // a call is unanswered, so another would only wait behind it
}

func dialVXI11(ctx context.Context, r resource, timeout time.Duration) (instrument.Link, error) {
	if r.mapped {
		port, err := askPortmapper(ctx, r, timeout)
		if err != nil {
			return nil, err
		}
		r.port = port
	}
	var v *vxi11
	_, err := r.handshake(ctx, timeout, "VXI-11", func(conn net.Conn) (err error) {
		v, err = openVXI11(conn, r.device, timeout)
		return err
	})
	if err != nil {
		return nil, err
	}
	return &messageLink{framer: v}, nil
}

func askPortmapper(ctx context.Context, r resource, timeout time.Duration) (port int, err error) {
	conn, err := r.handshake(ctx, timeout, "the portmapper", func(conn net.Conn) error {
		results, err := newRPCClient(conn, portmapperProgram, 2).call(portmapperGetPort,
			[]uint32{vxiProgram, 1, protocolTCP, 0}, nil, 1)
		if err != nil {
			return err
		}
		port = int(results[0])
		if port < 1 || port > 65535 {
			return errors.New("it knows of no VXI-11 service")
		}
		return nil
	})
	if err != nil {
		return 0, err
	}
	return port, conn.Close()
}

func openVXI11(conn instrument.Link, device string, timeout time.Duration) (*vxi11, error) {
	v := &vxi11{rpcClient: newRPCClient(conn, vxiProgram, 1), ioTimeout: ioTimeout(timeout)}
	created, err := v.call(vxiCreateLink, []uint32{0, 0, 0}, []byte(device), 4)
	if err != nil {
		return nil, err
	}
	if err := vxiError(created[0]); err != nil {
		return nil, fmt.Errorf("device %s: %w", device, err)
	}
	v.link = created[1]
	v.largest = int(min(cmp.Or(created[3], 1024), vxiRequest))
	// Whatever an earlier client left pending must not pass for an answer.
	cleared, err := v.call(vxiClear, []uint32{v.link, 0, 0, v.ioTimeout}, nil, 1)
	if err != nil || cleared[0] == vxiUnsupported {
		return v, err
	}
	return v, vxiError(cleared[0])
}

// ioTimeout makes the instrument give up before the socket does, and say so.
func ioTimeout(timeout time.Duration) uint32 {
	return uint32(min(max(timeout.Milliseconds()*9/10, 1), 1<<31))
}

func (v *vxi11) SetDeadline(t time.Time) error {
	v.deadline.Store(&t)
	return v.Link.SetDeadline(t)
}

// readTimeout follows the deadline, so that the link stays in step after a short wait for an answer that never comes.
func (v *vxi11) readTimeout() uint32 {
	if t := v.deadline.Load(); t != nil && !t.IsZero() {
		return ioTimeout(time.Until(*t))
	}
	return v.ioTimeout
}

func (v *vxi11) send(message []byte) error {
	for len(message) > 0 {
		size, flags := min(len(message), v.largest), uint32(0)
		if size == len(message) {
			flags = vxiEndFlag
		}
		results, err := v.call(vxiWrite, []uint32{v.link, v.ioTimeout, 0, flags}, message[:size], 2)
		v.failed = err != nil
		if v.failed {
			return err
		}
		if err := vxiError(results[0]); err != nil {
			return err
		}
		if results[1] == 0 || results[1] > uint32(size) {
			return fmt.Errorf("it took %d of %d bytes", results[1], size)
		}
		message = message[results[1]:]
	}
	return nil
}

func (v *vxi11) receive(p []byte) (n int, end bool, err error) {
	if v.left == 0 {
		results, err := v.call(vxiRead, []uint32{v.link, vxiRequest, v.readTimeout(), 0, 0, 0}, nil, 3)
		v.failed = err != nil
		if v.failed {
			return 0, false, err
		}
		// END is tested whatever the count. A timeout that brings data is a slow transfer, not a dead one.
		code := results[0]
		v.lastOne = results[1]&vxiEndReason != 0
		v.left = uint64(results[2])
		if code != 0 && (code != vxiTimeout || v.left == 0) {
			return 0, false, vxiError(code)
		}
	}
	n, err = readPayload(readerFunc(v.readRecord), p, &v.left)
	return n, v.left == 0 && v.lastOne, err
}

func (v *vxi11) Close() error {
	// Instruments have few links, and some do not free them with the connection. It is only a courtesy.
	if !v.failed && v.left == 0 && v.SetDeadline(time.Now().Add(250*time.Millisecond)) == nil {
		_, _ = v.call(vxiDestroyLink, []uint32{v.link}, nil, 1)
	}
	return v.Link.Close()
}
