package network

import (
	"fmt"
	"maps"
	"math"
	"math/cmplx"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"acqd/internal/config/units"
)

// A fault that is certain but smaller than this is fitted, and not worth a finding.
const (
	leastGain        = 0.003
	leastOffset      = 1e-3
	leastCompression = 0.005
	leastCrosstalk   = 0.002
	leastDecibels    = 0.25
	leastPhase       = 0.03
	leastSkew        = 0.03 // of a sample period
	leastFloor       = 0.05 // of the quietest capture's density
	leastWander      = 0.4e-3
	leastTelegraph   = 0.3
)

// The means and the gates may scatter by this many millivolts. Beyond it the model is taken to be wrong.
const mostMeanScatter, mostGateScatter = 3, 1.5

// inspection collects findings.
type inspection struct {
	*posterior
	paths []*path // across the fitted band
	found []Finding
}

func (u *posterior) findings() []Finding {
	beyond := u.beyondBand()
	s := &inspection{posterior: u, found: []Finding{}}
	for _, b := range u.slotBands(u.bottom, u.top) {
		s.paths = append(s.paths, u.foldedPath(u.state, bandKey{rate: b.rate, centre: b.centre, width: b.width}))
	}
	for j := range u.signals {
		s.inspectCoupling(j)
		s.inspectDCCurve(j)
		s.inspectResponse(j, beyond[j])
		s.inspectSkew(j)
		s.inspectFloor(j, beyond[j])
		for k := range u.signals {
			s.inspectCrosstalk(j, k)
			s.inspectPickup(j, k)
		}
	}
	s.inspectScatter()
	for node := range u.topology.Nodes {
		s.inspectFlicker(node)
	}
	return s.found
}

// blamesReadout is false for what lies in the chip or its controls, and for an offset, which every bench has.
func (f Finding) blamesReadout() bool {
	return f.Kind != FindingOffset && f.Kind != FindingTelegraph && f.Kind != FindingControls
}

// add records a finding about signal j, or about none if j is negative.
func (s *inspection) add(kind string, j int, format string, args ...any) {
	f := Finding{Kind: kind, Message: fmt.Sprintf(format, args...)}
	if j >= 0 {
		f.Signal = s.signalName(j)
	}
	s.found = append(s.found, f)
}

// has is whether there is evidence for any part of a fault.
func (s *inspection) has(kind string, j, k int) bool {
	for f := range s.chosen {
		if f.kind == kind && f.j == j && f.k == k {
			return true
		}
	}
	return false
}

func (s *inspection) term(i int) (value, deviation float64) {
	return s.estimate(func(at state) float64 { return at.values[i] }, i)
}

// worst returns the band in which a quantity is largest in size, and its value there.
func (s *inspection) worst(of func(*path) float64) (where *path, value float64) {
	for _, p := range s.paths {
		if x := of(p); math.Abs(x) > math.Abs(value) {
			where, value = p, x
		}
	}
	return where, value
}

// plusMinus writes a size with as many decimals as its error bears.
func plusMinus(value, deviation float64) string {
	decimals := int(min(max(-math.Floor(math.Log10(deviation/2)), 0), 4))
	return fmt.Sprintf("%.*f ± %.*f", decimals, math.Abs(value), decimals, deviation)
}

func direction(x float64, positive, negative string) string {
	if x > 0 {
		return positive
	}
	return negative
}

func hertz(f float64) string { return units.FormatDigits(f, units.Hertz, 3) }

func rootDensity(density float64) string {
	return units.FormatDigits(math.Sqrt(math.Abs(density)), units.Volt, 2) + "/√Hz"
}

func (s *inspection) inspectCoupling(j int) {
	if low, high := s.swing(j); !s.channels[j].meansLost || high-low < 3*leastSwing {
		return
	}
	corner := "below " + hertz(s.bottom)
	if value, deviation := s.term(s.channels[j].highPass); value > 3*deviation {
		corner = "at " + hertz(value)
	}
	s.add(FindingACCoupling,
		j, "%s is AC coupled, with its corner %s: its means are lost, so nothing checks its gain. Couple the channel at DC.",
		s.signalName(j), corner)
}

