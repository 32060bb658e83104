package dac_test

import (
	"bytes"
	"context"
	"errors"
	"strings"
	"testing"

	"acqd/instrument"
	"acqd/instrument/dac"
	. "acqd/internal/testkit"
	"acqd/sim/dacemu"
)

func TestSerprogSendsLiteralBytes(t *testing.T) {
	r := newRig(t, "ltc1665", "serprog", dac.Config{})
	if got := r.connect(t, nil).Identity; got != `LTC1665 on serprog "acqd emulator"` {
		t.Errorf("identity %s", got)
	}
	Check(t, errors.Join(r.Write(t.Context(), 2, 0xA5), r.Close()))
	r.sent.expect(t, "sent", "10, 01, 02, 12 08, 14 40 42 0F 00, 15 01, 03, 13 02 00 00 00 00 00 3A 50")
}

func TestBusPirateSendsLiteralBytes(t *testing.T) {
	zeros := strings.Repeat("00, ", 20)
	r := newRig(t, "mcp4802", "buspirate", dac.Config{Clock: 300e3})
	r.connect(t, nil)
	r.sent.expect(t, "from the terminal", "01, "+zeros+"01, 43, 62, 8A, 03")
	r.connect(t, nil)
	r.sent.expect(t, "again, without floating the pins", "01, 43, 62, 8A, 03")

	r = newRig(t, "ad5308", "buspirate", dac.Config{LatchPin: true})
	if got := r.connect(t, nil).Identity; got != "AD5308 on Bus Pirate v3.5" {
		t.Errorf("identity %s", got)
	}
	r.sent.expect(t, "with its model checked", "01, "+zeros+"01, 00, 0F, "+zeros+"01, 43, 63, 88, 03")
	Check(t, r.Write(t.Context(), 2, 0))
	r.sent.take()
	Check(t, r.Write(t.Context(), 2, 0xA5))
	r.sent.expect(t, "a latched write", "04 00 02 00 00 2A 50, 41, 43")
}

func TestABusPirate5DrivesOnlyMode0(t *testing.T) {
	r := newRig(t, "ad5308", "buspirate", dac.Config{})
	r.bridge = dacemu.NewBusPirate5(r.part)
	_, err := r.Connect(t.Context(), nil)
	Fails(t, err, "v2.5", "only SPI mode 0")
	Fails(t, r.Write(t.Context(), 0, 1), "not connected")
	r.frames.expect(t, "frames", "")

	r = newRig(t, "ltc1665", "buspirate", dac.Config{})
	r.bridge = dacemu.NewBusPirate5(r.part)
	r.connect(t, nil)
	Check(t, r.Write(t.Context(), 2, 0xA5))
	r.pins.expect(t, "mode 0", "2=A5")
}

func TestAFaultGivesOneErrorAndNothingMoreIsSent(t *testing.T) {
	for _, bridge := range bridges {
		for fault, want := range map[dacemu.Fault]string{
			dacemu.Silent: "no answer within", dacemu.Gone: "connection was closed", dacemu.NAK: "answered",
			dacemu.Garbage: "answered",
		} {
			r := newRig(t, "ltc1665", bridge, dac.Config{})
			r.connect(t, nil)
			r.bridge.Inject(fault, 0)
			err := r.Write(t.Context(), 0, 1)
			Fails(t, err, want, "check the bridge's cable")
			if _, known := r.Code(0); known || errors.Is(err, dac.ErrNotSent) || strings.Contains(err.Error(), "\n") {
				t.Errorf("%s, %s: known %v after %q", bridge, fault, known, err)
			}
			r.sent.take()
			Fails(t, r.Write(t.Context(), 0, 2), "not connected")
			r.sent.expect(t, "after the fault", "")

			r.bridge.Heal()
			r.connect(t, nil)
			Check(t, r.Write(t.Context(), 1, 3))
			r.pins.expect(t, "reconnected", "1=03")
		}
	}
}

// A link that broke at any byte of a write leaves the bridge waiting for the rest.
func TestAResyncNeverClocksOutAFrameUnnoticed(t *testing.T) {
	for bridge, write := range map[string]string{
		"serprog": "\x13\x04\x00\x00\x00\x00\x00\x3A\x50\x00\x00", "buspirate": "\x04\x00\x04\x00\x00\x3A\x50\x00\x00",
		"text": "SPI 3A500000\n",
	} {
		strays := 0
		for cut := 1; cut < len(write); cut++ {
			r := newRig(t, "ltc1665", bridge, dac.Config{Chain: 2})
			r.connect(t, nil)
			_, err := r.bridge.Feed([]byte(write[:cut]))
			Check(t, err)
			// One that fails leaves its own bytes behind for the next.
			for range 3 {
				greeting, err := r.Connect(t.Context(), map[int]dac.Code{0: 0})
				_, known := r.Code(0)
				if frames := r.frames.take(); frames != "" {
					strays++
					if !greeting.Stray || known {
						t.Errorf("%s cut at %d: the frame %s went unnoticed (%v)", bridge, cut, frames, err)
					}
				}
			}
		}
		// The text protocol's hello spoils a cut line.
		if (strays == 0) != (bridge == "text") {
			t.Errorf("%s: %d stray frames", bridge, strays)
		}
	}
}

