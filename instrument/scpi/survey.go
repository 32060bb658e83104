package scpi

import "math"

// survey counts a channel's codes as they stream past, and says where the signal lies.
type survey struct {
	scale  Scale
	bits   int
	counts []int64 // by code, as unsigned
	odd    []byte  // the first half of a 16-bit code that a piece ended in

	samples, clipped             int64
	mean, deviation, least, most float64 // volts
}

func newSurvey(scale Scale, bits int) *survey {
	return &survey{scale: scale, bits: bits, counts: make([]int64, 1<<bits)}
}

func (s *survey) Write(p []byte) (int, error) {
	if s.bits == 8 {
		counts := (*[256]int64)(s.counts)
		for _, b := range p {
			counts[b]++
		}
		return len(p), nil
	}
	counts, rest := (*[65536]int64)(s.counts), p
	if len(s.odd) == 1 && len(rest) > 0 {
		counts[uint16(s.odd[0])|uint16(rest[0])<<8]++
		s.odd, rest = s.odd[:0], rest[1:]
	}
	for ; len(rest) >= 2; rest = rest[2:] {
		counts[uint16(rest[0])|uint16(rest[1])<<8]++
	}
	s.odd = append(s.odd, rest...)
	return len(p), nil
}

func (s *survey) finish() {
	var sum, squares float64
	half := len(s.counts) / 2
	for code := -half; code < half; code++ {
		count := s.counts[code&(2*half-1)]
		if count == 0 {
			continue
		}
		if s.most = s.scale.Zero + float64(code)*s.scale.Step; s.samples == 0 {
			s.least = s.most
		}
		if code <= s.scale.Low || code >= s.scale.High {
			s.clipped += count
		}
		s.samples += count
		sum += float64(count) * float64(code)
		squares += float64(count) * float64(code) * float64(code)
	}
	mean := sum / float64(s.samples)
	s.mean = s.scale.Zero + mean*s.scale.Step
	s.deviation = math.Sqrt(max(0, squares/float64(s.samples)-mean*mean)) * s.scale.Step
}
