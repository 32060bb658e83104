package dac_test

import (
	"context"
	"fmt"
	"io"
	"os"
	"strings"
	"sync"
	"testing"
	"time"

	"acqd/instrument"
	"acqd/instrument/dac"
	. "acqd/internal/testkit"
	"acqd/sim/dacemu"
)

// patience is never used up: a wire's silence is known at once.
const patience = time.Hour

// wire is a link whose far end answers within Write, so that tests wait for nothing.
type wire struct {
	answer func([]byte) ([]byte, error)
	unread []byte
	err    error
}

func (w *wire) Write(p []byte) (int, error) {
	answer, err := w.answer(p)
	w.unread, w.err = append(w.unread, answer...), err
	return len(p), nil
}

func (w *wire) Read(p []byte) (int, error) {
	if len(w.unread) == 0 && w.err != nil {
		return 0, io.EOF
	} else if len(w.unread) == 0 {
		return 0, os.ErrDeadlineExceeded
	}
	n := copy(p, w.unread)
	w.unread = w.unread[n:]
	return n, nil
}

func (w *wire) SetDeadline(time.Time) error { return nil }
func (w *wire) Close() error                { return nil }

func dialWire(answer func([]byte) ([]byte, error)) instrument.Dialer {
	return func(context.Context) (instrument.Link, error) { return &wire{answer: answer}, nil }
}

// log collects words from any goroutine.
type log struct {
	mu    sync.Mutex
	words []string
}

func (l *log) add(format string, args ...any) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.words = append(l.words, fmt.Sprintf(format, args...))
}

func (l *log) take() string {
	l.mu.Lock()
	defer l.mu.Unlock()
	defer func() { l.words = nil }()
	return strings.Join(l.words, ", ")
}

func (l *log) expect(t testing.TB, what, want string) {
	t.Helper()
	if got := l.take(); got != want {
		t.Errorf("%s: %q, want %q", what, got, want)
	}
}

// tapped is a part whose frames are logged.
type tapped struct {
	dacemu.Part
	frames *log
}

func (p tapped) Exchange(mode int, in []byte) []byte {
	p.frames.add("% X", in)
	return p.Part.Exchange(mode, in)
}

// rig is a driver with an emulated chain behind an emulated bridge.
type rig struct {
	*dac.Device
	config             dac.Config
	part               dacemu.Part
	bridge             *dacemu.Bridge
	sent, frames, pins log
}

func preset(t testing.TB, name string) dac.Layout {
	layout, ok := dac.Preset(name)
	if !ok {
		t.Fatalf("no preset %s", name)
	}
	return layout
}

var frameProtocol = dac.Protocol{
	Write: "SPI {frame}", Reply: "OK", Hello: "ID?", HelloReply: "relay {any}", LineEnd: "\n",
}

// newParts emulates the named part, and uses its preset unless config has a layout.
func newParts(t testing.TB, name string, config dac.Config) *rig {
	if config.Layout.Name == "" {
		config.Layout = preset(t, name)
	}
	r := &rig{config: config}
	var chain dacemu.Chain
	for first := 0; first < config.Channels(); first += len(config.Layout.Addresses) {
		part, err := dacemu.NewPart(name, func(channel int, fraction float64) {
			r.pins.add("%d=%02X", first+channel, int(fraction*256))
		})
		Check(t, err)
		chain = append(chain, part)
	}
	r.part = tapped{chain, &r.frames}
	return r
}

func newRig(t testing.TB, name, bridge string, config dac.Config) *rig {
	r := newParts(t, name, config)
	dial := dialWire(func(p []byte) ([]byte, error) {
		r.sent.add("% X", p)
		return r.bridge.Feed(p)
	})
	var bus dac.Bus
	var err error
	switch bridge {
	case "serprog":
		r.bridge, bus = dacemu.NewSerprog(r.part), dac.NewSerprog(dial, patience)
	case "buspirate":
		r.bridge, bus = dacemu.NewBusPirate(r.part, config.LatchPin), dac.NewBusPirate(dial, patience)
	case "text":
		p := frameProtocol
		r.bridge = dacemu.NewTextRelay(dacemu.Script{Write: p.Write, Reply: p.Reply, Hello: p.Hello,
			HelloReply: p.HelloReply}, r.part, r.config.Layout.Modes[0])
		bus, err = dac.NewText(dial, patience, p, r.config)
		Check(t, err)
	}
	r.Device, err = dac.New(r.config, bus)
	Check(t, err)
	return r
}

var bridges = []string{"serprog", "buspirate", "text"}

// connect demands a clean connection that moves nothing.
func (r *rig) connect(t testing.TB, known map[int]dac.Code) dac.Greeting {
	t.Helper()
	r.pins.take()
	greeting, err := r.Connect(t.Context(), known)
	Check(t, err)
	if greeting.Stray {
		t.Error("a clean connection reports a stray frame")
	}
	r.pins.expect(t, "pins on connecting", "")
	r.frames.take()
	return greeting
}

// earlier sends the part frames, as another program might have.
func (r *rig) earlier(frames ...string) {
	for _, frame := range frames {
		r.part.Exchange(r.config.Layout.Modes[0], []byte(frame))
	}
}
