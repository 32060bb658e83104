package dac

import (
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"time"

	"acqd/instrument"
)

// A native port is reached through a Link like any bridge, which gives its system calls a deadline and lets a
// transcript record them. A request is one of these letters and its operands. An answer is a 16-bit length,
// spiDone or spiFailed, and the bytes that came in or the error's text.
const (
	spiConnect  = 'C' // mode, 32-bit clock
	spiTransfer = 'T' // the bytes to clock out
	spiLatch    = 'L'

	spiDone   = '+'
	spiFailed = '-'
)

type nativeSPI struct {
	port
	name  string
	modes []int
}

// NewSPI returns one of this computer's own SPI ports, which dial reaches through Periph. The timeout applies to each
// transfer.
func NewSPI(dial instrument.Dialer, timeout time.Duration) Bus {
	return &nativeSPI{port{dial: dial, timeout: timeout}, "native SPI", []int{0, 1, 2, 3}}
}

// NewFT232H is NewSPI for an FTDI FT232H. That has only modes 0 and 2: imitating the others takes an extra clock edge.
func NewFT232H(dial instrument.Dialer, timeout time.Duration) Bus {
	return &nativeSPI{port{dial: dial, timeout: timeout}, "an FT232H", []int{0, 2}}
}

func (s *nativeSPI) Abilities() Abilities {
	return Abilities{Name: s.name, Modes: s.modes, Reads: true, Latch: true}
}

func (s *nativeSPI) Connect(ctx context.Context, signal Signal) (Greeting, error) {
	if err := s.open(ctx, signal); err != nil {
		return Greeting{}, err
	}
	name, err := s.call(ctx,
		binary.BigEndian.AppendUint32([]byte{spiConnect, byte(signal.Mode)}, uint32(signal.Clock))...)
	return Greeting{Identity: string(name)}, err
}

func (s *nativeSPI) Transfer(ctx context.Context, frame []byte, read int) ([]byte, error) {
	request := make([]byte, 1+len(frame)+read)
	request[0] = spiTransfer
	copy(request[1:], frame)
	in, err := s.call(ctx, request...)
	if err == nil && len(in) != len(frame)+read {
		err = fmt.Errorf("%d bytes came in for the %d that went out", len(in), len(frame)+read)
	}
	if err != nil {
		return nil, fmt.Errorf("sending % .20X: %w", frame, err)
	}
	return in[len(frame):], nil
}

func (s *nativeSPI) Latch(ctx context.Context) error {
	if _, err := s.call(ctx, spiLatch); err != nil {
		return fmt.Errorf("pulsing the latch pin: %w", err)
	}
	return nil
}

func (s *nativeSPI) call(ctx context.Context, request ...byte) ([]byte, error) {
	if err := s.send(ctx, request...); err != nil {
		return nil, err
	}
	header, err := s.receive(ctx, 3)
	if err != nil {
		return nil, err
	}
	answer, err := s.receive(ctx, int(binary.BigEndian.Uint16(header)))
	if err == nil && header[2] != spiDone {
		err = errors.New(string(answer))
	}
	return answer, err
}
