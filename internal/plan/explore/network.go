package explore

import (
	"math"
	"math/rand/v2"

	"gonum.org/v1/gonum/floats"
)

// network is a small perceptron, trained by Adam. It finds the few combinations of the controls that matter,
// which interpolating between neighbours cannot.
type network struct {
	layers []layer
	output []float64
}

type layer struct {
	input  []float64 // as last seen, ending in a 1 for the bias
	slope  []float64 // of the loss, by input
	weight []float64 // a row for each output
	// The loss's slope by weight since the last step, and the running means of that and of its square.
	gradient, mean, square []float64
}

func newNetwork(random *rand.Rand, widths ...int) *network {
	n := &network{output: make([]float64, widths[len(widths)-1])}
	for i, inputs := range widths[:len(widths)-1] {
		each := func() []float64 { return make([]float64, (inputs+1)*widths[i+1]) }
		l := layer{make([]float64, inputs+1), make([]float64, inputs+1), each(), each(), each(), each()}
		l.input[inputs] = 1
		for k := range l.weight {
			l.weight[k] = random.NormFloat64() / math.Sqrt(float64(inputs+1))
		}
		n.layers = append(n.layers, l)
	}
	return n
}

// forward takes inputs from 0 to 1. Its result is valid until the next call.
func (n *network) forward(position []float64) []float64 {
	for i, x := range position {
		n.layers[0].input[i] = 4 * (x - 0.5)
	}
	for i, l := range n.layers {
		width := len(l.input)
		for j := range len(l.weight) / width {
			sum := floats.Dot(l.weight[j*width:][:width], l.input)
			if i == len(n.layers)-1 {
				n.output[j] = sum
			} else {
				n.layers[i+1].input[j] = sum / math.Sqrt(1+sum*sum)
			}
		}
	}
	return n.output
}

// backward adds the last forward's share to the gradient, given the loss's slope by output.
func (n *network) backward(slope []float64) {
	for i := len(n.layers) - 1; i >= 0; i-- {
		l := n.layers[i]
		width := len(l.input)
		clear(l.slope)
		for j, s := range slope {
			floats.AddScaled(l.gradient[j*width:][:width], s, l.input)
			if i > 0 {
				floats.AddScaled(l.slope, s, l.weight[j*width:][:width])
			}
		}
		slope = l.slope[:width-1]
		for j := range slope {
			room := max(0, 1-l.input[j]*l.input[j])
			slope[j] *= room * math.Sqrt(room)
		}
	}
}

func (n *network) step(rate float64) {
	const meanMemory, squareMemory, floor = 0.9, 0.99, 1e-16
	for _, l := range n.layers {
		for k, g := range l.gradient {
			l.mean[k] += (1 - meanMemory) * (g - l.mean[k])
			l.square[k] += (1 - squareMemory) * (g*g - l.square[k])
			l.weight[k] -= rate * l.mean[k] / math.Sqrt(l.square[k]+floor)
		}
		clear(l.gradient)
	}
}
