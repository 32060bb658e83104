package scopeemu

import (
	"fmt"
	"math"
)

// rigol is a DHO4000, an MSO5000 or a DS1000Z.
type rigol struct {
	*Scope
	rigolModel
	rigolSettings
	roll *sideSetting
}

type rigolModel struct {
	name       string
	bits       int
	highest    float64
	divisions  float64 // across the screen
	mostAtOnce int64   // bytes
	reference  int     // of a byte
}

type rigolSettings struct {
	word, fine  bool
	timeScale   float64
	sweep, mode string
}

const rigolScreen = 1000 // points

func newRigol(s *Scope, model string) dialect {
	r := &rigol{Scope: s, rigolModel: rigolModel{model, 12, 4e9, 10, 1_000_000, 128}}
	r.roll = sideSwitch("TIMebase:ROLL", rollsIfSlow)
	switch model {
	case "MSO5074":
		r.rigolModel = rigolModel{model, 8, 8e9, 10, 400_000_000, 128}
	case "DS1104Z":
		r.rigolModel = rigolModel{model, 8, 1e9, 12, 250_000, 127}
	}
	return r
}

func (r *rigol) reset() {
	r.rigolSettings = rigolSettings{timeScale: 1e-6, sweep: "NORMal", mode: "NORMal"}
	r.settings = settings{
		adcBits: r.bits, coarseScales: true, encoding: encoding{width: 1, unsigned: true},
		window: window{1, rigolScreen, 1},
	}
	r.resetChannels(channel{
		scale: 1, probe: 10, coupling: "AC", impedance: "OMEG", bandwidth: "20M", codesPerScale: 25,
	})
	r.length = r.depths()[0]
	if r.bits > 8 {
		r.setSide(r.roll.key(0), "ON")
	}
	r.followScreen()
	if r.bits == 8 {
		// The words of an 8-bit model hold the byte, and an empty one above it.
		r.encoding.mark = func(code int, width int64) int { return code>>(8*(width-1)) + (128-1<<15)*int(width-1) }
	}
}

// depths are divided among a DS1000Z's channels.
func (r *rigol) depths() []int64 {
	switch r.name {
	case "DHO4804":
		return []int64{1e3, 1e4, 1e5, 1e6, 1e7, 25e6, 50e6, 100e6, 200e6, 250e6, 500e6}
	case "MSO5074":
		return []int64{1e3, 1e4, 1e5, 1e6, 1e7, 25e6, 50e6, 100e6, 200e6}
	}
	on := 0
	for _, c := range r.channels {
		on += digit(c.on)
	}
	share := []int64{1, 1, 2, 4}[min(on, 3)]
	return []int64{12e3 / share, 120e3 / share, 1200e3 / share, 12e6 / share, 24e6 / share}
}

func (r *rigol) followScreen() { r.rate = fill(r.length, r.divisions*r.timeScale, r.highest) }

// snapOffsets makes each offset a whole number of codes, as the preamble gives it.
func (r *rigol) snapOffsets() {
	for n := 1; n <= channelCount; n++ {
		c := &r.channels[n]
		c.offset = math.Round(c.offset*c.codesPerScale/c.scale) * c.scale / c.codesPerScale
	}
}

