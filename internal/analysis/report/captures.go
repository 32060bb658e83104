package report

import (
	"cmp"
	"image/color"
	"math"
	"slices"

	"acqd/chip"
	"acqd/internal/analysis/report/chart"
	"acqd/internal/store/record"
)

// absentSamples says why some figures are lacking.
func (s *study) absentSamples() []block {
	if !slices.ContainsFunc(s.examples, func(e *example) bool { return e.Capture.File == "" }) {
		return nil
	}
	return []block{{Text: "The run did not keep the raw samples that traces, histograms and correlations are drawn from."}}
}

func (s *study) traces() *figure {
	var rows [][]*chart.Panel
	var all []*chart.Panel
	for _, e := range s.examples {
		p := &chart.Panel{
			Title: e.title, X: chart.Axis{Label: "time", Unit: "s", Power: 1}, Y: voltAxis(chart.Math("*v* − mean")),
		}
		for j, volts := range e.traces {
			trace := chart.Series{Name: s.drawn[j], Color: chart.Color(j), Line: chart.Thin}
			for i, v := range volts {
				trace.Add(float64(i)/e.SampleRate, v-e.Mean[j])
			}
			p.Series = append(p.Series, trace)
			p.X.Max = float64(len(volts)-1) / e.SampleRate
		}
		rows = append(rows, []*chart.Panel{p})
		all = append(all, p)
	}
	chart.ShareY(all...)
	return newFigure("traces", "The start of a capture", "Node voltages, each less its mean over the whole capture.",
		rows...).withHeight(62)
}

func (s *study) histograms() *figure {
	// One reach for all, so that the ellipses can be compared.
	reach := 0.0
	for _, e := range s.examples {
		if e.histogram != nil {
			reach = max(reach, 3.3*math.Sqrt(max(e.Covariance[0][0], e.Covariance[1][1])))
		}
	}
	if reach == 0 {
		return nil
	}
	return newFigure("histograms", "Joint histograms",
		"The shade is the count, from white at none to the panel's highest. The principal axes and the ellipse reach two standard deviations. Both signals have one scale.",
		collect(s.examples, func(e *example) *chart.Panel { return s.histogram(e, reach) }))
}

func (s *study) histogram(e *example, reach float64) *chart.Panel {
	h := e.histogram
	if h == nil || len(h.Counts) == 0 {
		return nil
	}
	axis := func(j int) chart.Axis {
		a := voltAxis(s.Signals[j])
		a.Min, a.Max = e.Mean[j]-reach, e.Mean[j]+reach
		return a
	}
	centres := func(j, bins int) (volts []float64) {
		for i := range bins {
			volts = append(volts, h.Low[j]+(float64(i)+0.5)*h.Width[j])
		}
		return volts
	}
	m := &chart.Map{X: centres(0, len(h.Counts)), Y: centres(1, len(h.Counts[0])), Colors: chart.Density,
		Values: collect(h.Counts, func(counts []int64) []float64 {
			return collect(counts, func(n int64) float64 { return float64(n) })
		})}
	ellipse, axes := outline(e.Mean, e.Covariance, chart.Color(1))
	ellipse.Name = "measured"
	p := &chart.Panel{
		Title: e.title, X: axis(0), Y: axis(1), Map: m, Square: true, Series: []chart.Series{ellipse, axes},
	}
	if e.model != nil {
		predicted, _ := outline(e.Mean, e.model.covariance, chart.Ink)
		predicted.Name, predicted.Line = "model, about the measured mean", chart.Dashed
		p.Series = append(p.Series, predicted)
	}
	return p
}

// outline returns the ellipse at two standard deviations of the first two signals, and its principal axes.
func outline(mean []float64, c [][]float64, ink color.Color) (ellipse, axes chart.Series) {
	_, angle := chip.Ellipse(c[0][0], c[0][1], c[1][1])
	centre := (c[0][0] + c[1][1]) / 2
	radius := math.Hypot((c[1][1]-c[0][0])/2, c[0][1])
	long := 2 * math.Sqrt(centre+radius)
	short := 2 * math.Sqrt(max(centre-radius, 0))
	sin, cos := math.Sincos(angle)
	at := func(turn float64) (x, y float64) {
		along, across := long*math.Cos(turn), short*math.Sin(turn)
		return mean[0] + along*sin + across*cos, mean[1] + along*cos - across*sin
	}
	ellipse = chart.Series{Color: ink, Line: chart.Solid}
	axes = chart.Series{Color: ink, Line: chart.Solid}
	const vertices = 72
	for i := range vertices + 1 {
		ellipse.Add(at(2 * math.Pi * float64(i) / vertices))
	}
	for _, turn := range []float64{0, math.Pi, math.NaN(), math.Pi / 2, -math.Pi / 2} {
		axes.Add(at(turn))
	}
	return ellipse, axes
}

