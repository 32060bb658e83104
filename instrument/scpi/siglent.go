package scpi

import (
	"context"
	"errors"
	"fmt"
	"io"
	"math"
	"slices"
	"strconv"
	"strings"
	"time"
)

// siglent drives the SDS models of the newer command set. Their guide documents no status register, so every setting is
// read back.
type siglent struct {
	trigger
	width     int64
	chunkSize int64 // samples
}

const (
	siglentDivisions = 10   // across the screen
	siglentRollsFrom = 0.05 // seconds a division
	siglentCounter   = ":ACQuire:NUMAcq?"
)

var siglentSettings = []setting{
	set(ifAble, "digits of the answers", ":FORMat:DATA", "SINGle"), // by default there are three
	set(ifPresent, "acquisition mode", ":ACQuire:MODE", "YT"),      // neither roll nor XY
	set(always, "acquisition type", ":ACQuire:TYPE", "NORMal"),
	set(ifAble, "interpolation", ":ACQuire:INTerpolation", "OFF"), // of the display alone
	set(ifPresent, "sequence mode", ":ACQuire:SEQuence", "OFF"),
	set(ifAble, "trigger delay", ":TIMebase:DELay", "0"),
	set(ifAble, "trigger type", ":TRIGger:TYPE", "EDGE"),
	set(always, "sample width", ":WAVeform:WIDTh", "BYTE"),
	set(ifAble, "byte order", ":WAVeform:BYTeorder", "LSB"), // the descriptor shows it
	set(always, "thinning", ":WAVeform:INTerval", "1"),
	set(always, "display", ":CHANnel#:SWITch", "ON"),
	set(always, "coupling", ":CHANnel#:COUPling", "DC"),
	set(always, "bandwidth limit", ":CHANnel#:BWLimit", "FULL"),
	set(always, "inversion", ":CHANnel#:INVert", "OFF"),
	set(ifPresent, "unit", ":CHANnel#:UNIT", "V"),
	set(ifPresent, "deskew", ":CHANnel#:SKEW", "0"),
}

var siglentProbing = probeCommands{factors: []factor{{header: ":CHANnel#:PROBe", prefix: "VALue,"}}}

func newSiglent(d *driver) dialect {
	if olderSiglentModel.MatchString(d.model) {
		return newOlderSiglent(d)
	}
	d.separate, d.rereads = true, true
	s := &siglent{width: 1, chunkSize: maxSamples}
	s.trigger = trigger{driver: d, statusQuery: ":TRIGger:STATus?", ready: "READY", force: ":TRIGger:MODE FTRIG"}
	// Settings do not change while it is stopped.
	d.beforeTiming = func(ctx context.Context) error { return s.run(ctx, ":TRIGger:MODE AUTO", ":TRIGger:RUN") }
	return s
}

func (s *siglent) setUp(ctx context.Context) error {
	if status, err := s.tryFor(ctx, s.statusQuery, s.Timeout); err != nil || status == nil {
		return firstError(err, lastingf("the %s does not answer %s, so it lacks Siglent's newer command set: update its firmware",
			s.model, s.statusQuery))
	}
	settings := siglentSettings
	if strings.HasSuffix(s.model, "PLUS") { // its 10 bits come from a filter
		settings = append(slices.Clip(settings), set(always, "resolution", ":ACQuire:RESolution", "8Bits"))
	}
	s.witnesses = []string{s.statusQuery}
	return inTurn(ctx, s.beforeTiming,
		s.applying(settings...),
		s.impedance(":CHANnel#:IMPedance", "FIFTy", "ONEMeg"),
		s.probing(siglentProbing),
		s.witnessing(siglentCounter),
		s.askChunkSize)
}

func (s *siglent) askChunkSize(ctx context.Context) error {
	most, err := s.number(ctx, ":WAVeform:MAXPoint?")
	s.chunkSize = max(count(most), 1000)
	return err
}

func (s *siglent) setTiming(ctx context.Context, want request) (grant, error) {
	g, err := s.tryScreen(ctx, want.Rate, want.duration(), ":ACQuire:MMANagement FSRate",
		fmt.Sprintf(":ACQuire:SRATe %G", want.Rate))
	if err != nil || g.Samples >= want.Samples && math.Abs(g.Rate/want.Rate-1) <= 1e-4 {
		return g, err
	}
	// Not every model can fix its rate. Then it follows from the depth, of which the screen may hold only a part.
	const fixedDepth = ":ACQuire:MMANagement FMDepth"
	for need := want.Samples; ; {
		if err := s.sendTiming(ctx, []string{fixedDepth}); err != nil {
			return grant{}, err
		}
		depth, command, err := s.chooseDepth(ctx, memoryDepth{":ACQuire:MDEPth", siglentDepth, depths()}, need)
		if err != nil {
			return grant{}, err
		}
		g, err = s.tryScreen(ctx, want.Rate, float64(depth)/want.Rate, fixedDepth, command)
		if err != nil || depth < need || g.Samples >= want.Samples {
			return g, err
		}
		need = depth + 1
	}
}

