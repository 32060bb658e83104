package dacemu

import (
	"encoding/hex"
	"fmt"
	"strconv"
	"strings"
)

// Script is the lines that a microcontroller takes and answers, with the placeholders of a bench file.
// It says nothing to an empty line, and ERR to one that it does not know.
type Script struct {
	Write, Reply      string
	Read, ReadReply   string
	Hello, HelloReply string
	FirstChannel      int
}

const maxLine = 2048

type microcontroller struct {
	Script
	write func(fields) bool
	read  func(channel int) (code int, ok bool)
}

// fields are the values in a line.
type fields struct {
	channel, code int
	frame         []byte
}

// NewTextRelay returns a microcontroller that passes each {frame} on to a part, in the given SPI mode.
func NewTextRelay(script Script, part Part, mode int) *Bridge {
	return &Bridge{firmware: microcontroller{
		Script: script,
		write:  func(f fields) bool { return len(part.Exchange(mode, f.frame)) > 0 },
		read:   func(int) (int, bool) { return 0, false },
	}}
}

// NewTextDAC returns a microcontroller that takes a {channel} and a {code} for DACs of its own, which start at powerOn.
func NewTextDAC(script Script, channels, bits, powerOn int, pins Pins) *Bridge {
	steps := float64(int(1) << bits)
	out := newOutputs(channels, float64(powerOn)/steps, pins)
	read := func(channel int) (int, bool) {
		channel -= script.FirstChannel
		if channel < 0 || channel >= channels {
			return 0, false
		}
		return int(out.levels[channel] * steps), true
	}
	write := func(f fields) bool {
		if _, exists := read(f.channel); !exists || f.code >= 1<<bits {
			return false
		}
		out.show(func(channel int) float64 {
			if channel == f.channel-script.FirstChannel {
				return float64(f.code) / steps
			}
			return out.levels[channel]
		})
		return true
	}
	return &Bridge{firmware: microcontroller{script, write, read}}
}

func (m microcontroller) measure(begun []byte) (length int, isFrame bool) {
	if last := begun[len(begun)-1]; last != '\n' && last != '\r' && len(begun) < maxLine {
		return len(begun) + 1, false
	}
	line := strings.TrimSpace(string(begun))
	return len(begun), line != "" && line != strings.TrimSpace(m.Hello)
}

func (m microcontroller) refusal() []byte { return []byte("ERR\r\n") }

func (m microcontroller) execute(command []byte) []byte {
	line := strings.TrimSpace(string(command))
	if line == "" {
		return nil
	}
	if line == strings.TrimSpace(m.Hello) {
		return answerWith(m.HelloReply, fields{})
	}
	if f, ok := m.scan(m.Write, line); ok && m.write(f) {
		return answerWith(m.Reply, f)
	}
	if f, ok := m.scan(m.Read, line); ok {
		if f.code, ok = m.read(f.channel); ok {
			return answerWith(m.ReadReply, f)
		}
	}
	return m.refusal()
}

// placeholder is what stands between braces, such as "code:2X".
type placeholder struct {
	name        string
	width, base int
	upper       bool
}

// nextPlaceholder splits a pattern around its first placeholder, which has no name if there is none.
func nextPlaceholder(pattern string) (before string, p placeholder, after string) {
	before, rest, _ := strings.Cut(pattern, "{")
	inside, after, _ := strings.Cut(rest, "}")
	name, format, _ := strings.Cut(inside, ":")
	p = placeholder{name: name, base: 10, upper: strings.HasSuffix(format, "X")}
	p.width, _ = strconv.Atoi(strings.TrimRight(format, "dxX"))
	if p.upper || strings.HasSuffix(format, "x") || name == "frame" {
		p.base = 16
	}
	return before, p, after
}

// scan reads a line as sscanf would: a number ends at its width, or at the first character that is no digit.
func (m microcontroller) scan(pattern, line string) (f fields, ok bool) {
	f.channel, pattern = m.FirstChannel, strings.TrimSpace(pattern)
	for {
		before, p, after := nextPlaceholder(pattern)
		if line, ok = strings.CutPrefix(line, before); !ok || p.name == "" {
			return f, ok && line == ""
		}
		end := len(line) - len(strings.TrimLeft(line,
			map[int]string{10: "0123456789", 16: "0123456789abcdefABCDEF"}[p.base]))
		if p.width > 0 {
			end = min(end, p.width)
		}
		number, err := strconv.ParseInt(line[:end], p.base, 32)
		switch p.name {
		case "frame":
			f.frame, err = hex.DecodeString(line[:end])
		case "channel":
			f.channel = int(number)
		default:
			f.code = int(number)
		}
		if err != nil {
			return f, false
		}
		pattern, line = after, line[end:]
	}
}

func answerWith(pattern string, f fields) (line []byte) {
	for pattern != "" {
		before, p, after := nextPlaceholder(pattern)
		text := map[string]string{
			"channel": strconv.FormatInt(int64(f.channel), p.base), "code": strconv.FormatInt(int64(f.code), p.base),
			"frame": hex.EncodeToString(f.frame),
		}[p.name]
		if p.upper {
			text = strings.ToUpper(text)
		} else if p.name == "any" {
			text = "(acqd emulator)"
		}
		line = fmt.Appendf(line, "%s%0*s", before, p.width, text)
		pattern = after
	}
	return append(line, "\r\n"...)
}
