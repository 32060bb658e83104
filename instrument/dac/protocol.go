package dac

import (
	"cmp"
	"errors"
	"fmt"
	"strings"
)

// Protocol is the lines of text that a lab's own microcontroller understands. In them {channel} and {code} stand
// for decimal numbers; {code:3} pads with zeros and {code:2X} is hexadecimal. {frame} is a Layout's frame in
// hexadecimal, for firmware that only passes it on. In an answer, {any} matches any text.
type Protocol struct {
	Write, Reply      string // sets a channel
	Read, ReadReply   string // asks for a channel's code; optional
	Hello, HelloReply string // moves nothing, and shows that the firmware is listening; optional
	LineEnd           string
	FirstChannel      int // what the firmware calls channel 0
}

// DefaultProtocol returns the protocol of a bench file that gives none.
func DefaultProtocol() Protocol {
	return Protocol{Write: "SET {channel} {code}", Reply: "OK", LineEnd: "\n"}
}

// SendsFrames reports whether the firmware is sent a part's frames, and not channels and codes.
func (p Protocol) SendsFrames() bool { return strings.Contains(p.Write, "{frame}") }

// Layout returns what a Device needs to send channels and codes by this protocol.
// Its words never leave the process: the bus turns each into a line.
func (p Protocol) Layout(channels, bits int) Layout {
	l := Layout{
		Name: fmt.Sprintf("%d-bit DAC", bits), Bits: 32, Address: Field{16, 8}, Data: Field{0, bits}, Modes: []int{0},
	}
	for channel := range min(channels, MaxChannels+1) {
		l.Addresses = append(l.Addresses, uint64(channel))
	}
	if p.Read != "" {
		l.Read = &ReadBack{Constant: 1 << 24, Bytes: 2, Data: l.Data, Zero: 0xFFFF &^ l.Data.mask()}
	}
	return l
}

// templates is a Protocol that has been checked.
type templates struct {
	write, reply, read, readReply, hello, helloReply *template
}

func (p Protocol) compile(config Config) (t templates, err error) {
	largest := values{
		channel: p.FirstChannel + config.Channels() - 1,
		code:    1<<min(max(config.Layout.Data.Width, 0), MaxDataBits) - 1,
	}
	parse := func(key, source string, allowed ...string) *template {
		parsed, failure := parseTemplate(source, allowed...)
		if failure == nil {
			failure = parsed.fits(largest)
		}
		if failure != nil {
			err = cmp.Or(err, fmt.Errorf("%s: %w", key, failure))
		}
		return parsed
	}
	sent := []string{holeChannel, holeCode}
	if p.SendsFrames() {
		sent = []string{holeFrame}
	}
	t = templates{
		parse("write", p.Write, sent...), parse("reply", p.Reply, append(sent, holeAny)...),
		parse("read", p.Read, holeChannel), parse("read_reply", p.ReadReply, holeChannel, holeCode, holeAny),
		parse("hello", p.Hello), parse("hello_reply", p.HelloReply, holeAny),
	}
	if err != nil {
		return t, err
	}
	return t, p.check(t, config.Channels())
}

func (p Protocol) check(t templates, channels int) error {
	switch {
	case p.LineEnd != "\n" && p.LineEnd != "\r" && p.LineEnd != "\r\n":
		return errors.New(`line_end: give "\n", "\r" or "\r\n"`)
	case p.FirstChannel < 0:
		return errors.New("first_channel cannot be negative")
	case !p.SendsFrames() && (!t.write.has(holeCode) || channels > 1 && !t.write.has(holeChannel)):
		return errors.New("write must hold {channel} and {code}, or {frame}")
	case strings.TrimSpace(strings.ReplaceAll(t.reply.source, "{any}", "")) == "":
		return errors.New("reply must say what the firmware answers to a write, or a failed one would go unnoticed")
	case p.SendsFrames() && p.Read != "":
		return errors.New("read needs a write with {channel} and {code}: remove it")
	case (p.Read != "") != t.readReply.has(holeCode) ||
		p.Read != "" && (t.read.source == "" || channels > 1 && !t.read.has(holeChannel)):
		return errors.New("give both a read with {channel} and a read_reply with {code}, or neither")
	case (t.hello.source == "") != (t.helloReply.source == ""):
		return errors.New("give both hello and hello_reply, or neither")
	case t.hello.source != "" &&
		(t.helloReply.pattern.MatchString(t.reply.fill(values{frame: []byte{0}})) ||
			t.reply.pattern.MatchString(t.helloReply.fill(values{}))):
		return errors.New("hello_reply must differ from reply, or a half-sent write that hello completes would go unnoticed")
	case t.hello.source != "" && t.write.pattern.MatchString(t.hello.source):
		return errors.New("hello would move an output: give a line that only asks")
	}
	return nil
}
