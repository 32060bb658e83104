package scopeemu

import (
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"
)

// tektronix is a 6 Series MSO, a DPO7000, or an older MDO4000 or DPO2000, whose rate follows from its time scale.
type tektronix struct {
	*Scope
	model   string
	older   bool
	highest float64 // the ADC's rate
	tektronixSettings
}

type tektronixSettings struct {
	verbose, sequence, normalTrigger, manual bool
	format                                   string
	timeScale                                float64
	termination                              [channelCount + 1]float64
}

func newTektronix(s *Scope, model string) dialect {
	highest := map[string]float64{"MSO68B": 25e9, "DPO7254C": 10e9, "MDO4104C": 2.5e9, "DPO2024": 1e9}[model]
	return &tektronix{Scope: s, model: model, older: highest < 5e9, highest: highest}
}

func (t *tektronix) reset() {
	t.tektronixSettings = tektronixSettings{verbose: true, format: "RIBinary", timeScale: 4e-6}
	t.settings = settings{
		rate: 6.25e9, length: 1000, adcBits: 12, encoding: encoding{width: 2, bigEndian: true},
		window: window{1, 500, 1},
	}
	t.headers = true
	t.resetChannels(channel{scale: 0.1, coupling: "AC", bandwidth: "FULl", codesPerScale: 25})
	for n := range t.termination {
		t.termination[n] = 1e6
	}
	if t.older {
		t.adcBits, t.length = 8, 10000
		t.followTimeScale()
	}
}

func (t *tektronix) followTimeScale() {
	t.rate = rates(t.highest)(call{}, float64(t.length)/(10*t.timeScale))
}

func (t *tektronix) commands() []command {
	common := append(slices.Concat(t.transferCommands(), t.sideCommands(tersely, t.sideSettings()...),
		t.probeCommands()),
		command{"*LRN", nil, func(call) (answer, error) { return text("%s", t.describeSetup(";")) }},
		command{"DESE", t.setMask, func(call) (answer, error) { return text("%d", 255&^t.masked) }},
		reading("ACQuire:MAXSamplerate", func() float64 { return t.highest }),
		reading("ACQuire:NUMACq", func() float64 { return float64(digit(t.record != nil && t.record.complete())) }),
		identity("TEKTRONIX", t.model, "CF:91.1CT FV:2.0.0"),
		toggle("HEADer", field(&t.headers)),
		toggle("VERBose", field(&t.verbose)),
		t.scaleCommand("CH#:SCAle", 1),
		t.offsetCommand("CH#:OFFSet", 1),
		numeric("CH#:POSition", t.position, within(-5, 5)),
		numeric("CH#:TERmination", func(c call) *float64 { return &t.termination[c.number] }, within(50, 1e6)),
		toggle("CH#:INVert", t.inversion),
		choice("CH#:COUPling", t.coupling, "DC", "AC"),
		choice("CH#:BANdwidth", t.bandwidth, "FULl", "20E6"),
		either("ACQuire:MODe", &t.smoothed, "SAMple", "HIRes"),
		either("ACQuire:STOPAfter", &t.sequence, "RUNSTop", "SEQuence"),
		either("TRIGger:A:MODe", &t.normalTrigger, "AUTO", "NORMal"),
		action("TRIGger", t.force),
		t.status("TRIGger:STATE", "REA", "TRIG", "SAV"),
		command{
			"ACQuire:STATE", t.setRunning, func(c call) (answer, error) { return text("%d", digit(!t.stopped(c))) },
		},
		command{"ALLEv", nil, t.events},
	)
	if t.older {
		return append(common,
			toggle("SELect:CH#", t.display),
			numeric("HORizontal:RECOrdlength", field(&t.length), func(_ call, n float64) float64 {
				return ladder(min(max(n, 1000), 1e7), 1)
			}).then(t.followTimeScale),
			numeric("HORizontal:SCAle", field(&t.timeScale), func(_ call, s float64) float64 {
				return ladder(min(max(s, 1e-9), 1000), 1, 2, 4)
			}).then(t.followTimeScale),
			reading("HORizontal:SAMPLERate", func() float64 { return t.rate }),
		)
	}
	if t.model == "DPO7254C" {
		common = append(common, toggle("SELect:CH#", t.display))
	} else {
		common = append(common, toggle("DISplay:WAVEView#:CH#:STATE", t.display),
			numeric("DATa:RESample", field(&t.window.stride), within(1, 1e6)))
	}
	manual := func() bool { return t.manual }
	return append(common,
		either("HORizontal:MODe", &t.manual, "AUTO", "MANual"),
		// A rate above the ADC's is granted, by interpolation.
		numeric("HORizontal:MODe:SAMPLERate", field(&t.rate), rates(2.5e12)),
		numeric("HORizontal:MODe:RECOrdlength", field(&t.length), within(1000, 1e9)).onlyIf(manual),
	)
}

