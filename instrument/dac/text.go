package dac

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"strings"
	"time"
	"unicode"

	"acqd/instrument"
)

const (
	// maxChatter is how many lines in a row may answer nothing.
	maxChatter = 256
	// lineGap is how long the rest of a line that has begun is waited for.
	lineGap = 50 * time.Millisecond
	// writeGap follows a write that nothing answers. Without it lines would queue up, and outrun the slew limit.
	writeGap = 5 * time.Millisecond
)

var errChatter = errors.New("it keeps sending other lines")

type text struct {
	port
	templates
	chatter  chatter
	protocol Protocol
	config   Config
	partial  []byte // of a line that has not ended
	// While booting, the first write stands in for a hello, and boot collects the signs of a restart.
	booting bool
	boot    *Greeting
}

// NewText returns a microcontroller that is driven by lines of text. Unless the protocol SendsFrames,
// config must have the protocol's own Layout. The timeout applies to each answer.
func NewText(dial instrument.Dialer, timeout time.Duration, protocol Protocol, config Config) (Bus, error) {
	l := config.Layout
	if !protocol.SendsFrames() &&
		(l.Bits != lineBits || l.Address != lineAddress || l.Data.Shift != 0 || config.parts() > 1) {
		return nil, errors.New("a protocol of channels and codes needs its own layout, and no chain")
	}
	compiled, err := protocol.compile(config)
	if err != nil {
		return nil, err
	}
	return &text{
		port: port{dial: dial, timeout: timeout}, templates: compiled, protocol: protocol, config: config,
		chatter: chatter{
			prompt: strings.TrimSpace(protocol.Prompt), banner: compiled.banner, identity: compiled.helloReply,
			ignore: compiled.ignore,
		},
	}, nil
}

// Abilities has every mode, as that is the firmware's business.
func (t *text) Abilities() Abilities {
	return Abilities{Name: "a text protocol", Modes: []int{0, 1, 2, 3}, Reads: t.protocol.Read != ""}
}

// line returns the next line that is not blank, whichever way it ends.
func (t *text) line(ctx context.Context, wait time.Duration) (line string, err error) {
	t.partial, err = t.listen(ctx, t.partial, wait, func(heard []byte) bool {
		last := heard[len(heard)-1]
		return (last == '\n' || last == '\r') && len(bytes.TrimSpace(heard)) > 0
	})
	if err == nil {
		line, t.partial = tidyLine(t.partial), nil
	}
	return line, err
}

// overhear returns what the firmware says unasked, until it has been quiet for as long as wait returns.
func (t *text) overhear(ctx context.Context, wait func(heard int) time.Duration) (lines []string, err error) {
	for len(lines) < maxChatter {
		line, err := t.line(ctx, wait(len(lines)))
		if silent(err) && !t.chatter.isPrompt(tidyLine(t.partial)) {
			if line, err = t.line(ctx, lineGap); silent(err) {
				// It has no line end, and is judged as it is.
				line, err = tidyLine(t.partial), nil
				t.partial = nil
			}
		}
		if silent(err) {
			return lines, nil
		}
		if err != nil {
			return lines, err
		}
		lines = append(lines, line)
	}
	return lines, errChatter
}

func atOnce(int) time.Duration { return glance }

func (t *text) unasked(ctx context.Context) error {
	lines, err := t.overhear(ctx, atOnce)
	if t.booting {
		t.weigh(t.boot, opening, lines...)
		return lostBridge("listening", err)
	}
	for _, line := range lines {
		if t.chatter.suggestsRestart(line, idle) {
			return restartError(line)
		}
	}
	return lostBridge("listening", err)
}

func restartError(line string) error {
	return fmt.Errorf("%w, as it said %.80q: check the bridge's cable and power, or list the line under ignore if it is harmless",
		ErrRestarted, line)
}

func (t *text) ping(ctx context.Context) error {
	if t.hello.source == "" {
		return nil
	}
	due, err := t.sendHello(ctx)
	if err == nil {
		_, err = t.await(ctx, t.hello.source, t.helloReply, values{})
	}
	if err == nil && due > 1 {
		if _, err = t.await(ctx, t.hello.source, t.helloReply, values{}); silent(err) {
			return fmt.Errorf("%w, as it answered only one hello of two, and late: check the bridge's cable and power, or give its banner if it is just slow",
				ErrRestarted)
		}
	}
	return t.explain(t.hello.source, err)
}

