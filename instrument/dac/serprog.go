package dac

import (
	"bytes"
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"time"

	"acqd/instrument"
)

// Opcodes and answers of flashrom's serprog protocol, version 1.
const (
	serprogVersion  = 0x01
	serprogMap      = 0x02
	serprogName     = 0x03
	serprogSync     = 0x10
	serprogSetBus   = 0x12
	serprogTransfer = 0x13
	serprogSetClock = 0x14
	serprogDrive    = 0x15

	serprogBusSPI = 0x08
	serprogACK    = 0x06
	serprogNAK    = 0x15
)

// syncTries spreads the timeout over several tries, since opening a port reboots some boards.
const syncTries = 8

// Serprog is a serial-to-SPI bridge that speaks flashrom's serprog protocol.
type Serprog struct {
	dial    instrument.Dialer
	timeout time.Duration
	link    instrument.Link
}

// NewSerprog returns a bridge that is not yet connected. The timeout applies to each answer.
func NewSerprog(dial instrument.Dialer, timeout time.Duration) *Serprog {
	return &Serprog{dial: dial, timeout: timeout}
}

// Modes returns mode 0: the protocol has no way to ask for another.
func (s *Serprog) Modes() []int { return []int{0} }

// Connect synchronises with the bridge and selects SPI.
func (s *Serprog) Connect(ctx context.Context, _ int, clock float64) (identity string, err error) {
	if s.link, err = s.dial(ctx); err != nil {
		return "", err
	}
	if identity, err = s.handshake(ctx, clock); err != nil {
		return "", errors.Join(fmt.Errorf("serprog handshake: %w: check the port, and that the board runs serprog firmware", err), s.Close())
	}
	return identity, nil
}

func (s *Serprog) handshake(ctx context.Context, clock float64) (string, error) {
	if err := s.synchronise(ctx); err != nil {
		return "", err
	}
	version, err := s.command(ctx, 2, serprogVersion)
	if err != nil {
		return "", err
	}
	if !bytes.Equal(version, []byte{1, 0}) {
		return "", fmt.Errorf("it speaks version % X, not 1", version)
	}
	supported, err := s.command(ctx, 32, serprogMap)
	if err != nil {
		return "", err
	}
	has := func(opcode byte) bool { return supported[opcode/8]>>(opcode%8)&1 == 1 }
	if !has(serprogTransfer) {
		return "", errors.New("it has no SPI")
	}
	var name []byte
	for _, step := range []struct {
		command []byte
		answer  int
	}{
		{[]byte{serprogSetBus, serprogBusSPI}, 0},
		{binary.LittleEndian.AppendUint32([]byte{serprogSetClock}, uint32(clock)), 4},
		{[]byte{serprogDrive, 1}, 0},
		{[]byte{serprogName}, 16},
	} {
		if name = nil; has(step.command[0]) {
			if name, err = s.command(ctx, step.answer, step.command...); err != nil {
				return "", err
			}
		}
	}
	return fmt.Sprintf("serprog %q", bytes.TrimRight(name, "\x00")), nil
}

// synchronise waits for the answer to a sync, and then demands a second one with nothing before it.
func (s *Serprog) synchronise(ctx context.Context) (err error) {
	for range syncTries {
		link := instrument.Bind(ctx, s.link, s.timeout/syncTries)
		err = awaitSync(link, 4096)
		if err == nil {
			err = awaitSync(link, 2)
		}
		if link.Release(); !errors.Is(err, instrument.ErrSilent) && !errors.Is(err, errOutOfStep) {
			return err
		}
	}
	return err
}

var errOutOfStep = errors.New("its answers are not serprog's")

func awaitSync(link io.ReadWriter, within int) error {
	if _, err := link.Write([]byte{serprogSync}); err != nil {
		return err
	}
	var last [2]byte
	for range within {
		last[0] = last[1]
		if _, err := io.ReadFull(link, last[1:]); err != nil {
			return err
		}
		if last == [2]byte{serprogNAK, serprogACK} {
			return nil
		}
	}
	return errOutOfStep
}

// command sends an opcode with its parameters, and returns the bytes that follow the acknowledgement.
func (s *Serprog) command(ctx context.Context, answerLength int, command ...byte) ([]byte, error) {
	if s.link == nil {
		return nil, errors.New("the bridge is not connected")
	}
	link := instrument.Bind(ctx, s.link, s.timeout)
	defer link.Release()
	answer := make([]byte, 1+answerLength)
	_, err := link.Write(command)
	if err == nil {
		_, err = io.ReadFull(link, answer[:1])
	}
	if err == nil && answer[0] != serprogACK {
		err = fmt.Errorf("answered %02X, not the acknowledgement 06", answer[0])
	}
	if err == nil {
		_, err = io.ReadFull(link, answer[1:])
	}
	if err != nil {
		return nil, fmt.Errorf("command % X: %w", command, err)
	}
	return answer[1:], nil
}

// Send clocks out one frame. After an error the bridge is disconnected: it may be waiting
// for the rest of a frame, which any later byte would complete.
func (s *Serprog) Send(ctx context.Context, frame []byte) error {
	n := len(frame)
	_, err := s.command(ctx, 0, append([]byte{serprogTransfer, byte(n), byte(n >> 8), byte(n >> 16), 0, 0, 0}, frame...)...)
	if err != nil {
		return errors.Join(fmt.Errorf("serprog %w: check the bridge's cable and power", err), s.Close())
	}
	return nil
}

// Close disconnects. It does not release the bridge's pins, as a floating chip select could clock in noise.
func (s *Serprog) Close() error {
	link := s.link
	if s.link = nil; link == nil {
		return nil
	}
	return link.Close()
}
