package report

import (
	"fmt"
	"math"
	"slices"

	"acqd/fit/lorentz"
	"acqd/fit/network"
	"acqd/internal/analysis/report/chart"
	"acqd/internal/config/units"
)

// findingBlocks lists what the fit found wrong with the readout or the data.
func (s *study) findingBlocks() []block {
	if s.fit == nil || len(s.fit.Findings) == 0 {
		return nil
	}
	t := &table{}
	for _, finding := range s.fit.Findings {
		t.add(spaced(finding.Kind), finding.Message)
	}
	return []block{{Table: t}}
}

// addReadout shows what the joint fit made of the path from the nodes to the oscilloscope.
func (r *report) addReadout() {
	if r.fit == nil || len(r.fit.Channels) == 0 {
		return
	}
	text := "The run has no calibration points, so the readout is known from the sweep alone and the errors are wider. “acqd run --calibrate” adds them."
	if indices := r.fittedCalibration(); len(indices) > 0 {
		text = fmt.Sprintf("The readout was fitted with the chip, with %s (%s).",
			counted(len(indices), "calibration point"), listed(indices))
	}
	if len(r.fit.Findings) == 0 {
		text += " Nothing was found to differ from the bench file."
	}
	r.page.add("Readout", append([]block{{Text: text}}, r.show(r.response(), r.dcCurves(), r.nullTest())...)...)
}

// fittedCalibration lists the points that the fit took for calibration points.
func (s *study) fittedCalibration() (indices []int) {
	for _, p := range s.fit.Points {
		if p.Calibration != "" && p.Index < len(s.Points) {
			indices = append(indices, p.Index)
		}
	}
	return indices
}

func (s *study) drawnChannels() []network.Channel {
	return s.fit.Channels[:min(len(s.fit.Channels), len(s.drawn))]
}

// withMargins returns a curve, and thin ones that lie one standard error to either side of it.
func withMargins(name string, style int, x, y, errors []float64) []chart.Series {
	curves := []chart.Series{{Name: name, X: x, Y: y, Color: chart.Color(style), Line: chart.Solid}}
	for _, sign := range []float64{-1, 1} {
		margin := chart.Series{Name: "one standard error", Neutral: true, Color: chart.Color(style), Line: chart.Thin}
		for i := range min(len(y), len(errors)) {
			margin.Add(x[i], y[i]+sign*errors[i])
		}
		curves = append(curves, margin)
	}
	return curves
}

func (s *study) response() *figure {
	frequency := chart.Axis{Label: "frequency", Unit: "Hz", Power: 1}
	amplitude := &chart.Panel{Title: "Response", X: frequency, Y: chart.Axis{Label: "amplitude"}}
	phase := &chart.Panel{Title: "Phase", X: frequency, Y: chart.Axis{Label: "against " + s.Signals[0], Unit: "rad"}}
	frequency.Log = true
	floor := &chart.Panel{
		Title: "Floor", X: frequency, Y: chart.Axis{Label: "density", Unit: "V²/Hz", Log: true, Decades: true},
	}
	for j, c := range s.drawnChannels() {
		amplitude.Series = append(amplitude.Series,
			withMargins(c.Signal, j, c.Frequency, c.Response, c.ResponseError)...)
		if j > 0 {
			phase.Series = append(phase.Series, withMargins(c.Signal, j, c.Frequency, c.Phase, c.PhaseError)...)
		}
		floor.Series = append(floor.Series, floorCurves(c, j)...)
	}
	return newFigure("response", "The readout's response and floor",
		"As fitted, up to "+units.FormatDigits(s.fit.Band, units.Hertz, 3)+", which is as far as the fit went. "+
			"The response is relative to that at low frequencies. A phase that falls in a straight line is a delay. "+
			"The floor is referred to the node. Where the chip's own noise hides it, the limit is its value plus two errors.",
		[]*chart.Panel{amplitude, phase, floor})
}

// floorCurves draws a floor where it stands above its error, and an upper limit elsewhere.
func floorCurves(c network.Channel, style int) []chart.Series {
	ink := chart.Color(style)
	seen := chart.Series{Name: c.Signal, Color: ink, Line: chart.Solid}
	shared := chart.Series{Name: "shared part", Neutral: true, Aside: true, Color: ink, Line: chart.Dashed}
	limit := chart.Series{Name: "upper limit", Neutral: true, Color: ink, Mark: chart.Wedge}
	for i, frequency := range c.Frequency {
		if i < len(c.FloorError) && c.Floor[i] < c.FloorError[i] {
			limit.Add(frequency, c.Floor[i]+2*c.FloorError[i])
			seen.Add(frequency, math.NaN())
			shared.Add(frequency, math.NaN())
			continue
		}
		seen.Add(frequency, c.Floor[i])
		if i < len(c.SharedFloor) {
			shared.Add(frequency, c.SharedFloor[i])
		}
	}
	return []chart.Series{seen, shared, limit}
}