// sendHello returns how many answers are due. A board that is starting hears nothing, and its banner may read like the
// answer to hello. So a hello that is not answered at once is sent again: only a running board answers both.
func (t *text) sendHello(ctx context.Context) (due int, err error) {
	if err = t.sendLine(ctx, t.hello.source); err != nil || t.format1 || t.chatter.bannerIsDistinct() {
		return 1, err
	}
	t.partial, err = t.listen(ctx, t.partial, lineGap, func(heard []byte) bool {
		return !unicode.IsSpace(rune(heard[len(heard)-1]))
	})
	if silent(err) {
		return 2, t.sendLine(ctx, t.hello.source)
	}
	return 1, err
}

func (t *text) Transfer(ctx context.Context, frame []byte, read int) ([]byte, error) {
	layout, v := t.config.Layout, values{frame: frame}
	if !t.protocol.SendsFrames() {
		word := bigEndian(frame) << (8 * read)
		v.channel = int(layout.Address.of(word)) + t.protocol.FirstChannel
		v.code = int(layout.code(layout.Data.of(word)))
	}
	if read > 0 {
		v.code = unknownCode
		code, err := t.ask(ctx, t.read.fill(v), t.readReply, v)
		register := layout.register(Code(code))
		return []byte{byte(register >> 16), byte(register >> 8), byte(register)}, err
	}
	if t.reply.source == "" {
		return nil, t.tell(ctx, t.write.fill(v))
	}
	if t.booting {
		t.booting = false
		return nil, t.slowAdvice(lostBridge("the first write", t.greet(ctx, t.boot, t.write.fill(v), t.reply, v)))
	}
	_, err := t.ask(ctx, t.write.fill(v), t.reply, v)
	return nil, err
}

// tell sends a write that the firmware does not answer, and listens for a complaint.
func (t *text) tell(ctx context.Context, request string) error {
	err := t.sendLine(ctx, request)
	var lines []string
	if err == nil {
		lines, err = t.overhear(ctx, func(int) time.Duration { return writeGap })
	}
	for _, line := range lines {
		switch {
		case strings.HasSuffix(line, request) || t.chatter.ignores(line):
		case errorWords.MatchString(t.chatter.bare(line)):
			err = fmt.Errorf("answered %.80q", line)
		case t.chatter.suggestsRestart(line, idle):
			return restartError(line)
		}
	}
	if err != nil {
		return lostBridge(fmt.Sprintf("sending %.80q", request), err)
	}
	return t.ping(ctx)
}

func (t *text) sendLine(ctx context.Context, line string) error {
	return t.send(ctx, []byte(line+t.protocol.LineEnd)...)
}

// ask sends a request, and passes over echoes, prompts and debug lines until the reply comes.
func (t *text) ask(ctx context.Context, request string, reply *template, v values) (code int, err error) {
	if err = t.sendLine(ctx, request); err == nil {
		code, err = t.await(ctx, request, reply, v)
	}
	return code, t.explain(request, err)
}

func (t *text) explain(request string, err error) error {
	if err == nil || errors.Is(err, ErrRestarted) {
		return err
	}
	if rest := tidyLine(t.partial); silent(err) && !t.chatter.isPrompt(rest) {
		err = fmt.Errorf("%w but %.80q, which has no line end: have the firmware end its lines", err, rest)
	}
	return t.slowAdvice(lostBridge(fmt.Sprintf("sending %.80q", request), err))
}

func (t *text) slowAdvice(err error) error {
	if silent(err) && t.hello.source == "" {
		return fmt.Errorf("%w; if the board is slow to start, give a hello, or a longer boot_time and timeout", err)
	}
	return err
}

func (t *text) await(ctx context.Context, request string, reply *template, v values) (code int, err error) {
	other := ""
	for range maxChatter {
		line, err := t.line(ctx, t.timeout)
		if silent(err) && other != "" {
			return 0, fmt.Errorf("answered %.80q, not %q", other, reply.source)
		}
		if err != nil {
			return 0, err
		}
		if code, ok := t.answers(line, reply, v); ok {
			return code, nil
		}
		switch {
		case strings.HasSuffix(line, request), t.format1 && t.chatter.says(t.helloReply, line):
		case t.format1 || garbled(line) && !logLine.MatchString(line) && !t.chatter.ignores(line):
			return 0, fmt.Errorf("answered %.80q, not %q", line, reply.source)
		case t.chatter.suggestsRestart(line, midAnswer):
			return 0, restartError(line)
		default:
			other = line
		}
	}
	return 0, errChatter
}

// answers reports whether a line is the reply that is due, and returns its code.
func (t *text) answers(line string, reply *template, v values) (code int, ok bool) {
	readings := t.chatter.readings(line)
	if reply.bareValue() {
		readings = readings[:2] // or "temperature: 24" would read as code 24
	}
	for _, reading := range readings {
		if code, ok := reply.match(reading, v); ok {
			return code, true
		}
	}
	return 0, false
}

func (t *text) Latch(context.Context) error { return errors.ErrUnsupported }
