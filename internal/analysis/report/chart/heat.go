package chart

import (
	"image"
	"image/color"
	"math"
	"slices"

	"gonum.org/v1/plot/palette/brewer"
)

// Colors is a kind of colour scale. All are ColorBrewer's, and safe for colour-blind readers.
type Colors int

// The colour scales.
const (
	Sequential Colors = iota
	Diverging         // about zero
	Density           // from white at zero
)

const (
	shades = 128
	// mapPixels is fine enough that a viewer's smoothing does not blur the cells.
	mapPixels = 512
)

// palette returns the shades from low to high, and then the colour of a cell without a value.
func (c Colors) palette() color.Palette {
	stops, _ := brewer.GetPalette(brewer.TypeAny, []string{"YlGnBu", "RdBu", "Blues"}[c], 9) // all three exist
	colors := slices.Clone(stops.Colors())
	if c == Density {
		colors[0] = color.White
	} else {
		slices.Reverse(colors)
	}
	var palette color.Palette
	for i := range shades {
		position := float64(i) / (shades - 1) * float64(len(colors)-1)
		stop := min(int(position), len(colors)-2)
		r0, g0, b0, _ := colors[stop].RGBA()
		r1, g1, b1, _ := colors[stop+1].RGBA()
		mix := func(a, b uint32) uint8 {
			return uint8((float64(a) + (position-float64(stop))*(float64(b)-float64(a))) / 257)
		}
		palette = append(palette, color.NRGBA{R: mix(r0, r1), G: mix(g0, g1), B: mix(b0, b1), A: 0xff})
	}
	return append(palette, color.Gray{Y: 0xc8})
}

func (m *Map) extent() (e extent) {
	for _, column := range m.Values {
		for _, value := range column {
			e.values.include(m.Scale.place(value))
			if m.Colors == Diverging {
				e.values.include(-value)
			}
		}
	}
	return e
}

func (m *Map) scale() scale {
	e := m.extent()
	low, high := e.padded(m.Scale)
	if m.Scale.Max <= m.Scale.Min && e.values.high-e.values.low > (high-low)/2 {
		low, high = e.values.low, e.values.high // colours need no margin
	}
	return newScale(m.Scale, low, high)
}

// ShareColors gives maps the one colour scale that suits them all.
func ShareColors(maps ...*Map) {
	all := *maps[0]
	for _, m := range maps[1:] {
		all.Values = slices.Concat(all.Values, m.Values)
	}
	shared := all.scale()
	for _, m := range maps {
		m.Scale.Min = shared.value(shared.low)
		m.Scale.Max = shared.value(shared.high)
	}
}

// edges returns the bounds of cells that meet halfway between their centres.
func edges(centres []float64) []float64 {
	n := len(centres)
	if n == 1 {
		half := math.Abs(centres[0])/100 + 1e-6
		return []float64{centres[0] - half, centres[0] + half}
	}
	bounds := []float64{1.5*centres[0] - 0.5*centres[1]}
	for i := range n - 1 {
		bounds = append(bounds, (centres[i]+centres[i+1])/2)
	}
	return append(bounds, 1.5*centres[n-1]-0.5*centres[n-2])
}

// drawMap paints the cells as an image: shapes would show seams, and grow with the grid.
func (f frame) drawMap(m *Map, colors scale) {
	cells := func(centres []float64, along scale) (indices [mapPixels]int) {
		bounds := edges(centres)
		for pixel := range indices {
			above, _ := slices.BinarySearch(bounds, along.low+(along.high-along.low)*(float64(pixel)+0.5)/mapPixels)
			indices[pixel] = above - 1
			if above == len(bounds) {
				indices[pixel] = -1
			}
		}
		return indices
	}
	picture := image.NewPaletted(image.Rect(0, 0, mapPixels, mapPixels), m.Colors.palette())
	columns := cells(m.X, f.x)
	for y, j := range cells(m.Y, f.y) {
		for x, i := range columns {
			shade := uint8(shades)
			if m.Colors == Density {
				shade = 0
			}
			if i >= 0 && j >= 0 {
				if fraction := colors.fraction(m.Values[i][j]); finite(fraction) {
					shade = uint8(min(max(fraction*shades, 0), shades-1))
				}
			}
			picture.SetColorIndex(x, mapPixels-1-y, shade)
		}
	}
	f.DrawImage(f.Rectangle, picture)
}

func colorBar(colors Colors) image.Image {
	const width = 16
	picture := image.NewPaletted(image.Rect(0, 0, width, shades), colors.palette())
	for i := range picture.Pix {
		picture.Pix[i] = uint8(shades - 1 - i/width)
	}
	return picture
}
