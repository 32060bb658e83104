package scopeemu

import (
	"encoding/binary"
	"strconv"
	"strings"
)

// siglent is an SDS5000X, or an SDS2000X HD with early firmware: that cannot fix its rate,
// has only coarse scales, puts text before its blocks, and gives the length of words in samples.
type siglent struct {
	*Scope
	model string
	early bool
	siglentSettings
}

type siglentSettings struct {
	word, sinc             bool
	timeScale, fixedRate   float64
	depth                  int64
	management, triggering string
}

const siglentMostAtOnce = 10_000_000 // points

func newSiglent(s *Scope, model string) dialect {
	if model == "SDS1104X-E" {
		return &olderSiglent{Scope: s, model: model}
	}
	return &siglent{Scope: s, model: model, early: model == "SDS2354X HD"}
}

func (g *siglent) reset() {
	g.siglentSettings = siglentSettings{
		sinc: true, timeScale: 1e-6, fixedRate: 1e9, depth: g.depths()[0], management: "AUTO", triggering: "AUTO",
	}
	g.settings = settings{
		adcBits: 8 + 4*digit(g.early), coarseScales: g.early, encoding: encoding{width: 1}, window: window{0, 1000, 2},
	}
	g.resetChannels(channel{
		scale: 1, probe: 10, coupling: "AC", impedance: "ONEMeg", bandwidth: "20M", codesPerScale: 30,
	})
	g.followScreen()
}

func (g *siglent) depths() []int64 {
	if g.early {
		return []int64{1e4, 1e5, 1e6, 1e7, 1e8}
	}
	return []int64{1250, 12500, 125e3, 1250e3, 12500e3, 125e6}
}

func (g *siglent) followScreen() {
	depths := g.depths()
	seconds := 10 * g.timeScale
	highest := 2.5e9 - 0.5e9*float64(digit(g.early))
	depth := depths[len(depths)-1]
	switch g.management {
	case "FSRate":
		highest = min(highest, g.fixedRate)
	case "FMDepth":
		depth = g.depth
	}
	g.rate = fill(depth, seconds, highest)
	g.length = samplesIn(seconds, g.rate)
}

// last is a query about the last acquisition, if there is one, and not about the next.
func (g *siglent) last(value func(*record) float64) func(call) (answer, error) {
	return func(call) (answer, error) {
		if g.record == nil {
			return text("%.2E", value(&record{rate: 1e9, length: 10_000}))
		}
		return text("%s", strconv.FormatFloat(value(g.record), 'E', -1, 64))
	}
}

func (g *siglent) commands() []command {
	// The time base changes only while running.
	timebase := func(c command) command { return c.then(g.followScreen).onlyIf(func() bool { return g.running }) }
	rate := timebase(numeric("ACQuire:SRATe", field(&g.fixedRate), within(1, 5e9)))
	rate.query = g.last(func(r *record) float64 { return r.rate })
	managements := []string{"AUTO", "FMDepth", "FSRate"}[:3-digit(g.early)]
	return append(g.sideCommands(inFull,
		side("FORMat:DATA", noEffect, "SINGle", "DOUBle"),
		side("ACQuire:MODE", neverFires, "YT", "XY", "ROLL"),
		sideSwitch("ACQuire:SEQuence", shortens),
		side("TIMebase:DELay", noEffect, "0", "0.001"),
		side("TRIGger:TYPE", noEffect, "EDGE", "PULSe"),
		side("CHANnel#:UNIT", scales, "V", "A"),
		side("CHANnel#:SKEW", delays, "0", "5E-09")),
		[]command{
			identity("Siglent Technologies", g.model, "1.2.2.9"),
			g.errorQueue(),
			worded("CHANnel#:SWITch", g.display),
			spelt("CHANnel#:IMPedance", g.impedance, "ONEMeg", "FIFTy"),
			choice("CHANnel#:COUPling", g.coupling, "DC", "AC", "GND"),
			choice("CHANnel#:BWLimit", g.bandwidth, "FULL", "20M", "200M"),
			worded("CHANnel#:INVert", g.inversion),
			g.probeCommand(),
			g.scaleCommand("CHANnel#:SCALe", 1),
			g.offsetCommand("CHANnel#:OFFSet", -1),
			either("ACQuire:TYPE", &g.smoothed, "NORMal", "ERES"),
			worded("ACQuire:INTerpolation", field(&g.sinc)),
			reading("ACQuire:NUMAcq", func() float64 { return float64(g.faults.acquisitions) }),
			timebase(spelt("ACQuire:MMANagement", field(&g.management), managements...)),
			timebase(depthCommand("ACQuire:MDEPth", &g.depth, g.depths, spellSiglent)).onlyIf(func() bool {
				return g.management == "FMDepth"
			}),
			timebase(numeric("TIMebase:SCALe", field(&g.timeScale), timeScales)),
			rate,
			{"ACQuire:POINts", nil, g.last(func(r *record) float64 { return float64(r.length) })},
			spelt("TRIGger:MODE", field(&g.triggering), "AUTO", "NORMal", "SINGle", "FTRIG").then(g.followTrigger),
			action("TRIGger:RUN", g.runFreely),
			action("TRIGger:STOP", g.stop),
			g.status("TRIGger:STATus", "Ready", "Trig'd", "Stop"),
			g.sourceCommand("WAVeform:SOURce", "C#"),
			g.widthCommand(either("WAVeform:WIDTh", &g.word, "BYTE", "WORD").then(func() {
				g.encoding.width = int64(1 + digit(g.word))
			})),
			either("WAVeform:BYTeorder", &g.encoding.bigEndian, "LSB", "MSB"),
			numeric("WAVeform:INTerval", field(&g.window.stride), within(1, 1e6)),
			numeric("WAVeform:STARt", field(&g.window.start), within(0, 1e9)),
			numeric("WAVeform:POINt", field(&g.window.extent), within(0, 1e9)),
			reading("WAVeform:MAXPoint", func() float64 { return siglentMostAtOnce }),
			g.preamble("WAVeform:PREamble", g.describe),
			g.withSource("WAVeform:DATA", g.data),
		}...)
}

