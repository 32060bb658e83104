package scpi

import (
	"context"
	"fmt"
	"io"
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
)

func newRohde(d *driver) dialect {
	d.explain = []string{":SYSTem:ERRor?"}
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
	if err := r.send(ctx, "*CLS", ":STOP"); err != nil {
		return err
	}
	settings := r.acquisitionSettings()
	for _, c := range r.Channels {
		name := fmt.Sprint(":CHANnel", c.Number)
		input, err := r.coupling(ctx, c, name+":COUPling", "DC", "DCLimit")
		if err != nil {
			return err
		}
		// An MXO gives its bandwidth in hertz.
		settings = append(settings, set(name+":STATe", "ON"), input, set(name+":POSition", "0"),
			unread(name+":BANDwidth FULL"),
			set(name+":TYPE", "SAMPle").ifPresent(), set(name+":ARIThmetics", "OFF").ifPresent(),
			set(name+":INVert", "OFF").ifPresent())
	}
	return r.apply(ctx, settings...)
}

func (r *rohde) acquisitionSettings() []setting {
	form := fmt.Sprintf("%s,%d", pick(r.mxo, "REAL", pick(r.compact, "UINT", "INT")), 8*r.width)
	settings := []setting{set(":FORMat", form), set(":FORMat:BORDer", "LSBFirst")}
	if r.compact {
		return append(settings, set(":ACQuire:TYPE", "REFResh").ifPresent(), set(":TRIGger:A:MODE", "AUTO"),
			set(":ACQuire:NSINgle:COUNt", "1").ifPresent())
	}
	settings = append(settings, set(":ACQuire:COUNt", "1"), set(":TRIGger:MODE", "FREerun"),
		set(":HDEFinition:STATe", "OFF").ifPresent(),
		set(":TIMebase:ROLL:ENABle", "OFF").ifPresent(), set(":EXPort:WAVeform:INCXvalues", "OFF").ifPresent(),
		set(":EXPort:WAVeform:MULTichannel", "OFF").ifPresent())
	if r.mxo {
		return append(settings, set(":ACQuire:TYPE", "SAMPle"), set(":ACQuire:SRATe:MODE", "MANual"),
			set(":ACQuire:POINts:MODE", "MANual"))
	}
	return append(settings, set(":ACQuire:MODE", "RTIMe").ifPresent(),
		set(":ACQuire:POINts:AUTO", "RESolution").ifPresent())
}

func (r *rohde) setTiming(ctx context.Context, want request) (grant, error) {
	// A rate above the ADC's would be interpolated.
	highest, err := numeric(r.ask(ctx, ":ACQuire:POINts:ARATe?"))
	if err != nil {
		return grant{}, err
	}
	if highest[0] > 0 {
		want.Rate = min(want.Rate, highest[0])
	}
	commands, err := r.timingCommands(ctx, want.Timing)
	if err != nil {
		return grant{}, err
	}
	g, err := r.granted(ctx, commands, ":ACQuire:SRATe?", ":ACQuire:POINts?")
	if err == nil && g.Rate > highest[0]*(1+1e-6) {
		return g, lastingf("it would interpolate %g S/s from its ADC's %g: lower the rate in the plan",
			g.Rate, highest[0])
	}
	return g, err
}

func (r *rohde) timingCommands(ctx context.Context, want Timing) ([]string, error) {
	if r.compact {
		depth, command, err := r.chooseDepth(ctx, ":ACQuire:POINts", want.Samples, plainDepth)
		return []string{command, fmt.Sprintf(":TIMebase:SCALe %.6G", float64(depth)/want.Rate/compactAcross)}, err
	}
	const shortest = 1000
	samples := max(want.Samples, shortest)
	commands := []string{fmt.Sprintf(":ACQuire:SRATe %G", want.Rate)}
	seconds, err := r.setRate(ctx, commands, ":ACQuire:SRATe?", samples)
	if r.mxo {
		commands = append(commands, fmt.Sprint(":ACQuire:POINts ", samples))
	}
	return append(commands, fmt.Sprintf(":TIMebase:RANGe %.12G", seconds)), err
}

func (r *rohde) vertical(channel int) vertical {
	name := fmt.Sprint(":CHANnel", channel)
	return vertical{name + ":SCALe", name + ":OFFSet", rohdeDivisions, 1}
}

func (r *rohde) acquire(ctx context.Context, limit time.Duration) error {
	// *OPC sets a bit of the status register, which every poll reads, once the acquisition is complete.
	return r.await(ctx, limit, []string{":SINGle", "*OPC"}, nil, func([]float64) bool {
		return r.events&eventComplete != 0
	})
}

// rohdeHeader is the answer to DATA:HEADer?.
type rohdeHeader struct {
	seconds float64
	points  int64
}

func parseRohdeHeader(text string) (rohdeHeader, error) {
	v, err := parseNumbers(strings.Split(text, ","))
	switch {
	case err != nil || len(v) != 4:
		return rohdeHeader{}, fmt.Errorf("the waveform header %.60q is not four numbers", text)
	case v[3] != 1:
		return rohdeHeader{}, fmt.Errorf("the record has %g values a point, as an envelope does", v[3])
	}
	return rohdeHeader{v[1] - v[0], min(count(v[2]), 2*maxSamples)}, nil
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
	answers, err := r.ask(ctx, units...)
	if err != nil {
		return waveform{}, err
	}
	header, err := parseRohdeHeader(answers[0])
	v, err := numeric(answers[1:], err)
	if err != nil {
		return waveform{}, err
	}
	w := waveform{format: r.format, points: header.points}
	query := fmt.Sprintf("%s:DATA? 0,%d", name, samples)
	fetched := samples
	if r.compact {
		w.interval, w.step, w.zero = v[0], v[1], v[2]+r.middle()*v[1]
		query, fetched = name+":DATA?", header.points
	} else {
		w.interval = header.seconds / float64(header.points)
		w.step = v[0] * rohdeDivisions / rohdeLevels * 256 / r.levels()
		w.zero = v[1] - v[2]*v[0]
	}
	w.send = func(out io.Writer) error { return r.block(ctx, query, out, fetched*r.width) }
	return w, nil
}
