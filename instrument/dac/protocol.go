package dac

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"
)

// Protocol is the lines of text that a lab's own microcontroller understands. In them {channel} and {code} stand
// for decimal numbers; {code:3} pads with zeros and {code:2X} is hexadecimal. {volts} and {millivolts} stand in place
// of {code}, and {volts:4} has four decimals. {frame} is a Layout's frame in hexadecimal, for firmware that only passes
// it on. In an answer, {any} matches any text. Echoes, and most prompts and debug lines, are passed over.
type Protocol struct {
	Write, Reply      string // sets a channel; Reply is empty for firmware that gives none
	Read, ReadReply   string // asks for a channel's code; optional
	Hello, HelloReply string // moves nothing, and shows that the firmware is listening; optional
	LineEnd           string
	FirstChannel      int     // what the firmware calls channel 0
	FullScale         float64 // in the firmware's volts, for {volts} and {millivolts}

	Prompt string   // what the firmware prints when it awaits a line; empty for the usual kinds
	Banner string   // a line that it prints only as it starts; empty to judge each unasked line by its words
	Ignore []string // unasked lines that are harmless
	// BootTime is how long connecting listens for a banner, if there is neither Hello nor Read to ask with.
	BootTime time.Duration
}

// DefaultProtocol returns the protocol of a bench file that gives none.
func DefaultProtocol() Protocol {
	const slowestBootloader = 3 * time.Second
	return Protocol{Write: "SET {channel} {code}", Reply: "OK", LineEnd: "\n", BootTime: slowestBootloader}
}

// The words of a Protocol's own Layout: a mark for a read, the channel, and three bytes of data.
const lineBits = 40

var lineAddress = Field{24, 8}

// SendsFrames reports whether the firmware is sent a part's frames, and not channels and codes.
func (p Protocol) SendsFrames() bool { return strings.Contains(p.Write, "{frame}") }

// Layout returns what a Device needs to send channels and codes by this protocol.
// Its words never leave the process: the bus turns each into a line.
func (p Protocol) Layout(channels, bits int) Layout {
	l := Layout{
		Name: fmt.Sprintf("%d-bit DAC", bits), Bits: lineBits, Address: lineAddress, Data: Field{0, bits},
		Modes: []int{0},
	}
	for channel := range min(channels, MaxChannels+1) {
		l.Addresses = append(l.Addresses, uint64(channel))
	}
	if p.Read != "" {
		l.Read = &ReadBack{Constant: 1 << 32, Bytes: 3, Data: l.Data}
	}
	return l
}

// templates is a Protocol that has been checked.
type templates struct {
	write, reply, read, readReply, hello, helloReply, banner *template
	ignore                                                   []*template
}

func (p Protocol) compile(config Config) (t templates, err error) {
	l := config.Layout
	l.Data.Width = min(max(l.Data.Width, 1), MaxDataBits) // the layout is validated later
	s := scale{codes: l.Codes(), zero: int(l.Zero())}
	s.step = p.FullScale / float64(s.codes-s.zero)
	largest := values{channel: p.FirstChannel + config.Channels() - 1, code: s.codes - 1}
	parse := func(key, source string, allowed ...string) *template {
		parsed, failure := parseTemplate(source, s, allowed...)
		if failure == nil {
			failure = parsed.fits(largest)
		}
		if failure != nil {
			err = cmp.Or(err, fmt.Errorf("%s: %w", key, failure))
		}
		return parsed
	}
	channelAndValue := slices.Concat([]string{holeChannel}, valueHoles)
	sent := channelAndValue
	if p.SendsFrames() {
		sent = []string{holeFrame}
	}
	t.write = parse("write", p.Write, sent...)
	t.reply = parse("reply", p.Reply, slices.Concat(sent, []string{holeAny})...)
	t.read = parse("read", p.Read, holeChannel)
	t.readReply = parse("read_reply", p.ReadReply, slices.Concat(channelAndValue, []string{holeAny})...)
	t.hello = parse("hello", p.Hello)
	t.helloReply = parse("hello_reply", p.HelloReply, holeAny)
	t.banner = parse("banner", p.Banner, holeAny)
	for _, line := range p.Ignore {
		t.ignore = append(t.ignore, parse("ignore", line, holeAny))
	}
	if err != nil {
		return t, err
	}
	return t, cmp.Or(p.checkWrite(t, config.Channels()), p.checkRead(t, config.Channels()), t.checkHello())
}

func (p Protocol) checkWrite(t templates, channels int) error {
	switch {
	case p.LineEnd != "\n" && p.LineEnd != "\r" && p.LineEnd != "\r\n":
		return errors.New(`line_end: give "\n", "\r" or "\r\n"`)
	case p.FirstChannel < 0:
		return errors.New("first_channel cannot be negative")
	case !p.SendsFrames() && (!t.write.has(valueHoles...) || channels > 1 && !t.write.has(holeChannel)):
		return errors.New("write must hold {channel} and {code}, or {channel} and {volts}, or {frame}")
	case t.reply.matchesAll():
		return errors.New(`reply would match an error too, so a failed write would go unnoticed: give its words, or "" for firmware that gives no reply`)
	case slices.ContainsFunc(t.ignore, (*template).matchesAll):
		return errors.New("ignore would match a banner too, so a restart would go unnoticed: give the line's words")
	}
	return nil
}

func (t *template) matchesAll() bool {
	return t.source != "" && strings.TrimSpace(strings.ReplaceAll(t.source, "{any}", "")) == ""
}

func (p Protocol) checkRead(t templates, channels int) error {
	asks := t.read.source != "" && (channels == 1 || t.read.has(holeChannel))
	switch answers := t.readReply.has(valueHoles...); {
	case p.Read == "" && !answers:
		return nil
	case p.SendsFrames():
		return errors.New("read needs a write with {channel} and {code}: remove it")
	case !asks || !answers:
		return errors.New("give both a read with {channel} and a read_reply with {code} or {volts}, or neither")
	}
	return nil
}

func (t templates) checkHello() error {
	someReply := t.reply.fill(values{frame: []byte{0}})
	switch {
	case (t.hello.source == "") != (t.helloReply.source == ""):
		return errors.New("give both hello and hello_reply, or neither")
	case t.hello.source == "":
		return nil
	case t.helloReply.pattern.MatchString(someReply) || t.reply.pattern.MatchString(t.helloReply.fill(values{})):
		return errors.New("hello_reply must differ from reply, or a half-sent write that hello completes would go unnoticed")
	case t.write.pattern.MatchString(t.hello.source):
		return errors.New("hello would move an output: give a line that only asks")
	}
	return nil
}
