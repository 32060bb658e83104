// Package random addresses random numbers by what they are for, not by the order in which they are drawn.
// That is what makes a simulation independent of how it is spread over cores.
package random

import (
	"math/bits"
	"math/rand/v2"
)

// Key names an independent sequence of random numbers.
type Key uint64

// Sub returns the key of k's i-th child.
func (k Key) Sub(i uint64) Key {
	// Two rounds of the SplitMix64 finaliser keep (k, i) apart from nearby pairs.
	return Key(mix(mix(uint64(k)+0x9e3779b97f4a7c15) + i*0x9e3779b97f4a7c15))
}

func mix(x uint64) uint64 {
	x = (x ^ x>>30) * 0xbf58476d1ce4e5b9
	x = (x ^ x>>27) * 0x94d049bb133111eb
	return x ^ x>>31
}

// Uint64 returns the next number of k's sequence and advances k. It is the wyrand generator.
func (k *Key) Uint64() uint64 {
	*k += stride
	high, low := bits.Mul64(uint64(*k), uint64(*k)^0xe7037ed1a0b428db)
	return high ^ low
}

const stride = 0xa0761d6478bd642f

// Skip returns the key whose sequence is k's without its first n numbers.
func (k Key) Skip(n uint64) Key { return k + Key(n)*stride }

// Rand returns a generator of k's sequence.
func (k Key) Rand() *rand.Rand { return rand.New(&k) }