func (s *inspection) inspectDCCurve(j int) {
	c, name := &s.channels[j], s.signalName(j)
	if gain, deviation := s.term(c.gain); s.has(FindingGain, j, 0) && math.Abs(gain-1) > leastGain {
		s.add(FindingGain, j, "%s's gain is %s%% %s the bench file's. The fit allows for it: multiply the file's gain by %.4g to mend the raw statistics too.",
			name, plusMinus(100*(gain-1), 100*deviation), direction(gain-1, "above", "below"), gain)
	}
	if offset, deviation := s.term(c.offset); math.Abs(offset) > max(leastOffset, 4*deviation) {
		s.add(FindingOffset, j, "%s reads %s mV too %s, referred to the node. The fit allows for it: correct the bench file's offset to mend the raw means too.",
			name, plusMinus(offset/millivolt, deviation/millivolt), direction(offset, "high", "low"))
	}
	loss, deviation := s.estimate(func(at state) float64 {
		return at.values[c.compression] + at.values[c.curvature]
	}, c.compression, c.curvature)
	size := math.Abs(s.state.values[c.compression]) + math.Abs(s.state.values[c.curvature])
	if s.has(FindingCompression, j, 0) && size > leastCompression {
		s.add(FindingCompression, j,
			"%s's amplifier is not linear: its slope at 130 mV is %s%% %s that at zero. The fit allows for it, but raw variances do not: use the corrected ones, or drive the amplifier less hard.",
			name, plusMinus(100*loss, 100*deviation), direction(loss, "below", "above"))
	}
}

func (s *inspection) inspectFloor(j int, beyond map[int]excess) {
	own, white := slices.Index(s.effects, effect{what: floorEffect, j: j}), math.Inf(1)
	floor := func(p *path) float64 {
		return s.state.values[s.channels[j].floor]*s.channels[j].floorUnit + s.state.effectsAt(p.band)[own]
	}
	for _, p := range s.paths {
		if p.frequency > s.top/10 { // lower down, the chip's own noise hides a white floor
			white = min(white, max(0, floor(p)))
		}
	}
	report := func(density, frequency float64) {
		s.add(FindingFloor, j, "%s's noise floor is not white: it is %s at %s, and %s at its lowest, referred to the node. The fit allows for it, but raw variances include it: use the corrected ones, or more gain before the oscilloscope.",
			s.signalName(j), rootDensity(density), hertz(frequency), rootDensity(white))
	}
	where, share := s.worst(func(p *path) float64 { return max(0, floor(p)-white) / s.quietest(j, p.frequency) })
	if share > leastFloor && s.has(FindingFloor, j, 0) {
		report(floor(where), where.frequency)
		return
	}
	// A floor that rises shows best above the band, where the chip's noise has fallen.
	var densities, frequencies, weights []float64
	for _, slot := range slices.Sorted(maps.Keys(beyond)) {
		b := s.bandAt(bandKey{rate: s.rate, centre: slotEdge(float64(slot) + 0.5)})
		if more := beyond[slot]; b.centre > 1.4*s.top {
			densities = append(densities, floor(s.state.pathAt(b))+more.floor)
			frequencies = append(frequencies, b.centre)
			weights = append(weights, 1/(more.floorError*more.floorError))
		}
	}
	if len(weights) == 0 {
		return
	}
	least := 1.2 * white
	if !s.isPole(j) { // the model is rougher there
		least = 2 * white
	}
	density := stat.Mean(densities, weights)
	if density-4/math.Sqrt(floats.Sum(weights)) > least+leastFloor/2*s.channels[j].floorUnit {
		report(density, stat.Mean(frequencies, weights))
	}
}

func (s *inspection) inspectPickup(j, k int) {
	who := "All channels"
	if j != k {
		who = s.signalName(k) + " and " + s.signalName(j)
	}
	if !s.has(FindingPickup, j, k) {
		return
	}
	shared := func(p *path) float64 { return cmplx.Abs(p.floor[max(j, 1)*len(s.signals)+k]) }
	where, share := s.worst(func(p *path) float64 {
		return shared(p) / s.quietestShared(effect{j: j, k: k}, p.frequency)
	})
	if share < leastFloor {
		return
	}
	kind, what := FindingPickup, "pick up the same noise, "+rootDensity(shared(where))+" at "+hertz(where.frequency)
	s.add(kind, -1, "%s %s, which raw covariances take for coupling. The fit allows for it: look for a ground loop or a shared supply, and shield the cables.",
		who, what)
	if level := shared(s.paths[len(s.paths)-1]); s.chosen[fault{FindingPickup, partWhite, j, k}] &&
		level > leastFloor*s.quietestShared(effect{j: j, k: k}, s.top) {
		s.add(FindingFloor, -1, "%s share a white floor of %s, as from one ground or one converter. The fit allows for it: use more gain before the oscilloscope.",
			who, rootDensity(level))
	}
}

