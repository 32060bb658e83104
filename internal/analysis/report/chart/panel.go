package chart

import (
	"image/color"
	"math"
	"strconv"

	"gonum.org/v1/plot/text"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
)

// The room around a panel's frame, in points.
const (
	leftMargin   = 41
	rightMargin  = 7
	topMargin    = 15
	bottomMargin = 30
	barMargin    = 43 // for a colour bar
	stripHeight  = 32 // of the residuals
	stripGap     = 5
)

var (
	frameLine = draw.LineStyle{Color: Ink, Width: 0.6}
	zoneColor = color.NRGBA{R: 0xe4, G: 0xea, B: 0xf0, A: 0xff}
)

func (p *Panel) hasBar() bool { return p.Map != nil && p.Map.Scale.Label != "" }

func (p *Panel) hasResiduals() bool {
	return !(&Panel{X: p.X, Series: p.Residuals}).Empty()
}

func (p *Panel) scales() (x, y scale) {
	xExtent, yExtent := p.extents()
	settle := func(a Axis, e extent, centres func() []float64) scale {
		low, high := e.padded(a)
		if p.Map != nil && a.Max <= a.Min {
			bounds := edges(centres())
			low, high = bounds[0], bounds[len(bounds)-1]
		}
		return newScale(a, low, high)
	}
	return settle(p.X, xExtent, func() []float64 { return p.Map.X }),
		settle(p.Y, yExtent, func() []float64 { return p.Map.Y })
}

// draw draws the panel with its frames filling c, and its labels outside.
func (p *Panel) draw(c draw.Canvas, letter string) {
	x, y := p.scales()
	main := frame{c, x, y}
	lowest := main
	if p.hasResiduals() {
		main.Min.Y += stripHeight + stripGap
		lowest = p.drawResiduals(frame{draw.Crop(c, 0, 0, 0, stripHeight-c.Size().Y), x, scale{}})
	}
	if p.Map != nil {
		colors := p.Map.scale()
		main.drawMap(p.Map, colors)
		if p.hasBar() {
			main.drawColorBar(p.Map.Colors, colors)
		}
	}
	for _, z := range p.Zones {
		main.shade(z)
	}
	if !y.Log && p.Map == nil && y.low < 0 && y.high > 0 {
		main.drawZero()
	}
	for _, s := range p.Series {
		main.drawSeries(s, markRadius)
	}
	main.drawAxes(!p.hasResiduals())

	centred := typeStyle(labelSize, text.XCenter)
	left := typeStyle(labelSize, text.XLeft)
	c.FillText(centred, vg.Point{X: c.Center().X, Y: lowest.Min.Y - 22.5},
		fitted(x.title(), centred, c.Size().X+leftMargin))
	if letter != "" {
		letter = string(bold) + letter + string(bold) + "  "
	}
	c.FillText(left, vg.Point{X: c.Min.X, Y: c.Max.Y + 4}, fitted(letter+p.Title, left, c.Size().X+rightMargin))
}

func (p *Panel) drawResiduals(f frame) frame {
	reach := 3.5
	for _, s := range p.Residuals {
		for _, r := range s.Y {
			if math.Abs(r) < 1e100 {
				reach = max(reach, 1.15*math.Abs(r))
			}
		}
	}
	tick := math.Pow10(int(math.Log10(0.8 * reach)))
	tick *= math.Floor(0.8 * reach / tick)
	label := strconv.FormatFloat(tick, 'g', 4, 64)
	f.y = newScale(Axis{
		Label: Math("Δ/*σ*"), Ticks: []Tick{{-tick, "-" + label}, {0, "0"}, {tick, label}},
	}, -reach, reach)
	f.shade(Zone{X0: math.Inf(-1), X1: math.Inf(1), Y0: -2, Y1: 2})
	f.drawZero()
	for _, s := range p.Residuals {
		f.drawSeries(s, 0.75*markRadius)
	}
	f.drawAxes(true)
	return f
}

func (f frame) shade(z Zone) {
	f.SetColor(zoneColor)
	f.Fill(vg.Rectangle{Min: f.clamped(z.X0, z.Y0), Max: f.clamped(z.X1, z.Y1)}.Path())
}

func (f frame) drawZero() {
	y := f.Y(f.y.fraction(0))
	f.StrokeLine2(draw.LineStyle{Color: Light, Width: 0.5}, f.Min.X, y, f.Max.X, y)
}

// drawAxes draws the frame, its ticks and the vertical axis's label.
func (f frame) drawAxes(labelled bool) {
	lines := f.Rectangle.Path()
	below := typeStyle(tickSize, text.XCenter)
	beside := typeStyle(tickSize, text.XRight)
	widest := vg.Length(0)
	for _, t := range f.x.ticks(int(f.Size().X / 24)) {
		at := vg.Point{X: f.X(f.x.fraction(t.Value)), Y: f.Min.Y}
		lines.Move(at)
		lines.Line(at.Sub(vg.Point{Y: t.length()}))
		if labelled {
			f.FillText(below, at.Sub(vg.Point{Y: 11}), t.Label)
		}
	}
	for _, t := range f.y.ticks(int(f.Size().Y / 17)) {
		at := vg.Point{X: f.Min.X, Y: f.Y(f.y.fraction(t.Value))}
		lines.Move(at)
		lines.Line(at.Sub(vg.Point{X: t.length()}))
		f.FillText(beside, at.Sub(vg.Point{X: 4.3, Y: digitMiddle * tickSize}), t.Label)
		widest = max(widest, beside.Width(t.Label))
	}
	f.SetLineStyle(frameLine)
	f.Stroke(lines)
	f.drawUpright(f.y.title(), f.Min.X-min(max(widest+9, 26), leftMargin-8))
}

func (t Tick) length() vg.Length {
	if t.Label == "" {
		return 1.5
	}
	return 2.8
}

// drawUpright writes a label that reads upward, with its baseline at x.
func (f frame) drawUpright(label string, x vg.Length) {
	style := typeStyle(labelSize, text.XCenter)
	style.Rotation = math.Pi / 2
	f.FillText(style, vg.Point{X: x, Y: f.Center().Y}, fitted(label, style, f.Size().Y+bottomMargin))
}

func (f frame) drawColorBar(colors Colors, s scale) {
	f.Min.X, f.Max.X = f.Max.X+4, f.Max.X+10
	f.DrawImage(f.Rectangle, colorBar(colors))
	f.SetLineStyle(frameLine)
	f.Stroke(f.Rectangle.Path())
	style := typeStyle(tickSize, text.XLeft)
	var widest vg.Length
	for _, tick := range s.ticks(int(f.Size().Y / 17)) {
		y := f.Y(s.fraction(tick.Value))
		if tick.Label != "" {
			f.StrokeLine2(frameLine, f.Max.X, y, f.Max.X+2, y)
			f.FillText(style, vg.Point{X: f.Max.X + 3.5, Y: y - digitMiddle*tickSize}, tick.Label)
			widest = max(widest, style.Width(tick.Label))
		}
	}
	f.drawUpright(s.title(), f.Max.X+min(widest+14, barMargin-5))
}