func (t *tektronix) sideSettings() []*sideSetting {
	all := []*sideSetting{
		side("CH#:DESKew", delays, "0", "5E-09"),
		sideSwitch("HORizontal:DELay:MODe", noEffect),
		side("TRIGger:A:TYPe", noEffect, "EDGe", "LOGIc"),
	}
	frames, amperes := sideSwitch("HORizontal:FASTframe:STATE", shortens), side("CH#:YUNits", scales, "V", "A")
	switch t.model {
	case "MDO4104C":
		return append(all, amperes, sideSwitch("ACQuire:FASTAcq:STATE", shortens))
	case "DPO2024":
		return append(all, amperes, side("DATa:RESOlution", thins, "FULL", "REDUced"),
			side("DATa:COMPosition", filters, "SINGULAR_YT", "COMPOSITE_ENV"),
			side("FILTERVu:FREQuency", filters, "200000000", "20000000"))
	case "DPO7254C":
		return append(all, frames, sideSwitch("FASTAcq:STATE", shortens), sideSwitch("HORizontal:ROLL", neverFires),
			side("ACQuire:SAMPlingmode", interpolates, "RT", "IT", "ET"))
	}
	return append(all, frames, sideSwitch("ACQuire:FASTAcq:STATE", shortens),
		sideSwitch("CH#:PROBEFunc:EXTUnits:STATE", scales))
}

// probeCommands set the factor by the probe's gain in the older models, and by an external attenuation in the others.
func (t *tektronix) probeCommands() []command {
	all := []command{constant("CH#:PRObe:ID:TYPe", `"No Probe Detected"`)}
	if t.model == "DPO2024" {
		all = append(all, constant("FILTERVu:FREQuency:AVAILable", "200000000,42000000,20000000"))
	}
	if !t.older {
		return append(all, constant("CH#:PRObe:GAIN", "1.0000"),
			numeric("CH#:PROBEFunc:EXTAtten", t.probe, within(1e-10, 1e10)))
	}
	return append(all, command{"CH#:PRObe:GAIN", func(c call) error {
		gain, err := strconv.ParseFloat(c.argument, 64)
		if err != nil || !(gain >= 1e-4 && gain <= 1e3) {
			return errArgument
		}
		*t.probe(c) = 1 / gain
		return nil
	}, func(c call) (answer, error) { return text("%.4E", 1 / *t.probe(c)) }})
}

// setMask chooses the events that reach the status register.
func (t *tektronix) setMask(c call) error {
	enabled, err := strconv.ParseUint(c.argument, 10, 8)
	if err != nil {
		return errArgument
	}
	t.masked = 255 &^ int(enabled)
	return nil
}

