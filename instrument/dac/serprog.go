package dac

import (
	"bytes"
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"time"

	"acqd/instrument"
)

// Opcodes and answers of flashrom's serprog protocol, version 1.
const (
	serprogNoOp     = 0x00
	serprogVersion  = 0x01
	serprogMap      = 0x02
	serprogName     = 0x03
	serprogSync     = 0x10
	serprogSetBus   = 0x12
	serprogTransfer = 0x13
	serprogSetClock = 0x14
	serprogDrive    = 0x15

	serprogBusSPI   = 0x08
	serprogACK      = 0x06
	serprogSynced   = "\x15\x06"
	serprogVersion1 = "\x06\x01\x00"
)

type serprog struct{ port }

// NewSerprog returns a bridge that speaks flashrom's serprog protocol. The timeout applies to each answer.
func NewSerprog(dial instrument.Dialer, timeout time.Duration) Bus {
	return &serprog{port{dial: dial, timeout: timeout}}
}

// Abilities has only mode 0: the protocol has no way to ask for another.
func (s *serprog) Abilities() Abilities {
	return Abilities{Name: "serprog", Modes: []int{0}, Reads: true}
}

func (s *serprog) Connect(ctx context.Context, signal Signal) (greeting Greeting, err error) {
	if err := s.open(ctx, signal); err != nil {
		return greeting, err
	}
	if err = s.synchronise(ctx, &greeting); err == nil {
		greeting.Identity, err = s.setUp(ctx, signal.Clock)
	}
	if err != nil {
		err = fmt.Errorf("serprog handshake: %w: check the port and that the board runs serprog firmware, and plug it in anew", err)
	}
	return greeting, err
}

// synchronise sends syncs until one is answered. A bridge that was waiting for the rest of a frame takes them as that,
// and gives itself away by acknowledging it. The usual run of no-ops would hide that acknowledgement among its own.
func (s *serprog) synchronise(ctx context.Context, greeting *Greeting) (err error) {
	var heard []byte
	until := func(ending string, wait time.Duration, opcode byte) error {
		err := s.send(ctx, opcode)
		if err == nil {
			heard, err = s.listen(ctx, heard, wait, endsWith(ending))
		}
		return err
	}
	for range syncTries {
		if err = until(serprogSynced, s.timeout/syncTries, serprogSync); !silent(err) {
			break
		}
		greeting.restarted(lateAnswer)
	}
	if silent(err) {
		err = fmt.Errorf("%w within %v", instrument.ErrSilent, s.timeout)
	}
	if err == nil {
		// Late answers to earlier syncs come before this one.
		if err = until(serprogVersion1, s.timeout, serprogVersion); err != nil {
			err = fmt.Errorf("asking for version 1: %w", err)
		}
	}
	unexplained := bytes.ReplaceAll(bytes.TrimSuffix(heard, []byte(serprogVersion1)), []byte(serprogSynced), nil)
	greeting.Stray = err != nil || bytes.IndexByte(unexplained, serprogACK) >= 0
	if len(unexplained) > 0 {
		greeting.restarted(fmt.Sprintf("it sent %.20q unasked", unexplained))
	}
	return err
}

func (s *serprog) unasked(ctx context.Context) error { return s.expectSilence(ctx, "serprog") }

func (s *serprog) ping(ctx context.Context) error {
	err := s.send(ctx, serprogNoOp)
	var answer []byte
	if err == nil {
		answer, err = s.receive(ctx, 1)
	}
	if err == nil && answer[0] != serprogACK {
		err = fmt.Errorf("%w, as it sent %02X unasked", ErrRestarted, answer)
	}
	return lostBridge("serprog", err)
}

func (s *serprog) setUp(ctx context.Context, clock float64) (identity string, err error) {
	supported, err := s.command(ctx, serprogACK, 32, serprogMap)
	if err != nil {
		return "", err
	}
	has := func(opcode byte) bool { return supported[opcode/8]>>(opcode%8)&1 == 1 }
	if !has(serprogTransfer) {
		return "", errors.New("it has no SPI")
	}
	// Some firmwares never answer an opcode that they lack.
	ask := func(length int, message ...byte) (answer []byte) {
		if err == nil && has(message[0]) {
			answer, err = s.command(ctx, serprogACK, length, message...)
		}
		return answer
	}
	ask(0, serprogSetBus, serprogBusSPI)
	granted := ask(4, binary.LittleEndian.AppendUint32([]byte{serprogSetClock}, uint32(clock))...)
	if granted != nil && float64(binary.LittleEndian.Uint32(granted)) > clock {
		return "", fmt.Errorf("its slowest clock is %d Hz, above the %.0f Hz asked for: raise clock if the part and wiring allow", binary.LittleEndian.Uint32(granted), clock)
	}
	ask(0, serprogDrive, 1)
	name := ask(16, serprogName)
	return fmt.Sprintf("serprog %q", bytes.TrimRight(name, "\x00")), err
}

func (s *serprog) Transfer(ctx context.Context, frame []byte, read int) ([]byte, error) {
	n := len(frame)
	header := []byte{
		serprogTransfer, byte(n), byte(n >> 8), byte(n >> 16), byte(read), byte(read >> 8), byte(read >> 16),
	}
	answer, err := s.command(ctx, serprogACK, read, append(header, frame...)...)
	return answer, lostBridge("serprog", err)
}

func (s *serprog) Latch(context.Context) error { return errors.ErrUnsupported }
