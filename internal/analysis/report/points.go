package report

import (
	"cmp"
	"fmt"
	"maps"
	"math"
	"slices"
	"strconv"
	"strings"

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
		fitting.FlagSpurs:      "Narrow lines were masked before the fit. They still count in the covariance.",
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
	const most, sameFrequency = 12, 0.02
	var spurs, named []lorentz.Spur
	for _, c := range s.captures {
		spurs = append(spurs, c.Spurs...)
	}
	slices.SortStableFunc(spurs, func(a, b lorentz.Spur) int { return cmp.Compare(b.RMS, a.RMS) })
	t := &table{Caption: "The strongest spurs", Heading: []string{"signal", "frequency", "highest rms"}}
	for _, spur := range spurs {
		if len(named) < most && !slices.ContainsFunc(named, func(other lorentz.Spur) bool {
			return other.Signal == spur.Signal && math.Abs(other.Frequency/spur.Frequency-1) < sameFrequency
		}) {
			named = append(named, spur)
			t.add(s.Signals[spur.Signal], units.Format(spur.Frequency, units.Hertz),
				units.FormatDigits(spur.RMS, units.Volt, 2))
		}
	}
	return t.numbersFrom(1)
}

func (s *study) pointTable() *table {
	moving, _ := s.moving()
	shape := shapeQuantities()
	if len(s.Signals) < 2 {
		shape = nil
	}
	t := &table{Heading: slices.Concat([]string{"point"}, moving, collect(s.drawn, func(signal string) string {
		return "mean " + signal
	}),
		collect(s.drawn, func(signal string) string {
			return "rms " + signal
		}), []string{"aspect", "angle (rad)", "gyration"}[:len(shape)])}
	if s.fit != nil {
		t.Heading = append(t.Heading, "τ", "energy")
	}
	t.numbersFrom(1)
	t.Heading = append(t.Heading, "flags")
	for _, p := range evenly(s.Points, maxRows) {
		st := s.newPlotPoint(&p)
		row := append([]string{strconv.Itoa(p.Index)}, collect(moving, func(name string) string {
			return units.Volts(p.Controls[name])
		})...)
		for _, measured := range []func(*plotPoint, int) lorentz.Estimate{measuredMean, measuredDeviation} {
			for j := range s.drawn {
				row = append(row, units.Volts(measured(st, j).Value))
			}
		}
		row = append(row, collect(shape, func(q plotted) string { return withError(q.measured(st), units.Plain) })...)
		if s.fit != nil {
			cost := []string{noValue, noValue}
			if linear, err := s.fit.Chip.Linearize(s.settingOf(&p).controls); err == nil {
				cost = []string{
					units.FormatDigits(linear.CorrelationTime(), units.Second, 3),
					units.FormatDigits(linear.Energy(), units.Joule, 3),
				}
			}
			row = append(row, cost...)
		}
		t.add(append(row, strings.TrimSpace(p.Role+" "+strings.Join(st.capture.Flags, " ")))...)
	}
	return t
}

// statisticsTable stands in for the figures along a sweep when there is one point.
func (s *study) statisticsTable(p *example) *table {
	st := s.newPlotPoint(p.Point)
	st.bands, st.capture.Lorentzians = p.bands, p.lorentzians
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
	row("mean", func(j int) string { return withError(measuredMean(st, j), units.Volt) })
	row("standard deviation", func(j int) string { return withError(measuredDeviation(st, j), units.Volt) })
	row("skewness", func(j int) string { return minus(fmt.Sprintf("%.3f", p.Skewness[j])) })
	row("excess kurtosis", func(j int) string { return minus(fmt.Sprintf("%.3f", p.ExcessKurtosis[j])) })
	row("corner frequency", func(j int) string { return withError(measuredCorner(st, j), units.Hertz) })
	row("thermal variance (mV²)", func(j int) string { return inSquareMillivolts(measuredThermal(st, j)) })
	row("flicker variance (mV²)", func(j int) string { return inSquareMillivolts(measuredFlicker(st, j)) })
	row("floor variance (mV²)", func(j int) string { return inSquareMillivolts(measuredFloor(st, j)) })
	for k, signal := range s.Signals[:len(s.Signals)-1] {
		row("correlation with "+signal, func(j int) string {
			if j <= k {
				return noValue
			}
			return withError(measuredPearson(st, k, j), units.Plain)
		})
	}
	return t.numbersFrom(1)
}
