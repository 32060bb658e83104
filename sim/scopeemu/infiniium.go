package scopeemu

// infiniium is a Keysight MXR.
type infiniium struct {
	*Scope
	model string
	infiniiumSettings
}

type infiniiumSettings struct {
	word, streaming, viewAll, triggeredSweep bool
	timeRange                                float64
}

func newInfiniium(s *Scope, model string) dialect { return &infiniium{Scope: s, model: model} }

func (f *infiniium) reset() {
	f.infiniiumSettings = infiniiumSettings{word: true, timeRange: 200e-9}
	f.settings = settings{
		rate: 16e9, length: 3200, adcBits: 10, upsample: true, loud: true,
		encoding: encoding{width: 2, bigEndian: true, mark: markInfiniium},
	}
	f.headers = true
	f.resetChannels(channel{scale: 1, coupling: "AC", codesPerScale: 30})
}

// markInfiniium gives what is clipped, at either end, a code near the top.
func markInfiniium(code int, width int64) int {
	high, low, unit := 127, 126, 1
	if width == 2 {
		high, low, unit = 32736, 32704, 256
	}
	switch {
	case code >= 125*unit:
		return high
	case code <= -127*unit:
		return low
	}
	return code
}

func (f *infiniium) commands() []command {
	return append(f.sideCommands(tersely,
		side("ACQuire:MODE", filters, "RTIMe", "HRESolution", "PDETect"),
		side("ACQuire:BANDwidth", filters, "AUTO", "2E7"),
		sideSwitch("TIMebase:ROLL:ENABle", neverFires),
		side("TIMebase:VIEW", shortens, "MAIN", "WINDow"),
		side("TIMebase:POSition", noEffect, "0", "0.001"),
		side("TRIGger:MODE", noEffect, "EDGE", "GLITch"),
		sideSwitch("CHANnel#:DIFFerential", shifts),
		sideSwitch("CHANnel#:COMMonmode", shifts),
		sideSwitch("CHANnel#:ISIM:BWLimit", filters),
		side("CHANnel#:ISIM:STATe", filters, "OFF", "PORT2"),
		side("CHANnel#:UNITs", scales, "VOLT", "AMPere"),
		side("CHANnel#:PROBe:SKEW", delays, "0", "5E-09"),
		sideSwitch("CHANnel#:PROBe:EXTernal", scales)),
		[]command{
			f.savedSetup("SYSTem:SETup"),
			constant("CHANnel#:PROBe:ID", "No Probe"),
			f.probeCommand(),
			identity("Keysight Technologies", f.model, "11.30.00406"),
			toggle("SYSTem:HEADer", field(&f.headers)),
			{"SYSTem:ERRor", nil, func(c call) (answer, error) {
				entry := f.nextError()
				if matchWord("STRing", c.argument) {
					return text(`%d,"%s"`, entry.code, entry.message)
				}
				return text("%d", entry.code)
			}},
			toggle("CHANnel#:DISPlay", f.display),
			choice("CHANnel#:INPut", f.coupling, "DC", "DC50", "AC"),
			toggle("CHANnel#:BWLimit", f.limit),
			toggle("CHANnel#:INVert", f.inversion),
			f.scaleCommand("CHANnel#:SCALe", 1),
			f.scaleCommand("CHANnel#:RANGe", 8),
			f.offsetCommand("CHANnel#:OFFSet", 1),
			toggle("ACQuire:AVERage", field(&f.smoothed)),
			toggle("ACQuire:INTerpolate", field(&f.upsample)),
			numeric("ACQuire:SRATe", field(&f.rate), rates(16e9)),
			numeric("ACQuire:POINts", field(&f.length), within(16, 1.6e9)),
			numeric("TIMebase:RANGe", field(&f.timeRange), within(50e-12, 2000)),
			either("TRIGger:SWEep", &f.triggeredSweep, "AUTO", "TRIGgered"),
			action("RUN", f.runFreely),
			action("STOP", f.stop),
			action("SINGle", func() { f.arm(!f.triggeredSweep) }),
			action("TRIGger:FORCe", f.force),
			{"DIGitize", func(c call) error { f.arm(!f.triggeredSweep); f.await(c.ctx, forever); return nil }, nil},
			f.latch("ADER"),
			f.status("RSTate", "SING", "RUN", "STOP"),
			f.sourceCommand("WAVeform:SOURce", "CHANnel#"),
			f.widthCommand(either("WAVeform:FORMat", &f.word, "BYTE", "WORD").then(func() {
				f.encoding.width = int64(1 + digit(f.word))
			})),
			either("WAVeform:BYTeorder", &f.encoding.bigEndian, "LSBFirst", "MSBFirst"),
			toggle("WAVeform:STReaming", field(&f.streaming)),
			either("WAVeform:VIEW", &f.viewAll, "MAIN", "ALL"),
			f.withSource("WAVeform:POINts", func(_ call, t *trace) (answer, error) { return text("%d", f.shown(t)) }),
			f.preamble("WAVeform:PREamble", f.describe),
			f.withSource("WAVeform:DATA", f.data),
		}...)
}

