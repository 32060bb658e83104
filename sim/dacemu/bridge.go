package dacemu

import (
	"errors"
	"io"
	"sync"
)

// Fault is something that a bridge does wrong with a frame.
type Fault string

// The faults. All but Silent strike once.
const (
	Silent  Fault = "dac-silent"  // it takes the frame, and from then on hears and says nothing
	Gone    Fault = "dac-gone"    // it takes the frame, and its port closes before it answers
	NAK     Fault = "dac-nak"     // it refuses the frame
	Garbage Fault = "dac-garbage" // it takes the frame, and answers nonsense
)

// Faults lists the faults' names.
func Faults() []string { return []string{string(Silent), string(Gone), string(NAK), string(Garbage)} }

// ErrGone is what Serve returns when the fault Gone strikes.
var ErrGone = errors.New("the bridge was unplugged")

// firmware is one bridge's protocol.
type firmware interface {
	// measure returns the length of the command that begins with the given bytes, or more than
	// there are if that cannot be told yet, and whether it is for the part.
	measure(begun []byte) (length int, isFrame bool)
	execute(command []byte) (answer []byte)
	refusal() []byte
}

// Bridge is a serial bridge with a part behind it. Like a real one it keeps its state, and any
// half-received command, from one connection to the next. Its methods are safe for concurrent use.
type Bridge struct {
	mu       sync.Mutex
	firmware firmware
	begun    []byte
	frames   int
	due      map[int]Fault // by the count of frames
	silent   bool
}

// Inject makes a fault strike at a later frame, after the given number have passed. Reads count too.
func (b *Bridge) Inject(fault Fault, after int) {
	b.Do(func() {
		if b.due == nil {
			b.due = map[int]Fault{}
		}
		b.due[b.frames+after] = fault
	})
}

// Heal ends a silence, and drops the faults that have yet to strike.
func (b *Bridge) Heal() { b.Do(func() { b.silent, b.due = false, nil }) }

// Do runs a function between two commands, so that it may touch the part.
func (b *Bridge) Do(f func()) {
	b.mu.Lock()
	defer b.mu.Unlock()
	f()
}

// Feed gives the bridge bytes from the host, and returns its answers.
func (b *Bridge) Feed(in []byte) (answers []byte, err error) {
	b.mu.Lock()
	defer b.mu.Unlock()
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
		answer := b.firmware.refusal()
		if fault != NAK {
			answer = b.firmware.execute(command)
		}
		switch fault {
		case Gone:
			return answers, ErrGone
		case Silent:
			answer, b.silent = nil, true
		case Garbage:
			answer = []byte("\xA7\xFE?\r\n")
		}
		answers = append(answers, answer...)
	}
	return answers, nil
}

// Serve answers on a port until that fails or closes, and then closes it.
func (b *Bridge) Serve(port io.ReadWriteCloser) error {
	// A UART goes on receiving while its answers wait to be read.
	const queued = 256
	answers := make(chan []byte, queued)
	var sender sync.WaitGroup
	sender.Go(func() {
		for answer := range answers {
			_, _ = port.Write(answer) // the next read fails too
		}
	})
	defer sender.Wait()
	defer close(answers)
	defer port.Close()
	in := make([]byte, 4096)
	for {
		n, err := port.Read(in)
		answer, gone := b.Feed(in[:n])
		if err = errors.Join(err, gone); err != nil {
			return err
		}
		if len(answer) > 0 {
			answers <- answer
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
