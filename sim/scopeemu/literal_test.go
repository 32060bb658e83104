package scopeemu

import (
	"encoding/hex"
	"strings"
	"testing"
	"testing/synctest"
	"time"
)

// In each dialect, channel 2 sees 0 V in a window of 0.1 V a division about +0.2 V: two divisions below the centre.
// The answers are worked out from the manuals. A descriptor is given by the hexadecimal bytes at some of its offsets.
var literals = []struct {
	dialect, model, setUp string
	answers               [][2]string
	descriptorQuery       string
	descriptor            map[int]string
}{{
	dialect: "infiniivision",
	setUp: ":CHAN2:DISP ON;COUP DC;PROB 1;SCAL 0.1;OFFS 0.2;:TIM:RANG 1E-8;:ACQ:DIG ON;SRAT 2E8;:SING;:TRIG:FORC;" +
		":WAV:SOUR CHAN2",
	answers: [][2]string{
		{":WAV:PRE?", "+0,+0,+2,+1,+5.00000000E-09,-1.25000000E-07,+0,+3.12500000E-03,+2.00000000E-01,+128\n"},
		{":WAV:DATA?", "#800000002\x40\x40\n"},
		{":WAV:FORM WORD;DATA?", "#800000004\x40\x00\x40\x00\n"},
		{":WAV:UNS OFF;BYT LSBF;DATA?", "#800000004\x00\xc0\x00\xc0\n"},
	},
}, {
	dialect: "infiniium",
	setUp: ":SYST:HEAD OFF;:CHAN2:DISP ON;INP DC;SCAL 0.1;OFFS 0.2;:ACQ:INT OFF;SRAT 1E9;POIN 16;:SING;" +
		":WAV:SOUR CHAN2;FORM BYTE",
	answers: [][2]string{
		{":WAV:PRE?", `1,1,16,1,1.0000000E-09,-1.0000000E-07,0,3.3333333E-03,2.0000000E-01,0,1,2.00000E-07,-1.00000E-07,` +
			`8.00000E-01,2.00000E-01,"1 JAN 2026","00:00:00:00","MXR208A:ACQD-SIM",0,100,2,1,2.00E+09,0.0E+00` + "\n"},
		{":WAV:DATA? 1,2", "#12\xc4\xc4\n"},
		{":WAV:FORM WORD;STR ON;DATA? 1,2", "#0\xc4\x00\xc4\x00\n"},
	},
}, {
	dialect: "tektronix",
	setUp:   "HEAD OFF;:DIS:WAVEV1:CH2:STATE ON;:CH2:COUP DC;OFFS 0.2;:DAT:SOU CH2;STOP 2;:ACQ:STOPA SEQ;STATE ON",
	answers: [][2]string{
		{"DAT:WID 1;ENC RIB;:CURV?", "#12\xce\xce\n"},
		{"WFMO:NR_P?;XIN?;YMU?;YOF?;YZE?", "2;1.6E-10;4E-03;0;2E-01\n"},
		{"DAT:ENC RPB;:CURV?", "#12\x4e\x4e\n"},
		{"DAT:WID 2;ENC RIB;:CURV?", "#14\xce\x00\xce\x00\n"},
		{"DAT:ENC SRI;:CURV?", "#14\x00\xce\x00\xce\n"},
	},
}, {
	dialect: "rigol", model: "MSO5074",
	setUp: ":CHAN2:DISP ON;COUP DC;PROB 1;SCAL 0.1;OFFS -0.2;:SING;:TFOR;:WAV:SOUR CHAN2;MODE RAW;STOP 2",
	answers: [][2]string{
		{":WAV:PRE?", "0,2,1000,1,1.000000E-08,-5.000000E-06,0.000000,4.000000E-03,-50,128\n"},
		{":WAV:DATA?", "#9000000002\x4e\x4e\n"},
	},
}, {
	dialect: "siglent",
	setUp: ":CHAN2:SWIT ON;COUP DC;PROB VAL,1;SCAL 0.1;OFFS -0.2;:ACQ:MMAN FSR;:TRIG:MODE FTRIG;" +
		":WAV:SOUR C2;INT 1;POIN 2",
	answers:         [][2]string{{":WAV:DATA?", "#9000000002\xc4\xc4\n\n"}},
	descriptorQuery: ":WAV:PRE?",
	descriptor: map[int]string{
		32: "0000", 116: "10270000", 156: "cdcccc3d", 160: "cdcc4cbe", 164: "0000f041", 176: "5f708930",
		328: "0000803f",
	},
}, {
	dialect: "siglent", model: "SDS1104X-E",
	setUp: "CHDR OFF;C2:TRA ON;C2:CPL D1M;C2:ATTN 1;C2:VDIV 0.1;C2:OFST -0.2;TRMD AUTO;*WAI;STOP;WFSU SP,1,NP,2,FP,0",
	answers: [][2]string{
		{"C2:VDIV?;C2:OFST?;SARA?;SANU? C2", "1.00E-01;-2.00E-01;1.00E+09Sa/s;1.40E+04\n"},
		{"C2:WF? DAT2", "DAT2,#9000000002\xce\xce\n\n"},
	},
}, {
	dialect: "lecroy",
	setUp: "CHDR OFF;C2:TRA ON;C2:CPL D50;C2:VDIV 0.1;C2:OFST -0.2;VBS 'app.Acquisition.C1.InterpolateType = \"Linear\"';" +
		"ARM;FRTR;CFMT DEF9,BYTE,BIN;CORD LO;WFSU SP,0,NP,2,FP,0",
	answers:         [][2]string{{"C2:WF? DAT1", "DAT1,#9000000002\xc4\xc4\n"}},
	descriptorQuery: "C2:WF? DESC",
	descriptor: map[int]string{
		32: "0000", 34: "0100", 116: "02000000", 156: "0e745a3b", 160: "cdcc4cbe", 176: "ffe65b2e",
	},
}, {
	dialect: "rohde",
	setUp:   "CHAN2:STAT ON;COUP DC;POS 0;SCAL 0.1;OFFS 0.2;:TRIG:MODE FRE;:SING;:FORM INT,8",
	answers: [][2]string{
		{"CHAN2:DATA:HEAD?", "-5.0000000000E-08,5.0000000000E-08,1000,1\n"},
		{"CHAN2:DATA? 0,2", "#12\xcd\xcd\n"}, // 253 levels in ten divisions make -50.6
	},
}}

