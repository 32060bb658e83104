package scpi

import (
	"context"
	"fmt"
	"io"
	"regexp"
	"strings"
	"time"
)

// olderSiglent drives the SDS1000X, X-E and X-U, the SDS2000X and X-E, and LeCroy's T3DSO1000 and T3DSO2000.
// Their command set descends from LeCroy's. It has no preamble, so the volts come from the scale and the offset.
type olderSiglent struct {
	trigger
}

var olderSiglentModel = regexp.MustCompile(`^(SDS[12]\d{3}X(\+|-[CEU])?|T3DSO[12]\d{3})$`)

const (
	olderSiglentAcross = 14 // divisions
	olderSiglentCodes  = 25 // in a division
)

var olderSiglentSettings = []setting{
	noHeaders("CHDR?"),
	set(always, "acquisition mode", "ACQW", "SAMPLING"),
	set(ifPresent, "XY mode", "XYDS", "OFF"),
	set(ifPresent, "sequence mode", "SEQ", "OFF").answering(func(answer string) bool {
		return strings.HasPrefix(answer, "OFF")
	}),
	set(ifAble, "interpolation", "SXSA", "OFF"),
	set(always, "display", "C#:TRA", "ON"),
	set(ifPresent, "inversion", "C#:INVS", "OFF"),
	set(ifPresent, "unit", "C#:UNIT", "V"),
	{"deskew", "C#:SKEW 0.00E+00S", "C#:SKEW?", isZeroTime, ifPresent},
}

func isZeroTime(answer string) bool { return means(strings.TrimRight(answer, "nuSs"), "0") }

var olderSiglentProbing = probeCommands{factors: []factor{{header: "C#:ATTN"}}}

func newOlderSiglent(d *driver) dialect {
	d.separate, d.rereads = true, true
	s := &olderSiglent{trigger{driver: d, statusQuery: "SAST?", ready: "READY"}}
	d.beforeTiming = func(ctx context.Context) error { return s.run(ctx, "TRMD AUTO") }
	return s
}

func (s *olderSiglent) setUp(ctx context.Context) error {
	if err := s.send(ctx, "CHDR OFF", "TDIV 1.00E-06S"); err != nil {
		return err
	}
	if status, err := s.tryFor(ctx, s.statusQuery, 5*s.grace); err != nil || status == nil {
		return firstError(err, lastingf("the %s should have Siglent's older command set, but does not answer its %s: update its firmware",
			s.model, s.statusQuery))
	}
	s.witnesses = []string{s.statusQuery}
	return inTurn(ctx, s.beforeTiming,
		s.applying(olderSiglentSettings...),
		s.applying(s.bandwidthList()...),
		s.coupling("C#:CPL", "D50", "D1M"),
		s.probing(olderSiglentProbing))
}

func (s *olderSiglent) setTiming(ctx context.Context, want request) (grant, error) {
	memory := memoryDepth{"MSIZ", func(depth int64) string { return strings.ToUpper(siglentDepth(depth)) },
		[]int64{7e3, 14e3, 28e3, 70e3, 14e4, 28e4, 70e4, 14e5, 28e5, 7e6, 14e6, 28e6, 7e7, 14e7}}
	if err := s.beforeTiming(ctx); err != nil {
		return grant{}, err
	}
	depth, command, err := s.chooseDepth(ctx, memory, want.Samples)
	if err != nil {
		return grant{}, err
	}
	g, err := s.tryScreen(ctx, command, float64(depth)/want.Rate)
	// The rate asked for may be above its highest, and then the screen has to be longer.
	if err == nil && g.Samples < min(want.Samples, depth) && g.Rate > 0 {
		return s.tryScreen(ctx, command, float64(depth)/g.Rate)
	}
	return g, err
}

func (s *olderSiglent) tryScreen(ctx context.Context, depthCommand string, seconds float64) (grant, error) {
	scale := timeScale(seconds, olderSiglentAcross)
	if scale >= siglentRollsFrom {
		return grant{}, lastingf("at %g s a division it goes into roll mode: raise the rate or lower samples in the plan",
			scale)
	}
	return s.tried(ctx, s, timebase{
		commands: []string{depthCommand, fmt.Sprintf("TDIV %.2ES", scale)},
		rate:     "SARA?", length: fmt.Sprint("SANU? C", s.Channels[0].Number),
	}, scale*olderSiglentAcross)
}

func (s *olderSiglent) vertical(channel int) vertical {
	name := fmt.Sprint("C", channel)
	return vertical{name + ":VDIV", name + ":OFST", 8, -1}
}

// acquire runs from a stop until a record is complete, and stops again. Not every firmware can force a trigger.
func (s *olderSiglent) acquire(ctx context.Context, limit time.Duration) error {
	if err := s.stop(ctx, "STOP"); err != nil {
		return err
	}
	// Bit 0 of INR latches a new record, and clears when read.
	if err := s.await(ctx, limit+3*s.lag, []string{"INR?", "TRMD AUTO"}, []string{"INR?"}, func(state []int) bool {
		return state[0]&1 != 0
	}); err != nil {
		return err
	}
	return s.stop(ctx, "STOP")
}

func (s *olderSiglent) fetch(ctx context.Context, channel int, samples int64) (waveform, error) {
	v := s.vertical(channel)
	window := fmt.Sprintf("SP,1,NP,%d,FP,0", samples)
	// Neither thinning nor a late start would show in the data.
	part := set(always, "part to send", "WFSU", window).answering(func(answer string) bool {
		return plainPart.MatchString(answer)
	})
	if err := s.confirm(ctx, part, part.command, part.query); err != nil {
		return waveform{}, err
	}
	answers, err := s.read(ctx, v.scale+"?", v.offset+"?", "SARA?", fmt.Sprint("SANU? C", channel))
	for i, answer := range answers {
		answers[i] = bareNumber(answer)
	}
	values, err := readings(answers, err)
	if err != nil {
		return waveform{}, err
	}
	scale, offset, rate, length := values[0], values[1], values[2], values[3]
	w := waveform{
		format: format{width: 1}, step: scale.value / olderSiglentCodes, zero: -offset.value,
		interval: rate.inverse(), points: count(length.value + length.unit/2),
	}
	// Some firmware sends the whole record, however few points are asked for.
	w.send = func(out io.Writer) error {
		held, err := s.chunk(ctx, fmt.Sprintf("C%d:WF? DAT2", channel), out, min(w.points, maxSamples))
		if err == nil && held < samples {
			return fmt.Errorf("the record has %d bytes where %d were expected, so it is not used", held, samples)
		}
		return err
	}
	return w, nil
}

var plainPart = regexp.MustCompile(`SP,[01],NP,\d+,FP,0\b`)