// probeCommand answers with the factor and its unit.
func (f *infiniium) probeCommand() command {
	c := numeric("CHANnel#:PROBe", f.probe, within(0.0001, 1000))
	c.query = func(in call) (answer, error) { return text("%.5E,RAT", *f.probe(in)) }
	return c
}

func (f *infiniium) leftovers() []string {
	return []string{
		"SYST:HEAD OFF", "CHAN#:DISP {ON|OFF}", "CHAN#:INP {DC|DC50}", "CHAN#:BWL ON", "CHAN#:INV ON",
		"CHAN#:PROB {0.1|10|100}", "CHAN#:SCAL {0.002|5}", "CHAN#:OFFS {-2|0.3}", "ACQ:AVER ON", "ACQ:INT OFF",
		"ACQ:SRAT {1E6|1E10}", "ACQ:POIN {16|1E5}", "TIM:RANG {1E-9|1}", "TRIG:SWE TRIG", "WAV:SOUR CHAN4",
		"WAV:FORM BYTE", "WAV:BYT LSBF", "WAV:STR ON",
	}
}

// shown returns the points on the screen, unless the view takes in the whole memory.
func (f *infiniium) shown(t *trace) int64 {
	if f.viewAll {
		return t.length
	}
	return min(t.length, samplesIn(f.timeRange, t.rate))
}

func (f *infiniium) describe(t *trace) (answer, error) {
	kind := 1
	if f.upsample {
		kind = 6
	} else if f.smoothed {
		kind = 2
	}
	return text(`%d,%d,%d,1,%.7E,%.7E,0,%.7E,%.7E,0,1,%.5E,%.5E,%.5E,%.5E,"1 JAN 2026","00:00:00:00","%s:%s",0,100,2,1,2.00E+09,0.0E+00`,
		f.encoding.width, kind, f.shown(t), 1/t.rate, -f.timeRange/2, f.step(t), t.adc.Centre,
		f.timeRange, -f.timeRange/2, 8*t.scale, t.adc.Centre, f.model, Serial)
}

func (f *infiniium) data(c call, t *trace) (answer, error) {
	const largestBlock = 999_999_999
	first, count, err := parseRange(c.argument, 1)
	if err != nil || first >= f.shown(t) {
		return nil, errRange
	}
	if rest := f.shown(t) - first; count == 0 || count > rest {
		count = rest
	}
	if f.streaming {
		return f.block(t, t.clip(first, count, 1), func(int64) string { return "#0" })
	}
	if count*f.encoding.width > largestBlock {
		count = largestBlock / f.encoding.width
		f.report(errRange)
	}
	return f.block(t, t.clip(first, count, 1), hexHeader)
}
