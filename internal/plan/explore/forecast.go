package explore

import (
	"math"
	"math/rand/v2"

	"acqd/internal/plan/estimate"
	"acqd/internal/store/record"
)

// reading is what a capture shows, in coordinates that vary smoothly with the controls: the shape as
// ln(aspect)·(cos, sin)(2·angle), which has no seam at ±π/2 or at a circle, and 1 or 0 for a usable capture or not.
type reading [3]float64

func (r reading) shape() (aspect, angle float64) {
	return math.Exp(math.Hypot(r[0], r[1])), math.Atan2(r[1], r[0]) / 2
}

// visit is a place that was measured, with each control from 0 to 1 over its range.
type visit struct {
	position    []float64
	seen, trust reading
}

func newVisit(position []float64, p record.Point) visit {
	const usualScatter, usableTrust = 0.02, 0.01
	v := visit{position: position, trust: reading{2: usableTrust}}
	if !estimate.Usable(p) {
		return v
	}
	sin, cos := math.Sincos(2 * *p.Angle)
	scatter := *p.AspectError / *p.Aspect / usualScatter
	v.seen = reading{math.Log(*p.Aspect) * cos, math.Log(*p.Aspect) * sin}
	v.trust[0] = 1 / (1 + scatter*scatter)
	v.trust[1] = 1 / (1 + scatter*scatter)
	if p.Role == RoleSearch {
		v.seen[2] = 1
	}
	return v
}

// forecast guesses the reading at any position from the visits so far. It knows nothing of chips.
type forecast struct {
	net    *network
	random *rand.Rand
	visits []visit
}

func newForecast(controls int, seed uint64) *forecast {
	const width = 40
	random := rand.New(rand.NewPCG(seed, math.MaxUint64))
	return &forecast{net: newNetwork(random, controls, width, width, len(reading{})), random: random}
}

func (f *forecast) at(position []float64) reading { return reading(f.net.forward(position)) }

// learn takes in a visit, and trains on a draw from all that it remembers. It needs less of that as they mount up.
func (f *forecast) learn(latest visit) {
	const remembered, fresh, freshShare, batch = 1 << 14, 32, 0.1, 16
	f.visits = append(f.visits[max(0, len(f.visits)+1-remembered):], latest)
	n := len(f.visits)
	for range min(max(12_000/n, 3), 12) {
		for range batch {
			among := n
			if f.random.Float64() < freshShare {
				among = min(n, fresh)
			}
			v := f.visits[n-1-f.random.IntN(among)]
			miss := f.at(v.position)
			for i := range miss {
				miss[i] = (miss[i] - v.seen[i]) * v.trust[i]
			}
			f.net.backward(miss[:])
		}
		f.net.step(0.02 / (1 + float64(n)/200))
	}
}
