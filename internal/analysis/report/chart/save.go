package chart

import (
	"fmt"
	"html"
	"io"
	"strings"

	"gonum.org/v1/plot/vg/draw"
	"gonum.org/v1/plot/vg/vgimg"
)

// Formats lists the formats that Write takes.
func Formats() []string { return []string{"svg", "pdf", "png"} }

// Write draws the figure in one of Formats.
func (f *Figure) Write(w io.Writer, format string) error {
	title := strings.Map(printable, f.Title)
	switch l := f.layOut(); format {
	case "svg":
		element, err := l.svg(` xmlns="http://www.w3.org/2000/svg" xmlns:xlink="http://www.w3.org/1999/xlink"`,
			"<title>"+html.EscapeString(title)+"</title>")
		if err == nil {
			_, err = io.WriteString(w, `<?xml version="1.0" encoding="UTF-8"?>`+"\n"+element)
		}
		return err
	case "pdf":
		canvas := newPDF(title, width, l.height)
		l.draw(draw.NewCanvas(canvas, width, l.height))
		return canvas.doc.Output(w)
	case "png":
		canvas := vgimg.NewWith(vgimg.UseWH(width, l.height), vgimg.UseDPI(pngResolution))
		l.draw(draw.New(canvas))
		return writePNG(w, canvas.Image())
	}
	return fmt.Errorf("no figure format %q", format)
}

// SVG returns the figure as an element for an HTML page, with all its text escaped.
func (f *Figure) SVG() (string, error) { return f.layOut().svg("", "") }

func (l *layout) svg(attributes, head string) (string, error) {
	c := &svgCanvas{height: l.height}
	fmt.Fprintf(&c.out, `<svg%s width="%[2]spt" height="%[3]spt" viewBox="0 0 %[2]s %[3]s" font-family="%s" stroke-linejoin="round">%s`+"\n",
		attributes, decimal(width), decimal(l.height), svgFonts, head)
	l.draw(draw.NewCanvas(c, width, l.height))
	return c.out.String() + "</svg>\n", c.err
}
