package dac_test

import (
	"bytes"
	"errors"
	"fmt"
	"math/rand/v2"
	"testing"

	"acqd/instrument/dac"
	. "acqd/internal/testkit"
	"acqd/sim/dacemu"
)

func TestPresetsSendTheDataSheetsFrames(t *testing.T) {
	for _, c := range []struct {
		part    string
		channel int
		frames  string
	}{
		{"ad5308", 2, "A0 00, 2A 50"},
		{"dac088s085", 2, "90 00, 2A 50"},
		{"ltc1665", 2, "3A 50"},
		{"mcp4802", 1, "BA 50"},
		{"mcp48fvb08", 2, "10 00 A5, 16 FF FF"},
	} {
		r := newRig(t, c.part, "buspirate", dac.Config{})
		r.connect(t, nil)
		Check(t, r.Write(t.Context(), c.channel, 0xA5))
		r.frames.expect(t, c.part, c.frames)
		r.pins.expect(t, c.part, fmt.Sprintf("%d=A5", c.channel))
	}
}

func TestEachWriteMovesItsOwnPinAndNoOther(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	for range 200 {
		name, bridge := dac.PresetNames()[random.IntN(len(dac.PresetNames()))], bridges[random.IntN(len(bridges))]
		config := dac.Config{Layout: preset(t, name)}
		if bridge == "serprog" && config.Layout.Modes[0] != 0 {
			continue
		}
		if config.Layout.Pad != nil {
			config.Chain = 1 + random.IntN(3)
		}
		config.LatchPin = bridge == "buspirate" && random.IntN(2) == 0
		known := map[int]dac.Code{}
		for channel := range config.Channels() {
			config.Wired, known[channel] = append(config.Wired, channel), *config.Layout.PowerOn
		}
		r := newRig(t, name, bridge, config)
		for write := range 30 {
			if write%10 == 0 {
				r.connect(t, known)
			}
			channel, code, want := random.IntN(config.Channels()), dac.Code(random.IntN(256)), ""
			if code != known[channel] {
				want = fmt.Sprintf("%d=%02X", channel, code)
			}
			Check(t, r.Write(t.Context(), channel, code))
			r.pins.expect(t, name+" on "+bridge, want)
			known[channel] = code
		}
	}
}

func TestACodeOrChannelOutOfRangeReachesNoFrame(t *testing.T) {
	for _, name := range dac.PresetNames() {
		r := newRig(t, name, "buspirate", dac.Config{})
		r.connect(t, nil)
		r.sent.take()
		for _, bad := range [][2]int{{0, 256}, {0, -1}, {-1, 0}, {r.config.Channels(), 0}} {
			if err := r.Write(t.Context(), bad[0], dac.Code(bad[1])); !errors.Is(err, dac.ErrNotSent) {
				t.Errorf("%s, channel and code %v: %v", name, bad, err)
			}
		}
		r.sent.expect(t, name, "")
		Check(t, r.Write(t.Context(), 1, 255))
		r.pins.expect(t, name, "1=FF")
	}
}

func TestAChainIsPaddedFarthestFirst(t *testing.T) {
	for part, want := range map[string]string{
		"ltc1665":    "00 00 1A 50 00 00, 00 00 00 00 30 10",
		"dac088s085": "90 00 90 00 90 00, 90 00 0A 50 90 00, 90 00 90 00 20 10",
	} {
		r := newRig(t, part, "buspirate", dac.Config{Chain: 3})
		r.connect(t, nil)
		Check(t, errors.Join(r.Write(t.Context(), 8, 0xA5), r.Write(t.Context(), 2, 1)))
		r.frames.expect(t, part, want)
	}
}

func TestCodesThatAnotherProgramStagedNeverReachThePins(t *testing.T) {
	latched := preset(t, "dac088s085")
	latched.Init, latched.Latch = []uint64{0x8000}, []uint64{0xA0FF}
	for _, c := range []struct {
		part, staged, frames string
		config               dac.Config
	}{
		{"ad5308", "\x1F\xF0", "00 00, 10 00, A0 00, 00 10", dac.Config{}},
		{"dac088s085", "\x1F\xF0", "90 00, 00 10", dac.Config{}},
		{"dac088s085", "\x1F\xF0", "80 00, 00 00, 10 00, A0 FF, 00 10, A0 FF", dac.Config{Layout: latched}},
		{"mcp4802", "\xBF\xF0", "30 00, B0 00, 30 10", dac.Config{LatchPin: true}},
	} {
		c.config.Wired = []int{0, 1}
		r := newRig(t, c.part, "buspirate", c.config)
		r.earlier(c.staged)
		r.connect(t, map[int]dac.Code{0: 0, 1: 0})
		Check(t, r.Write(t.Context(), 0, 1))
		r.frames.expect(t, c.part, c.frames)
		r.pins.expect(t, c.part, "0=01")
	}
}

