package chart

import (
	"bytes"
	"encoding/base64"
	"fmt"
	"html"
	"image"
	"image/color"
	"image/png"
	"math"
	"strconv"
	"strings"

	xfont "golang.org/x/image/font"
	"gonum.org/v1/plot/font"
	"gonum.org/v1/plot/vg"
)

// svgCanvas stands in for gonum's, whose labels run into each other where the viewer lacks the font.
// This one gives each text its width. Like SVG, it measures downward.
type svgCanvas struct {
	out    strings.Builder
	height vg.Length
	svgState
	saved []svgState
	err   error
}

type svgState struct {
	ink, dashes string
	lineWidth   vg.Length
	groups      int // opened since the last Push
}

// svgFonts all have the same widths.
const svgFonts = "'Liberation Sans',Arial,Helvetica,sans-serif"

// decimal rounds to a hundredth of a point, which no printer resolves.
func decimal(length vg.Length) string {
	return strconv.FormatFloat(math.Round(100*length.Points())/100+0, 'f', -1, 64)
}

func (c *svgCanvas) at(p vg.Point) string { return decimal(p.X) + " " + decimal(c.height-p.Y) }

func (c *svgCanvas) SetLineWidth(width vg.Length) { c.lineWidth = width }

func (c *svgCanvas) SetLineDash(pattern []vg.Length, _ vg.Length) {
	c.dashes = ""
	for _, length := range pattern {
		c.dashes += " " + decimal(length)
	}
}

func (c *svgCanvas) SetColor(ink color.Color) {
	r, g, b, _ := ink.RGBA()
	c.ink = fmt.Sprintf("#%02x%02x%02x", r>>8, g>>8, b>>8)
}

func (c *svgCanvas) transform(format string, args ...any) {
	fmt.Fprintf(&c.out, `<g transform="`+format+`">`, args...)
	c.groups++
}

func (c *svgCanvas) Rotate(radians float64) {
	c.transform("rotate(%.5g 0 %s)", -radians*180/math.Pi, decimal(c.height))
}

func (c *svgCanvas) Translate(p vg.Point) {
	c.transform("translate(%s %s)", decimal(p.X), decimal(-p.Y))
}

func (c *svgCanvas) Scale(x, y float64) {
	c.transform("matrix(%g 0 0 %g 0 %g)", x, y, (1-y)*c.height.Points())
}

func (c *svgCanvas) Push() { c.saved, c.groups = append(c.saved, c.svgState), 0 }

func (c *svgCanvas) Pop() {
	c.out.WriteString(strings.Repeat("</g>", c.groups))
	c.svgState = c.saved[len(c.saved)-1]
	c.saved = c.saved[:len(c.saved)-1]
}

func (c *svgCanvas) Stroke(path vg.Path) {
	paint := fmt.Sprintf(`fill="none" stroke="%s" stroke-width="%s"`, c.ink, decimal(c.lineWidth))
	if c.dashes != "" {
		paint += ` stroke-dasharray="` + c.dashes[1:] + `"`
	}
	c.paint(path, paint)
}

func (c *svgCanvas) Fill(path vg.Path) { c.paint(path, `fill="`+c.ink+`"`) }

// paint takes the paths that this package makes: straight lines and whole circles.
func (c *svgCanvas) paint(path vg.Path, paint string) {
	c.out.WriteString("<path " + paint + ` d="`)
	for _, part := range path {
		switch part.Type {
		case vg.MoveComp:
			c.out.WriteString("M" + c.at(part.Pos))
		case vg.LineComp:
			c.out.WriteString("L" + c.at(part.Pos))
		case vg.CloseComp:
			c.out.WriteString("z")
		case vg.ArcComp:
			fmt.Fprintf(&c.out, "a%[1]s %[1]s 0 0 0-%[2]s 0a%[1]s %[1]s 0 0 0 %[2]s 0", decimal(part.Radius),
				decimal(2*part.Radius))
		}
	}
	c.out.WriteString("\"/>\n")
}

func (c *svgCanvas) FillString(face font.Face, p vg.Point, line string) {
	style := ""
	if face.Font.Style == xfont.StyleItalic {
		style += ` font-style="italic"`
	}
	if face.Font.Weight == xfont.WeightBold {
		style += ` font-weight="bold"`
	}
	fmt.Fprintf(&c.out, `<text x="%s" y="%s" textLength="%s" lengthAdjust="spacingAndGlyphs" font-size="%s" fill="%s"%s>%s</text>`+"\n",
		decimal(p.X), decimal(c.height-p.Y), decimal(face.Width(line)), decimal(face.Font.Size), c.ink, style,
		html.EscapeString(line))
}

func (c *svgCanvas) DrawImage(box vg.Rectangle, picture image.Image) {
	var encoded bytes.Buffer
	if err := png.Encode(&encoded, picture); err != nil {
		c.err = err
	}
	fmt.Fprintf(&c.out, `<image x="%s" y="%s" width="%s" height="%s" preserveAspectRatio="none" xlink:href="data:image/png;base64,%s"/>`+"\n",
		decimal(box.Min.X), decimal(c.height-box.Max.Y), decimal(box.Size().X), decimal(box.Size().Y),
		base64.StdEncoding.EncodeToString(encoded.Bytes()))
}
