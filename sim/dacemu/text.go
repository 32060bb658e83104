package dacemu

import (
	"encoding/hex"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"
)

// Script is the lines that a microcontroller takes and answers, with the placeholders of a bench file.
// It says nothing to an empty line, and ERR to one that it does not know. With no Reply it takes a write in silence.
type Script struct {
	Write, Reply      string
	Read, ReadReply   string
	Hello, HelloReply string
	FirstChannel      int
	FullScale         float64 // of {volts} and {millivolts}
	Signed            bool    // codes and volts run from minus full scale
	Prompt            string  // printed after each line, if not empty
}

const maxLine = 2048

type microcontroller struct {
	Script
	write                   func(fields) bool
	read                    func(channel int) (code int, ok bool)
	reset                   func()
	step                    float64 // volts for one code
	echo, lenient, noBanner bool
}

// fields are the values in a line.
type fields struct {
	channel, code int
	frame         []byte
}

// NewTextRelay returns a microcontroller that passes each {frame} on to a part, in the given SPI mode.
func NewTextRelay(script Script, part Part, mode int) *Bridge {
	return newBridge(part, func(wired Part) firmware {
		return &microcontroller{
			Script: script,
			write:  func(f fields) bool { return len(wired.Exchange(mode, f.frame)) > 0 },
			read:   func(int) (int, bool) { return 0, false },
			reset:  func() {},
		}
	})
}

// NewTextDAC returns a microcontroller that takes a {channel} and a {code} for DACs of its own, which start at powerOn.
// That counts from the lowest code, even if the script is Signed.
func NewTextDAC(script Script, channels, bits, powerOn int, pins Pins) *Bridge {
	steps, lowest := 1<<bits, 0
	if script.Signed {
		lowest = -steps / 2
	}
	start := float64(powerOn) / float64(steps)
	out := newOutputs(channels, start, pins)
	m := &microcontroller{Script: script, step: script.FullScale / float64(steps+lowest)}
	m.reset = func() { out.show(func(int) float64 { return start }) }
	m.read = func(channel int) (int, bool) {
		channel -= script.FirstChannel
		if channel < 0 || channel >= channels {
			return 0, false
		}
		return lowest + int(out.levels[channel]*float64(steps)), true
	}
	m.write = func(f fields) bool {
		if _, exists := m.read(f.channel); !exists || f.code < lowest || f.code >= lowest+steps {
			return false
		}
		out.show(func(channel int) float64 {
			if channel == f.channel-script.FirstChannel {
				return float64(f.code-lowest) / float64(steps)
			}
			return out.levels[channel]
		})
		return true
	}
	return &Bridge{firmware: m}
}

func (m *microcontroller) restart() []byte {
	m.reset()
	if m.noBanner {
		return nil
	}
	return []byte("acqd emulator 1.0 starting\r\n" + m.Prompt)
}

func (m *microcontroller) measure(begun []byte) (length int, isFrame bool) {
	if last := begun[len(begun)-1]; last != '\n' && last != '\r' && len(begun) < maxLine {
		return len(begun) + 1, false
	}
	line := strings.TrimSpace(string(begun))
	return len(begun), line != "" && line != strings.TrimSpace(m.Hello)
}

func (m *microcontroller) refusal() []byte { return []byte("ERR\r\n") }

func (m *microcontroller) execute(command []byte) (answer []byte) {
	line := strings.TrimSpace(string(command))
	if line == "" && !m.lenient {
		return nil
	}
	if m.echo {
		answer = []byte(line + "\r\n")
	}
	return slices.Concat(answer, m.carryOut(line), []byte(m.Prompt))
}

func (m *microcontroller) carryOut(line string) []byte {
	if line != "" && line == strings.TrimSpace(m.Hello) {
		return m.answerWith(m.HelloReply, fields{})
	}
	written, isWrite := m.scan(m.Write, line)
	if isWrite && m.write(written) {
		return m.answerWith(m.Reply, written)
	}
	if f, ok := m.scan(m.Read, line); ok && line != "" {
		if f.code, ok = m.read(f.channel); ok {
			return m.answerWith(m.ReadReply, f)
		}
	}
	// As with atoi, a number that is missing is 0.
	if m.lenient && m.write(written) {
		return m.answerWith(m.Reply, written)
	}
	return m.refusal()
}

// placeholder is what stands between braces, such as "code:2X".
type placeholder struct {
	name        string
	width, base int
	upper       bool
	perVolt     float64 // 0 unless it is a voltage
}

// nextPlaceholder splits a pattern around its first placeholder, which has no name if there is none.
func nextPlaceholder(pattern string) (before string, p placeholder, after string) {
	before, rest, _ := strings.Cut(pattern, "{")
	inside, after, _ := strings.Cut(rest, "}")
	name, format, _ := strings.Cut(inside, ":")
	p = placeholder{name: name, base: 10, upper: strings.HasSuffix(format, "X")}
	p.perVolt = map[string]float64{"volts": 1, "millivolts": 1000}[name]
	if p.perVolt == 0 {
		p.width, _ = strconv.Atoi(strings.TrimRight(format, "dxX"))
	}
	if p.upper || strings.HasSuffix(format, "x") || name == "frame" {
		p.base = 16
	}
	return before, p, after
}

// length returns how much of a line's beginning can be the placeholder's number.
func (p placeholder) length(line string, signed bool) int {
	digits := "0123456789"
	if p.base == 16 {
		digits += "abcdefABCDEF"
	} else if p.perVolt != 0 {
		digits += "."
	}
	rest := line
	if signed {
		rest = strings.TrimPrefix(rest, "-")
	}
	return len(line) - len(strings.TrimLeft(rest, digits))
}

// scan reads a line as sscanf would: a number ends at its width, or at the first character that is no digit.
func (m *microcontroller) scan(pattern, line string) (f fields, ok bool) {
	f.channel, pattern = m.FirstChannel, strings.TrimSpace(pattern)
	for {
		before, p, after := nextPlaceholder(pattern)
		if line, ok = strings.CutPrefix(line, before); !ok || p.name == "" {
			return f, ok && line == ""
		}
		end := p.length(line, m.Signed && p.name != "channel")
		if p.width > 0 {
			end = min(end, p.width)
		}
		number, err := strconv.ParseInt(line[:end], p.base, 32)
		switch p.name {
		case "frame":
			f.frame, err = hex.DecodeString(line[:end])
		case "channel":
			f.channel = int(number)
		case "code":
			f.code = int(number)
		default:
			var value float64
			value, err = strconv.ParseFloat(line[:end], 64)
			f.code = int(math.Round(min(max(value/p.perVolt/m.step, math.MinInt32), math.MaxInt32)))
		}
		if err != nil {
			return f, false
		}
		pattern, line = after, line[end:]
	}
}

func (m *microcontroller) answerWith(pattern string, f fields) (line []byte) {
	if pattern == "" {
		return nil
	}
	for pattern != "" {
		before, p, after := nextPlaceholder(pattern)
		text := map[string]string{
			"channel": strconv.FormatInt(int64(f.channel), p.base), "code": strconv.FormatInt(int64(f.code), p.base),
			"frame": hex.EncodeToString(f.frame),
		}[p.name]
		switch {
		case p.perVolt != 0:
			text = strconv.FormatFloat(float64(f.code)*m.step*p.perVolt, 'f', 9, 64)
		case p.upper:
			text = strings.ToUpper(text)
		case p.name == "any":
			text = "(acqd emulator)"
		}
		line = fmt.Appendf(line, "%s%0*s", before, p.width, text)
		pattern = after
	}
	return append(line, "\r\n"...)
}
