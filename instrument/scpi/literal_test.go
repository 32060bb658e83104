package scpi

import (
	"bytes"
	"encoding/binary"
	"math"
	"strings"
	"testing"
	"time"

	. "acqd/internal/testkit"
)

// wavedesc returns a descriptor block that holds the given hexadecimal bytes at their offsets, and zeros elsewhere.
func wavedesc(t testing.TB, fields map[int]string) string {
	raw := append([]byte("WAVEDESC"), make([]byte, descriptorSize-8)...)
	for at, value := range fields {
		copy(raw[at:], wire(t, value))
	}
	return "#9000000346" + string(raw) + "\n"
}

// literal is all that an instrument answers to one fetch of channel 1, and what that means by its manual.
// No emulator has a part in it.
type literal struct {
	identity string
	bits     int
	answers  string
	lastSent string
	rate     float64
	volts    []float64
}

func literals(t testing.TB) []literal {
	return []literal{{
		// (code - 128) × 4 mV + 0.5 V
		"KEYSIGHT TECHNOLOGIES,DSO-X 3104T,X,1", 8,
		"+0;CHAN1;+0,+0,+3,+1,+4.00000000E-10,-6.00000000E-10,+0,+4.00000000E-03,+5.00000000E-01,+128\n" +
			"#800000003\x80\x0a\xfe\n",
		":WAVeform:DATA?", 2.5e9, []float64{0.5, 0.028, 1.004},
	}, {
		// code × 20 µV - 0.1 V
		"Keysight Technologies,DSOS204A,X,1", 16,
		`0;CHAN1;2,1,3,1,5.0000000E-11,-7.5E-11,0,2.0000000E-05,-1.0000000E-01,0,1,1E-6,0,1,0,"1 JAN 2026",` +
			`"00:00:00:00","DSOS204A:X",0,100,2,1,2E9,0` + "\n#16\x00\x00\xe8\x03\x18\xfc\n",
		":WAVeform:DATA? 1,3", 2e10, []float64{-0.1, -0.08, -0.12},
	}, {
		// (code - 25) × 4 mV + 0.2 V
		"TEKTRONIX,MDO4104C,X,1", 8, "0;CH1;3;640.0000E-12;4.0000E-3;25.0000;200.0000E-3\n0;\"V\"\n#13\x19\x00\xce\n",
		":CURVe?", 1.5625e9, []float64{0.2, 0.1, -0.1},
	}, {
		// The preamble is a real MSO5074's: (code + 50 - 128) × 19.963 mV.
		"RIGOL TECHNOLOGIES,MSO5074,X,1", 8,
		"CHAN1\n0,2,1000,1,2.000000E-4,-1.000000E-1,0.000000,1.9963E-02,-50,128\n1\n#9000000003\x4e\x80\x0a\n",
		":WAVeform:DATA?", 5e3, []float64{0, 0.99815, -1.357484},
	}, {
		// (code - 7500 - 32768) × 20 µV
		"RIGOL TECHNOLOGIES,DHO804,X,1", 16,
		"CHAN1\n1,2,3,1,1.600000E-9,0,0,2.0000E-05,7500,32768\n1\n#9000000006\x00\x80\x4c\x9d\x10\x27\n",
		":WAVeform:DATA?", 625e6, []float64{-0.15, 0, -0.60536},
	}, {
		// (code × 0.5 V / 30 - 0.25 V) × 10, at 2 ns
		"Siglent Technologies,SDS5104X,X,1", 8,
		"C1\n" + wavedesc(t, map[int]string{
			116: "03000000", 136: "01000000", 156: "0000003f", 160: "0000803e", 164: "0000f041", 172: "0800",
			176: "5f700931", 328: "00002041",
		}) + "0\n#9000000003\x00\x1e\xc4\n\n",
		":WAVeform:DATA?", 5e8, []float64{-2.5, 2.5, -12.5},
	}, {
		// code × 0.5 V / 25 + 0.5 V
		"Siglent Technologies,SDS1104X-E,X,1", 8,
		"SP,1,NP,3,FP,0\n5.00E-01\n-5.00E-01\n1.00E+09Sa/s\n7.00E+02pts\nDAT2,#9000000003\x02\xfc\x0a\n\n",
		"C1:WF? DAT2", 1e9, []float64{0.54, 0.42, 0.7},
	}, {
		// code / 4096 V + 0.25 V, at 100 ps
		"LECROY,WAVEPRO404HD,X,1", 16,
		"DESC," + wavedesc(t, map[int]string{
			32: "0100", 34: "0100", 116: "03000000", 128: "02000000", 136: "01000000", 156: "00008039",
			160: "000080be", 172: "0c00", 176: "ffe6db2e",
		}) + "DAT1,#9000000006\x00\x00\x00\x10\x00\xf8\n",
		"C1:WF? DAT1", 1e10, []float64{0.25, 1.25, -0.25},
	}, {
		// The manual's own example: at 0.11 V a division, position 1 and offset 0.05 V, code 13 is -3.478 mV.
		"Rohde&Schwarz,RTO,X,1", 8, "0;-5E-008,5E-008,1000,1;0.11;0.05;1\n#13\x0d\x00\xf3\n",
		":CHANnel1:DATA? 0,3", 1e10, []float64{-0.0034782609, -0.06, -0.1165217391},
	}, {
		// Volts as floats.
		"Rohde&Schwarz,MXO4,X,1", 16,
		"0;-1E-07,1E-07,1000,1;0.1;0;0\n#212\x00\x00\x80\x3e\x00\x00\x00\x00\x00\x00\x00\xbe\n",
		":CHANnel1:DATA? 0,3", 5e9, []float64{0.25, 0, -0.125},
	}, {
		// code × 0.2 mV - 25.5 mV
		"Rohde&Schwarz,RTB2004,X,1",
		8, "0;-4.8E-09,1.6E-09,3,1;3.200000000E-09;2.000000000E-04;-2.550000000E-02\n#13\x80\x0a\xfe\n",
		":CHANnel1:DATA?", 312.5e6, []float64{0.0001, -0.0235, 0.0253},
	}}
}

