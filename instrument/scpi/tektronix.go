package scpi

import (
	"context"
	"fmt"
	"io"
	"math"
	"time"
)

// tektronix drives the 4, 5 and 6 Series MSO.
type tektronix struct {
	*conn
	width int // bytes in a sample
}

const tektronixDivisions = 10

func newTektronix(c *conn) dialect { return &tektronix{conn: c} }

func (t *tektronix) setUp(ctx context.Context, channels []Channel, bits int) error {
	t.width = bits / 8
	commands := []string{
		"*CLS", "HEADer OFF", "VERBose OFF", "ACQuire:STATE OFF", "ACQuire:MODe SAMple", "ACQuire:FASTAcq:STATE OFF",
		"ACQuire:STOPAfter SEQuence", "TRIGger:A:MODe AUTO", "HORizontal:MODe MANual",
		"DATa:RESample 1", "DATa:ENCdg SRIbinary", fmt.Sprintf("DATa:WIDth %d", t.width),
	}
	for _, c := range channels {
		commands = append(commands, fmt.Sprintf("DISplay:WAVEView1:CH%d:STATE ON", c.Number), fmt.Sprintf("CH%d:COUPling DC", c.Number),
			fmt.Sprintf("CH%d:POSition 0", c.Number), fmt.Sprintf("CH%d:BANdwidth FULl", c.Number))
		if c.Impedance != 0 {
			commands = append(commands, fmt.Sprintf("CH%d:TERmination %G", c.Number, c.Impedance))
		}
	}
	return t.send(ctx, commands...)
}

func (t *tektronix) setTiming(ctx context.Context, want Timing) (Timing, error) {
	if err := t.send(ctx, fmt.Sprintf("HORizontal:MODe:SAMPLERate %G", want.Rate), fmt.Sprintf("HORizontal:MODe:RECOrdlength %d", want.Samples)); err != nil {
		return Timing{}, err
	}
	granted, err := t.numbers(ctx, "HORizontal:MODe:SAMPLERate?", "HORizontal:MODe:RECOrdlength?")
	if err != nil {
		return Timing{}, err
	}
	return Timing{granted[0], int64(granted[1])}, nil
}

func (t *tektronix) setRange(ctx context.Context, channel int, want Range) (Range, error) {
	scale, offset := fmt.Sprintf("CH%d:SCAle", channel), fmt.Sprintf("CH%d:OFFSet", channel)
	if err := t.send(ctx, fmt.Sprintf("%s %.4E", scale, want.Span/tektronixDivisions), fmt.Sprintf("%s %.6E", offset, want.Centre)); err != nil {
		return Range{}, err
	}
	granted, err := t.numbers(ctx, offset+"?", scale+"?")
	if err != nil {
		return Range{}, err
	}
	return Range{Centre: granted[0], Span: granted[1] * tektronixDivisions}, nil
}

func (t *tektronix) acquire(ctx context.Context, limit time.Duration) error {
	if err := t.send(ctx, "ACQuire:STATE ON"); err != nil {
		return err
	}
	return poll(ctx, limit, func() (bool, error) {
		running, err := t.numbers(ctx, "ACQuire:STATE?")
		if err != nil || running[0] == 0 {
			return true, err
		}
		// A force is ignored unless the trigger is ready. It spares the wait for the automatic trigger.
		return false, t.send(ctx, "TRIGger FORCe")
	})
}

func (t *tektronix) fetch(ctx context.Context, channel int, timing Timing) (Scale, func(io.Writer) error, error) {
	// DATa:STOP does not follow the record length.
	if err := t.send(ctx, fmt.Sprintf("DATa:SOUrce CH%d", channel), "DATa:STARt 1", fmt.Sprintf("DATa:STOP %d", timing.Samples)); err != nil {
		return Scale{}, nil, err
	}
	// Single queries, because the fields of the whole preamble shift between firmware versions.
	v, err := t.numbers(ctx, "WFMOutpre:NR_Pt?", "WFMOutpre:XINcr?", "WFMOutpre:YMUlt?", "WFMOutpre:YOFf?", "WFMOutpre:YZEro?")
	if err != nil {
		return Scale{}, nil, err
	}
	points, interval, step, codeOffset, zero := v[0], v[1], v[2], v[3], v[4]
	if int64(points) != timing.Samples || math.Abs(interval*timing.Rate-1) > 1e-4 {
		return Scale{}, nil, fmt.Errorf("it offers %.0f samples %g s apart, not %d at %g S/s: the record is cut short or thinned", points, interval, timing.Samples, timing.Rate)
	}
	rail := math.MaxInt8 << (8 * (t.width - 1))
	stream := func(w io.Writer) error { return t.block(ctx, "CURVe?", w, timing.Samples*int64(t.width)) }
	return Scale{Step: step, Zero: zero - codeOffset*step, Low: -rail, High: rail}, stream, nil
}

// eventErrors are the bits of the event status register for query, device, execution and command errors.
const eventErrors = 4 | 8 | 16 | 32

func (t *tektronix) drainErrors(ctx context.Context) error {
	// Events can be read only after *ESR?.
	status, err := t.numbers(ctx, "*ESR?")
	if err != nil || int(status[0])&eventErrors == 0 {
		return err
	}
	events, err := t.query(ctx, "ALLEv?")
	if err != nil {
		return err
	}
	return fmt.Errorf("it reports %.300q: check the dialect, and the channels in the bench file", events)
}
