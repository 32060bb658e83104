package dacemu_test

import (
	"errors"
	"io"
	"net"
	"strings"
	"testing"

	. "acqd/internal/testkit"
	"acqd/sim/dacemu"
)

func newPart(t testing.TB, name string) (dacemu.Part, *changes) {
	log := new(changes)
	part, err := dacemu.NewPart(name, log.watch)
	Check(t, err)
	return part, log
}

// talk feeds a bridge literal bytes, and demands each answer exactly.
func talk(t *testing.T, bridge *dacemu.Bridge, log *changes, steps []step) {
	t.Helper()
	for _, s := range steps {
		out, err := bridge.Feed([]byte(s.in))
		if pins := log.take(); err != nil || string(out) != s.out || pins != s.pins {
			t.Errorf("%q was answered %q (%v) and changed %q, want %q and %q", s.in, out, err, pins, s.out, s.pins)
		}
	}
}

func zeros(n int) string { return strings.Repeat("\x00", n) }

const serprogWrite = "\x13\x02\x00\x00\x00\x00\x00\x3A\x50"

func TestSerprog(t *testing.T) {
	part, log := newPart(t, "ltc1665")
	talk(t, dacemu.NewSerprog(part), log, []step{
		{in: "\x00", out: "\x06"}, {in: "\x10", out: "\x15\x06"}, {in: "\x01", out: "\x06\x01\x00"},
		{in: "\x02", out: "\x06\x3F\x00\x3D" + zeros(29)}, {in: "\x03", out: "\x06acqd emulator" + zeros(3)},
		{in: "\x04\x05", out: "\x06\xFF\xFF\x06\x08"}, {in: "\x12\x08\x12\x01", out: "\x06\x15"},
		{in: "\x17", out: "\x15"},
		{in: "\x14\x40\x42\x0F\x00", out: "\x06\x40\x42\x0F\x00"}, {in: "\x14" + zeros(4), out: "\x15"},
		{in: "\x15\x01", out: "\x06"},
		{in: serprogWrite, out: "\x06", pins: "2=A5"},
		{in: serprogWrite[:8]}, {in: "\x00", out: "\x06", pins: "2=A0"}, // a resync completes a cut frame
	})
	part, log = newPart(t, "mcp48fvb08")
	talk(t, dacemu.NewSerprog(part), log, []step{
		{in: "\x13\x03\x00\x00\x00\x00\x00\x10\x00\xA5", out: "\x06", pins: "2=A5"},
		{in: "\x13\x01\x00\x00\x02\x00\x00\x16", out: "\x06\x00\xA5"},
	})
}

func TestBusPirate(t *testing.T) {
	const write = "\x04\x00\x02\x00\x00\x2A\x50"
	part, log := newPart(t, "ad5308")
	talk(t, dacemu.NewBusPirate(part, true), log, []step{
		{in: zeros(19)}, {in: "\x00", out: "BBIO1"}, {in: "\x00", out: "BBIO1"}, {in: "\x01", out: "SPI1"},
		{in: "\x01", out: "SPI1"},
		{in: "\x41" + write, out: "\x01\x01"}, // open drain
		{in: "\x4B\x63\x88\x03", out: "\x01\x01\x01\x01"}, {in: write, out: "\x01"},
		{in: "\x41", out: "\x01", pins: "2=A5"},
		{in: "\x02\x11\x21\x00\x03", out: "\x01\x01\xFF\xFF\x01", pins: "2=10"},
		{in: "\x8A" + write, out: "\x01\x01", pins: "5=4A"}, {in: "\x8E" + write, out: "\x01\x01", pins: "2=A5"},
		{in: "\x8C\x04\x00\x02\x00\x00\x01\x00", out: "\x01\x01", pins: "0=20"},
		{in: "\x04" + zeros(4), out: "\x00"}, {in: "\x04\x10\x00\x00\x01", out: "\x00"}, {in: "\xF0", out: "\x00"},
		{in: "\x00\x0F", out: "BBIO1\x01\r\nBus Pirate v3.5\r\nCommunity Firmware v7.1 - acqd emulator\r\nHiZ>"},
		{in: "\x01", out: "\a"},
	})
	part, log = newPart(t, "ad5308")
	part.SetLatch(false)
	talk(t, dacemu.NewBusPirate5(part), log, []step{
		{in: "\x00\x01\x88\x03", out: "BBIO1SPI1\x01\x01"}, {in: write, out: "\x01", pins: "5=4A"},
	})
}

