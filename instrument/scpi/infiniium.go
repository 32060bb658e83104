package scpi

import (
	"context"
	"fmt"
	"io"
	"strings"
	"time"
)

// infiniium drives Keysight's 9000, 90000, S, EXR, MXR and UXR series.
type infiniium struct {
	*driver
	polling []string
}

const (
	// infiniiumChunk keeps a block under its limit of 999,999,999 bytes.
	infiniiumChunk = 250_000_000
	// infiniiumCeiling lies below the codes that each generation uses for holes and for clipping at either end.
	infiniiumCeiling = 121
)

var infiniiumSettings = []setting{
	noHeaders(":SYSTem:HEADer?"),
	set(always, "sampling mode", ":ACQuire:MODE", "RTIMe"), // no equivalent time, peaks, segments or high resolution
	set(always, "averaging", ":ACQuire:AVERage", "OFF"),
	set(always, "interpolation", ":ACQuire:INTerpolate", "OFF"),
	set(ifPresent, "bandwidth limit", ":ACQuire:BANDwidth", "AUTO").answering(isUnlimited),
	set(ifPresent, "roll mode", ":TIMebase:ROLL:ENABle", "OFF"),
	set(ifPresent, "zoom", ":TIMebase:VIEW", "MAIN"),
	set(ifAble, "trigger delay", ":TIMebase:POSition", "0"),
	set(always, "trigger mode", ":TRIGger:SWEep", "AUTO"),
	set(ifAble, "trigger type", ":TRIGger:MODE", "EDGE"),
	set(always, "byte order", ":WAVeform:BYTeorder", "LSBFirst"),
	set(ifAble, "streaming", ":WAVeform:STReaming", "OFF"),
	set(ifAble, "part to send", ":WAVeform:VIEW", "ALL"),
	set(ifPresent, "differential mode", ":CHANnel#:DIFFerential", "OFF"),
	set(ifPresent, "common mode", ":CHANnel#:COMMonmode", "OFF"),
	set(always, "display", ":CHANnel#:DISPlay", "ON"),
	set(ifPresent, "bandwidth limit", ":CHANnel#:BWLimit", "OFF"),
	set(ifPresent, "bandwidth filter", ":CHANnel#:ISIM:BWLimit", "OFF"),
	set(ifPresent, "de-embedding", ":CHANnel#:ISIM:STATe", "OFF"),
	set(ifPresent, "inversion", ":CHANnel#:INVert", "OFF"),
	set(ifPresent, "unit", ":CHANnel#:UNITs", "VOLT"),
	set(ifPresent, "deskew", ":CHANnel#:PROBe:SKEW", "0"),
	set(ifPresent, "external scaling", ":CHANnel#:PROBe:EXTernal", "OFF"),
}

func newInfiniium(d *driver) dialect {
	d.explain, d.saveSetup = []string{":SYSTem:ERRor? STRing"}, ":SYSTem:SETup?"
	return &infiniium{driver: d, polling: []string{":ADER?"}}
}

func (f *infiniium) setUp(ctx context.Context) error {
	return inTurn(ctx,
		f.sending(":SYSTem:HEADer OFF", ":STOP", "*CLS"),
		f.applying(infiniiumSettings...),
		f.applying(keysightWidth(f.Bits)),
		f.coupling(":CHANnel#:INPut", "DC50", "DC"),
		f.probing(keysightProbing),
		f.chooseForce,
		f.witnessing(":ADER?"))
}

// chooseForce finds whether the model can force a trigger. Without that, the automatic one comes a little later.
func (f *infiniium) chooseForce(ctx context.Context) error {
	polling := []string{":TRIGger:FORCe", ":ADER?"}
	if forces, err := f.accepts(ctx, polling[0]); !forces {
		return err
	}
	// A parser may drop the rest of the message, and yet report nothing.
	answer, err := f.try(ctx, strings.Join(polling, ";"))
	if answer != "" {
		f.polling = polling
	}
	return err
}

func (f *infiniium) setTiming(ctx context.Context, want request) (grant, error) {
	t, _, err := f.keysightTimebase(ctx, want.Timing)
	if err != nil {
		return grant{}, err
	}
	return f.granted(ctx, t)
}

func (f *infiniium) vertical(channel int) vertical { return keysightVertical(channel) }

func (f *infiniium) acquire(ctx context.Context, limit time.Duration) error {
	// ADER latches the end of an acquisition, and clears when read.
	return f.await(ctx, limit, []string{":ADER?", ":SINGle"}, f.polling, func(done []int) bool {
		return done[0] != 0
	})
}

func (f *infiniium) fetch(ctx context.Context, channel int, samples int64) (waveform, error) {
	const raw = 1
	p, err := f.preamble(ctx, channel)
	if err != nil {
		return waveform{}, err
	}
	if p.format != int64(f.Bits/8) || p.kind != raw {
		return waveform{}, fmt.Errorf("the preamble has format %d and type %d: the record is averaged or interpolated, or not of the width that was set", p.format, p.kind)
	}
	w := waveform{
		format: format{width: int64(f.Bits / 8)}, points: p.points, interval: p.interval,
		step: p.increment, zero: p.origin - p.reference*p.increment, ceiling: infiniiumCeiling,
	}
	w.send = func(out io.Writer) error {
		return inChunks(samples, infiniiumChunk, w.width, func(first, count int64) (int64, error) {
			return count * w.width, f.block(ctx, fmt.Sprintf(":WAVeform:DATA? %d,%d", first+1, count), out,
				count*w.width)
		})
	}
	return w, nil
}
