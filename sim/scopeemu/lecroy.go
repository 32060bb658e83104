package scopeemu

import (
	"encoding/binary"
	"math"
	"regexp"
	"strconv"
	"strings"
)

// leCroy is a WavePro HD, or a WaveSurfer 3000, whose rate can only follow from its memory size.
type leCroy struct {
	*Scope
	model      string
	surfer     bool
	properties parser // of the automation interface, named with colons for dots
	leCroySettings
}

type leCroySettings struct {
	timeScale, fixedRate float64
	memory               int64
	maximize, triggering string
	inputs               [channelCount + 1]leCroyInput
}

type leCroyInput struct {
	sweeps, inverted           int64
	interpolation, enhancement string
}

const (
	leCroyHighest = 20e9
	leCroyMemory  = 2e9
)

func newLeCroy(s *Scope, model string) dialect {
	l := &leCroy{Scope: s, model: model, surfer: model == "WS3054Z"}
	l.flat, l.properties.table = true, l.automation()
	return l
}

func (l *leCroy) reset() {
	l.leCroySettings = leCroySettings{
		memory: 100_000, timeScale: 50e-9, fixedRate: leCroyHighest, maximize: "SetMaximumMemory", triggering: "AUTO",
	}
	l.settings = settings{adcBits: 12, encoding: encoding{width: 2, bigEndian: true}, window: window{0, 1000, 1}}
	l.headers = true
	l.resetChannels(channel{scale: 0.05, coupling: "A1M", codesPerScale: 30})
	for n := range l.inputs {
		l.inputs[n] = leCroyInput{sweeps: 1, interpolation: "Sinxx", enhancement: "None"}
	}
	l.followScreen()
}

// followScreen gives a record two points more than the screen holds.
func (l *leCroy) followScreen() {
	seconds := 10 * l.timeScale
	l.rate = fill(l.memory, seconds, leCroyHighest/float64(1+9*digit(l.surfer)))
	if l.maximize == "FixedSampleRate" {
		l.rate = fill(leCroyMemory, seconds, l.fixedRate)
	}
	l.length = samplesIn(seconds, l.rate) + 2
}

func (l *leCroy) automation() []command {
	input := func(c call) *leCroyInput { return &l.inputs[c.number] }
	all := l.sideCommands(inFull,
		side("HORIZONTAL:SAMPLEMODE", interpolates, "RealTime", "RIS", "Sequence"),
		side("HORIZONTAL:HOROFFSET", noEffect, "0", "0.001"),
		side("TRIGGER:TYPE", noEffect, "Edge", "Width"),
		side("C#:DESKEW", delays, "0", "5E-09"))
	if !l.surfer {
		all = append(all,
			spelt("HORIZONTAL:MAXIMIZE", field(&l.maximize), "SetMaximumMemory",
				"FixedSampleRate").then(l.followScreen),
			numeric("HORIZONTAL:SAMPLERATE", field(&l.fixedRate), within(500, leCroyHighest)).then(l.followScreen),
			numeric("C#:AVERAGESWEEPS", func(c call) *int64 { return &input(c).sweeps }, within(1, 1e6)))
		all = append(all, l.sideCommands(inFull, side("HORIZONTAL:SAMPLECLOCK", thins, "INTernal", "EXTernal"),
			side("C#:MULTIPLIER", scales, "1", "10"), side("C#:ADDER", shifts, "0", "0.05"))...)
	}
	return append(all,
		constant("C#:PROBENAME", "None"),
		numeric("HORIZONTAL:HORSCALE", field(&l.timeScale), timeScales).then(l.followScreen),
		reading("HORIZONTAL:SAMPLINGRATE", func() float64 { return l.rate }),
		reading("HORIZONTAL:ACQUISITIONDURATION", func() float64 { return 10 * l.timeScale }),
		numeric("C#:INVERT", func(c call) *int64 { return &input(c).inverted }, within(-1, 1)),
		spelt("C#:INTERPOLATETYPE", func(c call) *string { return &input(c).interpolation }, "Linear", "Sinxx"),
		spelt("C#:ENHANCERESTYPE", func(c call) *string {
			return &input(c).enhancement
		}, "None", "1bits", "2bits", "3bits"),
	)
}