func (r *rigol) commands() []command {
	all := []command{
		identity("RIGOL TECHNOLOGIES", r.name, "00.01.03.00.01"),
		r.errorQueue(),
		toggle("CHANnel#:DISPlay", r.display),
		choice("CHANnel#:COUPling", r.coupling, "DC", "AC", "GND"),
		choice("CHANnel#:BWLimit", r.bandwidth, "OFF", "20M"),
		toggle("CHANnel#:INVert", r.inversion),
		toggle("CHANnel#:VERNier", field(&r.fine)).then(func() { r.coarseScales = !r.fine }),
		numeric("CHANnel#:PROBe", r.probe, within(0.01, 1000)),
		r.scaleCommand("CHANnel#:SCALe", 1).then(r.snapOffsets),
		r.offsetCommand("CHANnel#:OFFSet", -1).then(r.snapOffsets),
		either("ACQuire:TYPE", &r.smoothed, "NORMal", "AVERages"),
		r.savedSetup("SYSTem:SETup"),
		numeric("TIMebase:SCALe|TIMebase:MAIN:SCALe", field(&r.timeScale), timeScales).then(r.followScreen),
		r.depthCommand().then(r.followScreen).onlyIf(func() bool { return r.running && r.sweep == "AUTO" }),
		{"ACQuire:SRATe", nil, func(call) (answer, error) { return text("%.6E", r.rate) }},
		choice("TRIGger:SWEep", field(&r.sweep), "AUTO", "NORMal", "SINGle"),
		action("RUN", r.runFreely),
		action("STOP", r.stop),
		action("SINGle", func() { r.sweep = "SINGle"; r.single() }),
		action("TFORce", r.force),
		r.status("TRIGger:STATus", "WAIT", "TD", "STOP"),
		r.sourceCommand("WAVeform:SOURce", "CHANnel#"),
		choice("WAVeform:MODE", field(&r.mode), "NORMal", "RAW"),
		r.widthCommand(either("WAVeform:FORMat", &r.word, "BYTE", "WORD").then(func() {
			r.encoding.width = int64(1 + digit(r.word))
		})),
		numeric("WAVeform:STARt", field(&r.window.start), within(1, 1e9)),
		numeric("WAVeform:STOP", field(&r.window.extent), within(1, 1e9)),
		r.preamble("WAVeform:PREamble", r.describe),
		r.withSource("WAVeform:DATA", r.data),
	}
	sides := []*sideSetting{
		side("TIMebase:MODE", neverFires, "MAIN", "XY", "ROLL"),
		sideSwitch("TIMebase:DELay:ENABle", thins),
		side("TIMebase:MAIN:OFFSet", noEffect, "0", "0.001"),
		side("TRIGger:MODE", noEffect, "EDGE", "PULSe"),
		side("CHANnel#:UNITs", scales, "VOLTage", "AMPere"),
		side("CHANnel#:TCALibrate", delays, "0", "5E-09"),
	}
	if r.name != "DS1104Z" {
		sides = append(sides, side("CHANnel#:POSition", shifts, "0", "0.05"))
	}
	if r.bits > 8 {
		sides = append(sides, r.roll)
		all = append(all, choice("CHANnel#:IMPedance", r.impedance, "OMEG", "FIFTy"))
	}
	return append(all, r.sideCommands(tersely, sides...)...)
}

// depthCommand counts a depth that is not on the list as an execution error, or in the DS1000Z as a command error.
// Which the real ones do is not known.
func (r *rigol) depthCommand() command {
	c := depthCommand("ACQuire:MDEPth", &r.length, r.depths, func(depth int64) string {
		return fmt.Sprintf("%.4E", float64(depth))
	})
	set := c.set
	c.set = func(in call) error {
		err := set(in)
		if err != nil && r.name == "DS1104Z" {
			return errSyntax
		}
		return err
	}
	return c
}

func (r *rigol) leftovers() []string {
	return []string{
		"CHAN#:DISP {ON|OFF}", "CHAN#:COUP {DC|GND}", "CHAN#:IMP FIFT", "CHAN#:BWL OFF", "CHAN#:INV ON",
		"CHAN#:VERN ON",
		"CHAN#:PROB {0.1|1|100}", "CHAN#:SCAL {0.002|5}", "CHAN#:OFFS {-2|0.3}", "ACQ:TYPE AVER",
		"TRIG:SWE {AUTO|SING}",
		"ACQ:MDEP 1E5", "TIM:SCAL {1E-9|1E-3}", "WAV:SOUR CHAN4", "WAV:MODE RAW", "WAV:FORM WORD", "WAV:STAR 200",
		"WAV:STOP 300",
	}
}

// stride thins the record to the screen, unless the mode is raw.
func (r *rigol) stride(t *trace) int64 {
	if r.mode == "RAW" {
		return 1
	}
	return max(t.length/rigolScreen, 1)
}

func (r *rigol) describe(t *trace) (answer, error) {
	step := r.step(t)
	middle := r.encoding.middle()
	reference := r.reference
	if r.word && r.bits == 8 {
		step, middle = 256*step, 128
	} else if r.word {
		reference = middle
	}
	points := t.length / r.stride(t)
	if r.has(wrongPoints) {
		points = 1200
	}
	return text("%d,%d,%d,1,%.6E,%.6E,0.000000,%.6E,%.0f,%d", digit(r.word), 2*digit(r.mode == "RAW"), points,
		float64(r.stride(t))/t.rate, -float64(t.length)/t.rate/2, step,
		float64(middle-reference)-t.adc.Centre/step, reference)
}

func (r *rigol) data(_ call, t *trace) (answer, error) {
	stride, count := r.stride(t), r.window.extent-r.window.start+1
	if count < 1 || count*r.encoding.width > r.mostAtOnce {
		r.report(errRange)
		return text("#9000000000")
	}
	return r.block(t, t.clip((r.window.start-1)*stride, r.chunk(count), stride), paddedHeader(9))
}