func TestNoLatchWhileANeighbourIsUnknown(t *testing.T) {
	r := newRig(t, "ad5308", "buspirate", dac.Config{Wired: []int{0, 1}})
	r.connect(t, map[int]dac.Code{0: 7})
	err := r.Write(t.Context(), 0, 8)
	Fails(t, err, "channel 1 is not known")
	if code, known := r.Code(0); !errors.Is(err, dac.ErrNotSent) || !known || code != 7 {
		t.Errorf("after %v the code is %d, known %v", err, code, known)
	}
	r.frames.expect(t, "frames", "")
}

func TestWhatABusCannotDriveIsRefusedUnconnected(t *testing.T) {
	serprog := dac.NewSerprog(nil, patience) // dialling would panic
	onlyMode1 := preset(t, "ad5308")
	onlyMode1.Modes = []int{1}
	for _, c := range []struct {
		config dac.Config
		bus    dac.Bus
		want   string
	}{
		{dac.Config{Layout: preset(t, "ad5308")}, serprog, "AD5308 needs SPI mode 1 and serprog drives only [0]"},
		{dac.Config{Layout: preset(t, "dac088s085")}, serprog, "DAC088S085 needs SPI mode 1"},
		{dac.Config{Layout: onlyMode1}, dac.NewFT232H(nil, patience), "an FT232H drives only [0 2]"},
		{dac.Config{Layout: preset(t, "mcp4802"), LatchPin: true}, serprog, "no pin for a latch"},
		{dac.Config{Layout: preset(t, "mcp4802"), Chain: 2}, serprog, "cannot be chained"},
		{dac.Config{Layout: preset(t, "ltc1665"), Clock: 6e6}, serprog, "up to 5 MHz"},
		{dac.Config{}, serprog, "give 8 to 64"},
	} {
		_, err := dac.New(c.config, c.bus)
		Fails(t, err, c.want)
	}
}

func TestReadBackTellsThePresentCodesAndAReset(t *testing.T) {
	r := newRig(t, "mcp48fvb08", "serprog", dac.Config{Wired: []int{2}})
	r.earlier("\x10\x00\xA5")
	r.connect(t, map[int]dac.Code{2: 3})
	r.sent.take()
	if code, err := r.Read(t.Context(), 2); err != nil || code != 0xA5 {
		t.Errorf("read %X, %v", code, err)
	}
	r.sent.expect(t, "a read", "13 01 00 00 02 00 00 16")

	r.part.PowerCycle()
	r.pins.take()
	Fails(t, r.Write(t.Context(), 2, 0xA6), "reads back as code 127, not 165", "reset")
	r.pins.expect(t, "after a reset", "")

	_, err := newRig(t, "ltc1665", "serprog", dac.Config{}).Read(t.Context(), 0)
	if !errors.Is(err, errors.ErrUnsupported) {
		t.Errorf("reading a write-only part: %v", err)
	}
}

// absent is a bus with no part on it, whose input rests at one level.
type absent struct {
	dacemu.Chain
	level byte
}

func (a absent) Exchange(_ int, in []byte) []byte { return bytes.Repeat([]byte{a.level}, len(in)) }

func TestAMissingPartWithReadBackIsNoticed(t *testing.T) {
	for level, want := range map[byte]string{0xFF: "which no MCP48FVB08 would", 0x00: "reads back as code 0, not 1"} {
		r := newRig(t, "mcp48fvb08", "serprog", dac.Config{Wired: []int{0}})
		r.bridge = dacemu.NewSerprog(absent{level: level})
		_, err := r.Connect(t.Context(), nil)
		if err == nil {
			err = r.Write(t.Context(), 0, 1)
		}
		Fails(t, err, want)
	}
}

