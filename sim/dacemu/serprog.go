package dacemu

import (
	"bufio"
	"io"
)

// ServeSerprog acts as a Raspberry Pi Pico with serprog firmware and one part, until the port fails or closes.
func ServeSerprog(port io.ReadWriter, part Part) error {
	in := bufio.NewReader(port)
	for {
		opcode, err := in.ReadByte()
		if err != nil {
			return err
		}
		answer, err := serprogAnswer(opcode, in, part)
		if err != nil {
			return err
		}
		if _, err := port.Write(answer); err != nil {
			return err
		}
	}
}

const (
	ack = "\x06"
	nak = "\x15"
)

func serprogAnswer(opcode byte, in io.Reader, part Part) ([]byte, error) {
	parameters := make([]byte, map[byte]int{0x12: 1, 0x13: 6, 0x14: 4, 0x15: 1}[opcode])
	if _, err := io.ReadFull(in, parameters); err != nil {
		return nil, err
	}
	padded := func(text string, length int) []byte {
		return append([]byte(ack+text), make([]byte, length-len(text))...)
	}
	switch {
	case opcode == 0x00, opcode == 0x15, opcode == 0x12 && parameters[0]&0x08 != 0:
		return []byte(ack), nil
	case opcode == 0x01:
		return []byte(ack + "\x01\x00"), nil
	case opcode == 0x02:
		return padded("\x3F\x00\x3D", 32), nil
	case opcode == 0x03:
		return padded("acqd emulator", 16), nil
	case opcode == 0x04:
		return []byte(ack + "\xFF\xFF"), nil
	case opcode == 0x05:
		return []byte(ack + "\x08"), nil
	case opcode == 0x10:
		return []byte(nak + ack), nil
	case opcode == 0x14 && string(parameters) != "\x00\x00\x00\x00":
		return append([]byte(ack), parameters...), nil
	case opcode == 0x13:
		count := func(b []byte) int { return int(b[0]) | int(b[1])<<8 | int(b[2])<<16 }
		written, read := count(parameters), count(parameters[3:])
		frame := make([]byte, written+read)
		if _, err := io.ReadFull(in, frame[:written]); err != nil {
			return nil, err
		}
		return append([]byte(ack), part.Exchange(frame)[written:]...), nil
	}
	return []byte(nak), nil
}
