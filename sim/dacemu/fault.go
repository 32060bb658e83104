package dacemu

import (
	"bytes"
	"cmp"
	"slices"
)

// Fault is something that a bridge, or the part behind it, does wrong.
type Fault string

// The faults that strike at a frame. All but Silent strike once.
const (
	Silent   Fault = "dac-silent"   // it takes the frame, and from then on hears and says nothing
	Gone     Fault = "dac-gone"     // it takes the frame, and its port closes before it answers
	NAK      Fault = "dac-nak"      // it refuses the frame
	Garbage  Fault = "dac-garbage"  // it takes the frame, and answers nonsense
	Restart  Fault = "dac-restart"  // it answers, and then the board restarts, which resets the outputs
	Brownout Fault = "dac-brownout" // it answers, and then the part alone is reset, of which the bridge knows nothing
	Chatter  Fault = "dac-chatter"  // text firmware prints a debug line before its answer, and another after it
)

// The faults that a board has from the start, and keeps.
const (
	RestartOnOpen Fault = "dac-restart-on-open" // it restarts whenever Opened is called, and misses the first message
	NoBanner      Fault = "dac-no-banner"       // text firmware prints nothing as it starts
	Prompt        Fault = "dac-prompt"          // text firmware prints a prompt
	Echo          Fault = "dac-echo"            // text firmware repeats each line
	Lenient       Fault = "dac-lenient"         // text firmware takes any line for a write, with 0 for a missing number
	ReadsLow      Fault = "dac-reads-low"       // the part's data output is not wired, and reads as all zeros
	ReadsHigh     Fault = "dac-reads-high"      // or as all ones
)

var (
	strikes = []Fault{Silent, Gone, NAK, Garbage, Restart, Brownout, Chatter}
	habits  = []Fault{RestartOnOpen, NoBanner, Prompt, Echo, Lenient, ReadsLow, ReadsHigh}
)

// Faults lists the faults' names.
func Faults() []string {
	var names []string
	for _, fault := range slices.Concat(strikes, habits) {
		names = append(names, string(fault))
	}
	return names
}

// Inject makes a fault strike at a later frame, after the given number have passed. Reads count too.
// A fault that a board has from the start begins at once.
func (b *Bridge) Inject(fault Fault, after int) {
	b.Do(func() {
		if slices.Contains(habits, fault) {
			b.takeUp(fault)
			return
		}
		if b.due == nil {
			b.due = map[int]Fault{}
		}
		b.due[b.frames+after] = fault
	})
}

func (b *Bridge) takeUp(habit Fault) {
	text, isText := b.firmware.(*microcontroller)
	switch {
	case habit == RestartOnOpen:
		b.restartsOnOpen = true
	case habit == ReadsLow && b.part != nil:
		b.part.stuck = []byte{0x00}
	case habit == ReadsHigh && b.part != nil:
		b.part.stuck = []byte{0xFF}
	case habit == Prompt && isText:
		text.Prompt = cmp.Or(text.Prompt, "> ")
	case habit == NoBanner && isText:
		text.noBanner = true
	case habit == Echo && isText:
		text.echo = true
	case habit == Lenient && isText:
		text.lenient = true
	}
}

// answer carries out a command as a fault has it, or as it should if there is none.
func (b *Bridge) answer(command []byte, fault Fault) []byte {
	if fault == NAK {
		return b.firmware.refusal()
	}
	answer := b.firmware.execute(command)
	switch _, isText := b.firmware.(*microcontroller); {
	case fault == Silent:
		b.silent = true
		return nil
	case fault == Garbage:
		return []byte("\xA7\xFE?\r\n")
	case fault == Restart:
		return append(answer, b.restart()...)
	case fault == Brownout && b.part != nil:
		b.part.PowerCycle()
	case fault == Chatter && isText:
		return slices.Concat([]byte("fan at 1200 rpm\r\n"), answer, []byte("# board temperature 24.1 C\r\n"))
	}
	return answer
}

func (b *Bridge) restart() (says []byte) {
	b.begun = nil
	if b.part != nil {
		b.part.PowerCycle()
	}
	return b.firmware.restart()
}

// Restart restarts the board now, between two commands.
func (b *Bridge) Restart() {
	b.Do(func() {
		if says := b.restart(); b.say != nil {
			b.say(says)
		} else {
			b.unasked = says
		}
	})
}

// PowerCycle resets the part now, as the fault Brownout does. The bridge knows nothing of it.
func (b *Bridge) PowerCycle() {
	b.Do(func() {
		if b.part != nil {
			b.part.PowerCycle()
		}
	})
}

// Opened tells the bridge that a host has opened its port, which matters only with the fault RestartOnOpen.
func (b *Bridge) Opened() {
	b.Do(func() {
		if !b.restartsOnOpen {
			return
		}
		b.unasked = b.restart()
		// A host with nothing harmless to send only listens, and hears the banner when the board is up.
		text, isText := b.firmware.(*microcontroller)
		b.booting = !isText || text.noBanner || text.Hello != "" || text.Read != ""
		if !b.booting && b.say != nil {
			b.say(b.unasked)
			b.unasked = nil
		}
	})
}

// wiredPart is a part as the bridge sees it.
type wiredPart struct {
	Part
	stuck []byte // what every byte reads as if the data output is not wired; nil if it is
}

func (p *wiredPart) Exchange(mode int, in []byte) []byte {
	out := p.Part.Exchange(mode, in)
	if p.stuck != nil {
		return bytes.Repeat(p.stuck, len(out))
	}
	return out
}
