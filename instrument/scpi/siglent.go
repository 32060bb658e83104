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
	*driver
	width     int64
	chunkSize int64 // samples
}

const siglentDivisions = 10 // across the screen

func newSiglent(d *driver) dialect {
	d.separate = true
	return &siglent{driver: d, width: 1}
}

// siglentRun lets settings change, which they do not while stopped.
var siglentRun = []string{":TRIGger:MODE AUTO", ":TRIGger:RUN"}

func (s *siglent) setUp(ctx context.Context) error {
	if err := s.send(ctx, siglentRun...); err != nil {
		return err
	}
	settings := []setting{
		set(":ACQuire:TYPE", "NORMal"), unread(":ACQuire:INTerpolation OFF"), unread(":ACQuire:SEQuence OFF"),
		// The descriptor shows the byte order.
		set(":WAVeform:WIDTh", "BYTE"), unread(":WAVeform:BYTeorder LSB"), set(":WAVeform:INTerval", "1"),
	}
	if strings.HasSuffix(s.model, "PLUS") {
		settings = append(settings, set(":ACQuire:RESolution", "8Bits")) // its 10 bits come from a filter
	}
	for _, c := range s.Channels {
		name := fmt.Sprint(":CHANnel", c.Number)
		probe := set(name+":PROBe", "1")
		probe.command = name + ":PROBe VALue,1"
		settings = append(settings, set(name+":SWITch", "ON"), set(name+":COUPling", "DC"), probe,
			set(name+":BWLimit", "FULL"), set(name+":INVert", "OFF"))
		if c.Impedance != 0 {
			settings = append(settings, set(name+":IMPedance", pick(c.Impedance == 50, "FIFTy", "ONEMeg")))
		}
	}
	if err := s.apply(ctx, settings...); err != nil {
		return err
	}
	most, err := s.number(ctx, ":WAVeform:MAXPoint?")
	s.chunkSize = max(count(most), 1000)
	return err
}

func (s *siglent) setTiming(ctx context.Context, want request) (grant, error) {
	g, err := s.try(ctx, want.duration(), ":ACQuire:MMANagement FSRate", fmt.Sprintf(":ACQuire:SRATe %G", want.Rate))
	// Not every model can fix its rate. Then it follows from the depth, of which the screen may hold only a part.
	for need := want.Samples; err == nil &&
		(g.Samples < want.Samples || need == want.Samples && math.Abs(g.Rate/want.Rate-1) > 1e-4); {
		const fixedDepth = ":ACQuire:MMANagement FMDepth"
		if err := s.send(ctx, append(slices.Clip(siglentRun), fixedDepth)...); err != nil {
			return grant{}, err
		}
		depth, command, failure := s.chooseDepth(ctx, ":ACQuire:MDEPth", need, siglentDepth)
		if failure != nil {
			return grant{}, failure
		}
		g, err = s.try(ctx, float64(depth)/want.Rate, fixedDepth, command)
		if depth < need {
			break
		}
		need = depth + 1
	}
	if err == nil && strings.HasPrefix(s.model, "SDS6") && g.Rate > 5.01e9 {
		return g, lastingf("above 5 GS/s this model interpolates, and it grants %g S/s: lower the rate or raise samples in the plan", g.Rate)
	}
	return g, err
}

func (s *siglent) try(ctx context.Context, seconds float64, commands ...string) (grant, error) {
	scale := timeScale(seconds, siglentDivisions)
	commands = slices.Concat(siglentRun, commands, []string{fmt.Sprintf(":TIMebase:SCALe %.6G", scale)})
	return s.tried(ctx, s, commands, scale*siglentDivisions, ":ACQuire:SRATe?", ":ACQuire:POINts?")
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
	if err := s.send(ctx, ":TRIGger:STOP", ":TRIGger:MODE SINGle"); err != nil {
		return err
	}
	return s.awaitStop(ctx, limit, ":TRIGger:STATus?", "Ready", ":TRIGger:MODE FTRIG")
}

func (s *siglent) fetch(ctx context.Context, channel int, samples int64) (waveform, error) {
	source := set(":WAVeform:SOURce", fmt.Sprint("C", channel))
	if err := s.confirm(ctx, source, ":WAVeform:INTerval 1", source.command, source.query); err != nil {
		return waveform{}, err
	}
	d, err := s.descriptor(ctx, ":WAVeform:PREamble?")
	// Models with more than 8 bits describe their words even when they send bytes.
	if err == nil && d.bits > 8 && s.width == 1 {
		s.width = 2
		if err = s.insist(ctx, set(":WAVeform:WIDTh", "WORD")); err == nil {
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
			start := set(":WAVeform:STARt", strconv.FormatInt(first, 10))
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
		} else if string(next) == "\n\n" {
			return nil
		}
		held *= 2
		return copyCounted(out, s.reader, held/2)
	})
	return held, err
}
