package fitting

import (
	"cmp"
	"context"
	"math"
	"slices"

	"acqd/fit"
)

const (
	burstBlock = 64 // samples whose energy is judged together
	// A block belongs to a burst if its energy is this many standard deviations, and this many times, above the median.
	burstScore, burstRatio = 8, 3
	// spliceReach is how many samples on each side of a burst are searched for a seamless cut.
	spliceReach = 256
	burstChunk  = 256 * burstBlock
)

// burstLags are the distances of the differences whose energy is taken. Differences flatten the chip's spectrum, and
// the longer one hears a slow ringing.
var burstLags = [...]int{1, 16}

// stretch is the samples from one up to another.
type stretch struct{ from, to int64 }

// withoutBursts cuts short bursts of interference out of a capture, and returns the share of its samples that went.
//
// A spectrum needs unbroken pieces, so the ends are joined where all signals have nearly the same values. The nodes'
// voltages are a Markov process, which such a joint does not disturb.
func withoutBursts(ctx context.Context, c fit.Capture) (fit.Capture, float64, error) {
	segments := int64(max(c.Segments, 1))
	length := c.Samples / segments
	limits, err := burstLimits(c, length)
	if limits == nil || err != nil {
		return c, 0, err
	}
	kept, shortest := make([][]stretch, segments), length
	for i := range kept {
		segment := stretch{int64(i) * length, int64(i+1) * length}
		bursts, err := findBursts(ctx, c, segment, limits)
		if err != nil {
			return c, 0, err
		}
		if kept[i], err = between(c, segment, bursts); err != nil {
			return c, 0, err
		}
		var sum int64
		for _, s := range kept[i] {
			sum += s.to - s.from
		}
		shortest = min(shortest, sum)
	}
	if shortest == length {
		return c, 0, nil
	}
	return spliced(c, kept, shortest), 1 - float64(shortest)/float64(length), nil
}

// blockEnergies visits the energy of each block of a stretch, for each signal and lag.
func blockEnergies(
	c fit.Capture, s stretch, buffer []float64, visit func(kind int, start int64, energy float64),
) error {
	values := buffer[:s.to-s.from]
	for signal := range c.Signals {
		if err := c.Read(signal, s.from, values); err != nil {
			return err
		}
		for at := 0; at+burstBlock <= len(values); at += burstBlock {
			block := (*[burstBlock]float64)(values[at:])
			for which, lag := range burstLags {
				energy := 0.0
				for i, v := range block[lag:] {
					energy += (v - block[i]) * (v - block[i])
				}
				visit(signal*len(burstLags)+which, s.from+int64(at), energy)
			}
		}
	}
	return nil
}

// burstLimits returns the energy that makes a burst, by signal and lag, from looks across the capture.
// It returns nil for a capture too short to tell.
func burstLimits(c fit.Capture, segmentLength int64) ([]float64, error) {
	const looks, lookLength, leastBlocks = 32, 16 * burstBlock, 128
	if segmentLength < lookLength || c.Samples < leastBlocks*burstBlock {
		return nil, nil
	}
	roots, buffer := make([][]float64, c.Signals*len(burstLags)), make([]float64, lookLength)
	for look := range int64(looks) {
		from := c.Samples * look / looks
		from -= max(0, from%segmentLength+lookLength-segmentLength)
		err := blockEnergies(c, stretch{from, from + lookLength}, buffer, func(kind int, _ int64, energy float64) {
			if !math.IsNaN(energy) { // its cube root is close to Gaussian
				roots[kind] = append(roots[kind], math.Cbrt(energy))
			}
		})
		if err != nil {
			return nil, err
		}
	}
	limits := slices.Repeat([]float64{math.Inf(1)}, len(roots))
	for kind, all := range roots {
		slices.Sort(all)
		if len(all) < leastBlocks || all[len(all)/4] == 0 { // missing, or stuck on one code
			continue
		}
		const quartiles = 1.349 // standard deviations apart
		median, deviation := all[len(all)/2], (all[3*len(all)/4]-all[len(all)/4])/quartiles
		limits[kind] = max(math.Pow(median+burstScore*deviation, 3), burstRatio*median*median*median)
	}
	return limits, nil
}

