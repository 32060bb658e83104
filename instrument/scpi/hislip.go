package scpi

import (
	"bufio"
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"math"
	"net"
	"time"

	"acqd/instrument"
)

// Message types of HiSLIP (IVI-6.1).
const (
	hsInitialize              = 0
	hsInitializeResponse      = 1
	hsFatalError              = 2
	hsError                   = 3
	hsData                    = 6
	hsDataEnd                 = 7
	hsClearComplete           = 8
	hsClearAcknowledge        = 9
	hsMaximumSize             = 15
	hsMaximumSizeResponse     = 16
	hsAsyncInitialize         = 17
	hsAsyncInitializeResponse = 18
	hsAsyncClear              = 19
	hsAsyncClearAcknowledge   = 23
)

const (
	hsHeaderSize = 16
	hsFirstID    = 0xFFFFFF00
	hsAnyID      = 0xFFFFFFFF
	hsVersion    = 0x0100<<16 | 'A'<<8 | 'Q' // 1.0, and two letters for the vendor
	hsLargest    = 1 << 20
)

type hislipHeader struct {
	kind, control byte
	parameter     uint32
	size          uint64
}

// hislipChannel is one of a session's two connections.
type hislipChannel struct {
	instrument.Link
	in *bufio.Reader
}

func newHiSLIPChannel(conn instrument.Link) hislipChannel {
	return hislipChannel{conn, bufio.NewReader(conn)}
}

func (c hislipChannel) put(kind, control byte, parameter uint32, payload []byte) error {
	message := binary.BigEndian.AppendUint32([]byte{'H', 'S', kind, control}, parameter)
	_, err := c.Write(append(binary.BigEndian.AppendUint64(message, uint64(len(payload))), payload...))
	return err
}

// await passes over messages until one is wanted, and leaves its payload to be read.
func (c hislipChannel) await(wanted func(hislipHeader) bool) (hislipHeader, error) {
	for {
		var raw [hsHeaderSize]byte
		if _, err := io.ReadFull(c.in, raw[:]); err != nil {
			return hislipHeader{}, err
		}
		h := hislipHeader{raw[2], raw[3], binary.BigEndian.Uint32(raw[4:]), binary.BigEndian.Uint64(raw[8:])}
		switch {
		case raw[0] != 'H' || raw[1] != 'S' || h.size > math.MaxInt64:
			return h, fmt.Errorf("% x is not a HiSLIP header", raw)
		case h.kind == hsFatalError || h.kind == hsError:
			text, _ := io.ReadAll(io.LimitReader(c.in, int64(min(h.size, 200)))) // whatever arrives is worth showing
			return h, fmt.Errorf("it reports HiSLIP error %d %q", h.control, text)
		case wanted(h):
			return h, nil
		}
		if _, err := io.CopyN(io.Discard, c.in, int64(h.size)); err != nil {
			return h, err
		}
	}
}

// exchange sends a message, and returns the one of the given type that answers it.
func (c hislipChannel) exchange(
	kind byte, parameter uint32, payload []byte, answer byte,
) (hislipHeader, []byte, error) {
	if err := c.put(kind, 0, parameter, payload); err != nil {
		return hislipHeader{}, nil, err
	}
	h, err := c.await(func(h hislipHeader) bool { return h.kind == answer && h.size <= 256 })
	if err != nil {
		return h, nil, err
	}
	payload = make([]byte, h.size)
	_, err = io.ReadFull(c.in, payload)
	return h, payload, err
}

// hislip is a session. Its asynchronous channel serves only to open it.
type hislip struct {
	hislipChannel
	async      io.Closer
	largest    int // payload that the instrument takes
	overlapped bool
	id         uint32 // of the last message sent
	delivered  byte   // 1 if a whole answer has been read since then
	left       uint64
	lastOne    bool
}

func dialHiSLIP(ctx context.Context, r resource, timeout time.Duration) (instrument.Link, error) {
	h := &hislip{id: hsFirstID - 2}
	_, err := r.handshake(ctx, timeout, "HiSLIP", func(conn net.Conn) error {
		h.hislipChannel = newHiSLIPChannel(conn)
		opened, _, err := h.exchange(hsInitialize, hsVersion, []byte(r.device), hsInitializeResponse)
		if err != nil {
			return err
		}
		h.async, err = r.handshake(ctx, timeout, "its second channel", func(conn net.Conn) error {
			return h.join(newHiSLIPChannel(conn), opened.parameter&0xFFFF)
		})
		return err
	})
	if err != nil {
		if h.async != nil {
			h.async.Close()
		}
		return nil, err
	}
	return &messageLink{framer: h}, nil
}

// join attaches the asynchronous channel, and clears whatever an earlier client left pending.
func (h *hislip) join(async hislipChannel, session uint32) error {
	if _, _, err := async.exchange(hsAsyncInitialize, session, nil, hsAsyncInitializeResponse); err != nil {
		return err
	}
	_, size, err := async.exchange(hsMaximumSize, 0, binary.BigEndian.AppendUint64(nil, hsLargest),
		hsMaximumSizeResponse)
	if err != nil {
		return err
	}
	if len(size) != 8 || binary.BigEndian.Uint64(size) <= hsHeaderSize {
		return fmt.Errorf("% x is not a usable message size", size)
	}
	h.largest = int(min(binary.BigEndian.Uint64(size), hsLargest)) - hsHeaderSize
	if _, _, err := async.exchange(hsAsyncClear, 0, nil, hsAsyncClearAcknowledge); err != nil {
		return err
	}
	cleared, _, err := h.exchange(hsClearComplete, 0, nil, hsClearAcknowledge)
	h.overlapped = cleared.control&1 != 0
	return err
}

func (h *hislip) send(message []byte) error {
	for len(message) > 0 {
		size, kind := min(len(message), h.largest), byte(hsData)
		if size == len(message) {
			kind = hsDataEnd
		}
		h.id += 2
		if err := h.put(kind, h.delivered, h.id, message[:size]); err != nil {
			return err
		}
		message, h.delivered = message[size:], 0
	}
	return nil
}

func (h *hislip) receive(p []byte) (int, bool, error) {
	if h.left == 0 {
		header, err := h.await(func(m hislipHeader) bool {
			current := h.overlapped || m.parameter == h.id || m.parameter == hsAnyID
			return current && (m.kind == hsData || m.kind == hsDataEnd)
		})
		if err != nil {
			return 0, false, err
		}
		h.left, h.lastOne = header.size, header.kind == hsDataEnd
	}
	n, err := readPayload(h.in, p, &h.left)
	end := h.left == 0 && h.lastOne
	if end {
		h.delivered = 1
	}
	return n, end, err
}

func (h *hislip) Close() error { return errors.Join(h.Link.Close(), h.async.Close()) }
