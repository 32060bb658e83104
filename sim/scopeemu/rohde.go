package scopeemu

import (
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"
)

// rohde is a Rohde & Schwarz RTO, an MXO 4, or an RTM3000 or RTB2000, which are of the compact line.
type rohde struct {
	*Scope
	model        string
	mxo, compact bool
	rohdeSettings
}

type rohdeSettings struct {
	format, triggering                     string
	timeRange, timeScale                   float64
	count                                  int64
	keepLength, manualRate, manualLength   bool
	averaging, highDefinition, wholeMemory bool
	awaited                                bool // *OPC has yet to set its bit
}

const (
	rohdeADCRate = 5e9
	rohdeScreen  = 1200 // points, on the compact line
)

func newRohde(s *Scope, model string) dialect {
	return &rohde{Scope: s, model: model, mxo: model == "MXO4", compact: model == "RTM3004" || model == "RTB2004"}
}

func (r *rohde) reset() {
	r.rohdeSettings = rohdeSettings{
		format: "ASC,0", triggering: "NORMal", timeRange: 100e-9, timeScale: 1e-6, count: 1, keepLength: true,
	}
	// The RTO starts at a rate that its ADC does not have.
	r.settings = settings{
		rate: 10e9, length: 1000, adcBits: 8, loud: true, encoding: encoding{width: 1, bigEndian: true},
	}
	r.resetChannels(channel{scale: 0.05, position: 1, coupling: "AC", bandwidth: "B20", codesPerScale: 25.3})
	if r.mxo {
		r.adcBits = 12
	}
	if r.compact {
		r.adcBits, r.length = 10, 10_000
		r.resetChannels(channel{scale: 0.05, position: 1, coupling: "ACLimit", bandwidth: "B20", codesPerScale: 25})
		r.followScreen()
	}
}

func (r *rohde) followScreen() {
	switch {
	case r.model == "RTB2004":
		const highest = 2.5e9
		r.rate = highest / max(math.Round(highest*12*r.timeScale/float64(r.length)), 1)
	case r.compact:
		r.rate, _ = strconv.ParseFloat(fmt.Sprintf("%.3E", min(float64(r.length)/(12*r.timeScale), rohdeADCRate)), 64)
	case r.mxo:
	case r.keepLength:
		r.rate = float64(r.length) / r.timeRange
	default:
		r.length = min(max(samplesIn(r.timeRange, r.rate), 1000), 2e9)
	}
}

func (r *rohde) commands() []command {
	single := func() { r.smoothed = r.averaging || r.highDefinition; r.arm(r.triggering != "NORMal") }
	return append(slices.Concat(r.lineCommands(), r.sideCommands(tersely, r.sideSettings()...)),
		r.latch("STATus:OPERation:EVENt"),
		r.savedSetup("SYSTem:SET"),
		numeric("PROBe#:SETup:ATTenuation:MANual", r.probe, within(0.0001, 1e6)),
		identity("Rohde&Schwarz", r.model, "5.35.1.0"),
		r.errorQueue(),
		command{
			"*OPC", func(call) error {
				r.awaited = true
				return nil
			}, func(c call) (answer, error) { r.complete(c.ctx); return text("1") },
		},
		command{"*ESR", nil, r.eventStatus},
		toggle("CHANnel#:STATe", r.display),
		choice("CHANnel#:COUPling", r.coupling, "DC", "DCLimit", "AC", "ACLimit"),
		choice("CHANnel#:BANDwidth", r.bandwidth, "FULL", "B200", "B20"),
		numeric("CHANnel#:POSition", r.position, within(-5, 5)),
		r.scaleCommand("CHANnel#:SCALe", 1),
		r.scaleCommand("CHANnel#:RANGe", 10),
		r.offsetCommand("CHANnel#:OFFSet", 1),
		reading("ACQuire:POINts:ARATe", r.adcRate),
		action("RUN", r.runFreely),
		action("STOP", r.stop),
		action("SINGle|RUNSingle", single),
		either("FORMat:BORDer", &r.encoding.bigEndian, "LSBFirst", "MSBFirst"),
		r.preamble("CHANnel#:DATA:HEADer", r.describe),
		r.withSource("CHANnel#:DATA", r.data),
	)
}

