package report

import (
	"fmt"
	"maps"
	"math"
	"slices"
	"strconv"
	"strings"

	"acqd/chip"
	"acqd/fit/lorentz"
	"acqd/internal/analysis/fitting"
	"acqd/internal/config/units"
	"acqd/internal/store/record"
)

func flagMeaning(flag string) string {
	return record.FlagMeaning(flag) + map[string]string{
		lorentz.FlagCornerLow:  "The corner lies below the measured band. Take a longer capture.",
		lorentz.FlagCornerHigh: "The corner lies above half the sample rate. Sample faster.",
		lorentz.FlagNoCorner:   "The spectrum shows no thermal noise that rolls off.",
		lorentz.FlagDrift:      "There is far more slow variance than flicker explains.",
		lorentz.FlagMisfit:     "The model does not describe the spectrum.",
		fitting.FlagSpurs:      "Narrow lines were masked before the fit. They still count in the raw statistics.",
		fitting.FlagBursts:     "Short bursts were masked before the fit. They still count in the raw statistics.",
		fitting.FlagDamaged:    "The raw samples are missing or damaged, so the stored spectrum was fitted.",
		fitting.FlagOutlier:    "The fit describes it far worse than the others, and left it out.",
	}[flag]
}

func (s *study) pointBlocks() []block {
	if len(s.Points) == 0 {
		return []block{{Text: "The run has no points."}}
	}
	blocks := []block{{Text: "No point is flagged."}}
	if flags := s.flagTable(); len(flags.Rows) > 0 {
		blocks[0] = block{Table: flags}
	}
	if spurs := s.spurTable(); len(spurs.Rows) > 0 {
		blocks = append(blocks, block{Table: spurs})
	}
	summary := "Table of " + counted(len(s.Points), "point")
	if len(s.Points) > maxRows {
		summary = fmt.Sprintf("Table of %d of the %d points, evenly spaced (an export has all)", maxRows, len(s.Points))
	}
	return append(blocks, block{Folded: summary, Table: s.pointTable()})
}

func (s *study) flagTable() *table {
	flagged, excluded := map[string][]int{}, map[string][]int{}
	for i := range s.Points {
		c := s.capture(i)
		for _, flag := range c.Flags {
			flagged[flag] = append(flagged[flag], i)
		}
		if c.Excluded != "" {
			excluded[c.Excluded] = append(excluded[c.Excluded], i)
		}
	}
	t := &table{
		Caption: "Flags", Heading: []string{"flag", "count", "points", "meaning"}, Numbers: map[int]bool{1: true},
	}
	for _, flag := range slices.Sorted(maps.Keys(flagged)) {
		t.add(flag, strconv.Itoa(len(flagged[flag])), listed(flagged[flag]), flagMeaning(flag))
	}
	for _, reason := range slices.Sorted(maps.Keys(excluded)) {
		t.add("left out", strconv.Itoa(len(excluded[reason])), listed(excluded[reason]), "Not fitted: "+reason+".")
	}
	return t
}

// spurTable names the strongest spurs, each once.
func (s *study) spurTable() *table {
	const most = 12
	found := fitting.Result{Points: collect(s.captures, func(c fitting.Capture) fitting.Point {
		return fitting.Point{Capture: c}
	})}
	t := &table{Caption: "The strongest spurs", Heading: []string{"signal", "frequency", "highest rms"}}
	for _, spur := range found.Lines(most) {
		t.add(s.Signals[spur.Signal], units.Format(spur.Frequency, units.Hertz),
			units.FormatDigits(spur.RMS, units.Volt, 2))
	}
	return t.numbersFrom(1)
}

// column is one of the table of points.
type column struct {
	heading string
	cell    func(*plotPoint) string
}

func (s *study) pointTable() *table {
	points := collect(evenly(s.Points, maxRows), func(p record.Point) *plotPoint { return s.newPlotPoint(&p) })
	columns := slices.Concat(
		[]column{{"point", func(point *plotPoint) string { return strconv.Itoa(point.Index) }}},
		s.controlColumns(), s.statisticsColumns(anyCorrected(points)), s.costColumns())
	t := &table{Heading: collect(columns, func(c column) string { return c.heading })}
	t.numbersFrom(1)
	t.Heading = append(t.Heading, "flags")
	for _, point := range points {
		row := collect(columns, func(c column) string { return c.cell(point) })
		t.add(append(row, strings.TrimSpace(point.Role+" "+strings.Join(point.capture.Flags, " ")))...)
	}
	return t
}