func TestARebootingBoardIsWaitedFor(t *testing.T) {
	for _, late := range []bool{false, true} {
		r := newRig(t, "ltc1665", "serprog", dac.Config{})
		text := newRig(t, "ltc1665", "text", dac.Config{})
		// The first three messages are lost, or else answered along with the fourth.
		slow := func(bridge *dacemu.Bridge) instrument.Dialer {
			var held []byte
			messages := 0
			return dialWire(func(p []byte) ([]byte, error) {
				messages++
				if messages > 3 {
					defer func() { held = nil }()
					return bridge.Feed(append(held, p...))
				} else if late {
					held = append(held, p...)
				}
				return nil, nil
			})
		}
		textBus, err := dac.NewText(slow(text.bridge), patience, frameProtocol, text.config)
		Check(t, err)
		for r, bus := range map[*rig]dac.Bus{r: dac.NewSerprog(slow(r.bridge), patience), text: textBus} {
			r.Device, err = dac.New(r.config, bus)
			Check(t, err)
			r.connect(t, nil)
			Check(t, r.Write(t.Context(), 2, 0xA5))
			r.pins.expect(t, "pins", "2=A5")
		}
	}
}

func serialBuses(t testing.TB, dial instrument.Dialer, config dac.Config) []dac.Bus {
	text, err := dac.NewText(dial, patience, frameProtocol, config)
	Check(t, err)
	return []dac.Bus{dac.NewSerprog(dial, patience), dac.NewBusPirate(dial, patience), text}
}

func TestTheWrongDeviceOnAPortIsAClearError(t *testing.T) {
	config := dac.Config{Layout: preset(t, "ltc1665")}
	for answer, want := range map[string]string{
		"": "no answer", strings.Repeat("$GPGGA,0\r\n", 1000): "keeps sending",
	} {
		for _, bus := range serialBuses(t, dialWire(func([]byte) ([]byte, error) {
			return []byte(answer), nil
		}), config) {
			_, err := bus.Connect(t.Context(), dac.Signal{Clock: 1e6})
			Fails(t, err, want, "check the port")
		}
	}
}

func TestAPortThatDoesNotOpenLeavesTheOutputsKnown(t *testing.T) {
	dial := func(context.Context) (instrument.Link, error) { return nil, errors.New("unplugged") }
	for _, bus := range serialBuses(t, dial, dac.Config{Layout: preset(t, "ltc1665")}) {
		greeting, err := bus.Connect(t.Context(), dac.Signal{Clock: 1e6})
		Fails(t, err, "unplugged")
		if greeting.Stray {
			t.Error("a stray frame without a port")
		}
	}
}

func TestSerprogIsSentOnlyWhatItKnows(t *testing.T) {
	for opcodes, want := range map[string]string{
		"\x07\x00\x09": "", "\x07\x00\x01": "no SPI", "\x07\x00\x19": "slowest clock is 2000000 Hz",
	} {
		answers := map[byte]string{
			0x10: "\x15\x06", 0x01: "\x06\x01\x00", 0x02: "\x06" + opcodes + strings.Repeat("\x00", 29),
			0x14: "\x06\x80\x84\x1E\x00",
		}
		bus := dac.NewSerprog(dialWire(func(p []byte) ([]byte, error) { return []byte(answers[p[0]]), nil }), patience)
		_, err := bus.Connect(t.Context(), dac.Signal{Clock: 1e6})
		if want == "" {
			Check(t, err)
		} else {
			Fails(t, err, want)
		}
	}
}

