package view

import (
	"fmt"
	"io"
	"math"
	"strings"

	"acqd/internal/config/units"
	"acqd/internal/store/record"
)

// Point prints one point's setting and statistics.
func Point(w io.Writer, p record.Point, signals []string, simulated bool) {
	origin := ""
	if simulated {
		origin = ", SIMULATED"
	}
	_, held := splitControls([]record.Point{p})
	fmt.Fprintf(w, "point %d: %d samples at %s%s\n%s\n\n", p.Index, p.Samples,
		units.Format(p.SampleRate, units.SampleRate), origin, strings.Join(held, ", "))
	table := &Table{Rows: [][]string{{"signal", "mean", "std", "clipped samples"}}, Text: 1}
	for i, name := range signals {
		table.Add(name, units.Volts(p.Mean[i]), units.Volts(math.Sqrt(p.Covariance[i][i])),
			fmt.Sprint(p.Capture.Traces[i].Clipped))
	}
	table.Write(w)
	if len(signals) > 1 {
		fmt.Fprintf(w, "\naspect %s, angle %s rad, gyration %s\n", Measured(p.Aspect, p.AspectError, 3),
			Measured(p.Angle, p.AngleError, 3), Measured(p.Gyration, p.GyrationError, 4))
	}
	for _, flag := range p.Flags {
		fmt.Fprintf(w, "%s: %s\n", Plain(flag), record.FlagMeaning(flag))
	}
}

// Readings prints what was read from meters and sources at a point.
func Readings(w io.Writer, p record.Point, readings []record.Reading) {
	for _, reading := range readings {
		fmt.Fprintln(w, strings.TrimSpace(Plain(reading.Name+" = "+readingValue(&p, reading)+" "+reading.Unit)))
	}
}
