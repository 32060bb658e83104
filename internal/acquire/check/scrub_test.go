package check

import (
	"testing"

	"acqd/internal/bench"
)

func TestScrubbingLeavesNoAddressAndKeepsTheRest(t *testing.T) {
	config := &bench.Config{Scope: &bench.ScopeConfig{Resource: "TCPIP::tek.lab.example,1024::inst0::INSTR"}}
	s := newScrubber(config, []string{"Siglent,SDS5104X,SDS5X123,0.9.8.2", "Keithley,2450,04012345,1.7"}, "wire.jsonl")
	for text, want := range map[string]string{
		"oscilloscope (TCPIP::tek.lab.example,1024::inst0::INSTR): no": "oscilloscope (<removed>): no",
		"lookup tek.lab.example on 192.0.2.1:53":                       "lookup <removed> on <removed>",
		"dial [fe80::1%eth0]:5025 from 00:1B:44:11:3A:B7":              "dial <removed> from <removed>",
		"choose from USB::0x0699::0x0522::C010::INSTR":                 "choose from <removed>",
		"opening /dev/usbtmc0: denied":                                 "opening <removed>: denied",
		"Siglent,SDS5104X,SDS5X123,0.9.8.2":                            "Siglent,SDS5104X,<removed>,0.9.8.2",
		"source 04012345":                                              "source <removed>",
		":CH1:SCAle 1.00E-01;1.00E+09Sa/s":                             ":CH1:SCAle 1.00E-01;1.00E+09Sa/s",
	} {
		if got := s.text(text); got != want {
			t.Errorf("%q gives %q", text, got)
		}
	}
	if got := s.hex("00534453355831323300"); got != "002a2a2a2a2a2a2a2a00" {
		t.Errorf("the descriptor is %s", got)
	}
}
