package scopeemu

import (
	"io"
	"strings"
	"testing"

	. "acqd/internal/testkit"
	"acqd/sim"
)

// newScope probes the first node of neat2 with channel 1. The other channels see 0 V.
func newScope(t testing.TB, dialect string) *Scope {
	board := &sim.Board{Chip: Chip(t, "neat2"), Engine: sim.Linear, NoFlicker: true, Seed: 1}
	for name, volts := range PaperControls(0.1) {
		board.SetPin(name, volts)
	}
	s, err := New(Config{Dialect: dialect, Board: board, Probes: map[int]sim.Readout{1: {Signal: "v1", Gain: 1}}})
	Check(t, err)
	t.Cleanup(s.Close)
	return s
}

func say(t *testing.T, s *Scope, message string) string {
	var answer strings.Builder
	Check(t, s.Execute(message, &answer))
	return answer.String()
}

func TestResetStatesAreAwkward(t *testing.T) {
	for dialect, answers := range map[string]map[string]string{
		"tektronix":     {"DATa:STOP?": ":DATA:STOP 500\n", "HEAD OFF;:HOR:MOD:RECO?": "1000\n"},
		"infiniivision": {":WAV:BYT?": "MSBF\n", ":WAV:UNS?": "1\n"},
		"infiniium":     {":SYST:HEAD OFF;:ACQ:INT?": "1\n"},
		"rigol":         {":WAV:MODE?": "NORM\n"},
		"siglent":       {":ACQ:INT?": "ON\n"},
		"lecroy":        {"CHDR?": "CHDR SHORT\n"},
		"rohde":         {"FORM?": "ASC,0\n"},
	} {
		for query, want := range answers {
			if got := say(t, newScope(t, dialect), query); got != want {
				t.Errorf("%s: %s gives %q, want %q", dialect, query, got, want)
			}
		}
	}
}

func TestUnknownCommandsAreRejected(t *testing.T) {
	for _, dialect := range Dialects() {
		s := newScope(t, dialect)
		if answer, status := say(t, s, "NONSense?"),
			say(t, s, "*ESR?"); answer != "" || !strings.HasSuffix(status, "32\n") {
			t.Errorf("%s answers %q, with the status %q", dialect, answer, status)
		}
	}
}

// With 25 codes in a division of 0.1 V and an offset of 0.2 V, 0 V is the code -50.
func TestTektronixCurveOnLiteralBytes(t *testing.T) {
	s := newScope(t, "tektronix")
	say(t, s, "HEAD OFF;:DIS:WAVEV1:CH2:STATE ON;:CH2:COUP DC;:CH2:OFFS 0.2;:DAT:SOU CH2;:DAT:STOP 2;:ACQ:STOPA SEQ;:ACQ:STATE ON")
	Eventually(t, "the acquisition", func() bool { return say(t, s, "ACQ:STATE?") == "0\n" })
	for settings, want := range map[string]string{
		"WID 1;ENC RIB": "#12\xce\xce\n", "WID 1;ENC RPB": "#12\x4e\x4e\n", "WID 2;ENC RIB": "#14\xce\x00\xce\x00\n",
		"WID 2;ENC SRI": "#14\x00\xce\x00\xce\n",
	} {
		if got := say(t, s, "DAT:"+settings+";:CURV?"); got != want {
			t.Errorf("%s: %q, want %q", settings, got, want)
		}
	}
}

func FuzzCommands(f *testing.F) {
	for i, message := range []string{
		":WAV:POIN 100;SOUR CHAN2;PRE?", "CH1:SCA 1E-2;*OPC?", "C1:VDIV 1MV;VDIV?", ":CHAN1:PROB VAL,10",
		"FORM INT,8;*RST",
	} {
		f.Add(uint8(i), message)
	}
	f.Fuzz(func(t *testing.T, dialect uint8, message string) {
		if len(message) > 40 { // enough to ask for a record of minutes, and wait for it
			t.Skip()
		}
		s := newScope(t, Dialects()[int(dialect)%len(Dialects())])
		Check(t, s.Execute(message, io.Discard))
		Mentions(t, say(t, s, "*IDN?"), Serial)
	})
}