func (g *siglent) leftovers() []string {
	return []string{
		"CHAN#:SWIT {ON|OFF}", "CHAN#:COUP {DC|GND}", "CHAN#:IMP FIFT", "CHAN#:BWL {FULL|200M}", "CHAN#:INV ON",
		"CHAN#:PROB VAL,{0.1|1|100}", "CHAN#:SCAL {0.002|5}", "CHAN#:OFFS {-2|0.3}", "ACQ:TYPE ERES",
		"ACQ:MMAN {FMD|FSR}", "ACQ:SRAT 1E6", "TIM:SCAL {1E-9|1E-3}", "TRIG:MODE NORM", "WAV:SOUR C4", "WAV:WIDT WORD",
		"WAV:BYT MSB", "WAV:INT 10", "WAV:STAR 200", "WAV:POIN 100",
	}
}

func spellSiglent(depth int64) string {
	if depth >= 1e6 {
		return strconv.FormatFloat(float64(depth)/1e6, 'f', -1, 64) + "M"
	}
	return strconv.FormatFloat(float64(depth)/1e3, 'f', -1, 64) + "k"
}

// probeCommand takes "VALue,10", and refuses a bare number.
func (g *siglent) probeCommand() command {
	c := numeric("CHANnel#:PROBe", g.probe, within(1e-6, 1e6))
	set := c.set
	c.set = func(in call) error {
		word, factor, _ := strings.Cut(in.argument, ",")
		in.argument = factor
		if !matchWord("VALue", word) {
			return errArgument
		}
		return set(in)
	}
	return c
}

func (g *siglent) followTrigger() {
	switch g.triggering {
	case "SINGle":
		g.single()
		g.fireSoon()
	case "FTRIG":
		g.arm(true)
	default:
		g.runFreely()
	}
}

func (g *siglent) prefix(name string) string { return strings.Repeat(name, digit(g.early)) }

func (g *siglent) describe(t *trace) (answer, error) {
	d := g.describePart(t, t.clip(g.window.start, 0, g.window.stride))
	copy(d.Template[:], "WAVEACE")
	// The volts leave out the probe's factor, and the top of the grid is the codes in a division.
	d.Order = int16(digit(g.encoding.bigEndian))
	d.Gain = float32(t.scale / t.probe)
	d.Offset = float32(-t.offset / t.probe)
	d.Top = float32(t.scale / g.step(t))
	if g.adcBits > 8 && !g.word {
		d.Top *= 256 // the figure for words
	}
	return d.answer(g.prefix("DESC,"), binary.LittleEndian, "")
}

func (g *siglent) data(_ call, t *trace) (answer, error) {
	count, unit := g.window.extent, int64(1)
	if count == 0 || count > siglentMostAtOnce {
		count = siglentMostAtOnce
	}
	if g.early {
		unit = g.encoding.width
	}
	return g.siglentBlock(t, t.clip(g.window.start, g.chunk(count), g.window.stride), g.prefix("DAT2,"), unit)
}
