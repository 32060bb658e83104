package chart

import (
	"strings"
	"sync"
	"unicode"

	xfont "golang.org/x/image/font"
	"gonum.org/v1/plot/font"
	"gonum.org/v1/plot/font/liberation"
	"gonum.org/v1/plot/text"
	"gonum.org/v1/plot/vg"
)

// These private characters switch the style within a text, so nothing that a user can type is markup.
const (
	italic = '\ue000' + iota // on or off
	bold                     // likewise
	lowered
	raised
	level
)

var markup = strings.NewReplacer("*", string(italic), "_{", string(lowered), "^{", string(raised), "}", string(level))

// Math turns *italics*, _{subscripts} and ^{superscripts} into the form that labels take. Other text is drawn as it is.
func Math(source string) string { return markup.Replace(source) }

// printable replaces what XML or PDF cannot carry.
func printable(r rune) rune {
	if !unicode.IsGraphic(r) || r > 0xffff {
		return '?'
	}
	return r
}

// run is a stretch of text in one style.
type run struct {
	text string
	face font.Face
	rise vg.Length
}

// typesetter draws one line of text with Math's styles. gonum's own LaTeX handler has no subscripts.
type typesetter struct{ text.Plain }

func (t typesetter) runs(line string, base font.Font) []run {
	var runs []run
	var pending strings.Builder
	current, rise := base, vg.Length(0)
	for _, r := range line + string(level) {
		if r < italic || r > level {
			pending.WriteRune(printable(r))
			continue
		}
		if pending.Len() > 0 {
			runs = append(runs, run{pending.String(), t.Fonts.Lookup(current, current.Size), rise})
			pending.Reset()
		}
		switch r {
		case italic:
			current.Style = xfont.StyleItalic - current.Style
		case bold:
			current.Weight = xfont.WeightBold - current.Weight
		case lowered:
			current.Size, rise = 0.75*base.Size, -0.2*base.Size
		case raised:
			current.Size, rise = 0.75*base.Size, 0.38*base.Size
		case level:
			current.Size, rise = base.Size, 0
		}
	}
	return runs
}

func (t typesetter) Lines(line string) []string { return []string{line} }

func (t typesetter) Box(line string, base font.Font) (width, height, depth vg.Length) {
	for _, r := range t.runs(line, base) {
		width += r.face.Width(r.text)
	}
	extents := t.Extents(base)
	return width, extents.Ascent, extents.Descent
}

// Draw puts the baseline at the given height.
func (t typesetter) Draw(c vg.Canvas, line string, style text.Style, at vg.Point) {
	width, _, _ := t.Box(line, style.Font)
	if style.Rotation != 0 {
		c.Push()
		defer c.Pop()
		c.Translate(at)
		c.Rotate(style.Rotation)
		at = vg.Point{}
	}
	c.SetColor(style.Color)
	at.X += vg.Length(style.XAlign) * width
	for _, r := range t.runs(line, style.Font) {
		// SVG drops spaces at the ends of a text, so they become distance.
		if word := strings.TrimLeft(r.text, " "); word != "" {
			c.FillString(r.face, vg.Point{
				X: at.X + r.face.Width(r.text[:len(r.text)-len(word)]), Y: at.Y + r.rise,
			}, strings.TrimRight(word, " "))
		}
		at.X += r.face.Width(r.text)
	}
}

// Sizes of type, in points.
const (
	labelSize = 8.5
	tickSize  = 7.5
	// digitMiddle is how far the middle of a digit lies above the baseline, as a share of the size.
	digitMiddle = 0.35
)

// fonts is parsed on first use, so that other commands do not wait for it.
var fonts = sync.OnceValue(func() *font.Cache { return font.NewCache(liberation.Collection()) })

func typeStyle(size vg.Length, align text.XAlignment) text.Style {
	return text.Style{Color: Ink, XAlign: align, Handler: typesetter{text.Plain{Fonts: fonts()}},
		Font: font.Font{Typeface: "Liberation", Variant: "Sans", Size: size}}
}

// fitted cuts a text down to a width.
func fitted(line string, style text.Style, width vg.Length) string {
	const longest = 200
	runes := []rune(line)
	for n := min(len(runes), longest); n > 0 && (len(line) > 4*longest || style.Width(line) > width); n-- {
		line = string(runes[:n-1]) + "…"
	}
	return line
}
