package scopeemu

import (
	"math"
	"strconv"
)

// infiniiVision is a Keysight 3000T X-Series, or the smaller 2000 X-Series, which has no digitizer mode.
type infiniiVision struct {
	*Scope
	model   string
	small   bool
	memory  int64
	highest float64
	infiniiVisionSettings
}

type infiniiVisionSettings struct {
	digitizer, viewAll, word, normalSweep bool
	armEvent                              bool
	timeRange                             float64
	lastLength                            int64
	pointsMode                            string
}

// measurementRecord is the most points outside the raw mode.
const measurementRecord = 62500

func newInfiniiVision(s *Scope, model string) dialect {
	if model == "DSO-X 2024A" {
		return &infiniiVision{Scope: s, model: model, small: true, memory: 100_000, highest: 2e9}
	}
	return &infiniiVision{Scope: s, model: model, memory: 4_000_000, highest: 5e9}
}

func (v *infiniiVision) reset() {
	v.infiniiVisionSettings = infiniiVisionSettings{timeRange: 10e-6, pointsMode: "NORMal"}
	v.settings = settings{
		adcBits: 8, loud: true, encoding: encoding{1, true, true, markInfiniiVision}, window: window{extent: 1000},
	}
	v.resetChannels(channel{scale: 5, probe: 10, coupling: "AC", impedance: "ONEMeg", codesPerScale: 32})
	v.followScreen()
}

// markInfiniiVision gives what is clipped the codes 1 and all ones.
func markInfiniiVision(code int, width int64) int {
	if width == 2 && math.Abs(float64(code)) >= 127<<8 {
		return int(math.Copysign(math.MaxInt16, float64(code)))
	}
	return code
}

func (v *infiniiVision) followScreen() {
	if !v.digitizer {
		v.rate = fill(v.memory, v.timeRange, v.highest)
		v.length = samplesIn(v.timeRange, v.rate)
	}
}

func (v *infiniiVision) commands() []command {
	rate := numeric("ACQuire:SRATe|ACQuire:SRATe:ANALog", field(&v.rate), rates(v.highest))
	length := numeric("ACQuire:POINts|ACQuire:POINts:ANALog", field(&v.length), within(100, float64(v.memory)))
	vendor := "KEYSIGHT TECHNOLOGIES"
	impedances := []string{"ONEMeg", "FIFTy"}
	var extra []command
	if v.small {
		vendor, impedances, rate.set, length.set = "AGILENT TECHNOLOGIES", impedances[:1], nil, nil
	} else {
		extra = []command{
			toggle("ACQuire:DIGitizer", field(&v.digitizer)).then(v.followScreen),
			either("WAVeform:VIEW", &v.viewAll, "MAIN", "ALL"),
		}
		rate = rate.then(v.followScreen)
		length = length.then(v.followScreen)
	}
	length.query = func(call) (answer, error) {
		if v.digitizer && v.has(actsLate) {
			return text("%d", v.lastLength)
		}
		return text("%d", v.length)
	}
	extra = append(extra, v.sideCommands(tersely,
		side("ACQuire:MODE", shortens, "RTIMe", "SEGMented"),
		side("TIMebase:MODE", neverFires, "MAIN", "WINDow", "XY", "ROLL"),
		side("TIMebase:POSition", noEffect, "0", "0.001"),
		side("TRIGger:MODE", noEffect, "EDGE", "GLITch"),
		side("CHANnel#:UNITs", scales, "VOLT", "AMPere"),
		side("CHANnel#:PROBe:SKEW", delays, "0", "5E-09"))...)
	return append(extra, rate, length,
		v.savedSetup("SYSTem:SETup"),
		constant("CHANnel#:PROBe:ID", "NONE"),
		identity(vendor, v.model, "07.50.2021102830"),
		v.errorQueue(),
		toggle("CHANnel#:DISPlay", v.display),
		choice("CHANnel#:IMPedance", v.impedance, impedances...),
		choice("CHANnel#:COUPling", v.coupling, "DC", "AC"),
		toggle("CHANnel#:BWLimit", v.limit),
		toggle("CHANnel#:INVert", v.inversion),
		numeric("CHANnel#:PROBe", v.probe, within(0.1, 1000)),
		v.scaleCommand("CHANnel#:SCALe", 1),
		v.scaleCommand("CHANnel#:RANGe", 8),
		v.offsetCommand("CHANnel#:OFFSet", 1),
		either("ACQuire:TYPE", &v.smoothed, "NORMal", "HRESolution"),
		numeric("TIMebase:RANGe", field(&v.timeRange), within(10e-9, 500)).then(v.followScreen),
		either("TRIGger:SWEep", &v.normalSweep, "AUTO", "NORMal"),
		action("RUN", v.runFreely),
		action("STOP", v.stop),
		action("SINGle", v.armOnce),
		action("TRIGger:FORCe", v.force),
		command{"DIGitize", func(c call) error { v.arm(!v.normalSweep); v.await(c.ctx, forever); return nil }, nil},
		reading("AER", func() float64 {
			defer func() { v.armEvent = false }()
			return float64(digit(v.armEvent))
		}),
		command{
			"OPERegister:CONDition", nil, func(c call) (answer, error) {
				return text("%+d", 8*digit(!v.stopped(c))+32*digit(v.armed))
			},
		},
		v.sourceCommand("WAVeform:SOURce", "CHANnel#"),
		v.widthCommand(either("WAVeform:FORMat", &v.word, "BYTE", "WORD").then(func() {
			v.encoding.width = int64(1 + digit(v.word))
		})),
		toggle("WAVeform:UNSigned", field(&v.encoding.unsigned)),
		either("WAVeform:BYTeorder", &v.encoding.bigEndian, "LSBFirst", "MSBFirst"),
		choice("WAVeform:POINts:MODE", field(&v.pointsMode), "NORMal", "MAXimum", "RAW"),
		command{
			"WAVeform:POINts", v.setPoints, v.withSource("", func(_ call, t *trace) (answer, error) {
				return text("%+d", v.part(t).count)
			}).query,
		},
		v.preamble("WAVeform:PREamble", v.describe),
		v.withSource("WAVeform:DATA", func(_ call, t *trace) (answer, error) {
			return v.block(t, v.part(t), paddedHeader(8))
		}),
	)
}

