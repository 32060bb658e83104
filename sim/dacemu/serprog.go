package dacemu

const (
	ack = "\x06"
	nak = "\x15"
)

type serprog struct{ part Part }

// NewSerprog returns a Raspberry Pi Pico with serprog firmware, which drives SPI mode 0.
func NewSerprog(part Part) *Bridge {
	return newBridge(part, func(wired Part) firmware { return serprog{wired} })
}

// restart gives the stray byte that a UART makes of its line coming up.
func (serprog) restart() []byte { return []byte{0xF0} }

func count24(b []byte) int { return int(b[0]) | int(b[1])<<8 | int(b[2])<<16 }

func (serprog) measure(begun []byte) (length int, isFrame bool) {
	switch begun[0] {
	case 0x12, 0x15:
		return 2, false
	case 0x14:
		return 5, false
	case 0x13:
		if len(begun) < 7 {
			return 7, true
		}
		return 7 + count24(begun[1:]), true
	}
	return 1, false
}

func (serprog) refusal() []byte { return []byte(nak) }

func (s serprog) execute(command []byte) []byte {
	padded := func(text string, length int) []byte {
		return append([]byte(ack+text), make([]byte, length-len(text))...)
	}
	switch opcode, parameters := command[0], command[1:]; {
	case opcode == 0x00, opcode == 0x15, opcode == 0x12 && parameters[0]&0x08 != 0:
		return []byte(ack)
	case opcode == 0x01:
		return []byte(ack + "\x01\x00")
	case opcode == 0x02:
		return padded("\x3F\x00\x3D", 32)
	case opcode == 0x03:
		return padded("acqd emulator", 16)
	case opcode == 0x04:
		return []byte(ack + "\xFF\xFF")
	case opcode == 0x05:
		return []byte(ack + "\x08")
	case opcode == 0x10:
		return []byte(nak + ack)
	case opcode == 0x14 && string(parameters) != "\x00\x00\x00\x00":
		return append([]byte(ack), parameters...)
	case opcode == 0x13:
		return append([]byte(ack), writeThenRead(s.part, 0, parameters[6:], count24(parameters[3:]))...)
	}
	return []byte(nak)
}
