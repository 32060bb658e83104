package scpi

import (
	"encoding/binary"
	"hash/crc32"
	"math"
)

// survey follows a channel's codes as they stream past, and says where the signal lies.
type survey struct {
	scale Scale
	bits  int
	// 8-bit codes are quicker to count than to sum. Four tables take turns, since a code that repeats stalls one.
	counts   [4][256]int64
	checksum uint32
	head     []byte // the first codes
	tally

	mean, deviation, least, most float64 // volts
	quantum                      float64 // the ADC's step: 8 bits may have come as 16
}

// headSize is the bytes by which a record is known again.
const headSize = 1000

// tally sums up codes. Within the longest record nothing overflows.
type tally struct {
	samples, clipped, sum, squares int64
	lowest, highest                int64
	ones, zeros                    int64 // the bits that have been 1, and 0
}

func newSurvey(scale Scale, bits int) *survey {
	return &survey{scale: scale, bits: bits, tally: tally{lowest: math.MaxInt64, highest: math.MinInt64}}
}

func (t *tally) add(code, count int64, scale *Scale) {
	t.samples += count
	t.sum += count * code
	t.squares += count * code * code
	t.lowest, t.highest = min(t.lowest, code), max(t.highest, code)
	t.ones, t.zeros = t.ones|code, t.zeros|^code
	if code <= int64(scale.Low) || code >= int64(scale.High) {
		t.clipped += count
	}
}

// Write takes whole samples.
func (s *survey) Write(p []byte) (int, error) {
	s.checksum = crc32.Update(s.checksum, crc32.IEEETable, p)
	s.head = append(s.head, p[:min(len(p), headSize-len(s.head))]...)
	if s.bits == 8 {
		counts, rest := &s.counts, p
		for ; len(rest) >= 4; rest = rest[4:] {
			counts[0][rest[0]]++
			counts[1][rest[1]]++
			counts[2][rest[2]]++
			counts[3][rest[3]]++
		}
		for _, b := range rest {
			counts[0][b]++
		}
		return len(p), nil
	}
	for rest := p; len(rest) >= 2; rest = rest[2:] {
		s.add(int64(int16(binary.LittleEndian.Uint16(rest))), 1, &s.scale)
	}
	return len(p), nil
}

func (s *survey) finish() {
	for b := range 256 {
		if count := s.counts[0][b] + s.counts[1][b] + s.counts[2][b] + s.counts[3][b]; count > 0 {
			s.add(int64(int8(b)), count, &s.scale)
		}
	}
	volts := func(code float64) float64 { return s.scale.Zero + code*s.scale.Step }
	mean := float64(s.sum) / float64(s.samples)
	varying := s.ones & s.zeros
	s.mean = volts(mean)
	s.least = volts(float64(s.lowest))
	s.most = volts(float64(s.highest))
	s.deviation = math.Sqrt(max(0, float64(s.squares)/float64(s.samples)-mean*mean)) * s.scale.Step
	s.quantum = float64(max(varying&-varying, 1)) * s.scale.Step
}

// coarse reports whether rounding adds over 2% to the variance.
func (s *survey) coarse() bool { return s.deviation < 2*s.quantum }
