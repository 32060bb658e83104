// Package explore maps the ellipses that a chip can sample. It chooses each setting from the results so far,
// with no model of the chip, to push out the highest and the lowest aspect ratio at every angle.
package explore

import (
	"cmp"
	"fmt"
	"maps"
	"math"
	"slices"

	"acqd/chip"
	"acqd/internal/plan/estimate"
	"acqd/internal/store/record"
)

// The roles of an exploration's points.
const (
	RoleSearch  = "search"
	RoleConfirm = "confirm" // a setting on the frontier, measured again
	// A search point whose noise does not suit the capture is stored, but plays no part in the frontier.
	RoleTooSlow = "too-slow"
	RoleTooFast = "too-fast"
)

// BinWidth is the span of angles, in radians, that shares one highest and one lowest aspect ratio.
const BinWidth = 0.05

// Bins is the number of bins from −π/2 to π/2. The last is a little narrower.
const Bins = 63

// Bin returns the bin of an angle.
func Bin(angle float64) int {
	return min(int((estimate.Wrap(angle)+math.Pi/2)/BinWidth), Bins-1)
}

// BinCentre returns the angle in the middle of a bin.
func BinCentre(bin int) float64 { return (float64(bin)+0.5)*BinWidth - math.Pi/2 }

// Side says which end of its bin's aspect ratios an Edge is.
type Side string

// The sides of the frontier.
const (
	Lower Side = "lower"
	Upper Side = "upper"
)

// Edge is one setting on the frontier.
type Edge struct {
	Side     Side          `json:"side"`
	Bin      int           `json:"bin"`
	Point    int           `json:"point"` // the search point that found it
	Controls chip.Controls `json:"controls"`
	// Confirmed says that Shape comes from later captures alone. Otherwise it is the search's own
	// estimate, which luck has pushed outward. A confirmed angle, or that of a nearly round ellipse, may lie
	// outside Bin.
	Confirmed bool `json:"confirmed"`
	estimate.Shape
}

// Outcome is what an exploration concluded.
type Outcome struct {
	Searched int `json:"searched"` // points, the skipped ones included
	TooSlow  int `json:"too_slow"`
	TooFast  int `json:"too_fast"`
	// Confirmed says that every edge was measured again.
	Confirmed bool `json:"confirmed"`
	// Frontier holds a lower and an upper edge for each bin that was reached, by rising bin.
	// The lower never lies above the upper.
	Frontier []Edge `json:"frontier"`
	// Cover is the sum over the bins of the span from the lower edge to the upper.
	Cover float64 `json:"cover"`
	// Diagonal is the span within BinWidth of π/4, or nil if no two edges lie there.
	Diagonal *Span `json:"diagonal"`
}

// Span is the range of the frontier's aspect ratios near one angle.
type Span struct {
	Low   float64 `json:"low"`
	High  float64 `json:"high"`
	Error float64 `json:"error"` // of High − Low
}

// Frontier sums up a run's points. It takes an unfinished exploration, or a run of any other kind, too.
func Frontier(points []record.Point) Outcome {
	var t tally
	for _, p := range points {
		t.add(p)
	}
	return t.outcome()
}

// tally keeps the extremes of the points so far, and what later captures say of them.
type tally struct {
	searched, tooSlow, tooFast int

	bins  [Bins]extremes
	again map[string][]record.Point // by setting
}

// extremes is the points with the lowest and the highest aspect ratio in a bin. Both are nil in an empty one.
type extremes struct{ lower, upper *record.Point }

// setting is a key for equal controls: fmt prints a map in sorted order, and every digit.
func setting(controls chip.Controls) string { return fmt.Sprint(controls) }

// bound is a point's aspect ratio moved by so many of its standard errors.
func bound(p *record.Point, errors float64) float64 { return *p.Aspect + errors**p.AspectError }

// caution is how many standard errors are held against a point, so that the noisiest do not take over the frontier.
const caution = 1

