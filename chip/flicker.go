package chip

import (
	"cmp"
	"math"

	"gonum.org/v1/gonum/integrate/quad"
)

// FlickerPivot is the frequency, in Hz, at which a threshold's spectrum is A²/f whatever the flicker's exponent a is.
// Elsewhere it is A²/f · (FlickerPivot/f)^(a−1).
const FlickerPivot = 1e6

// The flicker exponents that a chip may have.
const (
	minFlickerExponent = 0.25
	maxFlickerExponent = 2.0
)

func (c *Chip) flickerExponent() float64 { return cmp.Or(c.FlickerExponent, 1) }

// flickerShape returns a threshold's spectrum over A².
func (c *Chip) flickerShape(frequency float64) float64 {
	return math.Pow(FlickerPivot/frequency, c.flickerExponent()-1) / frequency
}

// flickerTail returns ∫ flickerShape(f) · rate/(rate² + ω²) df from lowest upward, where ω = 2πf.
func (c *Chip) flickerTail(rate, lowest float64) float64 {
	if c.flickerExponent() == 1 {
		omega := 2 * math.Pi * lowest
		return math.Log1p(rate*rate/(omega*omega)) / (2 * rate)
	}
	integrand := func(logFrequency float64) float64 {
		f := math.Exp(logFrequency)
		omega := 2 * math.Pi * f
		return f * c.flickerShape(f) * rate / (rate*rate + omega*omega)
	}
	// The integrand bends at the corner, and has fallen by e⁻²⁰ or more at the end.
	corner := math.Log(max(rate/(2*math.Pi), lowest))
	const nodes = 32
	return quad.Fixed(integrand, math.Log(lowest), corner, nodes, quad.Legendre{}, 0) +
		quad.Fixed(integrand, corner, corner+16, nodes, quad.Legendre{}, 0)
}