// fetchLiteral returns a dialect's reading of the answers, and the link that has kept what it sent.
func fetchLiteral(t *testing.T, l literal) (waveform, *canned, error) {
	family, err := chooseFamily("", l.identity)
	Check(t, err)
	link := newCanned([]byte(l.answers))
	_, model := splitIdentity(l.identity)
	d := &driver{
		conn: newConn(link, &session{timeout: time.Minute, identity: l.identity}), Config: Config{Bits: l.bits},
		findings: new(findings), model: model, grace: time.Minute,
	}
	wave, err := family.new(d).fetch(t.Context(), 1, 3)
	return wave, link, err
}

func TestEveryDialectOnLiteralBytes(t *testing.T) {
	seen := map[string]bool{}
	for _, l := range literals(t) {
		t.Run(l.identity, func(t *testing.T) {
			wave, link, err := fetchLiteral(t, l)
			Check(t, err)
			var codes bytes.Buffer
			Check(t, wave.send(&recoder{waveform: wave, out: &codes, bits: 16, left: 3}))
			if !strings.HasSuffix(link.sent.String(), "\n"+l.lastSent+"\n") {
				t.Errorf("sent %q", &link.sent)
			}
			rate, err := wave.rate(grant{Timing: Timing{Rate: 1}, doubt: math.Inf(1)}, 3)
			if rate != l.rate {
				t.Errorf("the rate is %g, %v", rate, err)
			}
			scale := wave.scale(16, Range{})
			for i, want := range l.volts {
				code := float64(int16(binary.LittleEndian.Uint16(codes.Bytes()[2*i:])))
				// Floats are rounded to the nearest code. All else is exact.
				Near(t, "the volts", scale.Zero+code*scale.Step, want,
					max(1e-9, float64(wave.width/floatWidth)*scale.Step/2))
			}
			family, _ := chooseFamily("", l.identity)
			seen[family.name] = true
		})
	}
	if len(seen) != len(Dialects()) {
		t.Errorf("only %v are tested", seen)
	}
}

// The link ends after the header, so a driver that waited for the declared bytes would say that the record broke off.
func TestADeclaredLengthThatIsTooGreatIsRefusedAtOnce(t *testing.T) {
	for _, l := range literals(t) {
		for i := range len(l.answers) {
			if l.answers[i] != '#' {
				continue
			}
			huge := l
			huge.answers = l.answers[:i] + "#9999999999"
			wave, _, err := fetchLiteral(t, huge)
			if err == nil {
				err = wave.send(new(bytes.Buffer))
			}
			Fails(t, err, "999999999 bytes where")
		}
	}
	for answer, phrase := range map[string]string{"#9999999999": "more than", "0;#0abc": "declares no length"} {
		c := newConn(newCanned([]byte(answer)), &session{timeout: time.Minute, identity: "x"})
		_, err := c.inquire(t.Context(), ":SYSTem:SETup?", time.Minute)
		Fails(t, err, phrase)
	}
	_, err := parseRohdeHeader("0,1,1E+12,1")
	Fails(t, err, "declares 1e+12 samples")
}

func TestReadingsKeepTheirPrecision(t *testing.T) {
	for text, unit := range map[string]float64{
		"3.05E+05": 1e3, "1E9": 1e7, "+40000": 1, "-1.234500E+00": 1e-6, "700E-3": 1e-3, "0.0125": 1e-4, "0": 0,
	} {
		r, err := parseReading(text)
		Check(t, err)
		Close(t, text, r.unit, unit, 1e-12)
	}
	for text, want := range map[string]string{
		"SARA 1.00GSa/s": "1.00E9", "7.00E+05pts": "7.00E+05", "C1:OFST -5.00E-01V": "-5.00E-01", "70K": "70E3",
		"AUTO": "AUTO", "500mV": "500mV",
	} {
		if got := bareNumber(text); got != want {
			t.Errorf("%q gives %q", text, got)
		}
	}
	for _, text := range []string{"-1", "1.5", "4294967296"} {
		_, err := parseRegister(text)
		Fails(t, err, "not the value of a register")
	}
}

func FuzzReading(f *testing.F) {
	f.Add("SARA 1.00GSa/s")
	f.Add("-3.05E+05")
	f.Fuzz(func(t *testing.T, text string) {
		r, err := parseReading(bareNumber(text))
		if err == nil && !(r.unit >= 0 && r.unit <= math.Abs(r.value) && r.couldBe(r.value)) {
			t.Errorf("%q gives %+v", text, r)
		}
	})
}
