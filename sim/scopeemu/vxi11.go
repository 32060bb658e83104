package scopeemu

import (
	"bufio"
	"bytes"
	"context"
	"encoding/binary"
	"errors"
	"io"
	"net"
	"time"

	"acqd/internal/system/rescue"
)

// vxiLargestWrite is the least that the standard allows, so that clients have to split.
const vxiLargestWrite = 1024

// xdr reads a call's arguments. Past their end it gives zeros, and remembers that.
type xdr struct {
	rest  []byte
	short bool
}

func (x *xdr) word() uint32 {
	if len(x.rest) < 4 {
		x.short = true
		return 0
	}
	word := binary.BigEndian.Uint32(x.rest)
	x.rest = x.rest[4:]
	return word
}

func (x *xdr) opaque() []byte {
	size := uint64(x.word())
	padded := (size + 3) / 4 * 4
	if padded > uint64(len(x.rest)) {
		x.short = true
		return nil
	}
	data := x.rest[:size]
	x.rest = x.rest[padded:]
	return data
}

func words(values ...uint32) (out []byte) {
	for _, v := range values {
		out = binary.BigEndian.AppendUint32(out, v)
	}
	return out
}

// vxiConn is a connection to the core channel. It has at most one link, whose id is 0.
type vxiConn struct {
	*Scope
	ctx     context.Context
	port    uint32
	linked  bool
	message []byte
	job     *vxiJob
}

// vxiJob is a message being carried out, whose answer waits to be read.
type vxiJob struct {
	pieces  chan vxiPiece // closed at the end
	abandon context.CancelFunc
	current *vxiPiece
	err     error
	unread  bool
}

type vxiPiece struct {
	data []byte
	last bool
}

func (s *Scope) serveVXI11(ctx context.Context, conn io.ReadWriteCloser) error {
	v := &vxiConn{Scope: s, ctx: ctx}
	if network, ok := conn.(net.Conn); ok {
		if address, ok := network.LocalAddr().(*net.TCPAddr); ok {
			v.port = uint32(address.Port)
		}
	}
	defer v.dropJob()
	in := bufio.NewReader(conn)
	for {
		var record []byte
		for mark := uint32(0); mark>>31 == 0; {
			err := binary.Read(in, binary.BigEndian, &mark)
			if err == nil {
				record, err = appendPayload(record, in, uint64(mark<<1>>1))
			}
			if err != nil {
				return err
			}
		}
		answer, err := v.answer(&xdr{rest: record})
		if err != nil {
			return err
		}
		if _, err := conn.Write(append(words(1<<31|uint32(len(answer))), answer...)); err != nil {
			return err
		}
	}
}

func (v *vxiConn) answer(x *xdr) ([]byte, error) {
	const portmapper, core = 100000, 395183
	const noProgram, noProcedure, badArguments = 1, 3, 4
	xid := x.word()
	kind := x.word()
	rpcVersion := x.word()
	program := x.word()
	version := x.word()
	procedure := x.word()
	for range 2 { // the credential and the verifier
		x.word()
		x.opaque()
	}
	if x.short || kind != 0 || rpcVersion != 2 {
		return nil, errors.New("not an RPC call")
	}
	var status uint32
	var results []byte
	var err error
	switch {
	case !(program == portmapper && version == 2 || program == core && version == 1):
		status = noProgram
	case procedure == 0:
	case program == portmapper && procedure == 3:
		wanted := [3]uint32{x.word(), x.word(), x.word()}
		results = words(v.port * uint32(digit(wanted == [3]uint32{core, 1, 6})))
	case program == portmapper:
		status = noProcedure
	default:
		if results, err = v.core(procedure, x); results == nil {
			status = noProcedure
		}
	}
	if x.short {
		status, results = badArguments, nil
	}
	return append(words(xid, 1, 0, 0, 0, status), results...), err
}

