package characterize

import (
	"cmp"
	"fmt"
	"math"
	"math/rand/v2"

	"acqd/chip"
	"acqd/internal/config/units"
)

// Usable describes the settings for which a twin is wanted: supplies in a range, and any gates at which each node's
// C/G lies in a range. C is the node's own capacitance with all its couplings.
type Usable struct {
	MinSupply float64 `json:"min_supply"`
	MaxSupply float64 `json:"max_supply"`
	MinTau    float64 `json:"min_tau"`
	MaxTau    float64 `json:"max_tau"`
}

// The usable settings, unless the plan says otherwise. Above about 8 kT/q a supply adds little noise and much current.
const (
	usualMinSupply = 0.100
	usualMaxSupply = 0.200
	// The range of C/G, in sample intervals at the plan's rate.
	usualMinTau = 2
	usualMaxTau = 200
)

// supplies returns the usable range of a node's supply.
func (p *pass) supplies(node int) (low, high float64) {
	name := p.topology.Nodes[node].ControlNames()[0]
	high = p.room.clamp(name, cmp.Or(p.Usable.MaxSupply, max(usualMaxSupply, p.Usable.MinSupply)))
	low = p.room.clamp(name, cmp.Or(p.Usable.MinSupply, min(usualMinSupply, 0.6*high)))
	return min(low, high), high
}

// option is a bias of one node, and how a twin behaves there.
type option struct {
	bias     chip.Bias
	tau      float64
	balanced bool
}

// menu holds usable biases of each node, by a twin. Capacitors carry no steady current, so any may be combined.
type menu struct {
	*pass
	usable Usable
	// all and balanced are by node. The second holds those of the first that lie well between the rails.
	all, balanced [][]chip.Bias
}

func (p *pass) newMenu(twin *chip.Chip, random *rand.Rand) *menu {
	m := &menu{pass: p, usable: Usable{MinSupply: math.Inf(1)}}
	var options [][]option
	for node := range twin.Nodes {
		low, high := p.supplies(node)
		m.usable.MinSupply = min(m.usable.MinSupply, low)
		m.usable.MaxSupply = max(m.usable.MaxSupply, high)
		options = append(options, p.options(twin, node, random))
	}
	m.usable.MinTau, m.usable.MaxTau = p.window(options)
	for _, own := range options {
		var all, balanced []chip.Bias
		for _, o := range m.usable.nearest(own) {
			all = append(all, o.bias)
			if o.balanced {
				balanced = append(balanced, o.bias)
			}
		}
		m.all = append(m.all, all)
		m.balanced = append(m.balanced, balanced)
	}
	return m
}

// options tries a node at random supplies and gates.
func (p *pass) options(twin *chip.Chip, node int, random *rand.Rand) []option {
	const tries = 1500
	between := func(low, high float64) float64 { return low + (high-low)*random.Float64() }
	inverter := twin.Nodes[node]
	names := inverter.ControlNames()
	capacitance := twin.Maxwell().At(node, node)
	options := make([]option, tries)
	for i := range options {
		bias := chip.Bias{
			Vdd: between(p.supplies(node)), Vn: between(p.room.span(names[1])), Vp: between(p.room.span(names[2])),
		}
		point := inverter.Operate(bias, twin.Temperature)
		options[i] = option{bias, capacitance / point.Conductance, math.Abs(point.Mean/bias.Vdd-0.5) < 0.4}
	}
	return options
}

// window returns the usable range of C/G. If the plan gives none and the chip is seldom within the usual one, it moves
// that by factors of two until every node often is.
func (p *pass) window(options [][]option) (low, high float64) {
	const ratio = usualMaxTau / usualMinTau
	if given := p.Usable; given.MinTau > 0 || given.MaxTau > 0 {
		return cmp.Or(given.MinTau, given.MaxTau/ratio), cmp.Or(given.MaxTau, given.MinTau*ratio)
	}
	const often, mostDoublings = 0.15, 24
	best := 0.0
	low = usualMinTau / p.Rate
	for doublings := range mostDoublings {
		tried := Usable{MinTau: math.Ldexp(usualMinTau/p.Rate, doublings)}
		tried.MaxTau = ratio * tried.MinTau
		share := often
		for _, own := range options {
			share = min(share, float64(len(tried.within(own)))/float64(len(own)))
		}
		if share > best {
			best, low = share, tried.MinTau
		}
	}
	return low, ratio * low
}

func (u Usable) within(options []option) (kept []option) {
	for _, o := range options {
		if o.tau >= u.MinTau && o.tau <= u.MaxTau {
			kept = append(kept, o)
		}
	}
	return kept
}

// nearest is within, but widens the range of C/G for a node that has hardly any options inside it.
func (u Usable) nearest(options []option) []option {
	const least, mostDoublings = 20, 60
	for range mostDoublings {
		if kept := u.within(options); len(kept) >= least {
			return kept
		}
		u.MinTau /= 2
		u.MaxTau *= 2
	}
	return options
}

// draw returns a random usable setting on the bench's codes. With the given chance, each node is one that is balanced.
func (m *menu) draw(random *rand.Rand, balanced float64) (chip.Controls, error) {
	biases := make([]chip.Bias, len(m.all))
	for node, from := range m.all {
		if random.Float64() < balanced && len(m.balanced[node]) > 0 {
			from = m.balanced[node]
		}
		biases[node] = from[random.IntN(len(from))]
	}
	setting, err := m.room.nearest(m.room.controls(biases))
	return m.room.own(setting), err
}

// drawSafe is draw for a setting that the interlocks are known to allow, if a few tries find one.
func (m *menu) drawSafe(random *rand.Rand, balanced float64) (setting chip.Controls, err error) {
	const tries = 30
	for range tries {
		if setting, err = m.draw(random, balanced); err == nil && m.safe(setting) {
			break
		}
	}
	return setting, err
}

// lowestRate is the slowest sampling that a characterization asks for.
const lowestRate = 1e4

// step chooses the rate and the length for a setting, by a twin.
func (p *pass) step(twin *chip.Chip, controls chip.Controls, role string) Step {
	step := Step{controls, role, p.Rate, p.Samples}
	linear, err := twin.Linearize(p.room.own(controls))
	if err != nil {
		return step
	}
	// A capture should hold this many of the slowest correlation times. More gain little, since flicker moves the
	// thresholds from one capture to the next.
	const fewest, most = 1500, 15000
	// The fit uses a fifth of the rate, and needs the roll-off above the corner.
	const highestCorner = 1.0 / 15
	rates, _ := linear.Modes()
	times := func() float64 { return float64(step.Samples) / step.Rate / linear.CorrelationTime() }
	// From 1 GS/s these give 200 MS/s, 100 MS/s and so on, which most oscilloscopes offer.
	divisors := [2]float64{5, 2}
	for i := 0; times() < fewest; i++ {
		lower := step.Rate / divisors[i%2]
		if lower < lowestRate || rates[0]/(2*math.Pi) > highestCorner*lower {
			break
		}
		step.Rate = lower
	}
	for times() > 2*most && step.Samples/2 >= max(p.Samples/4, shortRecord) {
		step.Samples /= 2
	}
	return step
}

func (u Usable) String() string {
	return fmt.Sprintf("supplies of %s to %s, and any gates at which each node's C/G lies from %s to %s",
		units.FormatDigits(u.MinSupply, units.Volt, 3), units.FormatDigits(u.MaxSupply, units.Volt, 3),
		units.FormatDigits(u.MinTau, units.Second, 3), units.FormatDigits(u.MaxTau, units.Second, 3))
}