func (s *inspection) inspectCrosstalk(j, k int) {
	if !s.has(FindingCrosstalk, j, k) {
		return
	}
	const cure = "The fit allows for it, but raw covariances take it for coupling: part the cables, or use channels that are not neighbours."
	c, to, from := &s.channels[j], s.signalName(j), s.signalName(k)
	noise, noiseError := s.term(c.crosstalk[k])
	mean, meanError := s.term(c.leaks[k])
	where, most := s.worst(func(p *path) float64 { return cmplx.Abs(p.mixing[j*len(s.signals)+k] / p.response[j]) })
	switch {
	case math.Abs(noise) > leastCrosstalk:
		s.add(FindingCrosstalk, j, "%s%% of %s's noise leaks into %s, and %s%% of its mean. %s",
			plusMinus(100*noise, 100*noiseError), from, to, plusMinus(100*mean, 100*meanError), cure)
	case most > 5*leastCrosstalk:
		s.add(FindingCrosstalk, j, "%.1f%% of %s leaks into %s at %s, as through a capacitor. %s", 100*most, from, to,
			hertz(where.frequency), cure)
	case math.Abs(mean) > leastCrosstalk:
		s.add(FindingCrosstalk, j, "%s%% of %s's mean leaks into %s. The fit allows for it: look for a shared ground.",
			plusMinus(100*mean, 100*meanError), from, to)
	}
}

func (s *inspection) inspectScatter() {
	for j, c := range s.channels {
		if drift, deviation := s.term(c.drift); s.has(FindingDrift, j, 0) && math.Abs(drift) > leastWander {
			s.add(FindingDrift, j, "%s's offset %s by %s mV during the run. The fit allows for it: let the bench warm up, or sweep in random order.",
				s.signalName(j), direction(drift, "rose", "fell"), plusMinus(drift/millivolt, deviation/millivolt))
		}
	}
	if wander := math.Sqrt(s.scatter[meanScatter]); wander*millivolt > leastWander &&
		s.scattered[meanScatter] > faultCost {
		s.add(FindingDrift, -1, "The means scatter by %.2g mV rms beyond the model, as from drift, slow noise of the amplifiers or errors of the supplies. The errors include it: let the bench warm up, and check the DACs with a meter.",
			wander)
	}
	if wander := math.Sqrt(s.scatter[gateScatter]); wander*millivolt > leastWander &&
		s.scattered[gateScatter] > faultCost {
		s.add(FindingControls, -1,
			"The gates act as if they were %.2g mV rms from their settings, as with a nonlinear DAC or slow traps. The errors include it: check the DACs with a meter.",
			wander)
	}
}

func (s *inspection) inspectFlicker(node int) {
	if !s.has(FindingTelegraph, node, 0) {
		return
	}
	plain := s.state.clone()
	plain.values[s.exponent] = 1
	shape := slices.Index(s.effects, effect{what: flickerEffect, j: node})
	where, bump := s.worst(func(p *path) float64 { return max(0, plain.effectsAt(p.band)[shape]) })
	_, dip := s.worst(func(p *path) float64 { return min(0, plain.effectsAt(p.band)[shape]) })
	if bump-dip > leastTelegraph && where != nil {
		s.add(FindingTelegraph, s.signalOf(node),
			"Node %s's slow noise is no power law: near %s it is %.1f times its lowest level against one, as from a single trap. The fit allows for it, but the twin's flicker does not: compare thermal covariances only.",
			s.topology.Nodes[node].Name, hertz(where.frequency), math.Exp(bump-dip))
	}
}

// misfit says why the values cannot be taken at face value. It is empty if they can.
func (u *posterior) misfit() string {
	means, gates := math.Sqrt(u.scatter[meanScatter]), math.Sqrt(u.scatter[gateScatter])
	switch {
	case !u.goodness.Good:
		return fmt.Sprintf("the model does not describe the spectra within their noise (reduced χ² %.3g)",
			u.goodness.ReducedChiSquare)
	case means > mostMeanScatter:
		return fmt.Sprintf("the model misses the means by %.2g mV rms", means)
	case gates > mostGateScatter:
		return fmt.Sprintf("the model describes the captures only if their gates were %.2g mV rms off", gates)
	case len(u.slots) >= maxSlots:
		return "the readout's response or floor is too ragged to be described"
	}
	return ""
}