// Whatever a bridge answers, the driver ends, and gives no code out of range. In the answers, | ends one.
func FuzzBridgeReplies(f *testing.F) {
	f.Add([]byte("\x15\x06|\x06\x01\x00|\x06\x07\x00\x09"+strings.Repeat("\x00", 29)+strings.Repeat("|\x06\x00\x00",
		5)+"|\x06|\x06\x00\x01"), uint8(0))
	f.Add([]byte("SPI1|BBIO1|\x01Bus Pirate v4\r\nHiZ>|BBIO1|SPI1|\x01|\x01|\x01|\x01"+strings.Repeat("|\x01\x00\x00",
		5)), uint8(1))
	f.Add([]byte("board 1\r\n|0 is 7\n|0 is 7\n|OK\n|0 is 1\n"), uint8(2))
	f.Add([]byte("\x00\x01+x|\x00\x03+\xFF\x00\x01|\x00\x02-no"), uint8(3))
	f.Fuzz(func(t *testing.T, script []byte, kind uint8) {
		dial := dialWire(func([]byte) (answer []byte, err error) {
			answer, script, _ = bytes.Cut(script, []byte("|"))
			return answer, nil
		})
		p := dac.Protocol{
			Write: "{channel} {code}", Reply: "OK", Read: "{channel}?", ReadReply: "{channel} is {code}", Hello: "hi",
			HelloReply: "board {any}", LineEnd: "\n",
		}
		config := dac.Config{Layout: preset(t, "mcp48fvb08"), Wired: []int{0}, LatchPin: kind%2 == 1}
		lines := dac.Config{Layout: p.Layout(2, 8), Wired: []int{0}}
		text, err := dac.NewText(dial, patience, p, lines)
		Check(t, err)
		if kind%4 == 2 {
			config = lines
		}
		device, err := dac.New(config, []dac.Bus{
			dac.NewSerprog(dial, patience), dac.NewBusPirate(dial, patience), text, dac.NewSPI(dial, patience),
		}[kind%4])
		Check(t, err)
		_, err = device.Connect(t.Context(), nil)
		if code, known := device.Code(0); known && err != nil || code < 0 || code > 255 {
			t.Fatalf("code %d, known %v, after %v", code, known, err)
		}
		err = device.Write(t.Context(), 0, 1)
		if code, known := device.Code(0); known != (err == nil) || known && code != 1 {
			t.Fatalf("code %d, known %v, after %v", code, known, err)
		}
	})
}

func TestARestartIsNoticedOnConnectingAndAfterwards(t *testing.T) {
	for _, bridge := range bridges {
		r := newRig(t, "ltc1665", bridge, dac.Config{})
		r.connect(t, nil)
		if again := r.connect(t, nil); again.Restart+again.EarlierRestart != "" {
			t.Errorf("%s, with no restart: %+v", bridge, again)
		}
		Check(t, r.Verify(t.Context()))

		r.bridge.Inject(dacemu.Restart, 0)
		Check(t, r.Write(t.Context(), 0, 100))
		r.pins.expect(t, bridge, "0=64, 0=00")
		if err := r.Write(t.Context(), 0, 101); err == nil {
			t.Errorf("%s: a write after a restart succeeded", bridge)
		}
		r.pins.expect(t, bridge+" after its restart", "")

		r.connect(t, nil)
		r.bridge.Restart()
		if err := r.Verify(t.Context()); !errors.Is(err, dac.ErrRestarted) {
			t.Errorf("%s: %v", bridge, err)
		}

		r.bridge.Inject(dacemu.RestartOnOpen, 0)
		r.bridge.Opened()
		if greeting := r.connect(t, nil); greeting.Restart+greeting.EarlierRestart == "" {
			t.Errorf("%s: %+v", bridge, greeting)
		}
	}
}

func TestABusPirateIsResetOnlyToVetItBeforeAFirstFrame(t *testing.T) {
	for vetted, want := range map[bool]int{true: 0, false: 1} {
		earlier := newRig(t, "ad5308", "buspirate", dac.Config{})
		earlier.connect(t, nil)
		before := earlier.bridge.Floats()
		r := newRig(t, "ad5308", "buspirate", dac.Config{BridgeVetted: vetted})
		r.bridge = earlier.bridge
		r.connect(t, nil)
		Check(t, r.Verify(t.Context()))
		if r.bridge.Floats() != before {
			t.Error("a look floated the pins")
		}
		Check(t, errors.Join(r.Write(t.Context(), 0, 1), r.Write(t.Context(), 0, 2)))
		if got := r.bridge.Floats() - before; got != want || !r.BridgeVetted() {
			t.Errorf("vetted %v: the pins floated %d times", vetted, got)
		}
	}

	// A later model that was left in SPI mode is still found out.
	r := newRig(t, "ad5308", "buspirate", dac.Config{})
	r.bridge = dacemu.NewBusPirate5(r.part)
	_, err := r.bridge.Feed([]byte{0, 1})
	Check(t, err)
	r.connect(t, nil)
	Fails(t, r.Write(t.Context(), 0, 1), "only SPI mode 0")
	r.frames.expect(t, "frames", "")
}
