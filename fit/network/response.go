package network

import (
	"maps"
	"math"
	"math/cmplx"
	"slices"

	"acqd/internal/config/units"
)

const decibelsPerNeper = 20 / math.Ln10

// level returns the decibels at which a signal records a spectrum that falls as 1/f², aliases included.
func (p *path) level(j int) float64 {
	var far [anchors]complex128
	for a, u := range anchorAt {
		far[a] = complex(math.Pow(u*p.frequency/p.rate, 2), 0)
	}
	folded := real(p.folding[j*(j+1)/2+j].sum(1, &far))
	highPass := math.Hypot(1, p.highPass[j]/p.frequency) // has a finding of its own
	return decibelsPerNeper * math.Log(cmplx.Abs(p.response[j])*highPass*math.Sqrt(folded))
}

// inspectResponse compares the response with the declared pole. Where none is declared, any will do that is about as
// high as the sample rate or higher.
func (s *inspection) inspectResponse(j int, beyond map[int]excess) {
	widest, narrowest := s.centre, s.centre.clone()
	if s.signals[j].Bandwidth == 0 {
		narrowest.values[s.channels[j].bandwidth] = 0.8 * s.rate
	}
	where, decibels := s.worst(func(p *path) float64 {
		key := bandKey{rate: p.rate, centre: p.centre, width: p.width}
		level := p.level(j)
		return level - min(max(level, s.foldedPath(narrowest, key).level(j)), s.foldedPath(widest, key).level(j))
	})
	name := s.signalName(j)
	if math.Abs(decibels) > leastDecibels {
		cause := "as behind a steep filter, an echo or a high-resolution mode. The fit allows for it: check the channel's bandwidth limit, its acquisition mode and its termination"
		if pole := s.state.values[s.channels[j].bandwidth]; s.isPole(j) && pole < s.rate {
			cause = "as behind a single pole at " + hertz(pole) +
				". The fit allows for it: give the bench file that bandwidth"
		}
		s.add(FindingResponse, j, "%s's response at %s is %s dB %s what the bench file implies, %s.", name,
			hertz(where.frequency), plusMinus(decibels, decibelsPerNeper*s.responseError(where, j)),
			direction(decibels, "above", "below"), cause)
		return
	}
	for _, slot := range slices.Sorted(maps.Keys(beyond)) {
		if more := beyond[slot]; more.power+4*more.powerError < 0.7 {
			s.add(FindingResponse, j,
				"%s's response at %s is %.1f dB below a single pole's, as behind a steep filter. The fit stops at %s, so it does no harm: check the channel's bandwidth limit.",
				name, hertz(slotEdge(float64(slot)+0.5)), -10*math.Log10(more.power), hertz(s.top))
			return
		}
	}
	phase := slices.Index(s.effects, effect{what: phaseEffect, j: j})
	if phase < 0 {
		return
	}
	if where, turn := s.worst(func(p *path) float64 {
		return s.state.effectsAt(p.band)[phase]
	}); math.Abs(turn) > leastPhase {
		s.add(FindingResponse, j,
			"%s's phase at %s is %s rad from that of a pole and a delay. The fit allows for it: give all channels the same filter and termination.",
			name, hertz(where.frequency), plusMinus(turn, s.phaseError(where, j)))
	}
}

// isPole is whether a single pole describes a signal's response.
func (s *inspection) isPole(j int) bool {
	return !s.chosen[fault{FindingResponse, partShape, j, 0}] && !s.chosen[fault{FindingResponse, partSmooth, j, 0}] &&
		!s.chosen[fault{kind: FindingResponse, part: partAliases}]
}

func (s *inspection) inspectSkew(j int) {
	c, first := &s.channels[j], &s.channels[0]
	// Behind a steeper filter the fitted poles mean nothing by themselves, and their delays count as skew.
	steep := j > 0 && (!s.isPole(j) || !s.isPole(0))
	delay := func(at state) float64 {
		if !steep {
			return at.values[c.skew]
		}
		return at.values[c.skew] + (1/at.values[c.bandwidth]-1/at.values[first.bandwidth])/(2*math.Pi)
	}
	late, deviation := s.estimate(delay, c.skew, c.bandwidth, first.bandwidth)
	late -= delay(s.centre)
	if (s.has(FindingSkew, j, 0) || math.Abs(late) > faultScore*deviation) && math.Abs(late)*s.rate > leastSkew {
		s.add(FindingSkew, j, "%s arrives %s ns %s than the bench file says, against %s, which raw gyrations take for circulation. The fit allows for it: give the file skew = %q.",
			s.signalName(j), plusMinus(1e9*late, 1e9*deviation), direction(late, "later", "earlier"), s.signalName(0),
			units.FormatDigits(s.signals[j].Skew+late, units.Second, 4))
	}
}
