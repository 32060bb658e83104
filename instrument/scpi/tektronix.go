package scpi

import (
	"context"
	"fmt"
	"io"
	"slices"
	"strconv"
	"strings"
	"time"
)

// tektronix drives the 4, 5 and 6 Series MSO, and the older DPO, MDO and MSO families.
type tektronix struct {
	*driver
	manual  bool         // the rate can be set; on older models it follows from the time scale
	inVolts map[int]bool // the channels whose records have been seen to be in volts
}

const tektronixDivisions = 10

var tektronixSettings = []setting{
	set(always, "acquisition mode", ":ACQuire:MODe", "SAMple"),
	set(ifPresent, "fast acquisition", ":ACQuire:FASTAcq:STATE", "OFF"),
	set(ifPresent, "fast acquisition", ":FASTAcq:STATE", "OFF"), // DPO5000, 7000 and 70000
	set(ifPresent, "sampling mode", ":ACQuire:SAMPlingmode", "RT"),
	set(ifPresent, "segmented memory", ":HORizontal:FASTframe:STATE", "OFF"),
	set(ifAble, "roll mode", ":HORizontal:ROLL", "OFF"), // in newer models it only reports
	set(ifAble, "trigger delay", ":HORizontal:DELay:MODe", "OFF"),
	set(always, "stop condition", ":ACQuire:STOPAfter", "SEQuence"),
	set(ifAble, "number of acquisitions", ":ACQuire:SEQuence:NUMSEQuence", "1"),
	set(always, "trigger mode", ":TRIGger:A:MODe", "AUTO"),
	set(ifAble, "trigger type", ":TRIGger:A:TYPe", "EDGe"),
	set(ifAble, "second trigger", ":TRIGger:B:STATE", "OFF"),
	set(ifPresent, "resampling", ":DATa:RESample", "1"),
	set(ifPresent, "resolution", ":DATa:RESOlution", "FULL"),
	// A DPO2000 offers the singular form only at some time scales. The envelope is the one that must go.
	set(ifPresent, "composition", ":DATa:COMPosition", "SINGULAR_YT").answering(is("SINGULAR_YT", "COMPOSITE_YT")),
	set(always, "encoding", ":DATa:ENCdg", "SRIbinary"),
	set(always, "coupling", ":CH#:COUPling", "DC"),
	set(always, "position", ":CH#:POSition", "0"),
	set(ifPresent, "inversion", ":CH#:INVert", "OFF"),
	set(ifPresent, "bandwidth limit", ":CH#:BANdwidth", "FULl").answering(isUnlimited),
	set(ifPresent, "deskew", ":CH#:DESKew", "0"),
	set(ifPresent, "alternate unit", ":CH#:PROBEFunc:EXTUnits:STATE", "OFF"),
	set(ifPresent, "unit", ":CH#:YUNits", `"V"`),
}

// The gain is the probe's, and can be set only in older models. The external attenuation comes on top of it.
var tektronixProbing = probeCommands{
	identify: []string{":CH#:PRObe:ID:TYPe?"},
	factors:  []factor{{header: ":CH#:PRObe:GAIN", inverse: true}, {header: ":CH#:PROBEFunc:EXTAtten"}},
}

func newTektronix(d *driver) dialect {
	d.explain, d.saveSetup = []string{":ALLEv?"}, "*LRN?"
	return &tektronix{driver: d, inVolts: map[int]bool{}}
}

func (t *tektronix) setUp(ctx context.Context) error {
	return inTurn(ctx,
		// DESE masks what reaches the status register, and Tektronix's own examples leave it at 1 or 16.
		t.sending(":DESE 255", ":HEADer OFF", ":VERBose OFF", ":ACQuire:STATE OFF", "*CLS"),
		t.applying(noHeaders(":HEADer?")),
		t.chooseHorizontalMode,
		t.showChannels,
		t.applying(tektronixSettings...),
		t.applying(set(always, "sample width", ":DATa:WIDth", strconv.Itoa(t.Bits/8))),
		t.impedance(":CH#:TERmination", "50", "1E+06"),
		t.probing(tektronixProbing),
		t.openFilter,
		t.askHighestRate,
		// *OPC? also waits for an acquisition that has begun late.
		t.witnessing("*OPC?", ":ACQuire:STATE?", ":ACQuire:NUMACq?"))
}

func (t *tektronix) chooseHorizontalMode(ctx context.Context) (err error) {
	t.manual, err = t.has(ctx, set(ifPresent, "horizontal mode", ":HORizontal:MODe", "MANual"))
	return err
}