func (l *leCroy) leftovers() []string {
	const channel = "VBS 'app.Acquisition.C#."
	return []string{
		"CHDR OFF", "C#:TRA {ON|OFF}", "C#:CPL {D50|D1M|GND}", "BWL C#,{20MHZ|200MHZ}", "C#:ATTN {2|10|100}",
		"C#:VDIV {0.002|5}", "C#:OFST {-2|0.3}", channel + "Invert = -1'", channel + "AverageSweeps = 16'",
		channel + `EnhanceResType = "{1bits|3bits}"'`, "VBS 'app.Acquisition.Horizontal.HorScale = {1E-9|1E-3}'",
		"MSIZ {500|1E6}", "CFMT DEF9,BYTE,BIN", "CORD LO", "WFSU SP,{1|10},NP,100,FP,20",
	}
}

var (
	vbsAssignment = regexp.MustCompile(`(?i)^'app\.Acquisition\.([\w.]+) *= *"?([^"]*?)"? *'$`)
	vbsReturn     = regexp.MustCompile(`(?i)^'return *= *app\.Acquisition\.([\w.]+) *'$`)
)

// property finds the one that a line of script names.
func (l *leCroy) property(form *regexp.Regexp, c call) (command, call) {
	if groups := form.FindStringSubmatch(c.argument); groups != nil {
		if found := l.properties.lookUp(strings.ReplaceAll(groups[1], ".", ":")); found.command != nil {
			return *found.command, call{c.ctx, found.number, groups[len(groups)-1]}
		}
	}
	return command{}, c
}

func (l *leCroy) script() command {
	return command{"VBS", func(c call) error {
		if property, in := l.property(vbsAssignment, c); property.set != nil {
			return property.set(in)
		}
		return errSyntax
	}, func(c call) (answer, error) {
		if property, in := l.property(vbsReturn, c); property.query != nil {
			return property.query(in)
		}
		return text("Object doesn't support this property or method")
	}}
}

func (l *leCroy) commands() []command {
	var format string
	return []command{
		identity("LECROY", l.model, "9.8.0"),
		l.script(),
		either("CHDR|COMM_HEADER", &l.headers, "OFF", "SHORT"),
		l.register("CMR", func(code int) bool { return code > -200 }),
		l.register("EXR", func(code int) bool { return code <= -200 }),
		worded("C#:TRACE|C#:TRA", l.display),
		choice("C#:COUPLING|C#:CPL", l.coupling, "D50", "D1M", "A1M", "GND"),
		l.scaleCommand("C#:VOLT_DIV|C#:VDIV", 1),
		l.offsetCommand("C#:OFFSET|C#:OFST", -1),
		l.bandwidthList("OFF", "20MHZ", "200MHZ", "1GHZ"),
		numeric("C#:ATTENUATION|C#:ATTN", l.probe, within(0.1, 10000)),
		numeric("MSIZ|MEMORY_SIZE", field(&l.memory), func(_ call, size float64) float64 {
			return ladder(min(max(size, 500), 1e7), 1, 2.5, 5)
		}).then(l.followScreen),
		l.savedSetup("PNSU|PANEL_SETUP"),
		choice("TRMD|TRIG_MODE", field(&l.triggering), "AUTO", "NORM", "SINGLE", "STOP").then(l.followTrigger),
		action("ARM", func() { l.triggering = "SINGLE"; l.followTrigger() }),
		action("STOP", l.stop),
		action("FRTR|FORCE_TRIGGER", l.force),
		{"WAIT", func(c call) error { l.await(c.ctx, forever); return nil }, nil},
		l.latch("INR"),
		l.widthCommand(command{"COMM_FORMAT|CFMT",
			choice("", field(&format), "DEF9,BYTE,BIN", "DEF9,WORD,BIN").then(func() {
				l.encoding.width = int64(1 + digit(strings.Contains(format, "WORD")))
			}).set, func(call) (answer, error) {
				return text("DEF9,%s,BIN", []string{"BYTE", "WORD"}[l.encoding.width-1])
			}}),
		either("COMM_ORDER|CORD", &l.encoding.bigEndian, "LO", "HI"),
		l.windowCommand(),
		l.withSource("C#:WF|C#:WAVEFORM", l.waveform),
	}
}

