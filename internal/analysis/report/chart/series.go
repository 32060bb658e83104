package chart

import (
	"image/color"
	"math"
	"slices"

	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
)

const (
	// maxBarred is the most points that are drawn with marks and error bars. More become a cloud.
	maxBarred = 400
	// maxDots is the most dots in a cloud. Those that would lie on others are left out, so outliers stay.
	maxDots = 2500

	markRadius = 1.9
	dotRadius  = 0.8
)

// frame is the rectangle that data are drawn in.
type frame struct {
	draw.Canvas
	x, y scale
}

func (f frame) at(x, y float64) (point vg.Point, ok bool) {
	fx, fy := f.x.fraction(x), f.y.fraction(y)
	const far = 1e6
	return vg.Point{X: f.X(min(max(fx, -far), far)), Y: f.Y(min(max(fy, -far), far))}, finite(fx + fy)
}

// clamped is at for the ends of bars and zones, which stop at the frame.
func (f frame) clamped(x, y float64) vg.Point {
	clamp := func(fraction float64) float64 {
		if math.IsNaN(fraction) { // below zero on a logarithmic axis
			return 0
		}
		return min(max(fraction, 0), 1)
	}
	return vg.Point{X: f.X(clamp(f.x.fraction(x))), Y: f.Y(clamp(f.y.fraction(y)))}
}

func (s Series) lineStyle() draw.LineStyle {
	style := draw.LineStyle{Color: s.Color, Width: 1}
	switch s.Line {
	case Dashed:
		style.Width, style.Dashes = 0.8, []vg.Length{3.5, 1.8}
	case Dotted:
		style.Width, style.Dashes = 0.9, []vg.Length{1, 1.4}
	case DashDotted:
		style.Width, style.Dashes = 0.8, []vg.Length{5, 1.3, 1, 1.3}
	case Thin:
		style.Width = 0.5
	}
	return style
}

func (f frame) drawSeries(s Series, radius vg.Length) {
	if s.Line != NoLine {
		lines := [][]vg.Point{nil}
		for i := range s.X {
			if point, ok := f.at(s.X[i], s.Y[i]); ok {
				lines[len(lines)-1] = append(lines[len(lines)-1], point)
			} else {
				lines = append(lines, nil)
			}
		}
		f.StrokeLines(s.lineStyle(), f.ClipLinesXY(slices.DeleteFunc(lines, func(line []vg.Point) bool {
			return len(line) < 2
		})...)...)
	}
	switch {
	case s.Mark == NoMark:
	case s.Mark == Dot || len(s.X) > maxBarred:
		drawMarks(f.Canvas, Circle, dotRadius, s.Color, f.cloud(s), nil)
	default:
		f.drawPoints(s, radius)
	}
}

func (f frame) drawPoints(s Series, radius vg.Length) {
	var bars vg.Path
	var solid, hollow []vg.Point
	for i, x := range s.X {
		y := s.Y[i]
		point, ok := f.at(x, y)
		if !ok || !f.Contains(point) {
			continue
		}
		if i < len(s.YError) && s.YError[i] > 0 {
			bars.Move(f.clamped(x, y-s.YError[i]))
			bars.Line(f.clamped(x, y+s.YError[i]))
		}
		if i < len(s.XError) && s.XError[i] > 0 {
			bars.Move(f.clamped(x-s.XError[i], y))
			bars.Line(f.clamped(x+s.XError[i], y))
		}
		if i < len(s.Hollow) && s.Hollow[i] {
			hollow = append(hollow, point)
		} else {
			solid = append(solid, point)
		}
	}
	if len(bars) > 0 {
		f.SetLineStyle(draw.LineStyle{Color: s.Color, Width: 0.55})
		f.Stroke(bars)
	}
	// Marks shrink as they crowd.
	room := f.Size().X / vg.Length(len(s.X)+1)
	drawMarks(f.Canvas, s.Mark, min(radius, max(0.65*radius, 0.55*room)), s.Color, solid, hollow)
}

// cloud keeps one point in each cell of a grid, which is as fine as maxDots allows.
func (f frame) cloud(s Series) []vg.Point {
	for cell := vg.Length(dotRadius); ; cell *= 1.3 {
		var dots []vg.Point
		taken := map[[2]int]bool{}
		for i := 0; i < len(s.X) && len(dots) <= maxDots; i++ {
			point, ok := f.at(s.X[i], s.Y[i])
			if key := [2]int{int(point.X / cell), int(point.Y / cell)}; ok && f.Contains(point) && !taken[key] {
				taken[key] = true
				dots = append(dots, point)
			}
		}
		if len(dots) <= maxDots {
			return dots
		}
	}
}

// drawMarks draws all marks of one kind as one path, which keeps the files small.
func drawMarks(c draw.Canvas, mark Mark, radius vg.Length, ink color.Color, solid, hollow []vg.Point) {
	if len(solid) > 0 {
		c.SetColor(ink)
		c.Fill(outlines(mark, radius, solid))
	}
	if len(hollow) > 0 {
		path := outlines(mark, radius, hollow)
		c.SetColor(color.White)
		c.Fill(path)
		c.SetLineStyle(draw.LineStyle{Color: ink, Width: 0.6})
		c.Stroke(path)
	}
}

func outlines(mark Mark, radius vg.Length, centres []vg.Point) (path vg.Path) {
	corners := polygon(mark)
	for _, centre := range centres {
		if corners == nil {
			path.Move(centre.Add(vg.Point{X: radius}))
			path.Arc(centre, radius, 0, 2*math.Pi)
		} else {
			path.Move(centre.Add(corners[0].Scale(radius)))
			for _, corner := range corners[1:] {
				path.Line(centre.Add(corner.Scale(radius)))
			}
		}
		path.Close()
	}
	return path
}

// polygon returns the corners of a mark that looks as large as a unit circle, or nil for a round one.
func polygon(mark Mark) (corners []vg.Point) {
	regular := func(sides int, radius, turn float64) {
		for i := range sides {
			sin, cos := math.Sincos(turn + 2*math.Pi*float64(i)/float64(sides))
			corners = append(corners, vg.Point{X: vg.Length(radius * sin), Y: vg.Length(radius * cos)})
		}
	}
	switch mark {
	case Square:
		regular(4, 1.22, math.Pi/4)
	case Triangle:
		regular(3, 1.4, 0)
	case Leftward:
		regular(3, 1.4, -math.Pi/2)
	case Rightward:
		regular(3, 1.4, math.Pi/2)
	case Diamond:
		regular(4, 1.25, 0)
	case Wedge:
		regular(3, 1.4, math.Pi)
	case Pentagon:
		regular(5, 1.15, 0)
	case Dash:
		corners = []vg.Point{{X: -2, Y: -0.3}, {X: 2, Y: -0.3}, {X: 2, Y: 0.3}, {X: -2, Y: 0.3}}
	}
	return corners
}
