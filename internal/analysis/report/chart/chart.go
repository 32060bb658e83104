// Package chart lays out figures of several panels for a journal's page, and saves them as SVG, PDF and PNG.
// It knows nothing of chips. Values that are not finite, or not above zero on a logarithmic axis, are left out.
package chart

import (
	"image/color"
	"math"
	"slices"
)

// Figure is a grid of panels under one legend.
type Figure struct {
	Title string // for the file's metadata
	Stamp string // stands in the top right corner
	Rows  [][]*Panel
	// Height is that of a panel's frame in points. Zero gives the usual one.
	Height float64
}

// Panel is one pair of axes.
type Panel struct {
	Title  string
	X, Y   Axis
	Series []Series
	// Residuals are drawn in a strip below, in standard errors.
	Residuals []Series
	Zones     []Zone
	Map       *Map
	Square    bool
}

// Axis describes a scale. Its range comes from the data unless Max is above Min.
type Axis struct {
	Label, Unit string
	// Power is 1 for a unit that takes an SI prefix, 2 for the square of one, and 0 for one that takes none.
	Power    int
	Log      bool
	Whole    bool // ticks only at whole numbers
	Min, Max float64
	// Decades keeps a logarithmic axis long enough to be labelled by powers of ten alone.
	Decades bool
	Ticks   []Tick // instead of the automatic ones
}

// Tick is a labelled place on an axis.
type Tick struct {
	Value float64
	Label string
}

// Mark is the shape drawn at each point of a series.
type Mark int

// The marks.
const (
	NoMark Mark = iota
	Circle
	Square
	Triangle
	Diamond
	Wedge
	Pentagon
	Dash
	Dot // for clouds
	Leftward
	Rightward
)

// Line is the way that a series' points are joined.
type Line int

// The lines.
const (
	NoLine Line = iota
	Solid
	Dashed
	Dotted
	DashDotted
	Thin
)

// Series is a set of points. A line breaks at a point that is left out.
type Series struct {
	Name           string // for the legend, which shows each name once
	X, Y           []float64
	XError, YError []float64
	Hollow         []bool // points to doubt
	Color          color.Color
	Mark           Mark
	Line           Line
	// Neutral has the legend show it in black, since its name stands for series of several colours.
	Neutral bool
	// Aside keeps the series from widening the axes.
	Aside bool
}

// Add appends a point.
func (s *Series) Add(x, y float64) { s.X, s.Y = append(s.X, x), append(s.Y, y) }

// Zone is a shaded rectangle behind the data. Its sides may be infinite.
type Zone struct {
	Name           string
	X0, X1, Y0, Y1 float64
}

// Map colours a grid of cells.
type Map struct {
	X, Y   []float64   // the cells' centres, rising
	Values [][]float64 // [x][y]
	Scale  Axis        // of the colour bar; one without a label is not drawn
	Colors Colors
}

// Colors for parts that belong to no signal.
var (
	Ink   = color.Gray{Y: 0x1a}
	Grey  = color.Gray{Y: 0x80}
	Light = color.NRGBA{R: 0xb4, G: 0xbc, B: 0xc6, A: 0xff}
)

// Styles is the number of series that can be told apart.
const Styles = 6

// Color returns the i-th of Okabe and Ito's colours, which stay distinct under colour blindness.
func Color(i int) color.Color {
	rgb := [Styles]uint32{0x0072b2, 0xd55e00, 0x009e73, 0xcc79a7, 0xe69f00, 0x56b4e9}[i%Styles]
	return color.NRGBA{R: uint8(rgb >> 16), G: uint8(rgb >> 8), B: uint8(rgb), A: 0xff}
}

// Shape returns the mark that goes with Color(i), so that series differ in grey too.
func Shape(i int) Mark { return Circle + Mark(i%Styles) }

// Darker returns a shade for a curve that runs over points of the given colour.
func Darker(c color.Color) color.Color {
	r, g, b, _ := c.RGBA()
	shade := func(v uint32) uint8 { return uint8(v >> 8 * 5 / 8) }
	return color.NRGBA{R: shade(r), G: shade(g), B: shade(b), A: 0xff}
}

// Empty reports whether the panel has nothing to show.
func (p *Panel) Empty() bool {
	if p.Map != nil {
		return !slices.ContainsFunc(p.Map.Values, func(column []float64) bool {
			return slices.ContainsFunc(column, finite)
		})
	}
	return !slices.ContainsFunc(p.Series, func(s Series) bool { return !s.Aside && p.shows(s) })
}

func (p *Panel) shows(s Series) bool {
	for i := range s.X {
		if finite(p.X.place(s.X[i]) + p.Y.place(s.Y[i])) {
			return true
		}
	}
	return false
}

// ShareY gives panels the one vertical range that suits them all.
func ShareY(panels ...*Panel) {
	var all Panel
	for _, p := range panels {
		all.X = p.X
		all.Y = p.Y
		all.Series = append(all.Series, p.Series...)
		all.Zones = append(all.Zones, p.Zones...)
	}
	_, y := all.extents()
	low, high := y.padded(all.Y)
	for _, p := range panels {
		p.Y.Min, p.Y.Max = all.Y.value(low), all.Y.value(high)
	}
}

func finite(x float64) bool { return math.Abs(x) <= math.MaxFloat64 }
