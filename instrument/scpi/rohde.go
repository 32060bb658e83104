package scpi

import (
	"context"
	"fmt"
	"io"
	"slices"
	"strings"
	"time"
)

// rohde drives three lines of Rohde & Schwarz: RTO, RTE and RTP; MXO; and the compact RTB, RTM and RTA.
type rohde struct {
	*driver
	format
	mxo, compact bool
}

const (
	rohdeDivisions = 10  // down the screen
	rohdeLevels    = 253 // of 8 bits in those divisions, on an RTO
	compactAcross  = 12  // divisions
	// rohdeLatch keeps the events of an acquisition, such as the wait for its trigger, until it is read.
	rohdeLatch = ":STATus:OPERation:EVENt?"
)

// rohdeSettings are those of all three lines, which spell some of them differently.
var rohdeSettings = []setting{
	set(always, "byte order", ":FORMat:BORDer", "LSBFirst"),
	set(ifPresent, "segmented memory", ":ACQuire:SEGMented:STATe", "OFF"),
	set(always, "display", ":CHANnel#:STATe", "ON"),
	set(always, "position", ":CHANnel#:POSition", "0"),
	set(ifPresent, "bandwidth limit", ":CHANnel#:BANDwidth", "FULL").answering(isUnlimited), // an MXO answers in hertz
	set(ifPresent, "decimation", ":CHANnel#:TYPE", "SAMPle"),
	set(ifPresent, "averaging", ":CHANnel#:ARIThmetics", "OFF"),
	set(ifPresent, "inversion", ":CHANnel#:INVert", "OFF"),
	set(ifPresent, "inversion", ":CHANnel#:POLarity", "NORMal"),
	set(ifPresent, "deskew", ":CHANnel#:SKEW", "0"),
	set(ifPresent, "deskew", ":CHANnel#:SKEW:TIME", "0"),
}

var rohdeCompactSettings = []setting{
	set(ifPresent, "acquisition type", ":ACQuire:TYPE", "REFResh").answering(is("REFresh")),
	set(ifPresent, "high resolution", ":ACQuire:HRESolution", "OFF"),
	set(ifPresent, "peak detection", ":ACQuire:PEAKdetect", "OFF"),
	set(ifAble, "automatic length", ":ACQuire:POINts:AUTomatic", "OFF"),
	set(ifPresent, "number of acquisitions", ":ACQuire:NSINgle:COUNt", "1"),
	set(ifPresent, "automatic roll", ":TIMebase:ROLL:AUTomatic", "OFF"),
	set(ifAble, "zoom", ":TIMebase:ZOOM:STATe", "OFF"),
	set(ifAble, "trigger delay", ":TIMebase:POSition", "0"),
	set(always, "trigger mode", ":TRIGger:A:MODE", "AUTO"),
	set(ifAble, "trigger holdoff", ":TRIGger:A:HOLDoff:MODE", "OFF"),
	set(ifPresent, "bias", ":CHANnel#:ZOFFset", "0"),
}

// rohdeLargeSettings are those of the RTO, RTE, RTP and MXO.
var rohdeLargeSettings = []setting{
	set(always, "number of acquisitions", ":ACQuire:COUNt", "1"),
	set(always, "trigger mode", ":TRIGger:MODE", "FREerun"),
	set(ifPresent, "high definition", ":HDEFinition:STATe", "OFF"),
	set(ifPresent, "roll mode", ":TIMebase:ROLL:ENABle", "OFF"),
	set(ifAble, "trigger delay", ":TIMebase:HORizontal:POSition", "0"),
	set(ifPresent, "times among the samples", ":EXPort:WAVeform:INCXvalues", "OFF"),
	set(ifPresent, "interleaved channels", ":EXPort:WAVeform:MULTichannel", "OFF"),
	set(ifPresent, "noise filter", ":CHANnel#:DIGFilter:STATe", "OFF"),
}

var rtoSettings = []setting{
	set(ifPresent, "sampling mode", ":ACQuire:MODE", "RTIMe"),
	set(ifPresent, "length mode", ":ACQuire:POINts:AUTO", "RESolution"),
}