func TestEveryDialectOnLiteralBytes(t *testing.T) {
	for _, l := range literals {
		t.Run(l.dialect+l.model, func(t *testing.T) {
			s := newModel(t, Config{Dialect: l.dialect, Model: l.model})
			say(t, s, l.setUp+";*WAI")
			for _, pair := range l.answers {
				if got := say(t, s, pair[0]); got != pair[1] {
					t.Errorf("%s: %q, want %q", pair[0], got, pair[1])
				}
			}
			_, raw, _ := strings.Cut(say(t, s, l.descriptorQuery), "#9000000346")
			for at, want := range l.descriptor {
				if got := hex.EncodeToString([]byte(raw[at : at+len(want)/2])); got != want {
					t.Errorf("the descriptor has %s at %d, want %s", got, at, want)
				}
			}
		})
	}
}

func TestAwkwardAnswers(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := newModel(t, Config{Dialect: "rigol", Faults: []string{roundedReplies, dropsRest, actsLate}})
		for _, pair := range [][2]string{
			{":CHAN1:SCAL 0.01;OFFS 1.2344;OFFS?", "1.23E+00\n"},
			{"*ESR?;:NONSENSE;*ESR?", "0\n"},
			{":SING;:TRIG:STAT?", "TD\n"},
		} {
			if got := say(t, s, pair[0]); got != pair[1] {
				t.Errorf("%s: %q, want %q", pair[0], got, pair[1])
			}
		}
		time.Sleep(lateness)
		if got := say(t, s, ":TRIG:STAT?"); got != "WAIT\n" {
			t.Errorf("later, the status is %q", got)
		}
	})
}

func TestALeftOverStateFollowsItsSeed(t *testing.T) {
	for _, dialect := range Dialects() {
		state := func(seed uint64) string {
			return newModel(t, Config{Dialect: dialect, LeftOver: seed}).describeSetup(";")
		}
		first, again := state(3), state(3)
		if first != again || first == state(4) || first == state(0) {
			t.Errorf("%s is left as %s", dialect, first)
		}
	}
}