// controlColumns has the controls that vary, which with calibration points are all of them, and then the readings.
func (s *study) controlColumns() (columns []column) {
	names, held := s.moving()
	if len(s.swept) < len(s.Points) {
		names = append(names, held...)
	}
	for _, name := range names {
		columns = append(columns, column{name, func(point *plotPoint) string {
			if volts, set := point.Controls[name]; set {
				return units.Volts(volts)
			}
			return noValue
		}})
	}
	for _, q := range s.readingQuantities() {
		columns = append(columns, column{q.axis.Label, func(point *plotPoint) string {
			if math.IsNaN(q.value(point)) {
				return noValue
			}
			return minus(strings.TrimSpace(fmt.Sprintf("%.6g %s", q.value(point), q.axis.Unit)))
		}})
	}
	return columns
}

func (s *study) statisticsColumns(corrected bool) (columns []column) {
	for _, q := range s.bySignal(measuredMean, nil) {
		columns = append(columns, column{
			"mean " + q.name, func(point *plotPoint) string { return units.Volts(q.value(point)) },
		})
	}
	for _, q := range s.bySignal(measuredDeviation, nil) {
		columns = append(columns, column{
			"rms " + q.name, func(point *plotPoint) string { return units.Volts(q.value(point)) },
		})
	}
	if len(s.Signals) < 2 {
		return columns
	}
	add := func(heading string, q plotted) {
		columns = append(columns, column{heading, func(point *plotPoint) string {
			return withError(q.measured(point), units.Plain)
		}})
	}
	for i, heading := range []string{"aspect", "angle (rad)", "gyration"} {
		add(heading, shapeQuantities()[i])
		if corrected {
			add("corrected "+heading, correctedQuantities()[i])
		}
	}
	return columns
}

func (s *study) costColumns() []column {
	if s.fit == nil {
		return nil
	}
	cell := func(unit units.Unit, value func(*chip.Linear) float64) func(*plotPoint) string {
		return func(point *plotPoint) string {
			linear, err := s.fit.Chip.Linearize(s.settingOf(point.Point).controls)
			if err != nil {
				return noValue
			}
			return units.FormatDigits(value(linear), unit, 3)
		}
	}
	return []column{
		{"τ", cell(units.Second, (*chip.Linear).CorrelationTime)}, {"energy", cell(units.Joule, (*chip.Linear).Energy)},
	}
}

// statisticsTable stands in for the figures along a sweep when there is one point.
func (s *study) statisticsTable(p *example) *table {
	point := s.newPlotPoint(p.Point)
	point.bands, point.capture.Lorentzians = p.bands, p.lorentzians
	t := &table{Heading: append([]string{""}, s.Signals...)}
	row := func(name string, cell func(j int) string) {
		cells := []string{name}
		for j := range s.Signals {
			cells = append(cells, cell(j))
		}
		if slices.ContainsFunc(cells[1:], func(cell string) bool { return cell != noValue }) {
			t.add(cells...)
		}
	}
	row("mean", func(j int) string { return withError(measuredMean(point, j), units.Volt) })
	row("standard deviation", func(j int) string { return withError(measuredDeviation(point, j), units.Volt) })
	row("skewness", func(j int) string { return minus(fmt.Sprintf("%.3f", p.Skewness[j])) })
	row("excess kurtosis", func(j int) string { return minus(fmt.Sprintf("%.3f", p.ExcessKurtosis[j])) })
	row("corner frequency", func(j int) string { return withError(measuredCorner(point, j), units.Hertz) })
	row("thermal variance (mV²)", func(j int) string { return inSquareMillivolts(measuredThermal(point, j)) })
	row("flicker variance (mV²)", func(j int) string { return inSquareMillivolts(measuredFlicker(point, j)) })
	row("floor variance (mV²)", func(j int) string { return inSquareMillivolts(measuredFloor(point, j)) })
	for k, signal := range s.Signals[:len(s.Signals)-1] {
		row("correlation with "+signal, func(j int) string {
			if j <= k {
				return noValue
			}
			return withError(measuredPearson(point, k, j), units.Plain)
		})
	}
	return t.numbersFrom(1)
}