// core returns the results of a procedure, or nil if there is no such one.
func (v *vxiConn) core(procedure uint32, x *xdr) ([]byte, error) {
	const notAccessible, badLink, badParameter, unsupported = 3, 4, 5, 8
	if procedure == 10 { // create_link
		x.word()
		x.word()
		x.word()
		if !bytes.EqualFold(x.opaque(), []byte("inst0")) {
			return words(notAccessible, 0, 0, 0), nil
		}
		v.linked = true
		return words(0, 0, 0, vxiLargestWrite), nil
	}
	if procedure < 11 || procedure > 26 {
		return nil, nil
	}
	if x.word() != 0 || !v.linked {
		return words(badLink, 0, 0), nil
	}
	switch procedure {
	case 11: // device_write
		x.word()
		x.word()
		flags, data := x.word(), x.opaque()
		if x.short || len(data) > vxiLargestWrite || len(v.message)+len(data) > maxMessage {
			return words(badParameter, 0), nil
		}
		v.message = append(v.message, data...)
		if flags&8 != 0 {
			v.start()
		}
		return words(0, uint32(len(data))), nil
	case 12: // device_read
		size := x.word()
		timeout := x.word()
		_ = x.word()
		flags := x.word()
		terminator := x.word()
		if x.short || size > 1<<30 {
			return words(badParameter, 0, 0), nil
		}
		return v.read(int(size), time.Duration(timeout)*time.Millisecond, flags&0x80 != 0, byte(terminator))
	case 13: // device_readstb
		return words(0, 0), nil
	case 15, 23: // device_clear, destroy_link
		v.dropJob()
		v.message, v.linked = nil, procedure == 15
		return words(0), nil
	case 16, 17, 18, 19: // remote, local, lock, unlock
		return words(0), nil
	}
	return words(unsupported), nil
}

func (v *vxiConn) start() {
	if v.dropJob() {
		v.interrupted()
	}
	ctx, abandon := context.WithCancel(v.ctx)
	job := &vxiJob{pieces: make(chan vxiPiece), abandon: abandon}
	message := string(v.message)
	v.job, v.message = job, nil
	out := &reply{ctx: ctx, emit: func(data []byte, last bool) error {
		select {
		case job.pieces <- vxiPiece{bytes.Clone(data), last}:
			return nil
		case <-ctx.Done():
			job.unread = true
			return ctx.Err()
		}
	}}
	run := func() {
		defer close(job.pieces)
		job.err = v.execute(ctx, message, out)
	}
	if bytes.ContainsRune([]byte(message), '?') {
		go func() {
			defer rescue.OnPanic()
			run()
		}()
	} else {
		run() // so that a later message cannot cut a wait short
	}
}

// dropJob ends the last message's work, and reports whether some of its answer was left unread.
func (v *vxiConn) dropJob() (unread bool) {
	job := v.job
	if job == nil {
		return false
	}
	job.abandon()
	for range job.pieces {
		unread = true
	}
	v.job = nil
	return unread || job.unread || job.current != nil
}

func (v *vxiConn) read(size int, timeout time.Duration, useTerminator bool, terminator byte) ([]byte, error) {
	const full, terminated, end, timedOut = 1, 2, 4, 15
	job := v.job
	var pieces chan vxiPiece
	if job != nil {
		pieces = job.pieces
	}
	for expired := time.After(timeout); job == nil || job.current == nil; {
		select {
		case piece, open := <-pieces:
			if open {
				job.current = &piece
				continue
			}
			pieces = nil
			if job.err != nil {
				return nil, job.err
			}
		case <-expired:
			return words(timedOut, 0, 0), nil
		case <-v.ctx.Done():
			return nil, v.ctx.Err()
		}
	}
	piece := job.current
	data := piece.data[:min(size, len(piece.data))]
	reason := uint32(0)
	if i := bytes.IndexByte(data, terminator); useTerminator && i >= 0 {
		data, reason = data[:i+1], terminated
	}
	piece.data = piece.data[len(data):]
	if len(piece.data) == 0 {
		job.current, reason = nil, reason|end*uint32(digit(piece.last))
	}
	if len(data) == size || reason&end != 0 && v.has(endOnFullPiece) {
		reason |= full
	}
	return append(append(words(0, reason, uint32(len(data))), data...), make([]byte, (4-len(data)%4)%4)...), nil
}
