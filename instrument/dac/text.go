package dac

import (
	"bytes"
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"strings"
	"time"

	"acqd/instrument"
)

// maxChatter is how many lines that answer nothing, such as a start-up banner, are passed over.
const maxChatter = 64

type text struct {
	port
	templates
	protocol Protocol
	partial  []byte // of a line that a pause has cut
	greeted  int    // how many answers to hello may yet arrive
}

// NewText returns a microcontroller that is driven by lines of text. Unless the protocol SendsFrames,
// config must have the protocol's own Layout. The timeout applies to each answer.
func NewText(dial instrument.Dialer, timeout time.Duration, protocol Protocol, config Config) (Bus, error) {
	l := config.Layout
	if !protocol.SendsFrames() &&
		(l.Bits != 32 || l.Address != Field{16, 8} || l.Data.Shift != 0 || config.parts() > 1) {
		return nil, errors.New("a protocol of channels and codes needs its own layout, and no chain")
	}
	compiled, err := protocol.compile(config)
	if err != nil {
		return nil, err
	}
	return &text{port: port{dial: dial, timeout: timeout}, templates: compiled, protocol: protocol}, nil
}

// Abilities has every mode, as that is the firmware's business.
func (t *text) Abilities() Abilities {
	return Abilities{Name: "a text protocol", Modes: []int{0, 1, 2, 3}, Reads: t.protocol.Read != ""}
}

// Connect ends any line that an earlier connection left unfinished, which would otherwise spoil the first write.
// If the firmware takes that line for a write, its reply gives it away.
func (t *text) Connect(ctx context.Context, _ Signal) (Greeting, error) {
	greeting := Greeting{Identity: "text protocol"}
	if err := t.open(ctx); err != nil {
		return greeting, err
	}
	t.partial, t.greeted = nil, 0
	var err error
	for range syncTries {
		if err = t.send(ctx, []byte(t.hello.source+t.protocol.LineEnd)...); err != nil {
			break
		}
		if err = t.awaitHello(ctx, &greeting); t.hello.source == "" && silent(err) {
			greeting.Stray = greeting.Stray || len(bytes.TrimSpace(t.partial)) > 0
			return greeting, nil
		}
		if !silent(err) {
			break
		}
		t.greeted++
	}
	if silent(err) {
		err = fmt.Errorf("%w like %q within %v", instrument.ErrSilent, t.helloReply.source, t.timeout)
	}
	if err != nil {
		greeting.Stray = true
		err = fmt.Errorf("sending %q: %w: check the port, its baud rate and the protocol", t.hello.source, err)
	}
	return greeting, err
}

func (t *text) awaitHello(ctx context.Context, greeting *Greeting) error {
	for range maxChatter {
		line, err := t.line(ctx, t.timeout/syncTries)
		if err != nil {
			return err
		}
		if t.reply.pattern.MatchString(line) {
			greeting.Stray = true
		} else if t.helloReply.pattern.MatchString(line) {
			greeting.Identity = fmt.Sprintf("%.80q", line)
			return nil
		}
	}
	return errors.New("it keeps sending other lines")
}

// line returns the next line that is not blank, whichever way it ends.
func (t *text) line(ctx context.Context, wait time.Duration) (line string, err error) {
	t.partial, err = t.listen(ctx, t.partial, wait, func(heard []byte) bool {
		last := heard[len(heard)-1]
		return (last == '\n' || last == '\r') && len(bytes.TrimSpace(heard)) > 0
	})
	if err == nil {
		line, t.partial = string(bytes.TrimSpace(t.partial)), nil
	}
	return line, err
}

func (t *text) Transfer(ctx context.Context, frame []byte, read int) ([]byte, error) {
	request, reply, v := t.write, t.reply, values{frame: frame}
	if !t.protocol.SendsFrames() {
		v.channel = int(frame[1]) + t.protocol.FirstChannel
		if read == 0 {
			v.code = int(binary.BigEndian.Uint16(frame[2:]))
		} else {
			request, reply, v.code = t.read, t.readReply, -1
		}
	}
	line := request.fill(v)
	code, err := t.ask(ctx, line, reply, v)
	if err != nil {
		return nil, lostBridge(fmt.Sprintf("sending %.80q", line), err)
	}
	return binary.BigEndian.AppendUint16(nil, uint16(code))[:read], nil
}

func (t *text) ask(ctx context.Context, request string, reply *template, v values) (code int, err error) {
	if err := t.send(ctx, []byte(request+t.protocol.LineEnd)...); err != nil {
		return 0, err
	}
	for echoed := false; ; {
		line, err := t.line(ctx, t.timeout)
		if err != nil {
			return 0, err
		}
		code, ok := reply.match(line, v)
		switch {
		case ok && code < 1<<MaxDataBits:
			t.greeted = 0
			return code, nil
		case !echoed && line == strings.TrimSpace(request):
			echoed = true
		case t.greeted > 0 && t.helloReply.pattern.MatchString(line):
			t.greeted--
		default:
			return 0, fmt.Errorf("answered %.80q, not %q", line, reply.source)
		}
	}
}

func (t *text) Latch(context.Context) error { return errors.ErrUnsupported }
