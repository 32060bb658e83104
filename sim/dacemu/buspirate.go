package dacemu

type pirateState int

const (
	inTerminal pirateState = iota
	inBitBang
	inSPI
)

const (
	pirateOK     = "\x01"
	pirateFailed = "\x00"
	pirateBuffer = 4096
)

type busPirate struct {
	part     Part
	legacy   bool
	auxWired bool

	state    pirateState
	zeros    int
	floats   int
	mode     int
	driving  bool // push-pull. In open drain, with no pull-ups, the part sees no clock.
	selected bool
	clocked  []byte // since chip select fell
	bulk     int    // bytes left of a transfer
}

// NewBusPirate returns a Bus Pirate v3 at its terminal. If latchOnAux, AUX drives the part's latch pin, which has a
// pull-up. With chip select under the host's control, the part is given the bytes when that rises, and the host reads
// FF.
func NewBusPirate(part Part, latchOnAux bool) *Bridge {
	return newBridge(part, func(wired Part) firmware {
		p := &busPirate{part: wired, auxWired: latchOnAux}
		p.setAux(true)
		return p
	})
}

// NewBusPirate5 returns the legacy mode of a Bus Pirate 5, which acknowledges any SPI mode and drives mode 0.
func NewBusPirate5(part Part) *Bridge {
	return newBridge(part, func(wired Part) firmware { return &busPirate{part: wired, legacy: true} })
}

// Floats returns how often a Bus Pirate has been told to leave SPI mode, which lets chip select and the clock float.
func (b *Bridge) Floats() (times int) {
	b.Do(func() {
		if pirate, ok := b.firmware.(*busPirate); ok {
			times = pirate.floats
		}
	})
	return times
}

func (p *busPirate) restart() []byte {
	*p = busPirate{part: p.part, legacy: p.legacy, auxWired: p.auxWired, floats: p.floats}
	p.setAux(true)
	return nil
}

func pirateCounts(command []byte) (write, read int) {
	return int(command[1])<<8 | int(command[2]), int(command[3])<<8 | int(command[4])
}

func (p *busPirate) measure(begun []byte) (length int, isFrame bool) {
	if p.state != inSPI || p.bulk > 0 || begun[0] != 0x04 {
		return 1, false
	}
	if len(begun) >= 5 {
		if write, read := pirateCounts(begun); write+read <= pirateBuffer {
			return 5 + write, true
		}
	}
	return 5, true
}

func (p *busPirate) refusal() []byte { return []byte(pirateFailed) }

func (p *busPirate) execute(command []byte) []byte {
	switch {
	case p.bulk > 0:
		p.bulk--
		if p.selected && len(p.clocked) < pirateBuffer {
			p.clocked = append(p.clocked, command[0])
		}
		return []byte{0xFF}
	case p.state == inTerminal:
		return []byte(p.terminal(command[0]))
	case p.state == inBitBang:
		return []byte(p.bitBang(command[0]))
	case command[0] == 0x04:
		write, read := pirateCounts(command)
		if write+read == 0 || write+read > pirateBuffer {
			return p.refusal()
		}
		if !p.driving {
			return append([]byte(pirateOK), make([]byte, read)...)
		}
		return append([]byte(pirateOK), writeThenRead(p.part, p.mode, command[5:], read)...)
	}
	return []byte(p.spi(command[0]))
}

// terminal knows no commands. It echoes text, and rings the bell at other control characters.
func (p *busPirate) terminal(key byte) string {
	if key != 0 {
		p.zeros = 0
		if key < ' ' || key > '~' {
			return "\a"
		}
		return string(rune(key))
	}
	p.zeros++
	if p.zeros < 20 && !p.legacy {
		return ""
	}
	p.state, p.zeros = inBitBang, 0
	return "BBIO1"
}

func (p *busPirate) bitBang(command byte) string {
	switch command {
	case 0x00:
		return "BBIO1"
	case 0x01:
		p.state = inSPI
		p.mode, p.driving = 0, false
		return "SPI1"
	case 0x0F:
		model := "v3.5"
		p.state = inTerminal
		if p.legacy {
			model = "v2.5"
		}
		return pirateOK + "\r\nBus Pirate " + model + "\r\nCommunity Firmware v7.1 - acqd emulator\r\nHiZ>"
	}
	return pirateFailed
}

func (p *busPirate) spi(command byte) string {
	switch {
	case command == 0x00:
		p.selectPart(false)
		p.setAux(true)
		p.floats++
		p.state = inBitBang
		return "BBIO1"
	case command == 0x01:
		return "SPI1"
	case command == 0x02, command == 0x03:
		p.selectPart(command == 0x02)
	case command>>4 == 0x1:
		p.bulk = int(command&0x0F) + 1
	case command>>4 == 0x4:
		p.setAux(command&2 != 0)
		p.selectPart(command&1 == 0)
	case command>>3 == 0x60>>3:
	case command>>4 == 0x8 && p.legacy:
		p.driving = true
		p.selectPart(true)
	case command>>4 == 0x8:
		p.driving = command&8 != 0
		p.mode = int(command&4>>1 | ^command&2>>1)
	default:
		return pirateFailed
	}
	return pirateOK
}

func (p *busPirate) setAux(high bool) {
	if p.auxWired {
		p.part.SetLatch(high)
	}
}

func (p *busPirate) selectPart(selected bool) {
	if !selected {
		if p.selected && p.driving {
			p.part.Exchange(p.mode, p.clocked)
		}
		p.clocked = nil
	}
	p.selected = selected
}