var mxoSettings = []setting{
	set(always, "acquisition type", ":ACQuire:TYPE", "SAMPle"),
	set(always, "rate mode", ":ACQuire:SRATe:MODE", "MANual"),
	set(always, "length mode", ":ACQuire:POINts:MODE", "MANual"),
}

var rohdeProbing = probeCommands{
	identify:  []string{":PROBe#:SETup:STATe?", ":PROBe#:SETup:TYPE?", ":PROBe#:SETup:ATTenuation:MODE?"},
	factors:   []factor{{header: ":PROBe#:SETup:ATTenuation:MANual"}, {header: ":CHANnel#:EATTenuation"}},
	detected:  ":PROBe#:SETup:ATTenuation:AUTO?",
	automatic: []setting{set(ifPresent, "probe mode", ":PROBe#:SETup:ATTenuation:MODE", "AUTO"), rohdeLinearScale},
	manual: []setting{
		set(ifPresent, "probe mode", ":PROBe#:SETup:ATTenuation:MODE", "MANual"), rohdeLinearScale,
		set(ifPresent, "unit", ":PROBe#:SETup:ATTenuation:UNIT", "V"),
	},
}

// rohdeLinearScale makes the external attenuation a factor, and not decibels.
var rohdeLinearScale = set(ifPresent, "scale of the probe factor", ":CHANnel#:EATScale", "LIN")

func newRohde(d *driver) dialect {
	d.explain, d.saveSetup = []string{":SYSTem:ERRor?"}, ":SYSTem:SET?"
	r := &rohde{driver: d, format: format{width: int64(d.Bits / 8)}, mxo: strings.HasPrefix(d.model, "MXO")}
	r.compact = strings.HasPrefix(d.model, "RTB") || strings.HasPrefix(d.model, "RTM") ||
		strings.HasPrefix(d.model, "RTA")
	r.unsigned = r.compact
	if r.mxo {
		r.width = floatWidth // the levels of its codes are not documented
	}
	return r
}

func (r *rohde) setUp(ctx context.Context) error {
	line, witness := slices.Concat(rohdeLargeSettings, rtoSettings), ":ACQuire:CURRent?"
	if r.compact {
		line, witness = rohdeCompactSettings, ":ACQuire:STATe?"
	} else if r.mxo {
		line = slices.Concat(rohdeLargeSettings, mxoSettings)
	}
	form := fmt.Sprintf("%s,%d", pick(r.mxo, "REAL", pick(r.compact, "UINT", "INT")), 8*r.width)
	return inTurn(ctx,
		r.sending(":STOP", "*CLS"),
		r.applying(set(always, "sample width", ":FORMat", form)),
		r.applying(rohdeSettings...),
		r.applying(line...),
		r.coupling(":CHANnel#:COUPling", "DC", "DCLimit"),
		r.probing(rohdeProbing),
		r.witnessing(witness, rohdeLatch))
}

// setTiming asks for the ADC's rate only afterwards, since on an RTB that follows the time base.
func (r *rohde) setTiming(ctx context.Context, want request) (grant, error) {
	for lowered := false; ; lowered = true {
		t, err := r.timebase(ctx, want.Timing)
		if err != nil {
			return grant{}, err
		}
		g, err := r.granted(ctx, t)
		if err != nil {
			return g, err
		}
		answer, err := r.try(ctx, ":ACQuire:POINts:ARATe?")
		highest, _ := parseNumber(answer) // 0 if it does not say
		if err != nil || !interpolates(g.Rate, highest) {
			return g, err
		}
		if lowered {
			return g, interpolationError(g.Rate, highest)
		}
		want.Rate = highest
	}
}

