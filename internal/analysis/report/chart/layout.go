package chart

import (
	"cmp"
	"image/color"
	"slices"

	"gonum.org/v1/plot/text"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
)

const (
	// width spans both columns of a journal's page.
	width       = 7 * vg.Inch
	usualHeight = 105
	maxSquare   = 190
	legendLine  = 12
	swatchWidth = 16
)

// entry is an item of the legend, placed from the figure's top left corner.
type entry struct {
	Series
	zone bool
	at   vg.Point
}

// placed is a panel with its frames' rectangle, measured downward from the top.
type placed struct {
	*Panel
	left, top, width, height vg.Length
}

type layout struct {
	*Figure
	legend []entry
	panels []placed
	height vg.Length
}

func (f *Figure) layOut() *layout {
	l := &layout{Figure: f}
	l.placeLegend()
	columns := 1
	for _, row := range f.Rows {
		columns = max(columns, len(row))
	}
	for _, row := range f.Rows {
		cell := width / vg.Length(columns)
		var tallest vg.Length
		for i, p := range row {
			box := placed{
				p, vg.Length(i)*cell + leftMargin, l.height + topMargin, cell - leftMargin - rightMargin,
				vg.Length(cmp.Or(f.Height, usualHeight)),
			}
			if p.hasBar() {
				box.width -= barMargin
			}
			if p.Square {
				side := min(box.width, maxSquare)
				box.left += (box.width - side) / 2
				box.width = side
				box.height = side
			}
			if p.hasResiduals() {
				box.height += stripHeight + stripGap
			}
			l.panels = append(l.panels, box)
			tallest = max(tallest, box.height)
		}
		for i := len(l.panels) - len(row); i < len(l.panels); i++ {
			if !l.panels[i].Square {
				l.panels[i].height = tallest // a panel without residuals fills its neighbour's strip
			}
		}
		l.height += topMargin + tallest + bottomMargin
	}
	return l
}

func (l *layout) stamp() string { return string(bold) + l.Stamp }

func (l *layout) placeLegend() {
	style := typeStyle(labelSize, text.XLeft)
	limit := width - rightMargin - style.Width(l.stamp()) - 8
	at := vg.Point{X: leftMargin, Y: legendLine}
	add := func(e entry) {
		e.Name = fitted(e.Name, style, width/2)
		if e.Name == "" || slices.ContainsFunc(l.legend, func(seen entry) bool { return seen.Name == e.Name }) {
			return
		}
		length := swatchWidth + 3 + style.Width(e.Name)
		if at.X+length > limit {
			at = vg.Point{X: leftMargin, Y: at.Y + legendLine}
		}
		e.at, at.X = at, at.X+length+10
		l.legend = append(l.legend, e)
	}
	var coloured, general []entry
	for _, p := range slices.Concat(l.Rows...) {
		x, y := p.scales()
		for _, s := range p.Series {
			if shown := inView(s, x, y); shown && s.Neutral {
				s.Color = Ink
				general = append(general, entry{Series: s})
			} else if shown {
				coloured = append(coloured, entry{Series: s})
			}
		}
		for _, z := range p.Zones {
			general = append(general, entry{Series: Series{Name: z.Name}, zone: true})
		}
	}
	for _, e := range append(coloured, general...) {
		add(e)
	}
	if len(l.legend) > 0 || l.Stamp != "" {
		l.height = at.Y + 4
	}
}

// inView reports whether a series reaches into the frame.
func inView(s Series, x, y scale) bool {
	for i := range s.X {
		if height := y.fraction(s.Y[i]); finite(x.fraction(s.X[i])) && height >= 0 && height <= 1 {
			return true
		}
	}
	return false
}

func (l *layout) draw(c draw.Canvas) {
	c.SetColor(color.White)
	c.Fill(c.Rectangle.Path())
	for _, e := range l.legend {
		e.draw(c, vg.Point{X: e.at.X, Y: l.height - e.at.Y})
	}
	stamp := typeStyle(tickSize, text.XRight)
	stamp.Color = Grey
	c.FillText(stamp, vg.Point{X: width - rightMargin, Y: l.height - legendLine}, l.stamp())
	for i, p := range l.panels {
		letter := ""
		if len(l.panels) > 1 && len(l.panels) <= 26 {
			letter = string(rune('a' + i))
		}
		c.Rectangle = vg.Rectangle{
			Min: vg.Point{X: p.left, Y: l.height - p.top - p.height},
			Max: vg.Point{X: p.left + p.width, Y: l.height - p.top},
		}
		p.draw(c, letter)
	}
}

func (e entry) draw(c draw.Canvas, at vg.Point) {
	middle := at.Add(vg.Point{X: swatchWidth / 2, Y: digitMiddle * labelSize})
	if e.zone {
		c.SetColor(zoneColor)
		c.Fill(vg.Rectangle{Min: at, Max: at.Add(vg.Point{X: swatchWidth, Y: 2 * digitMiddle * labelSize})}.Path())
	}
	if e.Line != NoLine {
		c.StrokeLine2(e.lineStyle(), at.X, middle.Y, at.X+swatchWidth, middle.Y)
	} else if !e.zone {
		middle.X += 4
	}
	solid := []vg.Point{middle}
	if e.Mark != NoMark && len(e.Hollow) > 0 && !slices.Contains(e.Hollow, false) {
		drawMarks(c, e.Mark, markRadius, e.Color, nil, solid)
	} else if e.Mark != NoMark {
		drawMarks(c, e.Mark, markRadius, e.Color, solid, nil)
	}
	c.FillText(typeStyle(labelSize, text.XLeft), at.Add(vg.Point{X: swatchWidth + 3}), e.Name)
}
