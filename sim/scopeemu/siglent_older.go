package scopeemu

import (
	"io"
	"strings"
)

// olderSiglent is an SDS1000X-E. Its command set descends from LeCroy's, and its numbers have three digits.
type olderSiglent struct {
	*Scope
	model string
	olderSiglentSettings
}

type olderSiglentSettings struct {
	timeScale               float64
	depth                   int64
	acquisition, triggering string
}

func (o *olderSiglent) reset() {
	o.olderSiglentSettings = olderSiglentSettings{
		timeScale: 1e-6, depth: 7e6, acquisition: "SAMPLING", triggering: "STOP",
	}
	o.settings = settings{adcBits: 8, encoding: encoding{width: 1}, window: window{0, 1000, 4}}
	o.headers, o.flat, o.running = true, true, false
	o.resetChannels(channel{scale: 1, probe: 10, coupling: "A1M", codesPerScale: 25})
	o.followScreen()
}

func (o *olderSiglent) followScreen() {
	o.rate = fill(o.depth, 14*o.timeScale, 1e9)
	o.length = samplesIn(14*o.timeScale, o.rate)
}

func (o *olderSiglent) leftovers() []string {
	return []string{
		"CHDR {OFF|SHORT}", "C#:TRA {ON|OFF}", "C#:CPL {D1M|A1M|GND}", "C#:ATTN {0.1|1|100}", "C#:INVS ON", "BWL C#,ON",
		"C#:VDIV {0.002|5}", "C#:OFST {-2|0.3}", "ACQW {PEAK_DETECT|AVERAGE|HIGH_RES}", "TDIV {1E-9|1E-3}",
		"WFSU SP,{1|10},NP,100,FP,20",
	}
}

func (o *olderSiglent) commands() []command {
	scale := numeric("TDIV|TIME_DIV", field(&o.timeScale), timeScales).then(o.followScreen)
	setScale := scale.set
	scale.set = func(c call) error {
		c.argument = strings.TrimSuffix(c.argument, "S")
		return setScale(c)
	}
	depths := func() []int64 { return []int64{7e3, 7e4, 7e5, 7e6} }
	return append(o.sideCommands(inFull,
		sideSwitch("XYDS", neverFires), sideSwitch("SEQ", shortens), sideSwitch("SXSA", noEffect),
		side("C#:UNIT", scales, "V", "A"), side("C#:SKEW", delays, "0", "5E-09")),
		identity("Siglent Technologies", o.model, "8.2.6.1.37R9"),
		either("CHDR|COMM_HEADER", &o.headers, "OFF", "SHORT"),
		worded("C#:TRA|C#:TRACE", o.display),
		worded("C#:INVS", o.inversion),
		choice("C#:CPL|C#:COUPLING", o.coupling, "D1M", "A1M", "GND"),
		numeric("C#:ATTN", o.probe, within(0.1, 10000)),
		o.scaleCommand("C#:VDIV", 1).rounded(),
		o.offsetCommand("C#:OFST", -1).rounded(),
		o.bandwidthList("OFF", "ON"),
		choice("ACQW", field(&o.acquisition), "SAMPLING", "PEAK_DETECT", "AVERAGE", "HIGH_RES").then(func() {
			o.smoothed = o.acquisition != "SAMPLING"
		}),
		scale,
		depthCommand("MSIZ", &o.depth, depths, func(depth int64) string {
			return strings.ToUpper(spellSiglent(depth))
		}).then(o.followScreen).onlyIf(func() bool { return o.triggering == "AUTO" }),
		command{"SARA", nil, func(call) (answer, error) { return text("%.2ESa/s", o.shown().rate) }},
		command{"SANU", nil, func(call) (answer, error) { return text("%.2E", float64(o.shown().length)) }},
		// Of the records that it would go on taking, only the last can be fetched, so only one is taken.
		choice("TRMD", field(&o.triggering), "AUTO").then(func() { o.arm(true) }),
		action("STOP", func() { o.triggering = "STOP"; o.stop() }),
		command{"SAST", nil, func(call) (answer, error) {
			return text("%s", []string{"Stop", "Auto"}[digit(o.triggering == "AUTO")])
		}},
		o.latch("INR"),
		o.windowCommand(),
		o.withSource("C#:WF", o.data),
	)
}

// shown returns the last record, or if there is none the rate and the length of the next.
func (o *olderSiglent) shown() *record {
	if o.record != nil {
		return o.record
	}
	return &record{rate: o.rate, length: o.length}
}

func (o *olderSiglent) data(c call, t *trace) (answer, error) {
	if !strings.EqualFold(c.argument, "DAT2") {
		return nil, errArgument
	}
	return o.siglentBlock(t, t.clip(o.window.start, o.window.extent, o.window.stride), "DAT2,", 1)
}

// siglentBlock answers with samples between a prefix and two line feeds. Its header counts in the given unit of bytes.
func (s *Scope) siglentBlock(t *trace, part span, prefix string, unit int64) (answer, error) {
	block, err := s.block(t, part, func(size int64) string { return prefix + paddedHeader(9)(size/unit) })
	return func(out *reply) error {
		if err := block(out); err != nil {
			return err
		}
		out.bare = false
		_, err := io.WriteString(out, "\n") // the first of two
		return err
	}, err
}