// adcRate is on an RTB the present one, and on the others the highest.
func (r *rohde) adcRate() float64 {
	if r.model == "RTB2004" {
		return r.rate
	}
	return rohdeADCRate
}

func (r *rohde) sideSettings() []*sideSetting {
	all := []*sideSetting{
		sideSwitch("ACQuire:SEGMented:STATe", shortens), side("PROBe#:SETup:ATTenuation:UNIT", scales, "V", "A"),
	}
	if r.compact {
		return append(all,
			side("CHANnel#:TYPE", filters, "SAMPle", "HRESolution", "PDETect"),
			side("CHANnel#:POLarity", inverts, "NORMal", "INVerted"),
			side("CHANnel#:SKEW", delays, "0", "5E-09"),
			side("CHANnel#:ZOFFset", shifts, "0", "0.05"),
			side("ACQuire:HRESolution", filters, "OFF", "AUTO"),
			side("ACQuire:PEAKdetect", filters, "OFF", "AUTO"),
			sideSwitch("TIMebase:ROLL:AUTomatic", rollsIfSlow),
			sideSwitch("TIMebase:ZOOM:STATe", noEffect))
	}
	all = append(all,
		side("CHANnel#:SKEW:TIME", delays, "0", "5E-09"),
		side("TIMebase:ROLL:ENABle", rollsIfSlow, "OFF", "AUTO"))
	if r.mxo {
		return all
	}
	return append(all,
		side("CHANnel#:TYPE", filters, "SAMPle", "HRESolution", "PDETect"),
		side("ACQuire:MODE", interpolates, "RTIMe", "ITIMe"),
		sideSwitch("CHANnel#:DIGFilter:STATe", filters),
		side("CHANnel#:EATTenuation", scales, "1", "10"),
		sideSwitch("EXPort:WAVeform:INCXvalues", interpolates),
		sideSwitch("EXPort:WAVeform:MULTichannel", interpolates))
}

func (r *rohde) leftovers() []string {
	return []string{
		"CHAN#:STAT {ON|OFF}", "CHAN#:COUP DCL", "CHAN#:BAND {FULL|B200}", "CHAN#:INV ON", "CHAN#:POS {-3|0}",
		"PROB#:SET:ATT:MAN {0.1|10|100}", "CHAN#:SCAL {0.002|5}", "CHAN#:OFFS {-2|0.3}", "CHAN#:ARIT AVER",
		"ACQ:TYPE AVER", "HDEF:STAT ON", "ACQ:COUN 10", "ACQ:POIN 1E5", "TIM:SCAL {1E-9|1E-3}", "TIM:RANG {1E-6|1E-3}",
		"FORM {REAL,32|INT,16|UINT,16}", "FORM:BORD LSBF", "CHAN#:DATA:POIN MAX",
	}
}

