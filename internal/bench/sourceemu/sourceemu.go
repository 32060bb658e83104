// Package sourceemu emulates voltage sources and meters, each with its own command set.
// It shares no code with the drivers, so that it can prove them wrong.
package sourceemu

import (
	"errors"
	"fmt"
	"io"
	"math"
	"strconv"
	"strings"
	"sync"
)

// Bits of the event status register.
const (
	executionError = 16
	commandError   = 32
	poweredOn      = 128
)

const (
	maxLine  = 1 << 12
	maxVolts = 10
)

var errHungUp = errors.New("the emulated instrument hung up")

// Config describes an instrument.
type Config struct {
	Model  string // Generic, Meter, or the name of a source's preset
	Serial string // in its identity
	// Pins, if not nil, is told of each change of the voltage at an output, which count from 1.
	Pins func(output int, volts float64)
	// Answer, if not nil, answers the queries that the model lacks, or returns "". It is also given the command that
	// came before, which may have selected a channel.
	Answer func(before, query string, leaking bool) string
}

// Instrument is an emulated source or meter. It starts in voltage mode, at 0 V and with its outputs on, as a user would
// have set it up. Its methods are safe for concurrent use.
type Instrument struct {
	mu       sync.Mutex
	config   Config
	model    model
	outputs  []output // from index 1
	selected int
	status   int
	before   string
	faults
}

type output struct {
	volts, amperes   float64 // its settings
	currentMode, off bool
	shorted          bool
	shown            float64 // what Pins was last told
}

// shortVolts is where a short across an output brings it to its current limit.
const shortVolts = 0.02

func (o *output) limited() bool { return o.shorted && !o.off && math.Abs(o.volts) > shortVolts }

func (o *output) pin() float64 {
	switch {
	case o.off || o.currentMode:
		return 0
	case o.limited():
		return math.Copysign(shortVolts, o.volts)
	}
	return o.volts
}

// New returns an instrument of a model.
func New(config Config) (*Instrument, error) {
	build, ok := models[config.Model]
	if !ok {
		return nil, fmt.Errorf("there is no emulator of a %.40q", config.Model)
	}
	m := build()
	return &Instrument{config: config, model: m, outputs: make([]output, max(m.outputs, 1)+1), selected: 1}, nil
}

// Outputs returns how many outputs it has.
func (s *Instrument) Outputs() int { return s.model.outputs }

// Turn sets an output from the front panel.
func (s *Instrument) Turn(output int, volts float64) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.outputs[output].volts = volts
	s.show()
}

// Amperes returns the current that an output has been set to give.
func (s *Instrument) Amperes(output int) float64 {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.outputs[output].amperes
}

func (s *Instrument) show() {
	for number := range s.outputs {
		o := &s.outputs[number]
		if o.pin() != o.shown && s.config.Pins != nil {
			s.config.Pins(number, o.pin())
		}
		o.shown = o.pin()
	}
}

func (s *Instrument) parseLevel(argument string) (level float64, ok bool) {
	level, err := strconv.ParseFloat(argument, 64)
	if err != nil || !(math.Abs(level) <= maxVolts) {
		s.status |= executionError
		return 0, false
	}
	return level, true
}

func (s *Instrument) setVolts(o *output, argument string) string {
	if volts, ok := s.parseLevel(argument); ok {
		o.volts = volts
		s.show()
		s.moved(o)
	}
	return ""
}

func (s *Instrument) selectOutput(_ *output, argument string) string {
	if number, err := strconv.Atoi(argument); err == nil && number >= 1 && number <= s.model.outputs {
		s.selected = number
	} else {
		s.status |= executionError
	}
	return ""
}

// execute carries out one line. As on a real instrument, a query that it does not know gets no answer.
func (s *Instrument) execute(line string) string {
	switch word := strings.ToUpper(line); {
	case word == "*IDN?":
		return fmt.Sprintf(s.model.identity, s.config.Serial)
	case word == "*CLS":
		s.status = 0
		return ""
	case word == "*OPC?":
		return "1"
	case word == "*ESR?" && !s.noStatus:
		defer func() { s.status = 0 }()
		return strconv.Itoa(s.status)
	}
	for _, c := range s.model.commands {
		match := c.pattern.FindStringSubmatch(line)
		if match == nil {
			continue
		}
		number, err := strconv.Atoi(strings.NewReplacer("a", "1", "b", "2").Replace(match[1]))
		if err != nil {
			number = s.selected
		}
		if number >= 1 && number <= s.model.outputs {
			return c.do(s, &s.outputs[number], match[2])
		}
	}
	if s.config.Answer != nil {
		if answer := s.config.Answer(s.before, line, s.leaking); answer != "" {
			return answer
		}
	}
	s.status |= commandError
	return ""
}

// Connect returns a new connection: a function that takes the host's bytes and returns the answers.
// After an error the instrument has hung up.
func (s *Instrument) Connect() func(in []byte) (answers []byte, err error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	var begun []byte
	restarts := s.restarts
	return func(in []byte) (answers []byte, err error) {
		s.mu.Lock()
		defer s.mu.Unlock()
		for _, next := range in {
			if next != '\n' && next != '\r' && len(begun) < maxLine {
				begun = append(begun, next)
				continue
			}
			line := strings.TrimSpace(string(begun))
			begun = nil
			if s.gone || restarts != s.restarts {
				return answers, errHungUp
			}
			if line == "" {
				continue
			}
			answer := s.execute(line)
			s.before = line
			if answer != "" && s.hangsUp() {
				return answers, errHungUp
			}
			answers = append(answers, s.terminate(answer)...)
		}
		return answers, nil
	}
}

// Serve answers on a connection until that fails or closes, and then closes it.
func (s *Instrument) Serve(conn io.ReadWriteCloser) error {
	defer conn.Close()
	feed := s.Connect()
	in := make([]byte, maxLine)
	for {
		n, err := conn.Read(in)
		answers, hungUp := feed(in[:n])
		if err == nil && len(answers) > 0 {
			_, err = conn.Write(answers)
		}
		if err = errors.Join(err, hungUp); err != nil {
			return err
		}
	}
}