func TestTheReferenceChangesOnlyAtCodeZero(t *testing.T) {
	layout, err := dac.MCP48FVB08("pin")
	Check(t, err)
	r := newRig(t, "mcp48fvb08", "serprog", dac.Config{Layout: layout, Wired: []int{0, 1, 2, 3, 4, 5, 6, 7}})
	_, err = r.Connect(t.Context(), nil)
	Fails(t, err, "reference register", "holds 0000, not AAAA", "ramp them to code 0")
	r.pins.expect(t, "refused", "")

	for channel := range byte(8) {
		r.earlier(string([]byte{channel << 3, 0, 0}))
	}
	r.connect(t, nil)
	Check(t, r.Write(t.Context(), 2, 2))
	r.frames.expect(t, "the first write", "16 FF FF, 40 AA AA, 50 00 00, 48 00 00, 10 00 02, 16 FF FF")
	r.pins.expect(t, "at half the supply", "2=01")

	r.connect(t, nil)
	Check(t, r.Write(t.Context(), 2, 4))
	r.frames.expect(t, "once it is set", "16 FF FF, 10 00 04, 16 FF FF")
}

func TestAnAnswerThatADeadLineWouldGiveProvesNothing(t *testing.T) {
	layout := preset(t, "mcp48fvb08")
	layout.Read.Zero, layout.Read.Settings = 0, nil // as for a layout of the user's own
	for fault, code := range map[dacemu.Fault]dac.Code{dacemu.ReadsLow: 0, dacemu.ReadsHigh: 255} {
		r := newRig(t, "mcp48fvb08", "serprog", dac.Config{Layout: layout, Wired: []int{0, 1, 2}})
		r.bridge.Inject(fault, 0)
		r.connect(t, map[int]dac.Code{0: 127, 1: code})
		for channel, want := range []bool{false, true, false} {
			if _, known := r.Code(channel); known != want || r.Proven() {
				t.Errorf("%s: channel %d known %v, proven %v", fault, channel, known, r.Proven())
			}
		}
		_, err := r.Read(t.Context(), 0)
		Fails(t, err, "as a dead line would")
	}

	// A channel that is not wired shows that the line lives, so that a code of 0 is believed.
	r := newRig(t, "mcp48fvb08", "serprog", dac.Config{Layout: layout, Wired: []int{0}})
	r.earlier("\x00\x00\x00")
	r.connect(t, map[int]dac.Code{0: 99})
	if code, known := r.Code(0); !known || code != 0 {
		t.Errorf("code %d, known %v", code, known)
	}
}

func TestThePowerOnBitShowsAResetThatLeftTheCodesAlone(t *testing.T) {
	r := newRig(t, "mcp48fvb08", "serprog", dac.Config{Wired: []int{0}})
	Mentions(t, r.connect(t, nil).EarlierRestart, "power-on bit")
	Check(t, r.Verify(t.Context()))
	r.part.PowerCycle()
	Fails(t, r.Verify(t.Context()), "power-on bit")
}

func TestSignedWideAndOddWordsOnTheWire(t *testing.T) {
	// An AD5791 takes 20 bits of two's complement, and an MB88347 has a word of 12 bits.
	wide := dac.Layout{
		Name: "wide", Bits: 24, Addresses: []uint64{0}, Data: dac.Field{Width: 20}, Constant: 1 << 20, Signed: true,
		Modes: []int{0},
	}
	odd := dac.Layout{
		Name: "odd", Bits: 12, Address: dac.Field{Shift: 8, Width: 4}, Addresses: []uint64{1, 2},
		Data: dac.Field{Width: 8}, Modes: []int{0}, Pad: new(uint64),
	}
	first := odd
	first.TakesFirstBits = true
	for _, c := range []struct {
		config  dac.Config
		channel int
		code    dac.Code
		frame   string
	}{
		{dac.Config{Layout: wide}, 0, 0, "18 00 00"},
		{dac.Config{Layout: wide}, 0, wide.Zero() - 1, "1F FF FF"},
		{dac.Config{Layout: wide}, 0, wide.Zero(), "10 00 00"},
		{dac.Config{Layout: wide}, 0, 1<<20 - 1, "17 FF FF"},
		{dac.Config{Layout: odd}, 1, 0xA5, "02 A5"},
		{dac.Config{Layout: first}, 1, 0xA5, "2A 50"},
		{dac.Config{Layout: odd, Chain: 2}, 3, 0xA5, "2A 50 00"},
		{dac.Config{Layout: odd, Chain: 3}, 2, 0xA5, "00 00 1A 50 00"},
	} {
		r := newRig(t, "mcp4802", "serprog", c.config)
		r.connect(t, nil)
		Check(t, r.Write(t.Context(), c.channel, c.code))
		r.frames.expect(t, c.config.Layout.Name, c.frame)
	}
}