// lineCommands are those in which the three lines differ.
func (r *rohde) lineCommands() []command {
	format := func(options ...string) command {
		return r.widthCommand(choice("FORMat|FORMat:DATA", field(&r.format),
			append(options, "REAL,32")...).then(func() {
			_, bits, _ := strings.Cut(r.format, ",")
			size, _ := strconv.Atoi(bits) // it is one of the options
			r.encoding.width = int64(size / 8)
			r.encoding.unsigned = r.format[0] == 'U'
		}))
	}
	if r.compact {
		value := func(name string, get func(*trace) float64) command {
			return r.preamble("CHANnel#:DATA:"+name, func(t *trace) (answer, error) { return text("%.9E", get(t)) })
		}
		return []command{
			format("UINT,8", "UINT,16"),
			constant("PROBe#:SETup:TYPE", "NONE"),
			either("ACQuire:TYPE", &r.averaging, "REFResh", "AVERage"),
			depthCommand("ACQuire:POINts", &r.length, func() []int64 {
				return []int64{5e3, 1e4, 2e4, 5e4, 1e5, 2e5, 5e5, 1e6, 2e6, 5e6, 1e7, 2e7, 4e7}
			},
				func(depth int64) string { return strconv.FormatInt(depth, 10) }).then(r.followScreen),
			numeric("TIMebase:SCALe", field(&r.timeScale), within(500e-12, 500)).then(r.followScreen),
			r.compactRate(),
			choice("TRIGger:A:MODE", field(&r.triggering), "AUTO", "NORMal"),
			r.status("ACQuire:STATe", "RUN", "RUN", "COMP"),
			either("CHANnel#:DATA:POINts", &r.wholeMemory, "DEFault", "MAXimum"),
			value("XINCrement", func(t *trace) float64 { return float64(r.stride(t)) / t.rate }),
			value("YINCrement", r.step),
			value("YORigin", func(t *trace) float64 { return t.adc.Centre - float64(r.encoding.middle())*r.step(t) }),
		}
	}
	rate := numeric("ACQuire:SRATe", field(&r.rate), rates(20e12))
	length := numeric("ACQuire:POINts", field(&r.length), within(1000, 2e9))
	common := []command{
		format("INT,8", "INT,16"),
		constant("PROBe#:SETup:STATe", "NDET"),
		toggle("HDEFinition:STATe", field(&r.highDefinition)),
		toggle("CHANnel#:INVert", r.inversion),
		numeric("ACQuire:COUNt", field(&r.count), within(1, 1e6)),
		numeric("TIMebase:RANGe", field(&r.timeRange), within(250e-12, 1e5)).then(r.followScreen),
		choice("TRIGger#:MODE", field(&r.triggering), "AUTO", "NORMal", "FREerun"),
		action("TRIGger#:FORCe", r.force),
	}
	if r.mxo {
		return append(common,
			either("ACQuire:TYPE", &r.averaging, "SAMPle", "AVERage"),
			either("ACQuire:SRATe:MODE", &r.manualRate, "AUTO", "MANual"),
			either("ACQuire:POINts:MODE", &r.manualLength, "AUTO", "MANual"),
			rate.onlyIf(func() bool { return r.manualRate }),
			length.onlyIf(func() bool { return r.manualLength }),
		)
	}
	return append(common,
		either("CHANnel#:ARIThmetics", &r.averaging, "OFF", "AVERage"),
		either("ACQuire:POINts:AUTO", &r.keepLength, "RESolution", "RECLength"),
		rate.then(r.followScreen),
		length.then(r.followScreen),
	)
}

// compactRate has only three digits on an RTB.
func (r *rohde) compactRate() command {
	c := reading("ACQuire:SRATe", func() float64 { return r.rate })
	if r.model == "RTB2004" {
		return c.rounded()
	}
	return c
}

func (r *rohde) eventStatus(c call) (answer, error) {
	if r.awaited && len(r.late.pending) == 0 && r.stopped(c) {
		r.awaited, r.eventBits = false, r.eventBits|1
	}
	bits := r.eventBits
	r.eventBits = 0
	return text("%d", bits)
}

// stride thins the record to the screen, as the compact line does unless told otherwise.
func (r *rohde) stride(t *trace) int64 {
	if !r.compact || r.wholeMemory {
		return 1
	}
	return max(t.length/rohdeScreen, 1)
}

// describe gives as the stop the time of the last sample on the compact line, and of the one after it otherwise.
func (r *rohde) describe(t *trace) (answer, error) {
	part := t.clip(0, 0, r.stride(t))
	start := -float64(t.length) / t.rate / 2
	interval := float64(part.stride) / t.rate
	return text("%.10E,%.10E,%d,1", start, start+float64(part.count-int64(digit(r.compact)))*interval, part.count)
}

func (r *rohde) data(c call, t *trace) (answer, error) {
	first, count, err := parseRange(c.argument, 0)
	switch {
	case err != nil || r.compact && c.argument != "":
		return nil, errArgument
	case r.format == "ASC,0":
		return nil, errConflict // text is not emulated
	}
	return r.block(t, t.clip(first, count, r.stride(t)), rohdeHeader)
}

func rohdeHeader(size int64) string {
	if size >= 1e9 {
		return fmt.Sprintf("#(%d)", size)
	}
	return hexHeader(size)
}
