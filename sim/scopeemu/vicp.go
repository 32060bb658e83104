package scopeemu

import (
	"bufio"
	"context"
	"encoding/binary"
	"errors"
	"io"
)

// serveVICP speaks LeCroy's protocol.
func (s *Scope) serveVICP(ctx context.Context, conn io.ReadWriteCloser) error {
	const data, deviceClear, endOfInput = 0x80, 0x10, 0x01
	var header struct {
		Flags, Version, Sequence, _ byte
		Length                      uint32
	}
	out := &reply{ctx: ctx, emit: func(piece []byte, last bool) error {
		frame := []byte{data | byte(digit(last)), 1, header.Sequence, 0}
		_, err := conn.Write(append(binary.BigEndian.AppendUint32(frame, uint32(len(piece))), piece...))
		return err
	}}
	in := bufio.NewReader(conn)
	var message []byte
	for {
		if err := binary.Read(in, binary.BigEndian, &header); err != nil {
			return err
		}
		if header.Version != 1 {
			return errors.New("not a VICP header")
		}
		if header.Flags&deviceClear != 0 {
			message = nil
		}
		var err error
		if message, err = appendPayload(message, in, uint64(header.Length)); err != nil {
			return err
		}
		if header.Flags&(data|endOfInput) == data|endOfInput {
			if err := s.execute(ctx, string(message), out); err != nil {
				return err
			}
			message = nil
		}
	}
}

// appendPayload reads size more bytes of a message.
func appendPayload(message []byte, in io.Reader, size uint64) ([]byte, error) {
	if size > uint64(maxMessage-len(message)) {
		return nil, errors.New("message too large")
	}
	message = append(message, make([]byte, size)...)
	_, err := io.ReadFull(in, message[len(message)-int(size):])
	return message, err
}