// tryScreen sends commands, makes the screen last at least the given time, and sees what a record then has.
func (s *siglent) tryScreen(ctx context.Context, rate, seconds float64, commands ...string) (grant, error) {
	scale := timeScale(seconds, siglentDivisions)
	commands = append(commands, fmt.Sprintf(":TIMebase:SCALe %.6G", scale))
	if scale >= siglentRollsFrom {
		commands = append(commands, ":ACQuire:MODE YT")
	}
	return s.tried(ctx, s, timebase{commands, ":ACQuire:SRATe?", ":ACQuire:POINts?", Timing{Rate: rate}},
		scale*siglentDivisions)
}

func siglentDepth(depth int64) string {
	switch {
	case depth >= 1e9:
		return fmt.Sprint(float64(depth)/1e9, "G")
	case depth >= 1e6:
		return fmt.Sprint(float64(depth)/1e6, "M")
	}
	return fmt.Sprint(float64(depth)/1e3, "k")
}

func (s *siglent) vertical(channel int) vertical {
	name := fmt.Sprint(":CHANnel", channel)
	return vertical{name + ":SCALe", name + ":OFFSet", 8, -1}
}

func (s *siglent) acquire(ctx context.Context, limit time.Duration) error {
	if err := s.stop(ctx, ":TRIGger:STOP"); err != nil {
		return err
	}
	if !slices.Contains(s.witnesses, siglentCounter) {
		return s.single(ctx, limit, ":TRIGger:MODE SINGle", nil)
	}
	before, err := s.number(ctx, siglentCounter)
	if err != nil {
		return err
	}
	return s.single(ctx, limit, ":TRIGger:MODE SINGle", func() (bool, error) {
		now, err := s.number(ctx, siglentCounter)
		return now != before && now > 0, err // arming may reset it
	})
}

func (s *siglent) fetch(ctx context.Context, channel int, samples int64) (waveform, error) {
	source := set(always, "source", ":WAVeform:SOURce", fmt.Sprint("C", channel))
	if err := s.confirm(ctx, source, ":WAVeform:INTerval 1", source.command, source.query); err != nil {
		return waveform{}, err
	}
	d, err := s.descriptor(ctx, ":WAVeform:PREamble?")
	// Models with more than 8 bits describe their words even when they send bytes.
	if err == nil && d.bits > 8 && s.width == 1 {
		s.width = 2
		words := set(always, "sample width", ":WAVeform:WIDTh", "WORD")
		if err = s.confirm(ctx, words, words.command, words.query); err == nil {
			d, err = s.descriptor(ctx, ":WAVeform:PREamble?")
		}
	}
	if err != nil {
		return waveform{}, err
	}
	if d.width != s.width || d.width == 2 && d.order != 0 {
		return waveform{}, errors.New("the descriptor has another width or byte order than was set")
	}
	// The length was read back, and a short record ends in an empty chunk.
	w := waveform{
		format: format{width: s.width}, points: samples, interval: d.interval,
		step: d.gain * d.probe / d.codesPerDivision, zero: -d.offset * d.probe,
	}
	w.send = func(out io.Writer) error {
		return inChunks(samples, s.chunkSize, s.width, func(first, count int64) (int64, error) {
			start := set(always, "first sample to send", ":WAVeform:STARt", strconv.FormatInt(first, 10))
			if err := s.confirm(ctx, start, start.command, fmt.Sprint(":WAVeform:POINt ", count),
				start.query); err != nil {
				return 0, err
			}
			return s.data(ctx, out, count*s.width)
		})
	}
	return w, nil
}

// data reads a chunk. Some firmware gives the length of words in samples, which shows in what follows that many bytes:
// a chunk ends in two line feeds, and no left-justified word has one for its lower byte.
func (s *siglent) data(ctx context.Context, out io.Writer, size int64) (held int64, err error) {
	err = s.transfer(ctx, ":WAVeform:DATA?", size, func() error {
		if held, err = copyBlock(out, s.reader, size, false); err != nil || s.width == 1 || 2*held > size {
			return err
		}
		if next, err := s.reader.Peek(2); err != nil {
			return fmt.Errorf("the block broke off after %d bytes: %w", held, err)
		} else if string(next) == "\n\n" && held%2 == 0 {
			return nil
		}
		held *= 2
		return copyCounted(out, s.reader, held/2)
	})
	return held, err
}
