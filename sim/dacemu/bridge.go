package dacemu

import (
	"errors"
	"io"
	"sync"

	"acqd/internal/system/rescue"
)

// ErrGone is what Serve returns when the fault Gone strikes.
var ErrGone = errors.New("the bridge was unplugged")

// firmware is one bridge's protocol.
type firmware interface {
	// measure returns the length of the command that begins with the given bytes, or more than
	// there are if that cannot be told yet, and whether it is for the part.
	measure(begun []byte) (length int, isFrame bool)
	execute(command []byte) (answer []byte)
	refusal() []byte
	// restart puts the firmware back as it starts, and returns what it prints then.
	restart() []byte
}

// Bridge is a serial bridge with a part behind it. Like a real one it keeps its state, and any
// half-received command, from one connection to the next. Its methods are safe for concurrent use.
type Bridge struct {
	mu             sync.Mutex
	firmware       firmware
	begun          []byte
	frames         int
	due            map[int]Fault // by the count of frames
	silent         bool
	part           *wiredPart // nil if the firmware has DACs of its own
	restartsOnOpen bool
	booting        bool         // it is deaf to the next message
	unasked        []byte       // what it has said that nobody has fetched
	say            func([]byte) // of the port that is being served, or nil
}

func newBridge(part Part, start func(Part) firmware) *Bridge {
	wired := &wiredPart{Part: part}
	return &Bridge{firmware: start(wired), part: wired}
}

// Heal ends a silence, and drops the faults that have yet to strike.
func (b *Bridge) Heal() { b.Do(func() { b.silent, b.due = false, nil }) }

// Do runs a function between two commands, so that it may touch the part.
func (b *Bridge) Do(f func()) {
	b.mu.Lock()
	defer b.mu.Unlock()
	f()
}

// Feed gives the bridge bytes from the host, and returns all that it has to say, asked or not.
func (b *Bridge) Feed(in []byte) (answers []byte, err error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.feed(in)
}

func (b *Bridge) feed(in []byte) (answers []byte, err error) {
	if b.booting && len(in) == 0 {
		return nil, nil
	}
	answers, b.unasked = b.unasked, nil
	if b.booting {
		b.booting = false
		return answers, nil
	}
	for _, next := range in {
		if b.silent {
			break
		}
		b.begun = append(b.begun, next)
		length, isFrame := b.firmware.measure(b.begun)
		if len(b.begun) < length {
			continue
		}
		command, fault := b.begun, Fault("")
		b.begun = nil
		if isFrame {
			fault = b.due[b.frames]
			b.frames++
		}
		answer := b.answer(command, fault)
		if fault == Gone {
			return answers, ErrGone
		}
		answers = append(answers, answer...)
	}
	return answers, nil
}

// Serve answers on a port until that fails or closes, and then closes it.
func (b *Bridge) Serve(port io.ReadWriteCloser) error {
	// A UART goes on receiving while its answers wait to be read.
	const queued = 4096
	answers := make(chan []byte, queued)
	var sender sync.WaitGroup
	sender.Go(func() {
		defer rescue.OnPanic()
		for answer := range answers {
			_, _ = port.Write(answer) // the next read fails too
		}
	})
	defer sender.Wait()
	defer close(answers)
	defer port.Close()
	say := func(answer []byte) {
		select {
		case answers <- answer:
		default: // its buffer has overflowed
		}
	}
	b.Do(func() { b.say = say })
	defer b.Do(func() { b.say = nil })
	in := make([]byte, 4096)
	for {
		n, err := port.Read(in)
		b.Do(func() {
			answer, gone := b.feed(in[:n])
			if err = errors.Join(err, gone); err == nil && len(answer) > 0 {
				say(answer)
			}
		})
		if err != nil {
			return err
		}
	}
}

// writeThenRead is one period of chip select on a half-duplex bridge, which sends FF while it listens.
func writeThenRead(part Part, mode int, written []byte, read int) []byte {
	frame := make([]byte, len(written)+read)
	for i := copy(frame, written); i < len(frame); i++ {
		frame[i] = 0xFF
	}
	return part.Exchange(mode, frame)[len(written):]
}
