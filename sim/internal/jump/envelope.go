package jump

import (
	"math"

	"acqd/chip"
)

const (
	// The words are cut into cells by their top bits, so that one look-up gives an attempt's kind and rough position.
	cellBits  = 12
	cellWords = 1 << (32 - cellBits)
	// mixedKind stands for the kind of a cell that two kinds share.
	mixedKind = maxKinds
	// cellSlack is the most by which a word's position differs from its cell's entry, with room for rounding.
	cellSlack = cellWords/2 + 4096

	// Each node's region, from x = −1 to 1, is cut into this many strips.
	strips = 256
)

// envelope bounds each kind's rate within a box: the states whose charges all lie within radius of those of a centre.
type envelope struct {
	// cells holds the position of each cell's middle word, with its kind in place of the lowest byte.
	cells  [1 << cellBits]uint32
	radius int32
	sway   [chip.MaxNodes]float64 // the most by which a node's x differs from the centre's, within the box
	// ranges[node][strip] holds the values that the polynomials of the node's kinds take in a box centred in the strip.
	ranges [][strips][kindsPerNode]interval
	// tilt, times |s|, is the most that it matters to leave out how the response to a shift varies with x.
	tilt [maxKinds]float32
}

// interval is middle ± half.
type interval struct{ middle, half float32 }

func (p *Process) newEnvelope() *envelope {
	e := &envelope{radius: p.boxRadius(), ranges: make([][strips][kindsPerNode]interval, p.nodes)}
	for cell := range uint32(len(e.cells)) {
		kind, first := p.tables.locate(cell * cellWords)
		lastKind, last := p.tables.locate(cell*cellWords + cellWords - 1)
		if lastKind != kind || last-first != cellWords-1 {
			kind = mixedKind
		}
		e.cells[cell] = (first+cellWords/2)&^0xff | uint32(kind)
	}
	for node, row := range p.perCharge {
		for _, volts := range row {
			e.sway[node] += float64(e.radius) * math.Abs(volts*p.perVolt[node])
		}
		if !(p.reach[node] > 0) {
			e.sway[node] = 2 // there is no region, so no box fits
		}
	}
	for kind := range kindsPerNode * p.nodes {
		e.fitRanges(p.tables, kind)
	}
	return e
}

// boxRadius weighs two costs. Attempts in doubt grow with the radius over the region's width,
// and new boxes with one over its square. So the best radius grows as the cube root of the width. The factor is
// measured, and matters little.
func (p *Process) boxRadius() int32 {
	narrowest := 1e9 // in charges
	for i, reach := range p.reach {
		narrowest = min(narrowest, reach/p.perCharge[i][i])
	}
	if !(narrowest > 1) {
		return 0
	}
	return int32(2 * math.Cbrt(narrowest))
}

func (e *envelope) fitRanges(t *tables, kind int) {
	const spacing = 2.0 / strips
	var values [strips + 1]float32
	for i := range values {
		values[i] = t.steady(uint8(kind), float32(i)*spacing-1)
	}
	var size, curvature float32
	for term := range polynomialTerms {
		magnitude := max(t.polynomial[term][kind], -t.polynomial[term][kind])
		size += magnitude
		curvature += float32(term*(term-1)) * magnitude
	}
	e.tilt[kind] = size * max(t.response[1][kind], -t.response[1][kind])
	// Between two neighbouring values the polynomial strays from their chord by at most this, rounding included.
	bulge := curvature*spacing*spacing/8 + 0x1p-20*size

	// Each pass widens the stretch that lowest[i] and highest[i] cover, up to the strip and the sway on both sides.
	node := kind / kindsPerNode
	side := int(min(math.Ceil(e.sway[node]/spacing), strips))
	lowest, highest := values, values
	for covered := 1; covered < 2*side+2; {
		more := min(covered, 2*side+2-covered)
		for i := 0; i+more <= strips; i++ {
			lowest[i] = min(lowest[i], lowest[i+more])
			highest[i] = max(highest[i], highest[i+more])
		}
		covered += more
	}
	for strip := range strips {
		from := max(strip-side, 0)
		e.ranges[node][strip][kind%kindsPerNode] = interval{
			middle: (highest[from] + lowest[from]) / 2, half: (highest[from]-lowest[from])/2 + bulge,
		}
	}
}