// register holds the last error of a kind, and clears when read. There is no queue.
func (l *leCroy) register(header string, holds func(code int) bool) command {
	return reading(header, func() (last float64) {
		var others []commandError
		for _, e := range l.errors {
			if !holds(e.code) {
				others = append(others, e)
			} else if last = 1; e.code <= -200 { // 1 is an unknown header
				last = 21 // a parameter error
			}
		}
		l.errors = others
		return last
	})
}

func (l *leCroy) followTrigger() {
	l.smoothed, l.upsample = false, false
	for n, input := range l.inputs {
		l.channels[n].inverted = input.inverted != 0
		if l.channels[n].on && l.config.Probes[n].Signal != "" {
			l.smoothed = l.smoothed || input.sweeps > 1 || input.enhancement != "None"
			l.upsample = l.upsample || input.interpolation != "Linear"
		}
	}
	switch l.triggering {
	case "SINGLE":
		l.arm(false)
	case "STOP":
		l.stop()
	default:
		l.runFreely()
	}
}

// windowCommand sets the part of a record to send, by its stride, count and first point.
func (s *Scope) windowCommand() command {
	return command{"WFSU|WAVEFORM_SETUP", s.setWindow, func(call) (answer, error) {
		return text("SP,%d,NP,%d,FP,%d,SN,0", s.window.stride, s.window.extent, s.window.start)
	}}
}

func (s *Scope) setWindow(c call) error {
	parts := strings.Split(strings.ToUpper(c.argument), ",")
	fields := map[string]*int64{"SP": &s.window.stride, "NP": &s.window.extent, "FP": &s.window.start, "SN": new(int64)}
	for ; len(parts) >= 2; parts = parts[2:] {
		value, err := strconv.ParseUint(strings.TrimSpace(parts[1]), 10, 31)
		if fields[parts[0]] == nil || err != nil || parts[0] == "SP" && value > 1e6 {
			return errArgument
		}
		*fields[parts[0]] = int64(value)
	}
	if len(parts) > 0 {
		return errArgument
	}
	return nil
}

func (l *leCroy) waveform(c call, t *trace) (answer, error) {
	part := t.clip(l.window.start, l.window.extent, l.window.stride)
	switch strings.ToUpper(c.argument) {
	case "DAT1":
		return l.block(t, part, func(size int64) string { return "DAT1," + paddedHeader(9)(size) })
	case "DESC":
		if l.strikes(emptyPreamble) {
			return text("+0")
		}
		d := l.describePart(t, part)
		top := 4 * t.codesPerScale * math.Pow(256, float64(l.encoding.width-1))
		copy(d.Template[:], "LECROY_2_3")
		copy(d.Instrument[:], "LECROY"+l.model)
		d.Order = int16(digit(!l.encoding.bigEndian))
		d.Gain = float32(l.step(t))
		d.Offset = float32(-t.offset)
		d.Top = float32(top)
		d.Bottom = float32(-top)
		d.Start = -float64(t.length) / t.rate / 2
		return d.answer("DESC,",
			[]binary.ByteOrder{binary.LittleEndian, binary.BigEndian}[digit(l.encoding.bigEndian)], "")
	}
	return nil, errArgument
}
