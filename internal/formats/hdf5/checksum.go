package hdf5

import (
	"encoding/binary"
	"math/bits"
)

// lookup3 is Bob Jenkins's hash, with which the newer structures are checked.
func lookup3(data []byte) uint32 {
	start := 0xdeadbeef + uint32(len(data))
	s := [3]uint32{start, start, start}
	if len(data) == 0 {
		return start
	}
	for {
		var block [12]byte
		data = data[copy(block[:], data):]
		for i := range s {
			s[i] += binary.LittleEndian.Uint32(block[4*i:])
		}
		if len(data) == 0 {
			break
		}
		for round, turn := range [...]int{4, 6, 8, 16, 19, 4} {
			x, y, z := &s[round%3], &s[(round+1)%3], &s[(round+2)%3]
			*x = (*x - *z) ^ bits.RotateLeft32(*z, turn)
			*z += *y
		}
	}
	for round, turn := range [...]int{14, 11, 25, 16, 4, 14, 24} {
		x, y := &s[(round+2)%3], s[(round+1)%3]
		*x = (*x ^ y) - bits.RotateLeft32(y, turn)
	}
	return s[2]
}

// fletcher sums what is written to it as the Fletcher-32 filter does, in big-endian words.
type fletcher struct {
	low, high uint64
	odd       bool // half a word has been added
}

const fletcherModulus = 65535

func (s *fletcher) Write(p []byte) (int, error) {
	for _, b := range p {
		if s.odd {
			s.low = (s.low + uint64(b)) % fletcherModulus
			s.high += s.low
		} else {
			s.low += uint64(b) << 8
		}
		s.odd = !s.odd
	}
	return len(p), nil
}

// matches compares modulo 65535, since the library writes a sum of zero in two ways.
func (s *fletcher) matches(stored uint32) bool {
	high := s.high
	if s.odd {
		high += s.low
	}
	return s.low%fletcherModulus == uint64(stored&0xffff)%fletcherModulus &&
		high%fletcherModulus == uint64(stored>>16)%fletcherModulus
}
