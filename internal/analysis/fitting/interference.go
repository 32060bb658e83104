package fitting

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strings"

	"acqd/fit/lorentz"
	"acqd/fit/network"
	"acqd/internal/config/units"
)

// sharedLines returns, by sample rate, the frequencies of the lines that several captures show. The other captures have
// them too, under more of the chip's noise, and there they would still add to the covariance and the gyration.
func sharedLines(captures []Capture) map[float64][]float64 {
	type place struct{ rate, bin float64 }
	lines, firstSeen, shared := map[float64][]float64{}, map[place]int{}, map[place]bool{}
	for i, c := range captures {
		for _, spur := range c.Spurs {
			if c.Bands == nil {
				break
			}
			at := place{c.Bands.Rate, math.Round(spur.Frequency / c.Bands.Rate * float64(c.Bands.Window))}
			if first, seen := firstSeen[at]; !seen {
				firstSeen[at] = i
			} else if first != i && !shared[at] {
				shared[at] = true
				lines[at.rate] = append(lines[at.rate], spur.Frequency)
			}
		}
	}
	return lines
}

// Lines lists the strongest spurs, each once.
func (r *Result) Lines(most int) (named []lorentz.Spur) {
	var spurs []lorentz.Spur
	for _, p := range r.Points {
		spurs = append(spurs, p.Spurs...)
	}
	slices.SortStableFunc(spurs, func(a, b lorentz.Spur) int { return cmp.Compare(b.RMS, a.RMS) })
	for _, spur := range spurs {
		same := func(other lorentz.Spur) bool {
			return other.Signal == spur.Signal && math.Abs(other.Frequency/spur.Frequency-1) < 0.02
		}
		if len(named) < most && !slices.ContainsFunc(named, same) {
			named = append(named, spur)
		}
	}
	return named
}

// reportInterference adds findings for what was masked before the fit.
func (r *Result) reportInterference() {
	var frequencies []string
	lines := r.Lines(4 * len(r.Signals))
	for _, line := range lines {
		if text := units.FormatDigits(line.Frequency, units.Hertz, 3); !slices.Contains(frequencies, text) {
			frequencies = append(frequencies, text)
		}
	}
	if len(lines) > 0 {
		r.Findings = append(r.Findings, network.Finding{
			Kind: network.FindingPickup, Message: fmt.Sprintf(
				"Narrow lines of up to %s rms were masked, the strongest at %s. Raw covariances and gyrations include them: use the corrected ones, and look for a clock or a switching supply nearby.",
				units.FormatDigits(lines[0].RMS, units.Volt, 2), strings.Join(frequencies, ", ")),
		})
	}
	count, most := 0, 0.0
	for _, p := range r.Points {
		if p.Bursts > 0 {
			count, most = count+1, max(most, p.Bursts)
		}
	}
	if count > 0 {
		r.Findings = append(r.Findings, network.Finding{
			Kind: network.FindingBursts, Message: fmt.Sprintf(
				"Bursts were cut out of %d of the %d captures, with up to %.2g%% of the samples. Raw statistics include them: use the corrected ones, and look for something that switches nearby.",
				count, len(r.Points), 100*most),
		})
	}
}

// testNull averages the gyrations of the points at rest.
func (r *Result) testNull(raw func(point int) (value, deviation *float64)) {
	var test NullTest
	var raws, corrected []lorentz.Estimate
	for i, p := range r.Points {
		value, deviation := raw(i)
		if p.Calibration == network.AtRest && p.Corrected != nil && p.Corrected.Gyration != nil && value != nil &&
			deviation != nil && *deviation > 0 {
			test.Points = append(test.Points, i)
			raws = append(raws, lorentz.Estimate{Value: *value, Error: *deviation})
			corrected = append(corrected, lorentz.Estimate{
				Value: *p.Corrected.Gyration, Error: *p.Corrected.GyrationError,
			})
		}
	}
	if len(test.Points) > 0 {
		test.Raw, test.Corrected = weightedMean(raws), weightedMean(corrected)
		test.Passed = math.Abs(test.Corrected.Value) <= 3*test.Corrected.Error
		r.NullTest = &test
	}
}

func weightedMean(all []lorentz.Estimate) lorentz.Estimate {
	var sum, weights float64
	for _, e := range all {
		sum += e.Value / (e.Error * e.Error)
		weights += 1 / (e.Error * e.Error)
	}
	return lorentz.Estimate{Value: sum / weights, Error: 1 / math.Sqrt(weights)}
}