// dcCurves draws what is read less what is there, since the curve itself would look straight.
func (s *study) dcCurves() *figure {
	var panels []*chart.Panel
	for j, c := range s.drawnChannels() {
		if len(c.Node) == 0 {
			continue
		}
		excess := make([]float64, len(c.Node))
		for i, node := range c.Node {
			excess[i] = c.Read[i] - node
		}
		panels = append(panels, &chart.Panel{
			Title: c.Signal, X: voltAxis("voltage at the node"), Y: voltAxis("read − node"),
			Series: append([]chart.Series{s.dcPoints(j)}, withMargins(c.Signal, j, c.Node, excess, c.ReadError)...),
		})
	}
	chart.ShareY(panels...)
	return newFigure("dc-curve", "The readout's DC curve",
		"The mean that is read with the bench file's gain and offset, less the fitted chip's own. A slope is an error "+
			"of the gain, and a bend is compression. Crosstalk moves the points off the curve, which is for a node alone.",
		rowsOf(panels)...)
}

func (s *study) dcPoints(j int) chart.Series {
	marks := chart.Series{Name: "calibration points", Color: chart.Ink, Mark: chart.Circle}
	for _, index := range s.fittedCalibration() {
		if means := s.fit.Points[index].Mean; means != nil {
			node := means[s.fit.Nodes[j]]
			read := measuredMean(s.newPlotPoint(&s.Points[index]), j)
			marks.Add(node, (read.Value-s.asRecorded(j, 0))/s.gainRatio(j)-node)
			marks.YError = append(marks.YError, read.Error/math.Abs(s.gainRatio(j)))
		}
	}
	return marks
}

func (s *study) nullTest() *figure {
	test := s.fit.NullTest
	if test == nil || len(test.Points) == 0 {
		return nil
	}
	p := &chart.Panel{X: chart.Axis{Label: "point", Whole: true}, Y: gyrationAxis()}
	indices := slices.DeleteFunc(slices.Clone(test.Points), func(index int) bool { return index >= len(s.Points) })
	const aside = 0.08 // so that one's error bar does not hide the other's
	add := func(series chart.Series, shift float64, measured func(*plotPoint) lorentz.Estimate) {
		for _, index := range indices {
			gyration := measured(s.newPlotPoint(&s.Points[index]))
			series.Add(float64(index)+shift, gyration.Value)
			series.YError = append(series.YError, gyration.Error)
		}
		p.Series = append(p.Series, series)
	}
	add(chart.Series{Name: "raw", Color: chart.Grey, Mark: chart.Square}, -aside, shapeQuantities()[2].measured)
	add(chart.Series{Name: "corrected", Color: chart.Color(0), Mark: chart.Circle}, aside,
		correctedQuantities()[2].measured)
	if p.Empty() {
		return nil
	}
	p.Series = append(p.Series, chart.Series{
		Name: "equilibrium", X: []float64{float64(slices.Min(indices)) - 0.4, float64(slices.Max(indices)) + 0.4},
		Y: []float64{0, 0}, Color: chart.Ink, Line: chart.Dashed,
	})
	verdict := "The test is passed: the corrected mean is within three errors of zero."
	if !test.Passed {
		verdict = "The test is FAILED: do not trust a gyration of this size in the sweep."
	}
	return newFigure("null-test", "The null test of the gyration",
		fmt.Sprintf("With no supply the chip is in equilibrium, so any gyration is the readout's. Its mean is %s raw, and %s corrected. %s",
			withError(test.Raw, units.Plain), withError(test.Corrected, units.Plain), verdict),
		[]*chart.Panel{p}).withHeight(95)
}

// budgetTable splits each error into its sources. They are given as shares of the value, where that means something.
func (s *study) budgetTable() *table {
	stated := s.fit.Stated
	t := &table{
		Caption: fmt.Sprintf("The error budget. Its parts add in squares. No sweep can tell the last three, which were stated: "+
			"%s%% for the noise gain, %.3g K for the temperature and %.3g%% for the DACs' scale",
			span(collect(stated.NoiseGain, func(share float64) float64 { return 100 * share }), units.Plain, 3),
			stated.Temperature, 100*stated.DACScale),
		Heading: []string{"parameter", "value", "noise", "readout", "noise gain", "temperature", "DAC scale", "total"},
	}
	for _, row := range s.fit.Budget {
		p, found := s.parameterNamed(row.Name)
		if !found {
			continue
		}
		unit := unitNamed(p.Unit)
		cells := []string{row.Name, minus(units.Format(p.Value, unit))}
		for _, part := range []float64{
			row.Noise, row.Readout, row.NoiseGain, row.Temperature, row.DACScale, row.Total,
		} {
			if row.Total < math.Abs(p.Value) {
				cells = append(cells, fmt.Sprintf("%.2f%%", 100*part/math.Abs(p.Value)))
			} else {
				cells = append(cells, units.FormatDigits(part, unit, 2))
			}
		}
		t.add(cells...)
	}
	return t.numbersFrom(1)
}
