package main

import (
	"cmp"
	"fmt"

	"github.com/mmcloughlin/avo/attr"
	"github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// The lengths of the rows of lanes and of tables. They must equal jump's laneCount and maxKinds.
const (
	laneCount = 32
	tableRow  = 64
)

// The predicates of VCMPPS.
const (
	less    = operand.U8(0x11)
	atLeast = operand.U8(0x1d)
)

// kernel writes one function of the type jump.kernel. It takes the lanes a vector at a time, which is called a group.
type kernel struct {
	vectors
	nodes         int
	tables, lanes reg.Register
	held          map[operand.Mem]op // the rows of lanes that stay in registers
}

func field(base reg.Register, name string, element int) operand.Mem {
	return operand.Mem{Symbol: operand.Symbol{Name: name}, Base: base, Disp: 4 * element}
}

func (k kernel) table(name string, n int) operand.Mem {
	return field(k.tables, "tables_"+name, n*tableRow)
}

func (k kernel) constant(name string) operand.Mem { return field(k.tables, "constants_"+name, 0) }

// row returns a group's part of row n of a field of lanes.
func (k kernel) row(group int, name string, n int) op {
	memory := field(k.lanes, "lanes_"+name, n*laneCount+group*k.width())
	return cmp.Or(k.held[memory], op(memory))
}

// update lets change work on a row in a register.
func (k kernel) update(row op, change func(register op)) {
	register := k.inRegister(row)
	change(register)
	k.copy(register, row)
}

// hold loads the rows that change into the registers that AVX-512 can spare, and returns their places in memory.
func (k kernel) hold() (rows []operand.Mem) {
	const spare = 20
	counts := []int{1, 1, k.nodes, k.nodes}
	for i, name := range []string{"counter", "farthest", "x", "charge"} {
		for n := range counts[i] {
			for group := 0; k.avx512 && group < 2 && len(rows) < spare; group++ {
				row := k.row(group, name, n).(operand.Mem)
				k.held[row] = k.inRegister(row)
				rows = append(rows, row)
			}
		}
	}
	return rows
}

func writeKernel(v vectors, name string, nodes int) {
	v.Function(fmt.Sprintf("%sFor%d", name, nodes))
	v.Attributes(attr.NOSPLIT)
	v.SignatureExpr("func(t, l *byte) (unsettled uint32)")
	k := kernel{v, nodes, v.Load(v.Param("t"), v.GP64()), v.Load(v.Param("l"), v.GP64()), map[operand.Mem]op{}}
	held := k.hold()
	unsettled := v.GP32()
	v.XORL(unsettled, unsettled)
	firstKind, firstPosition := k.draw(0)

	v.Label("round")
	kind, position := firstKind, firstPosition
	var done, doubts []op
	groups := laneCount / v.width()
	for group := range groups {
		// Each group's attempts are drawn while the group before decides, which hides the latency of both.
		nextKind, nextPosition := k.draw((group + 1) % groups)
		idle := k.spend(group)
		jumps, inDoubt := k.decide(group, kind, v.choose(idle, position, k.constant("infinity")))
		done, doubts = append(done, v.save(idle)), append(doubts, v.save(inDoubt))
		k.move(group, kind, jumps)
		kind, position = nextKind, nextPosition
	}
	v.copy(kind, firstKind)
	v.copy(position, firstPosition)
	v.ORL(v.join(doubts), unsettled)
	v.JNZ(operand.LabelRef("done"))
	v.INCL(v.join(done)) // gives zero if every lane's bit is set
	v.JNZ(operand.LabelRef("round"))

	v.Label("done")
	for _, row := range held {
		v.copy(k.held[row], row)
	}
	v.VZEROUPPER()
	v.Store(unsettled, v.Return("unsettled"))
	v.RET()
}

// spend counts an attempt in each lane, and returns the mask of those that had none left.
func (k kernel) spend(group int) (idle op) {
	k.update(k.row(group, "counter", 0), func(counter op) {
		idle = k.test(k.VPCMPEQD, k.row(group, "end", 0), counter)
		k.addUnless(idle, k.constant("stride"), counter)
	})
	return idle
}

// byKind returns a function that looks up a row of a table at the given kinds, or columns.
func (k kernel) byKind(kind op) func(name string, n int) op {
	var inSecond op
	if !k.avx512 && 4*k.nodes > k.width() {
		inSecond = k.bit(kind, 3, nil)
	}
	return func(name string, n int) op { return k.lookUp(k.table(name, n), 4*k.nodes, kind, inSecond) }
}

// draw is jump's word and locate, for a group's next attempts.
func (k kernel) draw(group int) (kind, position op) {
	x := k.do(k.VPADDD, k.constant("stride"), k.inRegister(k.row(group, "counter", 0)))
	x = k.do(k.VPMULLD, k.constant("first"), k.do(k.VXORPS, x, k.do(k.VPSRLD, operand.U8(16), x)))
	x = k.do(k.VXORPS, k.do(k.VXORPS, k.row(group, "salt", 0), x), k.do(k.VPSRLD, operand.U8(15), x))
	word := k.do(k.VPMULLD, k.constant("second"), x)
	column := k.do(k.VPSRLVD, k.constant("restBits"), word)
	rest := k.do(k.VANDPS, k.constant("restMask"), word)
	entry := k.byKind(column)
	own := k.test(k.VPCMPGTD, rest, entry("cut", 0))
	k.addUnless(own, entry("offset", 0), rest)
	return k.choose(own, entry("alias", 0), column), k.unsignedToFloat(rest)
}

// pick returns, for each lane, the one of count rows whose number the masks spell, lowest bit first.
func (k kernel) pick(group int, name string, from, count int, masks []op) op {
	if count == 1 {
		return k.row(group, name, from)
	}
	top := len(masks) - 1
	half := 1 << top
	low := k.pick(group, name, from, min(count, half), masks[:top])
	if count <= half {
		return low
	}
	return k.choose(masks[top], k.inRegister(low), k.pick(group, name, from+half, count-half, masks[:top]))
}

// decide evaluates the surrogate. It returns the masks of the attempts that surely succeed, and of those in doubt.
func (k kernel) decide(group int, kind, position op) (jumps, doubts op) {
	var transistor []op // the bits of kind/2
	for n := 1; 1<<n < 4*k.nodes; n++ {
		transistor = append(transistor, k.bit(kind, n, k.constant("powersOfTwo").Offset(64*n)))
	}
	s := k.pick(group, "shift", 0, 2*k.nodes, transistor)
	x := k.pick(group, "x", 0, k.nodes, transistor[1:])
	entry := k.byKind(kind)
	plus := func(sum, a, b op) op {
		k.VFMADD231PS(a, b, sum)
		return sum
	}
	line := func(n int) op { return plus(entry("polynomial", n), x, entry("polynomial", n+1)) }
	factor := plus(plus(entry("response", 0), s, entry("response", 2)), x, entry("response", 1))
	k.VFMADD213PS(k.constant("one"), s, factor)
	margin := plus(entry("margin", 0), k.do(k.VANDPS, k.constant("noSign"), s), entry("margin", 1))
	square := k.do(k.VMULPS, x, x)
	room := plus(line(0), square, plus(line(2), square, line(4)))
	k.VFMSUB213PS(position, factor, room)
	distance := k.do(k.VANDPS, k.constant("noSign"), room)
	return k.test(k.VCMPPS, atLeast, margin, room), k.test(k.VCMPPS, less, margin, distance)
}

// move applies the jumps to every node's x and charge.
func (k kernel) move(group int, kind, jumps op) {
	way := k.byKind(kind)("way", 0)
	k.update(k.row(group, "farthest", 0), func(farthest op) {
		for node := range k.nodes {
			k.update(k.row(group, "x", node), func(x op) {
				k.addIf(k.VADDPS, jumps, k.do(k.VPERMPS, k.table("move", node), way), x)
				k.largestMagnitude(x, farthest, k.constant("noSign"))
			})
			k.update(k.row(group, "charge", node), func(charge op) {
				k.addIf(k.VPADDD, jumps, k.do(k.VPERMPS, k.table("charge", node), way), charge)
			})
		}
	})
}
