package sourceemu

import "slices"

// Fault is something that a source or a meter does wrong.
type Fault string

// The faults that strike when an output has moved and the answer is still to come. That is the worst moment:
// the driver cannot tell that it did move.
const (
	Glitch     Fault = "source-glitch"     // the connection closes, and a new one works; it strikes again and again
	Gone       Fault = "source-gone"       // the connection closes, and so does every later one
	Restart    Fault = "source-restart"    // the connection closes; the outputs go to 0 V, and off if it has a switch
	Knob       Fault = "source-knob"       // someone turns the output up by 10 mV
	Off        Fault = "source-off"        // someone switches the outputs off
	Compliance Fault = "source-compliance" // a short holds the outputs to 20 mV
	Leak       Fault = "source-leak"       // every current reads 10 µA more
)

// The faults that a source has from the start.
const (
	CurrentMode Fault = "source-current-mode" // it was left giving a current
	CR          Fault = "source-cr"           // it ends its answers with CR alone
	NoStatus    Fault = "source-no-status"    // it lacks *ESR?
)

// MeterGone is the fault of a meter: after some answers its connection closes, and so does every later one.
const MeterGone Fault = "meter-gone"

// LeakAmperes is what the fault Leak adds to a current.
const LeakAmperes = 10e-6

const knobVolts = 0.01

var habits = []Fault{CurrentMode, CR, NoStatus}

// Faults lists the faults' names.
func Faults() (names []string) {
	for _, fault := range slices.Concat([]Fault{
		Glitch, Gone, Restart, Knob, Off, Compliance, Leak, MeterGone,
	}, habits) {
		names = append(names, string(fault))
	}
	return names
}

type faults struct {
	due                   map[Fault]int // by the count of moves, or of a meter's answers
	count                 int
	glitchEvery           int
	lastMoved             *output
	restarts              int
	glitching, gone       bool
	leaking, cr, noStatus bool
}

// Inject makes a fault strike after the given number of moves, or of a meter's answers.
// It strikes at once if that is 0, or if it is one that a source has from the start.
func (s *Instrument) Inject(fault Fault, after int) {
	s.mu.Lock()
	defer s.mu.Unlock()
	switch {
	case (fault == MeterGone) != (s.config.Model == Meter):
	case after == 0 || slices.Contains(habits, fault):
		s.strike(fault)
	default:
		if s.due == nil {
			s.due = map[Fault]int{}
		}
		s.due[fault] = s.count + after
		if fault == Glitch {
			s.glitchEvery = after
		}
	}
}

func (s *Instrument) moved(o *output) {
	s.lastMoved = o
	s.tick()
}

func (s *Instrument) tick() {
	s.count++
	if len(s.due) == 0 {
		return
	}
	for _, name := range Faults() {
		if s.due[Fault(name)] == s.count {
			s.strike(Fault(name))
		}
	}
}

func (s *Instrument) strike(fault Fault) {
	switch fault {
	case Glitch:
		s.glitching = true
		if s.glitchEvery > 0 {
			s.due[Glitch] = s.count + s.glitchEvery
		}
	case Gone, MeterGone:
		s.gone = true
	case Restart:
		s.restarts++
		s.status, s.selected = poweredOn, 1
	case Knob:
		if s.lastMoved != nil {
			s.lastMoved.volts += knobVolts
		}
	}
	s.leaking = s.leaking || fault == Leak
	s.cr = s.cr || fault == CR
	s.noStatus = s.noStatus || fault == NoStatus
	for number := 1; number < len(s.outputs); number++ {
		o := &s.outputs[number]
		if fault == Restart {
			o.volts, o.off = 0, s.model.startsOff
		}
		o.off = o.off || fault == Off
		o.shorted = o.shorted || fault == Compliance
		o.currentMode = o.currentMode || fault == CurrentMode
	}
	s.show()
}

// hangsUp reports whether the connection closes in place of the answer that is due.
func (s *Instrument) hangsUp() bool {
	if s.config.Model == Meter {
		s.tick()
	}
	glitching := s.glitching
	s.glitching = false
	return glitching || s.gone
}

func (s *Instrument) terminate(answer string) string {
	switch {
	case answer == "":
		return ""
	case s.cr:
		return answer + "\r"
	}
	return answer + "\n"
}
