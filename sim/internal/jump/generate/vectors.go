package main

import (
	"github.com/mmcloughlin/avo/build"
	"github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/x86"
)

type op = operand.Op

// vectors hides how AVX2 and AVX-512 differ. An element has 32 bits. A mask is a mask register in AVX-512,
// and the sign bits of a vector in AVX2.
type vectors struct {
	*build.Context
	avx512 bool
}

func (v vectors) width() int {
	if v.avx512 {
		return 16
	}
	return 8
}

// do emits an instruction whose result goes to a new vector, and returns that.
func (v vectors) do(instruction func(...op), operands ...op) op {
	result := v.YMM()
	if v.avx512 {
		result = v.ZMM()
	}
	instruction(append(operands, result)...)
	return result
}

// test is do for a comparison. It returns a mask that is all ones or all zeros in each element.
func (v vectors) test(instruction func(...op), operands ...op) op {
	if !v.avx512 {
		return v.do(instruction, operands...)
	}
	mask := v.K()
	instruction(append(operands, mask)...)
	return mask
}

func (v vectors) inRegister(x op) op {
	if operand.IsMem(x) {
		return v.do(v.VMOVUPS, x)
	}
	return x
}

func (v vectors) copy(from, to op) {
	if from != to {
		v.VMOVUPS(from, to)
	}
}

// bit returns the mask of the elements in which bit n is set. Only choose can use it.
func (v vectors) bit(of op, n int, powerOfTwo op) op {
	if v.avx512 {
		return v.test(v.VPTESTMD, powerOfTwo, of)
	}
	return v.do(v.VPSLLD, operand.U8(31-n), of)
}

func (v vectors) choose(mask, ifClear, ifSet op) op {
	if v.avx512 {
		result := v.ZMM()
		blend, err := x86.VBLENDMPS(ifSet, ifClear, mask, result)
		check(err)
		blend.Inputs = []op{ifSet, ifClear, mask} // avo takes the result for an input too, and runs out of registers
		v.Instruction(blend)
		return result
	}
	return v.do(func(o ...op) { v.VBLENDVPS(o[0], o[1], o[2], o[3]) }, mask, ifSet, ifClear)
}

// addIf adds to sum where a mask from test is set.
func (v vectors) addIf(add func(...op), mask, term, sum op) {
	if v.avx512 {
		add(term, sum, mask, sum)
	} else {
		add(v.do(v.VANDPS, term, mask), sum, sum)
	}
}

func (v vectors) addUnless(mask, term, sum op) {
	if v.avx512 {
		v.VPADDD(term, sum, v.test(func(o ...op) { v.KNOTW(o[0], o[1]) }, mask), sum)
	} else {
		v.VPADDD(v.do(v.VANDNPS, term, mask), sum, sum)
	}
}

// lookUp returns the entries of a table at index. A table may fill two vectors, and in AVX2 needs the mask of the
// indexes that lie in the second.
func (v vectors) lookUp(table operand.Mem, entries int, index, inSecond op) op {
	second := table.Offset(4 * v.width())
	switch {
	case entries <= v.width():
		return v.do(v.VPERMPS, table, index)
	case v.avx512:
		result := v.inRegister(table)
		v.VPERMT2PS(second, index, result)
		return result
	}
	return v.choose(inSecond, v.do(v.VPERMPS, table, index), v.do(v.VPERMPS, second, index))
}

func (v vectors) unsignedToFloat(x op) op {
	if v.avx512 {
		return v.do(v.VCVTUDQ2PS, x)
	}
	half := v.do(v.VCVTDQ2PS, v.do(v.VPSRLD, operand.U8(1), x))
	return v.do(v.VADDPS, half, half)
}

// largestMagnitude raises largest to |x|.
func (v vectors) largestMagnitude(x, largest, noSign op) {
	if v.avx512 {
		v.VRANGEPS(operand.U8(0x0b), x, largest, largest)
	} else {
		v.VMAXPS(v.do(v.VANDPS, noSign, x), largest, largest)
	}
}

// save keeps a mask for join.
func (v vectors) save(mask op) op {
	if v.avx512 {
		return mask
	}
	bits := v.GP32()
	v.VMOVMSKPS(mask, bits)
	return bits
}

// join returns the masks of all groups as an integer with a bit for each lane.
func (v vectors) join(saved []op) op {
	if v.avx512 {
		bits := v.GP32()
		v.KMOVD(v.test(func(o ...op) { v.KUNPCKWD(o[0], o[1], o[2]) }, saved[0], saved[1]), bits)
		return bits
	}
	for group := 1; group < len(saved); group++ {
		v.SHLL(operand.U8(group*v.width()), saved[group])
		v.ORL(saved[group], saved[0])
	}
	return saved[0]
}
