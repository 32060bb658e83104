package chart

import (
	"bytes"
	"fmt"
	"io"
	"strings"

	"gonum.org/v1/plot/vg/draw"
	"gonum.org/v1/plot/vg/vgimg"
	"gonum.org/v1/plot/vg/vgsvg"
)

// Formats lists the formats that Write takes.
func Formats() []string { return []string{"svg", "pdf", "png"} }

const pngResolution = 300

// Write draws the figure in one of Formats.
func (f *Figure) Write(w io.Writer, format string) (err error) {
	l := f.layOut()
	switch format {
	case "svg":
		var svg string
		if svg, err = f.SVG(); err == nil {
			_, err = io.WriteString(w, `<?xml version="1.0" encoding="UTF-8"?>`+"\n"+svg)
		}
	case "pdf":
		canvas := newPDF(f.Title, width, l.height)
		l.draw(draw.NewCanvas(canvas, width, l.height))
		err = canvas.doc.Output(w)
	case "png":
		canvas := vgimg.NewWith(vgimg.UseWH(width, l.height), vgimg.UseDPI(pngResolution))
		l.draw(draw.New(canvas))
		_, err = vgimg.PngCanvas{Canvas: canvas}.WriteTo(w)
	default:
		err = fmt.Errorf("no figure format %q", format)
	}
	return err
}

// svgMends corrects what gonum writes. Arial and Helvetica have Liberation Sans's widths, so they can stand in for it.
var svgMends = strings.NewReplacer(
	"<svg ", `<svg font-family="'Liberation Sans',Arial,Helvetica,sans-serif" style="font-kerning:normal" stroke-linejoin="round" `,
	`style="font-family:Liberation Sans;font-variant:none;`, `style="`,
	`style="font-family:Liberation Sans;font-variant:normal;`, `style="`,
	`xlink:href="data:image/jpg;`, `preserveAspectRatio="none" xlink:href="data:image/png;`,
)

// SVG returns the figure as an svg element, with all its text escaped.
func (f *Figure) SVG() (string, error) {
	l := f.layOut()
	canvas := vgsvg.New(width, l.height)
	l.draw(draw.New(canvas))
	var out bytes.Buffer
	_, err := canvas.WriteTo(&out)
	_, element, _ := strings.Cut(out.String(), "<svg ")
	return svgMends.Replace("<svg " + element), err
}
