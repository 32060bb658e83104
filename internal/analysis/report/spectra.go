package report

import (
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"acqd/fit"
	"acqd/internal/analysis/report/chart"
)

func (s *study) spectra() *figure {
	var rows [][]*chart.Panel
	for j := range s.drawn {
		var row []*chart.Panel
		for _, e := range s.examples {
			if e.bands != nil {
				row = append(row, s.spectrum(e, j))
			}
		}
		chart.ShareY(row...)
		rows = append(rows, row)
	}
	if len(s.examples) == 1 {
		rows = rowsOf(slices.Concat(rows...))
	}
	caption := "One-sided, and averaged over bands. Each is fitted alone as thermal noise (a Lorentzian), flicker and the readout's floor, with the aliases. "
	if s.isJoint() {
		caption += "The solid line and the residuals are those of the joint fit of the whole network." +
			s.correctedLorentzians()
	} else {
		caption += "The residuals are from the sum of the three."
	}
	if slices.ContainsFunc(s.examples, func(e *example) bool { return s.capture(e.Index).Bursts > 0 }) {
		caption += " The fit cut out bursts, which are still in these spectra and show in their residuals."
	}
	return newFigure("spectra", "Spectra", caption, rows...)
}

// scatter returns a band's relative standard error. Hann-tapered pieces that overlap by half share part of what
// they know, and so do neighbouring bins: this follows the exact factor to within 2%.
func scatter(b *fit.Bands, band int) float64 {
	width := float64(b.Width[band])
	return math.Sqrt((2.11 - 1.06/width) / (float64(b.Pieces) * width))
}

func (s *study) spectrum(e *example, j int) *chart.Panel {
	b := e.bands
	title := fmt.Sprintf("%s, point %d", s.drawn[j], e.Index)
	if len(s.grid) > 0 && len(s.examples) > 1 {
		title = s.drawn[j] + ", " + settings(e.Controls, []string{s.grid[0].control})
	}
	p := &chart.Panel{
		Title: title, X: chart.Axis{Label: "frequency", Unit: "Hz", Power: 1, Log: true},
		Y: chart.Axis{Label: "density", Unit: "V²/Hz", Log: true, Decades: true},
	}
	data := chart.Series{
		Name: "measured", X: b.Frequency, Y: b.Density[j][j], Color: chart.Color(5), Mark: chart.Circle,
	}
	for band, density := range data.Y {
		data.YError = append(data.YError, density*scatter(b, band))
	}
	toRun := s.gainRatio(j) * s.gainRatio(j)
	total, parts := lorentzianCurves(e, j)
	if e.Index < len(s.captures) { // its Lorentzians come with the fit
		for _, curve := range append(parts, total) {
			floats.Scale(toRun, curve.Y)
		}
	}
	if s.isJoint() {
		if joint, err := s.fit.Spectrum(e.Index, b.Frequency); err == nil {
			total.Name = "joint fit"
			total.X = b.Frequency
			total.Y = collect(joint, func(m [][]complex128) float64 { return toRun * real(m[j][j]) })
		}
	}
	residuals := chart.Series{Color: chart.Color(0), Mark: chart.Circle}
	top := math.Inf(1)
	if s.isJoint() && s.fit.Band > 0 && s.fit.Band < slices.Max(b.Frequency) {
		top = s.fit.Band
		p.Zones = []chart.Zone{{Name: "not fitted", X0: top, X1: math.Inf(1), Y0: math.Inf(-1), Y1: math.Inf(1)}}
	}
	for band, model := range total.Y {
		if b.Frequency[band] <= top {
			residuals.Add(b.Frequency[band], (data.Y[band]/model-1)/scatter(b, band))
		}
	}
	spurs := chart.Series{Name: "masked spur", Color: chart.Color(4), Mark: chart.Wedge}
	for _, spur := range e.spurs {
		if spur.Signal == j {
			const hannWidth = 1.5 // bins
			spurs.Add(spur.Frequency, spur.RMS*spur.RMS/(hannWidth*b.Rate/float64(b.Window)))
		}
	}
	p.Series = slices.Concat([]chart.Series{data}, parts, []chart.Series{total, spurs})
	p.Residuals = []chart.Series{residuals}
	return p
}

// lorentzianCurves returns a spectrum's own fit at its bands, and the fit's three parts.
func lorentzianCurves(e *example, j int) (total chart.Series, parts []chart.Series) {
	total = chart.Series{Name: "sum", Color: chart.Ink, Line: chart.Solid}
	if j >= len(e.lorentzians) {
		return total, nil
	}
	parts = []chart.Series{
		{Name: "thermal", Color: chart.Color(1), Line: chart.Dashed, Aside: true},
		{Name: "flicker", Color: chart.Color(2), Line: chart.Dotted, Aside: true},
		{Name: "readout floor", Color: chart.Color(3), Line: chart.Thin, Aside: true},
	}
	for _, f := range e.bands.Frequency {
		thermal, flicker, floor := e.lorentzians[j].Density(f)
		for i, density := range []float64{thermal, flicker, floor} {
			parts[i].Add(f, density)
		}
		total.Add(f, thermal+flicker+floor)
	}
	return total, parts
}