func (r *rohde) timebase(ctx context.Context, want Timing) (timebase, error) {
	t := timebase{rate: ":ACQuire:SRATe?", length: ":ACQuire:POINts?", want: Timing{Rate: want.Rate}}
	if r.compact {
		depth, command, err := r.chooseDepth(ctx, plainDepths(":ACQuire:POINts"), want.Samples)
		t.commands = []string{command, fmt.Sprintf(":TIMebase:SCALe %.6G", float64(depth)/want.Rate/compactAcross)}
		return t, err
	}
	const shortest = 1000
	t.want.Samples = max(want.Samples, shortest)
	t.commands = []string{fmt.Sprintf(":ACQuire:SRATe %G", want.Rate)}
	seconds, err := r.setRate(ctx, t.commands[0], t.rate, t.want)
	if r.mxo {
		t.commands = append(t.commands, fmt.Sprint(":ACQuire:POINts ", t.want.Samples))
	}
	t.commands = append(t.commands, fmt.Sprintf(":TIMebase:RANGe %.12G", seconds))
	return t, err
}

func (r *rohde) vertical(channel int) vertical {
	name := fmt.Sprint(":CHANnel", channel)
	return vertical{name + ":SCALe", name + ":OFFSet", rohdeDivisions, 1}
}

func (r *rohde) acquire(ctx context.Context, limit time.Duration) error {
	if err := r.send(ctx, ":SINGle", "*OPC"); err != nil {
		return err
	}
	// *OPC sets a bit of the status register once the acquisition is complete.
	err := poll(ctx, limit, func() (bool, error) {
		events, err := r.events(ctx, eventErrors, ":SINGle")
		return events&eventComplete != 0, err
	})
	if err == nil && slices.Contains(r.witnesses, rohdeLatch) {
		_, err = r.read(ctx, rohdeLatch)
	}
	return err
}

// rohdeHeader is the answer to DATA:HEADer?.
type rohdeHeader struct {
	seconds reading
	points  int64
}

func parseRohdeHeader(text string) (rohdeHeader, error) {
	v, err := readings(strings.Split(text, ","), nil)
	switch {
	case err != nil || len(v) != 4:
		return rohdeHeader{}, fmt.Errorf("the waveform header %.60q is not four numbers", text)
	case v[3].value != 1:
		return rohdeHeader{}, fmt.Errorf("the record has %g values a point, as an envelope does", v[3].value)
	case v[2].value > 2*maxSamples:
		return rohdeHeader{}, fmt.Errorf("the waveform header declares %g samples, which cannot be right", v[2].value)
	}
	seconds := reading{v[1].value - v[0].value, v[0].unit + v[1].unit}
	return rohdeHeader{seconds, count(v[2].value)}, nil
}

func (r *rohde) fetch(ctx context.Context, channel int, samples int64) (waveform, error) {
	name := fmt.Sprint(":CHANnel", channel)
	units := []string{name + ":DATA:HEADer?", name + ":SCALe?", name + ":OFFSet?", name + ":POSition?"}
	if r.compact {
		units = []string{
			name + ":DATA:POINts MAXimum", units[0], name + ":DATA:XINCrement?", name + ":DATA:YINCrement?",
			name + ":DATA:YORigin?",
		}
	}
	answers, err := r.read(ctx, units...)
	if err != nil {
		return waveform{}, err
	}
	header, err := parseRohdeHeader(answers[0])
	v, err := readings(answers[1:], err)
	if err != nil {
		return waveform{}, err
	}
	w := waveform{format: r.format, points: header.points}
	query := fmt.Sprintf("%s:DATA? 0,%d", name, samples)
	fetched := samples
	if r.compact {
		w.interval, w.step, w.zero = v[0], v[1].value, v[2].value+r.middle()*v[1].value
		query, fetched = name+":DATA?", header.points
	} else {
		scale, offset, position := v[0].value, v[1].value, v[2].value
		points := float64(header.points)
		w.interval = reading{header.seconds.value / points, header.seconds.unit / points}
		w.step = scale * rohdeDivisions / rohdeLevels * 256 / r.levels()
		w.zero = offset - position*scale
	}
	w.send = func(out io.Writer) error { return r.block(ctx, query, out, fetched*r.width) }
	return w, nil
}