func (v *infiniiVision) armOnce() {
	v.single()
	v.armEvent, v.lastLength = true, v.length
	if v.has(magnified) {
		v.finestScale = 4e-3
	}
}

func (v *infiniiVision) leftovers() []string {
	return []string{
		"CHAN#:DISP {ON|OFF}", "CHAN#:COUP DC", "CHAN#:IMP FIFT", "CHAN#:BWL ON", "CHAN#:INV ON",
		"CHAN#:PROB {0.1|1|100}",
		"CHAN#:SCAL {0.002|5}", "CHAN#:OFFS {-2|0.3}", "ACQ:TYPE HRES", "ACQ:DIG ON", "ACQ:SRAT 1E6", "ACQ:POIN 100",
		"TIM:RANG {1E-8|1E-3}", "TRIG:SWE NORM", "WAV:SOUR CHAN4", "WAV:FORM WORD", "WAV:UNS OFF", "WAV:BYT LSBF",
		"WAV:POIN:MODE {MAX|RAW}", "WAV:POIN 100",
	}
}

func (v *infiniiVision) setPoints(c call) error {
	points, err := strconv.ParseFloat(c.argument, 64)
	switch {
	case matchWord("MAXimum", c.argument):
		points = 1e9
	case err != nil || !(points >= 100):
		return errArgument
	}
	v.window.extent = int64(min(points, 1e9))
	return nil
}

// part thins the record, without an error, to the points that are set.
func (v *infiniiVision) part(t *trace) span {
	shown, most := t.length, v.window.extent
	if v.digitizer && !v.viewAll {
		shown = min(shown, samplesIn(v.timeRange, t.rate))
	}
	if v.pointsMode == "NORMal" {
		most = min(most, measurementRecord)
	}
	stride := (shown + most - 1) / most
	return t.clip(0, (shown+stride-1)/stride, stride)
}

func (v *infiniiVision) describe(t *trace) (answer, error) {
	part := v.part(t)
	return text("%+d,%+d,%+d,+1,%+.8E,%+.8E,+0,%+.8E,%+.8E,%+d", v.encoding.width-1, 3*digit(v.smoothed), part.count,
		float64(part.stride)/t.rate, -float64(t.length)/t.rate/2, v.step(t), t.adc.Centre, v.encoding.middle())
}
