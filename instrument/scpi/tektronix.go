package scpi

import (
	"context"
	"fmt"
	"io"
	"strconv"
	"time"
)

// tektronix drives the 4, 5 and 6 Series MSO, and the older DPO, MDO and MSO families.
type tektronix struct {
	*driver
	manual bool // the rate can be set; on older models it follows from the time scale
}

const tektronixDivisions = 10

func newTektronix(d *driver) dialect {
	d.explain = []string{":ALLEv?"}
	return &tektronix{driver: d}
}

func (t *tektronix) setUp(ctx context.Context) (err error) {
	if err := t.send(ctx, "*CLS", ":HEADer OFF", ":VERBose OFF"); err != nil {
		return err
	}
	if t.manual, err = t.accepts(ctx, ":HORizontal:MODe MANual"); err != nil {
		return err
	}
	settings := []setting{
		unread(":ACQuire:STATE OFF"), set(":ACQuire:MODe", "SAMple"), set(":ACQuire:FASTAcq:STATE", "OFF").ifPresent(),
		set(":HORizontal:FASTframe:STATE", "OFF").ifPresent(), set(":ACQuire:STOPAfter", "SEQuence"),
		set(":TRIGger:A:MODe", "AUTO"),
		set(":DATa:RESample", "1").ifPresent(), set(":DATa:RESOlution", "FULL").ifPresent(),
		set(":DATa:ENCdg", "SRIbinary"), set(":DATa:WIDth", strconv.Itoa(t.Bits/8)),
	}
	for _, c := range t.Channels {
		name := fmt.Sprint(":CH", c.Number)
		on := set(":DISplay:WAVEView1"+name+":STATE", "ON")
		if modern, err := t.accepts(ctx, on.command); err != nil {
			return err
		} else if !modern {
			on = set(":SELect"+name, "ON")
		}
		settings = append(settings, on, set(name+":COUPling", "DC"), set(name+":POSition", "0"),
			set(name+":INVert", "OFF").ifPresent(), unread(name+":BANdwidth FULl"))
		if c.Impedance != 0 {
			settings = append(settings, set(name+":TERmination", fmt.Sprintf("%G", c.Impedance)))
		}
	}
	return t.apply(ctx, settings...)
}

func (t *tektronix) setTiming(ctx context.Context, want request) (grant, error) {
	if t.manual {
		const rate, length = ":HORizontal:MODe:SAMPLERate", ":HORizontal:MODe:RECOrdlength"
		return t.granted(ctx, []string{
			fmt.Sprintf("%s %G", rate, want.Rate), fmt.Sprintf("%s %d", length, want.Samples),
		}, rate+"?", length+"?")
	}
	const length = ":HORizontal:RECOrdlength"
	depth, command, err := t.chooseDepth(ctx, length, want.Samples, plainDepth)
	if err != nil {
		return grant{}, err
	}
	scale := fmt.Sprintf(":HORizontal:SCAle %.6G", float64(depth)/want.Rate/tektronixDivisions)
	return t.granted(ctx, []string{command, scale}, ":HORizontal:SAMPLERate?", length+"?")
}

func (t *tektronix) vertical(channel int) vertical {
	name := fmt.Sprint(":CH", channel)
	return vertical{name + ":SCAle", name + ":OFFSet", tektronixDivisions, 1}
}

func (t *tektronix) acquire(ctx context.Context, limit time.Duration) error {
	// A force is ignored unless the trigger is ready. It spares the wait for the automatic trigger.
	return t.await(ctx, limit, []string{":ACQuire:STATE ON"}, []string{":TRIGger FORCe", ":ACQuire:STATE?"},
		func(running []float64) bool { return running[0] == 0 })
}

func (t *tektronix) fetch(ctx context.Context, channel int, samples int64) (waveform, error) {
	// STOP does not follow the record length. The queries are single ones, because the fields of the whole preamble
	// shift between firmware versions.
	v, err := numeric(t.ask(ctx, fmt.Sprint(":DATa:SOUrce CH", channel), ":DATa:STARt 1",
		fmt.Sprint(":DATa:STOP ", samples),
		":WFMOutpre:NR_Pt?", ":WFMOutpre:XINcr?", ":WFMOutpre:YMUlt?", ":WFMOutpre:YOFf?", ":WFMOutpre:YZEro?"))
	if err != nil {
		return waveform{}, err
	}
	w := waveform{
		format: format{width: int64(t.Bits / 8)}, points: count(v[0]), interval: v[1], step: v[2],
		zero: v[4] - v[3]*v[2],
	}
	w.send = func(out io.Writer) error { return t.block(ctx, ":CURVe?", out, samples*w.width) }
	return w, nil
}
