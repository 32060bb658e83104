package dtype

import (
	"math"
	"math/rand/v2"
	"testing"
)

// One sample at a time never goes to the assembly.
func TestManySamplesDecodeAsEachDoesAlone(t *testing.T) {
	raw := make([]byte, 8*1003)
	_, _ = rand.NewChaCha8([32]byte{1}).Read(raw)
	for _, kind := range []Type{Int8, Uint8, Int16, Int32, Float32, Float64} {
		for _, count := range []int{0, 3, 4, 5, 1003} {
			together := make([]float64, count)
			kind.Decode(together, raw, -0.3, 1.7)
			for i, got := range together {
				var alone [1]float64
				kind.Decode(alone[:], raw[i*kind.Size():], -0.3, 1.7)
				if got != alone[0] && (!math.IsNaN(got) || !math.IsNaN(alone[0])) {
					t.Fatalf("%s, sample %d of %d: %v, want %v", kind, i, count, got, alone[0])
				}
			}
		}
	}
}