func (t *tektronix) showChannels(ctx context.Context) error {
	for _, c := range t.Channels {
		modern, err := t.has(ctx, set(ifPresent, "display", ":DISplay:WAVEView1:CH#:STATE", "ON").on(c.Number))
		if err == nil && !modern {
			err = t.apply(ctx, set(always, "display", ":SELect:CH#", "ON").on(c.Number))
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// openFilter sets a DPO2000's noise filter to the highest frequency on its list, which switches it off.
func (t *tektronix) openFilter(ctx context.Context) error {
	list, err := t.try(ctx, ":FILTERVu:FREQuency:AVAILable?")
	if err != nil || list == "" {
		return err
	}
	frequencies, err := parseNumbers(strings.Split(list, ","))
	if err != nil {
		return fmt.Errorf("the noise filter's frequencies: %w", err)
	}
	return t.apply(ctx, set(always, "noise filter", ":FILTERVu:FREQuency", fmt.Sprintf("%G", slices.Max(frequencies))))
}

// askHighestRate comes after the channels are on, since they share the ADCs.
func (t *tektronix) askHighestRate(ctx context.Context) error {
	answer, err := t.try(ctx, ":ACQuire:MAXSamplerate?")
	if rate, unusable := parseNumber(answer); unusable == nil && rate > 0 {
		t.highestRate = rate
	}
	return err
}

func (t *tektronix) setTiming(ctx context.Context, want request) (grant, error) {
	if t.manual {
		const rate, length = ":HORizontal:MODe:SAMPLERate", ":HORizontal:MODe:RECOrdlength"
		commands := []string{fmt.Sprintf("%s %G", rate, want.Rate), fmt.Sprintf("%s %d", length, want.Samples)}
		return t.granted(ctx, timebase{commands, rate + "?", length + "?", want.Timing})
	}
	const length = ":HORizontal:RECOrdlength"
	depth, command, err := t.chooseDepth(ctx, plainDepths(length), want.Samples)
	if err != nil {
		return grant{}, err
	}
	scale := fmt.Sprintf(":HORizontal:SCAle %.6G", float64(depth)/want.Rate/tektronixDivisions)
	return t.granted(ctx,
		timebase{[]string{command, scale}, ":HORizontal:SAMPLERate?", length + "?", Timing{Rate: want.Rate}})
}

func (t *tektronix) vertical(channel int) vertical {
	name := fmt.Sprint(":CH", channel)
	return vertical{name + ":SCAle", name + ":OFFSet", tektronixDivisions, 1}
}

func (t *tektronix) acquire(ctx context.Context, limit time.Duration) error {
	// A force is ignored unless the trigger is ready. It spares the wait for the automatic trigger.
	return t.await(ctx, limit, []string{":ACQuire:STATE ON"}, []string{":TRIGger FORCe", ":ACQuire:STATE?"},
		func(running []int) bool { return running[0] == 0 })
}

func (t *tektronix) fetch(ctx context.Context, channel int, samples int64) (waveform, error) {
	// STOP does not follow the record length. The queries are single ones, because the fields of the whole preamble
	// shift between firmware versions.
	source := fmt.Sprint("CH", channel)
	answers, err := t.read(ctx, ":DATa:SOUrce "+source, ":DATa:STARt 1", fmt.Sprint(":DATa:STOP ", samples),
		":DATa:SOUrce?", ":WFMOutpre:NR_Pt?", ":WFMOutpre:XINcr?", ":WFMOutpre:YMUlt?", ":WFMOutpre:YOFf?",
		":WFMOutpre:YZEro?")
	if err != nil {
		return waveform{}, err
	}
	if !means(answers[0], source) {
		return waveform{}, fmt.Errorf("the source stays at %.60q", answers[0])
	}
	v, err := readings(answers[1:], nil)
	if err != nil {
		return waveform{}, err
	}
	points, interval, step, codeOffset, origin := v[0].value, v[1], v[2].value, v[3].value, v[4].value
	w := waveform{
		format: format{width: int64(t.Bits / 8)}, points: count(points), interval: interval, step: step,
		zero: origin - codeOffset*step,
	}
	w.send = func(out io.Writer) error { return t.block(ctx, ":CURVe?", out, samples*w.width) }
	return w, t.requireVolts(ctx, channel)
}

// requireVolts refuses a current probe, and any unit that the set-up could not reach. It needs a record to ask about.
func (t *tektronix) requireVolts(ctx context.Context, channel int) error {
	if t.inVolts[channel] {
		return nil
	}
	t.inVolts[channel] = true
	return t.apply(ctx, require("unit", ":WFMOutpre:YUNit?", "V").on(channel))
}
