package view

import (
	"fmt"
	"io"
	"maps"
	"math"
	"slices"
	"strconv"
	"strings"

	"acqd/internal/config/units"
	"acqd/internal/store/record"
	"acqd/internal/system/cores"
)

// Run prints a run's heading and points. If maxRows is above zero, an evenly spaced choice stands for a longer run.
func Run(w io.Writer, d record.Document, maxRows int) {
	origin := ""
	if d.Simulated {
		origin = ", SIMULATED"
	}
	fmt.Fprintf(w, "%s: %s, %d of %d points%s\n%s\n", Plain(d.Name), d.State, d.Committed, d.Planned, origin,
		Plain(d.Run))
	if d.Error != "" && d.Error != string(d.State) {
		fmt.Fprintf(w, "stopped by: %s\n", Plain(d.Error))
	}
	if len(d.Points) == 0 {
		return
	}
	moving, held := splitControls(d.Points)
	if len(held) > 0 {
		fmt.Fprintf(w, "held: %s\n", strings.Join(held, ", "))
	}
	fmt.Fprintln(w)
	shown := d.Points
	if maxRows > 1 && len(shown) > maxRows {
		shown = nil
		for row := range maxRows {
			shown = append(shown, d.Points[row*(len(d.Points)-1)/(maxRows-1)])
		}
	}
	pointTable(shown, moving, d.Signals).Write(w)
	if len(shown) < len(d.Points) {
		fmt.Fprintf(w, "(%d of %d points shown)\n", len(shown), len(d.Points))
	}
	flagged := map[string]int{}
	for _, point := range d.Points {
		for _, flag := range point.Flags {
			flagged[flag]++
		}
	}
	for _, flag := range slices.Sorted(maps.Keys(flagged)) {
		fmt.Fprintf(w, "%s (%d of the points): %s\n", Plain(flag), flagged[flag], record.FlagMeaning(flag))
	}
	outcome(w, d)
}

// Next prints what to type after a run.
func Next(w io.Writer, d record.Document) {
	next, dir := &Table{Text: 1}, Argument(d.Run)
	done := d.State == record.Done
	if !done {
		next.Add("  acqd resume "+dir, "# continue at the next point")
	}
	next.Add("  acqd show "+dir, "# every point")
	if done && d.Kind.Fitted() && len(d.Points) > 1 && len(d.Points[0].Controls) > 0 {
		next.Add("  acqd fit "+dir+" --out twin.toml", "# the chip's model")
	}
	if done && d.Kind == record.Target {
		next.Add("  acqd sample "+dir+" --out samples.csv", "# draw from this Gaussian")
	}
	next.Add("  acqd report "+dir, "# the figures")
	fmt.Fprintln(w, "\nNext:")
	next.Write(w)
}

// splitControls returns the names of the controls that vary, and the settings of those that do not.
func splitControls(points []record.Point) (moving, held []string) {
	first := points[0].Controls
	for _, name := range slices.Sorted(maps.Keys(first)) {
		if slices.ContainsFunc(points, func(p record.Point) bool { return p.Controls[name] != first[name] }) {
			moving = append(moving, name)
		} else {
			held = append(held, Plain(name)+" = "+units.Volts(first[name]))
		}
	}
	return moving, held
}

func pointTable(points []record.Point, moving, signals []string) *Table {
	heading := []string{"point"}
	for _, name := range moving {
		heading = append(heading, name+"/mV")
	}
	for _, name := range signals {
		heading = append(heading, "mean "+name+"/mV")
	}
	if len(signals) == 1 {
		heading = append(heading, "std/mV")
	} else {
		heading = append(heading, "aspect", "angle/rad", "gyration")
	}
	table := &Table{Rows: make([][]string, 1+len(points))}
	table.Rows[0] = slices.Concat(heading, []string{"flags"})
	cores.Split(len(points), func(i int) {
		p := &points[i]
		row := append(make([]string, 0, len(heading)+1), strconv.Itoa(p.Index))
		for _, name := range moving {
			row = append(row, fixed(1e3*p.Controls[name], 1))
		}
		for _, mean := range p.Mean {
			row = append(row, fixed(1e3*mean, 2))
		}
		if len(signals) == 1 {
			row = append(row, fmt.Sprintf("%.3f", 1e3*math.Sqrt(p.Covariance[0][0])))
		} else {
			row = append(row, Measured(p.Aspect, p.AspectError, 3), Measured(p.Angle, p.AngleError, 3),
				Measured(p.Gyration, p.GyrationError, 4))
		}
		table.Rows[1+i] = append(row, strings.Join(p.Flags, ","))
	})
	return table
}

// Runs prints a line for each run.
func Runs(w io.Writer, runs []record.Listing) {
	table := &Table{Rows: [][]string{{"id", "state", "chip", "points", "name"}}, Text: 3}
	for _, run := range runs {
		origin := "real"
		points := fmt.Sprintf("%d/%d", run.Committed, run.Planned)
		switch {
		case run.Kind == "": // it could not be opened
			origin, points, run.Name = "?", "?", run.Error
		case run.Simulated:
			origin = "simulated"
		case run.Kind == record.Import:
			origin = "imported"
		}
		table.Add(run.ID, string(run.State), origin, points, run.Name)
	}
	table.Write(w)
}