// findBursts returns a segment's bursts in order, each with its fading tail, and with room for a cut between them.
func findBursts(ctx context.Context, c fit.Capture, segment stretch, limits []float64) (bursts []stretch, err error) {
	var loud []stretch
	buffer := make([]float64, burstChunk)
	for from := segment.from; from < segment.to && err == nil; from += burstChunk {
		chunk := stretch{from, min(from+burstChunk, segment.to)}
		err = cmp.Or(context.Cause(ctx), blockEnergies(c, chunk, buffer, func(kind int, start int64, energy float64) {
			if energy > limits[kind] {
				loud = append(loud, stretch{start, start + burstBlock})
			}
		}))
	}
	loud = joined(loud, burstBlock)
	for _, s := range loud {
		tail := max(s.to-s.from, 3*burstBlock)
		bursts = append(bursts, stretch{max(s.from-burstBlock, segment.from), min(s.to+tail, segment.to)})
	}
	return joined(bursts, 2*spliceReach), err
}

// joined sorts stretches, and unites those that lie no more than a gap apart.
func joined(stretches []stretch, gap int64) (all []stretch) {
	slices.SortFunc(stretches, func(a, b stretch) int { return cmp.Compare(a.from, b.from) })
	for _, s := range stretches {
		if last := len(all) - 1; last >= 0 && s.from <= all[last].to+gap {
			all[last].to = max(all[last].to, s.to)
		} else {
			all = append(all, s)
		}
	}
	return all
}

// between returns what is left of a segment around its bursts.
func between(c fit.Capture, segment stretch, bursts []stretch) (kept []stretch, err error) {
	from := segment.from
	for _, burst := range bursts {
		switch {
		case burst.from-spliceReach < segment.from:
			from = burst.to
		case burst.to+spliceReach > segment.to:
			return append(kept, stretch{from, burst.from}), nil
		default:
			if burst, err = seamless(c, burst); err != nil {
				return nil, err
			}
			kept, from = append(kept, stretch{from, burst.from}), burst.to
		}
	}
	return append(kept, stretch{from, segment.to}), nil
}

// seamless widens a cut so that the first sample after it is most like the first sample that it removes.
func seamless(c fit.Capture, cut stretch) (stretch, error) {
	distances := make([]float64, spliceReach*spliceReach)
	var before, after [spliceReach]float64
	for signal := range c.Signals {
		if err := cmp.Or(c.Read(signal, cut.from-spliceReach, before[:]),
			c.Read(signal, cut.to, after[:])); err != nil {
			return cut, err
		}
		steps := math.SmallestNonzeroFloat64
		for i, v := range before[1:] {
			steps += (v - before[i]) * (v - before[i])
		}
		for i, v := range before {
			for k, w := range after {
				distances[i*spliceReach+k] += (v - w) * (v - w) / steps
			}
		}
	}
	best, least := cut, math.Inf(1)
	for at, distance := range distances {
		if distance < least {
			best, least = stretch{
				cut.from - spliceReach + int64(at/spliceReach), cut.to + int64(at%spliceReach),
			}, distance
		}
	}
	return best, nil
}

// spliced presents the kept stretches of each segment, up to a length, as a capture.
func spliced(c fit.Capture, kept [][]stretch, length int64) fit.Capture {
	var sources, starts []int64 // of each stretch: in the capture, and in the result
	for i, stretches := range kept {
		at := int64(i) * length
		for _, s := range stretches {
			if s.to > s.from && at < int64(i+1)*length {
				sources, starts = append(sources, s.from), append(starts, at)
				at += s.to - s.from
			}
		}
	}
	read := c.Read
	c.Samples = length * int64(len(kept))
	starts = append(starts, c.Samples)
	c.Read = func(signal int, start int64, dst []float64) error {
		i, _ := slices.BinarySearch(starts, start+1)
		for i--; len(dst) > 0; i++ {
			count := min(int64(len(dst)), starts[i+1]-start)
			if err := read(signal, sources[i]+start-starts[i], dst[:count]); err != nil {
				return err
			}
			dst, start = dst[count:], start+count
		}
		return nil
	}
	return c
}