func (t *tally) add(p record.Point) {
	if p.Role == RoleConfirm {
		if t.again == nil {
			t.again = map[string][]record.Point{}
		}
		if estimate.Usable(p) {
			t.again[setting(p.Controls)] = append(t.again[setting(p.Controls)], p)
		}
		return
	}
	t.searched++
	switch {
	case p.Role == RoleTooSlow:
		t.tooSlow++
	case p.Role == RoleTooFast:
		t.tooFast++
	case estimate.Usable(p):
		bin := &t.bins[Bin(*p.Angle)]
		if bin.lower == nil || bound(&p, caution) < bound(bin.lower, caution) {
			bin.lower = &p
		}
		if bin.upper == nil || bound(&p, -caution) > bound(bin.upper, -caution) {
			bin.upper = &p
		}
	}
}

func (t *tally) outcome() Outcome {
	o := Outcome{
		Searched: t.searched, TooSlow: t.tooSlow, TooFast: t.tooFast, Frontier: []Edge{}, Confirmed: len(t.again) > 0,
	}
	for i, bin := range t.reached() {
		if bin.lower == nil {
			continue
		}
		lower := t.edge(i, bin.lower)
		upper := t.edge(i, bin.upper)
		// Two settings that the search could hardly tell apart may change places when they are measured again.
		if lower.Aspect > upper.Aspect {
			lower, upper = upper, lower
		}
		lower.Side = Lower
		upper.Side = Upper
		o.Frontier = append(o.Frontier, lower, upper)
		o.Cover += upper.Aspect - lower.Aspect
		o.Confirmed = o.Confirmed && lower.Confirmed && upper.Confirmed
	}
	o.Diagonal = o.SpanAt(math.Pi / 4)
	return o
}

// stray reports whether an ellipse is so nearly round that the noise of its angle may have put it into its bin.
func stray(p *record.Point) bool {
	return *p.AngleError > BinWidth/2 && *p.Aspect < 1+10**p.AspectError
}

// reached returns the bins without those that hold only stray ellipses, which do not show that the chip reaches their
// angles. Such an ellipse is still a lower edge if it is rounder than any in the nearest bin that remains.
func (t *tally) reached() [Bins]extremes {
	var kept [Bins]extremes
	var sure []int
	for i, bin := range t.bins {
		if bin.upper != nil && !stray(bin.upper) {
			kept[i] = bin
			sure = append(sure, i)
		}
	}
	if len(sure) == 0 { // the chip makes nothing but circles
		return t.bins
	}
	for i, bin := range t.bins {
		if bin.upper == nil || !stray(bin.upper) {
			continue
		}
		apart := func(j int) float64 { return math.Abs(estimate.Wrap(BinCentre(j) - BinCentre(i))) }
		nearest := &kept[slices.MinFunc(sure, func(a, b int) int { return cmp.Compare(apart(a), apart(b)) })]
		if bound(bin.lower, caution) < bound(nearest.lower, caution) {
			nearest.lower = bin.lower
		}
	}
	return kept
}

// settings lists the controls of the frontier's edges, in an order that measuring them again does not change.
func (t *tally) settings() (settings []chip.Controls) {
	for _, bin := range t.reached() {
		if bin.lower == nil {
			continue
		}
		for _, p := range []*record.Point{bin.lower, bin.upper} {
			if len(settings) == 0 || !maps.Equal(p.Controls, settings[len(settings)-1]) {
				settings = append(settings, p.Controls)
			}
		}
	}
	return settings
}

func (t *tally) edge(bin int, found *record.Point) Edge {
	captures, confirmed := t.again[setting(found.Controls)]
	if !confirmed {
		captures = []record.Point{*found}
	}
	return Edge{
		Bin: bin, Point: found.Index, Controls: found.Controls, Confirmed: confirmed, Shape: estimate.Pool(captures),
	}
}

// SpanAt returns the span from the lower edges to the upper within BinWidth of an angle, or nil if either side has none
// there. A round ellipse has an uncertain angle, so each edge is allowed its standard error.
func (o Outcome) SpanAt(angle float64) *Span {
	var low, high *Edge
	for i := range o.Frontier {
		if e := &o.Frontier[i]; math.Abs(estimate.Wrap(e.Angle-angle)) <= BinWidth+e.AngleError {
			if e.Side == Lower && (low == nil || e.Aspect < low.Aspect) {
				low = e
			}
			if e.Side == Upper && (high == nil || e.Aspect > high.Aspect) {
				high = e
			}
		}
	}
	if low == nil || high == nil || low.Aspect >= high.Aspect {
		return nil
	}
	return &Span{low.Aspect, high.Aspect, math.Hypot(low.AspectError, high.AspectError)}
}