func (s *study) correlations() *figure {
	rows := make([][]*chart.Panel, 2)
	for _, e := range s.examples {
		if e.correlation != nil {
			delayed, circulation := s.correlation(e)
			rows[0] = append(rows[0], delayed)
			rows[1] = append(rows[1], circulation)
		}
	}
	chart.ShareY(rows[0]...)
	chart.ShareY(rows[1]...)
	if len(rows[0]) == 1 {
		rows = [][]*chart.Panel{slices.Concat(rows...)}
	}
	caption := "The covariance of one signal with another a lag later, over their standard deviations. Flicker keeps it from falling to zero."
	if len(s.Signals) > 1 {
		caption += " Circulation is the cross-correlation at a lag less that at the opposite lag. Its error bars are one standard error, and neighbouring lags err together."
	}
	if slices.ContainsFunc(s.Readout, func(r record.Signal) bool { return r.Skew != s.Readout[0].Skew }) {
		caption += " The channels' skew is not removed here."
	}
	return newFigure("correlations", "Auto- and cross-correlations", caption, rows...).withHeight(95)
}

func (s *study) correlation(e *example) (delayed, circulation *chart.Panel) {
	const marks, times = 16, 6
	c := e.correlation
	reach := min(int(clamped(times*s.timeScale*e.SampleRate, 10, math.MaxInt32)), len(c.Delayed[0][0])-1)
	// A curve gives a pair's correlation at a lag in samples, of either sign.
	type curve func(j, k, lag int) float64
	var model curve
	measured := func(j, k, lag int) float64 {
		if lag < 0 {
			j, k, lag = k, j, -lag
		}
		return c.Delayed[j][k][lag] / math.Sqrt(c.Delayed[j][j][0]*c.Delayed[k][k][0])
	}
	if e.spectrum != nil {
		variance := e.spectrum.covariance()
		model = func(j, k, lag int) float64 {
			return e.spectrum.delayed(j, k, float64(lag)*c.Interval) / math.Sqrt(variance[j][j]*variance[k][k])
		}
	}
	add := func(p *chart.Panel, name string, style, from int, value func(of curve, lag int) float64) {
		data := chart.Series{Name: name, Color: chart.Color(style), Mark: chart.Shape(style)}
		line := chart.Series{Name: "model", Neutral: true, Color: chart.Darker(data.Color), Line: chart.Solid}
		joined := model
		if model == nil {
			joined = measured
			line = chart.Series{Color: data.Color, Line: chart.Thin}
		}
		for lag := from; lag <= reach; lag++ {
			if lag%cmp.Or(reach/marks, 1) == 0 {
				data.Add(float64(lag)*c.Interval, value(measured, lag))
			}
			if lag%cmp.Or(reach/(5*marks), 1) == 0 {
				line.Add(float64(lag)*c.Interval, value(joined, lag))
			}
		}
		p.Series = append(p.Series, data, line)
	}
	lag := chart.Axis{Label: chart.Math("lag *τ*"), Unit: "s", Power: 1}
	delayed = &chart.Panel{Title: e.title, X: lag, Y: chart.Axis{Label: chart.Math("correlation *χ*")}}
	circulation = &chart.Panel{X: lag, Y: chart.Axis{Label: chart.Math("circulation *χ*_{12} − *χ*_{21}")}}
	for j, signal := range s.drawn {
		add(delayed, signal, j, -reach, func(of curve, lag int) float64 { return of(j, j, lag) })
	}
	if n := len(s.drawn); n > 1 {
		name := s.drawn[0] + ", then " + s.drawn[1]
		add(delayed, name, n, -reach, func(of curve, lag int) float64 { return of(0, 1, lag) })
		add(circulation, name, n, 0, func(of curve, lag int) float64 { return of(0, 1, lag) - of(0, 1, -lag) })
		data := &circulation.Series[0]
		if e.bands != nil {
			data.YError = collect(data.X, func(lag float64) float64 {
				return circulationError(e.bands, float64(e.Samples)/e.SampleRate, lag) /
					math.Sqrt(c.Delayed[0][0][0]*c.Delayed[1][1][0])
			})
		}
	}
	return delayed, circulation
}