func (t *tektronix) leftovers() []string {
	return []string{
		"DESE {0|1|16}", "HEAD OFF", "DIS:WAVEV1:CH#:STATE {ON|OFF}", "SEL:CH# {ON|OFF}", "CH#:COUP DC", "CH#:TER 50",
		"CH#:BAN 20E6", "CH#:INV ON", "CH#:POS {-3|2}", "CH#:PROBEF:EXTA {0.1|10}", "CH#:PRO:GAIN {0.1|0.01}",
		"CH#:SCA {0.002|5}", "CH#:OFFS {-2|0.3}", "ACQ:MOD HIR", "ACQ:STOPA SEQ", "TRIG:A:MOD NORM", "HOR:MOD MAN",
		"HOR:MOD:SAMPLER {1E6|1E11}", "HOR:MOD:RECO 1E5", "HOR:RECO 1E5", "HOR:SCA {1E-9|1E-3}", "DAT:SOU CH4",
		"DAT:ENC {RPB|SRP}", "DAT:WID 1", "DAT:STAR 200", "DAT:STOP 300", "DAT:RES 4",
	}
}

func (t *tektronix) setRunning(c call) error {
	run, err := parseSwitch(c.argument)
	switch {
	case err != nil:
	case !run:
		t.stop()
	case t.sequence:
		t.arm(!t.normalTrigger)
	default:
		t.runFreely()
	}
	return err
}

func (t *tektronix) events(call) (answer, error) {
	var events []string
	for _, e := range t.errors {
		events = append(events, fmt.Sprintf(`%d,"%s"`, -e.code, e.message))
	}
	t.errors = nil
	if events == nil {
		return text(`0,"No events to report - queue empty"`)
	}
	return text("%s", strings.Join(events, ","))
}

func (t *tektronix) transferCommands() []command {
	single := func(header string, value func(*trace) float64) command {
		return t.preamble("WFMOutpre:"+header, func(source *trace) (answer, error) {
			return text("%s", formatNumber(value(source)))
		})
	}
	return []command{
		t.sourceCommand("DATa:SOUrce", "CH#"),
		choice("DATa:ENCdg", field(&t.format), "RIBinary", "RPBinary", "SRIbinary", "SRPbinary").then(func() {
			t.encoding.unsigned = strings.Contains(t.format, "P")
			t.encoding.bigEndian = t.format[0] == 'R'
		}),
		t.widthCommand(numeric("DATa:WIDth", field(&t.encoding.width), within(1, 2))),
		numeric("DATa:STARt", field(&t.window.start), within(1, 1e9)),
		numeric("DATa:STOP", field(&t.window.extent), within(1, 1e9)),
		constant("WFMOutpre:YUNit", `"V"`),
		single("BYT_Nr", func(*trace) float64 { return float64(t.encoding.width) }),
		single("NR_Pt", func(source *trace) float64 { return float64(t.part(source).count) }),
		single("XINcr", t.interval),
		single("YMUlt", t.step),
		single("YOFf", func(*trace) float64 { return float64(t.encoding.middle()) }),
		single("YZEro", func(source *trace) float64 { return source.adc.Centre }),
		t.preamble("WFMOutpre", func(source *trace) (answer, error) {
			e := t.encoding
			return text(`%d;%d;BIN;%s;INT;%s;"Ch%d, DC coupling";%d;Y;LINEAR;"s";%G;0.0E+0;0;"V";%G;%d;%G;TIME;ANALOG;0.0E+0;0.0E+0`,
				e.width, 8*e.width, []string{"RI", "RP"}[digit(e.unsigned)],
				[]string{"LSB", "MSB"}[digit(e.bigEndian)], t.source,
				t.part(source).count, t.interval(source), t.step(source), e.middle(), source.adc.Centre)
		}),
		t.withSource("CURVe", func(_ call, source *trace) (answer, error) {
			return t.block(source, t.part(source), hexHeader)
		}),
	}
}

func (t *tektronix) interval(source *trace) float64 { return float64(t.window.stride) / source.rate }

// part applies STARt and STOP, which count from 1, are inclusive, and are swapped and clamped in silence.
func (t *tektronix) part(source *trace) span {
	w := t.window
	first := min(w.start, w.extent, source.length) - 1
	return source.clip(first, int64(math.Ceil(float64(max(w.start, w.extent)-first)/float64(w.stride))), w.stride)
}
