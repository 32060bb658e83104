package dacemu_test

import (
	"encoding/hex"
	"fmt"
	"strings"
	"testing"

	. "acqd/internal/testkit"
	"acqd/sim/dacemu"
)

func unhex(t testing.TB, text string) []byte {
	t.Helper()
	data, err := hex.DecodeString(strings.ReplaceAll(text, " ", ""))
	Check(t, err)
	return data
}

// changes logs the pins as "channel=code", with the code in hexadecimal 256ths of full scale.
type changes []string

func (c *changes) watch(channel int, fraction float64) {
	*c = append(*c, fmt.Sprintf("%d=%02X", channel, int(fraction*256)))
}

func (c *changes) take() string {
	defer func() { *c = nil }()
	return strings.Join(*c, " ")
}

// step is a frame, or "high", "low" or "cycle", and what it must change and answer.
type step struct{ in, pins, out string }

func play(t *testing.T, part dacemu.Part, mode int, log *changes, steps []step) {
	t.Helper()
	for _, s := range steps {
		switch s.in {
		case "high", "low":
			part.SetLatch(s.in == "high")
		case "cycle":
			part.PowerCycle()
		default:
			if out := fmt.Sprintf("% X", part.Exchange(mode, unhex(t, s.in))); s.out != "" && out != s.out {
				t.Errorf("%s was answered %s, want %s", s.in, out, s.out)
			}
		}
		if got := log.take(); got != s.pins {
			t.Errorf("%s changed %q, want %q", s.in, got, s.pins)
		}
	}
}

const all0F = "0=0F 1=0F 2=0F 3=0F 4=0F 5=0F 6=0F 7=0F"

func TestPartsActOnLiteralFrames(t *testing.T) {
	for _, c := range []struct {
		name, part string
		mode       int
		steps      []step
	}{
		{"held until told", "ad5308", 1, []step{
			{in: "2A 50"}, {in: "A0 02", pins: "2=A5"}, {in: "01 00"}, {in: "A0 03"}, {in: "A0 00", pins: "0=10"},
			{in: "7F F0", pins: "7=FF"},
			{in: "A0 01"}, {in: "70 10"}, {in: "low", pins: "7=01"}, {in: "70 20", pins: "7=02"}, {in: "70"},
		}},
		{"control words", "ad5308", 2, []step{
			{in: "A0 00"}, {in: "01 00", pins: "0=10"}, {in: "41 00", pins: "4=10"}, {in: "80 20", pins: "4=20"},
			{in: "C0 FF", pins: "0=00 4=00"}, {in: "02 00"}, {in: "C0 00", pins: "0=20 4=20"},
			{in: "E0 00", pins: "0=00 4=00"},
			{in: "41 00", pins: "4=20"}, {in: "F0 00", pins: "4=00"}, {in: "41 00"},
		}},
		{"a mode 0 host sets another channel", "ad5308", 0, []step{{in: "low"}, {in: "2A 50", pins: "5=4A"}}},
		{"register mode", "dac088s085", 1, []step{
			{in: "0F F0"}, {in: "1C 00"}, {in: "A0 02", pins: "1=C0"}, {in: "A0 FF", pins: "0=FF"}, {in: "2A 50"},
			{in: "B1 10", pins: "0=11 2=A5"},
		}},
		{"write-through", "dac088s085", 1, []step{
			{in: "90 00"}, {in: "2A 50", pins: "2=A5"}, {in: "20"}, {in: "D0 04", pins: "2=00"},
			{in: "D0 00", pins: "2=A5"},
			{in: "12 30 21 00", pins: "2=10", out: "00 00 12 30"}, {in: "cycle", pins: "2=00"}, {in: "2A 50"},
			{in: "C0 FF", pins: all0F},
		}},
		{"channels from 1", "ltc1665", 0, []step{
			{in: "3A 50", pins: "2=A5"}, {in: "00 00", out: "3A 50"}, {in: "9F F0"}, {in: "8F F0", pins: "7=FF"},
			{in: "E0 00", pins: "2=00 7=00"},
			{in: "00 00", pins: "2=A5 7=FF"}, {in: "00 11"}, {in: "20", pins: "0=12"}, {in: "F0 F0", pins: all0F},
		}},
		{"gain and shutdown", "mcp4802", 3, []step{
			{in: "BA 50", pins: "1=A5"}, {in: "9A 50", pins: "1=14A"}, {in: "AA 50", pins: "1=00"},
			{in: "31 00 B2 00", pins: "0=10"},
			{in: "high"}, {in: "32 00"}, {in: "B3 00"}, {in: "low", pins: "0=20 1=30"},
			{in: "cycle", pins: "0=00 1=00"},
		}},
		{"read-back", "mcp48fvb08", 0, []step{
			{in: "16 00 00", out: "FF 00 7F"}, {in: "10 00 A5", pins: "2=A5"}, {in: "16 00 00", out: "FF 00 A5"},
			{in: "10 00"},
			{in: "56 00 00", out: "FF 00 80"}, {in: "56 00 00", out: "FF 00 00"},
			{in: "12 00 00 10 00 00", out: "FE 00 00 00 00 00"},
			{in: "00 00 20 08 00 40", pins: "0=20 1=40"}, {in: "40 00 02", pins: "0=10"},
			{in: "50 02 00", pins: "1=80"}, {in: "48 00 04", pins: "1=00"},
			{in: "high"}, {in: "10 00 01"}, {in: "16 00 00", out: "FF 00 01"}, {in: "low", pins: "2=01"},
			{in: "cycle", pins: "0=7F 1=7F 2=7F"}, {in: "56 00 00", out: "FF 00 80"},
		}},
	} {
		t.Run(c.part+"/"+c.name, func(t *testing.T) {
			log := new(changes)
			part, err := dacemu.NewPart(c.part, log.watch)
			Check(t, err)
			play(t, part, c.mode, log, c.steps)
		})
	}
	_, err := dacemu.NewPart("ad5309", nil)
	Fails(t, err, "ad5309")
}

func TestTheFirstWordOfAChainGoesFarthest(t *testing.T) {
	log := new(changes)
	near, _ := dacemu.NewPart("ltc1665", log.watch)
	far, _ := dacemu.NewPart("ltc1665", func(channel int, fraction float64) { log.watch(8+channel, fraction) })
	play(t, dacemu.Chain{near, far}, 0, log, []step{
		{in: "1A 50 00 00", pins: "8=A5"}, {in: "00 00 21 10", pins: "1=11"},
		{in: "32 20", pins: "2=22 9=11"}, // without padding, the far part gets the near one's last word
	})
}

func TestACustomPartKeepsToItsMap(t *testing.T) {
	log := new(changes)
	part := dacemu.NewCustom(dacemu.RegisterMap{
		WordBytes: 3, Address: dacemu.Bits{High: 19, Low: 16}, Data: dacemu.Bits{High: 11, Low: 4},
		Addresses: []uint64{4, 9},
		WriteMark: 0x100000, ReadMark: new(uint64(0x800000)), ReadData: dacemu.Bits{High: 7}, PowerOn: 0x80,
		Unlock: []uint64{0x200001}, Latch: []uint64{0x300000},
	}, log.watch)
	play(t, part, 0, log, []step{
		{in: "19 0A 50"}, {in: "30 00 00"}, {in: "20 00 01"}, {in: "19 0A 50"}, {in: "15 01 00"}, {in: "04 01 00"},
		{in: "89 00 FF", out: "00 00 A5"}, {in: "30 00 00", pins: "1=A5"}, {in: "cycle", pins: "1=80"},
	})
}