func TestMicrocontrollers(t *testing.T) {
	log := new(changes)
	script := dacemu.Script{
		Write: "W{channel:1}{code:2X}", Reply: "ok {channel} {code:4}", Read: "R{channel}?", ReadReply: "={code:x}",
		Hello: "ID", HelloReply: "board {any}", FirstChannel: 1,
	}
	talk(t, dacemu.NewTextDAC(script, 4, 8, 0x80, log.watch), log, []step{
		{in: "\r\n"}, {in: "ID\r\n", out: "board (acqd emulator)\r\n"}, {in: "R3?\n", out: "=80\r\n"},
		{in: "W3"}, {in: "A5\n", out: "ok 3 0165\r\n", pins: "2=A5"}, {in: "R3?\r", out: "=a5\r\n"},
		{in: "W0A5\nW5A5\nW3A5x\nR9?\nhm\n", out: strings.Repeat("ERR\r\n", 5)},
	})
	part, log := newPart(t, "ltc1665")
	talk(t, dacemu.NewTextRelay(dacemu.Script{Write: "SPI {frame}", Reply: "OK"}, part, 0), log, []step{
		{in: "SPI 3A50\n", out: "OK\r\n", pins: "2=A5"}, {in: "SPI 3A5\n", out: "ERR\r\n"},
	})
}

func TestFaultsStrikeTheirFrame(t *testing.T) {
	for fault, steps := range map[dacemu.Fault][]step{
		dacemu.NAK:     {{in: serprogWrite, out: "\x15"}, {in: serprogWrite, out: "\x06", pins: "2=A5"}},
		dacemu.Garbage: {{in: serprogWrite, out: "\xA7\xFE?\r\n", pins: "2=A5"}, {in: serprogWrite, out: "\x06"}},
		dacemu.Silent:  {{in: serprogWrite, pins: "2=A5"}, {in: "\x10"}},
	} {
		part, log := newPart(t, "ltc1665")
		bridge := dacemu.NewSerprog(part)
		bridge.Inject(fault, 1)
		talk(t, bridge, log, []step{{in: "\x00\x13\x02\x00\x00\x00\x00\x00\x10\x10", out: "\x06\x06", pins: "0=01"}})
		talk(t, bridge, log, steps)
		bridge.Heal()
		talk(t, bridge, log, []step{{in: "\x10", out: "\x15\x06"}})
	}
}

func TestAnUnpluggedBridgeClosesItsPort(t *testing.T) {
	part, _ := newPart(t, "ltc1665")
	bridge := dacemu.NewSerprog(part)
	bridge.Inject(dacemu.Gone, 0)
	near, far := net.Pipe()
	ended := make(chan error)
	go func() { ended <- bridge.Serve(far) }()
	_, err := near.Write([]byte(serprogWrite))
	Check(t, err)
	if answer, _ := io.ReadAll(near); len(answer) > 0 || !errors.Is(<-ended, dacemu.ErrGone) {
		t.Errorf("it answered %q, or ended for another reason", answer)
	}
}

func FuzzBridges(f *testing.F) {
	f.Add([]byte(serprogWrite), uint8(0))
	f.Add([]byte(zeros(20)+"\x01\x88\x04\x00\x01\x00\x02\x16\x02\x11\x2A\x50\x03"), uint8(4))
	f.Add([]byte("SET 1 2\nSPI 3A50\n"), uint8(2))
	f.Fuzz(func(t *testing.T, in []byte, choice uint8) {
		names := []string{"ad5308", "dac088s085", "ltc1665", "mcp4802", "mcp48fvb08"}
		pins := func(channel int, fraction float64) {
			if channel < 0 || channel > 7 || !(fraction >= 0 && fraction < 2) {
				t.Errorf("channel %d went to %v", channel, fraction)
			}
		}
		part, err := dacemu.NewPart(names[int(choice)%len(names)], pins)
		Check(t, err)
		for _, bridge := range []*dacemu.Bridge{
			dacemu.NewSerprog(part), dacemu.NewBusPirate(part, true), dacemu.NewBusPirate5(part),
			dacemu.NewTextRelay(dacemu.Script{Write: "SPI {frame}", Reply: "OK"}, part, 0),
			dacemu.NewTextDAC(dacemu.Script{Write: "SET {channel} {code}", Reply: "OK"}, 8, 8, 0, pins),
		} {
			_, err := bridge.Feed(in)
			Check(t, err)
		}
	})
}
