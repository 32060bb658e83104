package random

import "math"

// The ziggurat method of Marsaglia and Tsang covers the bell curve with layers of equal area.
// math/rand has it too, but calls an interface for each value, which takes three times as long.
const (
	layers    = 256
	tailStart = 3.6541528853610088
	layerArea = 4.92867323399e-3
)

// edges[i] is the half-width of layer i, from the widest up. Layer 0 includes the tail.
var edges = func() (x [layers + 1]float64) {
	x[0], x[1] = layerArea/bell(tailStart), tailStart
	for i := 2; i < layers; i++ {
		x[i] = math.Sqrt(-2 * math.Log(layerArea/x[i-1]+bell(x[i-1])))
	}
	return x
}()

var heights = func() (y [layers + 1]float64) {
	for i, x := range edges {
		y[i] = bell(x)
	}
	return y
}()

func bell(x float64) float64 { return math.Exp(-x * x / 2) }

// Normals fills dst with the next standard normal values of k's sequence, and returns it.
func (k *Key) Normals(dst []float64) []float64 {
	key := *k
	for i := range dst {
		word := key.Uint64()
		layer := word % layers
		x := float64(int64(word)>>10) * 0x1p-53 * edges[layer]
		if math.Abs(x) >= edges[layer+1] {
			x = Key(word).Sub(0).normalAtEdge(x, layer)
		}
		dst[i] = x
	}
	*k = key
	return dst
}

// normalAtEdge settles the one draw in seventy that falls where its layer overhangs the curve.
func (k Key) normalAtEdge(x float64, layer uint64) float64 {
	if layer > 0 {
		low, high := heights[layer], heights[layer+1]
		if low+k.uniform()*(high-low) < bell(x) {
			return x
		}
		var again [1]float64
		return k.Normals(again[:])[0]
	}
	for {
		if beyond := -math.Log(k.uniform()) / tailStart; -2*math.Log(k.uniform()) > beyond*beyond {
			return math.Copysign(tailStart+beyond, x)
		}
	}
}

// uniform returns a value strictly between 0 and 1.
func (k *Key) uniform() float64 { return (float64(k.Uint64()>>12) + 0.5) * 0x1p-52 }
