package dac

import (
	"context"
	"fmt"
	"slices"
	"time"

	"acqd/instrument"
)

// Connect sends only a line that the protocol says is harmless: hello, or else a read. With neither it just listens,
// for as long as the board may take to start. Even a blank line is "channel 0, code 0" to lenient firmware.
func (t *text) Connect(ctx context.Context, signal Signal) (Greeting, error) {
	greeting := Greeting{Identity: "text protocol"}
	if err := t.open(ctx, signal); err != nil {
		return greeting, err
	}
	t.partial = nil
	t.booting, t.boot = false, nil
	var err error
	switch first := (values{channel: t.protocol.FirstChannel, code: unknownCode}); {
	case t.hello.source != "":
		err = t.greet(ctx, &greeting, t.hello.source, t.helloReply, values{})
	case t.format1:
		err = t.greetWithBlankLine(ctx, &greeting)
	case t.read.source != "" && len(t.config.Wired) > 0:
		first.channel += t.config.Wired[0]
		err = t.greet(ctx, &greeting, t.read.fill(first), t.readReply, first)
	case t.config.AtPowerOn && t.reply.source != "" && t.protocol.BootTime > 0:
		t.booting, t.boot = true, new(Greeting)
		err = t.unasked(ctx)
	default:
		err = t.awaitBoot(ctx, &greeting)
	}
	if err != nil {
		greeting.Stray = true
		err = fmt.Errorf("%w: check the port, its baud rate and the protocol", err)
	}
	return greeting, err
}

// weigh notes what lines that answer nothing say about the outputs.
func (t *text) weigh(greeting *Greeting, when moment, lines ...string) {
	if greeting.Restart != "" {
		when = opening // whatever follows one sign of a restart is part of its banner
	}
	for _, line := range lines {
		switch {
		case t.chatter.says(t.reply, line):
			greeting.Stray = true
		case t.chatter.suggestsRestart(line, when):
			greeting.restarted(fmt.Sprintf("it said %.80q", line))
			t.chatter.noteBoot(line)
		}
	}
}

// greet repeats a harmless request until the board answers it.
func (t *text) greet(ctx context.Context, greeting *Greeting, request string, reply *template, v values) error {
	quiet := t.timeout / syncTries
	for try := range syncTries {
		err := t.greetOnce(ctx, greeting, request, reply, v)
		if silent(err) {
			greeting.restarted(lateAnswer)
			continue
		}
		if err == nil && try > 0 && !t.format1 {
			// Answers to the earlier tries may follow, and would pass for answers to later requests.
			_, err = t.overhear(ctx, func(int) time.Duration { return quiet })
		}
		if err != nil {
			return fmt.Errorf("sending %q: %w", request, err)
		}
		return nil
	}
	return fmt.Errorf("sending %q: %w like %q within %v", request, instrument.ErrSilent, reply.source, t.timeout)
}

func (t *text) greetOnce(
	ctx context.Context, greeting *Greeting, request string, reply *template, v values,
) (err error) {
	if !t.format1 && greeting.Restart == "" {
		waiting, err := t.overhear(ctx, atOnce)
		if err != nil {
			return err
		}
		t.weigh(greeting, idle, waiting...)
	}
	due := 1
	if reply == t.helloReply && greeting.Restart == "" {
		due, err = t.sendHello(ctx)
	} else {
		err = t.sendLine(ctx, request)
	}
	for ; err == nil && due > 0; due-- {
		err = t.awaitGreeting(ctx, greeting, request, reply, v)
	}
	return err
}

func (t *text) awaitGreeting(ctx context.Context, greeting *Greeting, request string, reply *template, v values) error {
	for range maxChatter {
		line, err := t.line(ctx, t.timeout/syncTries)
		if err != nil {
			return err
		}
		if _, ok := t.answers(line, reply, v); ok {
			if reply == t.helloReply {
				greeting.Identity = fmt.Sprintf("%.80q", t.chatter.bare(line))
			}
			return nil
		}
		if reply == t.reply && errorWords.MatchString(t.chatter.bare(line)) && greeting.Restart == "" {
			return fmt.Errorf("answered %.80q, not %q", line, reply.source)
		}
		if !slices.Contains(t.chatter.readings(line), request) {
			t.weigh(greeting, idle, line)
		}
	}
	return errChatter
}

// awaitBoot listens until the board must have started. A write that came sooner could be carried out just after the
// outputs were reset, and be a jump.
func (t *text) awaitBoot(ctx context.Context, greeting *Greeting) error {
	waiting, err := t.overhear(ctx, atOnce)
	if err != nil {
		return err
	}
	t.weigh(greeting, idle, waiting...)
	oldPrompt := tidyLine(t.partial)
	started := time.Now().Add(t.protocol.BootTime)
	lines, err := t.overhear(ctx, func(heard int) time.Duration {
		if heard > 0 {
			return max(time.Until(started), lineGap)
		}
		return max(time.Until(started), glance)
	})
	t.weigh(greeting, opening, lines...)
	if len(lines) == 0 && tidyLine(t.partial) != oldPrompt {
		greeting.restarted("it printed its prompt unasked")
	}
	return err
}

// greetWithBlankLine is how a transcript of format 1 begins if its protocol has no hello.
func (t *text) greetWithBlankLine(ctx context.Context, greeting *Greeting) error {
	err := t.sendLine(ctx, "")
	for err == nil {
		var line string
		if line, err = t.line(ctx, t.timeout/syncTries); err == nil {
			t.weigh(greeting, idle, line)
		}
	}
	greeting.Stray = greeting.Stray || tidyLine(t.partial) != ""
	if silent(err) {
		return nil
	}
	return err
}
