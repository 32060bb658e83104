package scopeemu

import (
	"io"
	"strings"
	"testing"

	. "acqd/internal/testkit"
	"acqd/sim"
)

// newScope probes the first node of neat2 with channel 1. The other channels see 0 V.
func newScope(t testing.TB, dialect string) *Scope { return newModel(t, Config{Dialect: dialect}) }

func newModel(t testing.TB, config Config) *Scope {
	board := &sim.Board{Chip: Chip(t, "neat2"), Engine: sim.Linear, NoFlicker: true, Seed: 1}
	for name, volts := range PaperControls(0.1) {
		board.SetPin(name, volts)
	}
	config.Board, config.Probes = board, map[int]sim.Readout{1: {Signal: "v1", Gain: 1}}
	s, err := New(config)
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
