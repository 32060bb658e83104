package view

import (
	"fmt"
	"io"
	"maps"
	"math"
	"slices"
	"strconv"
	"strings"
	"time"

	"acqd/internal/config/units"
	"acqd/internal/store/record"
	"acqd/internal/system/cores"
)

// Run prints a run's heading and points. If maxRows is above zero, an evenly spaced choice stands for a longer run.
func Run(w io.Writer, d record.Document, maxRows int) {
	runHeading(w, d)
	if len(d.Points) == 0 {
		return
	}
	isCalibration := func(p record.Point) bool { return p.Role == record.RoleCalibration }
	points := d.Points
	if slices.ContainsFunc(points, isCalibration) {
		points = slices.DeleteFunc(slices.Clone(points), isCalibration)
	}
	if len(points) > 0 {
		runTable(w, d.Listing, points, maxRows)
	}
	if left := len(d.Points) - len(points); left > 0 {
		fmt.Fprintf(w, "(%d calibration points are not shown: --point and --json have them)\n", left)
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

func runHeading(w io.Writer, d record.Document) {
	origin := ""
	if d.Simulated {
		origin = ", SIMULATED"
	}
	fmt.Fprintf(w, "%s: %s, %d of %d points%s\n%s\n", Plain(d.Name), d.State, d.Committed, d.Planned, origin,
		Plain(d.Run))
	if d.Error != "" && d.Error != string(d.State) {
		fmt.Fprintf(w, "stopped by: %s\n", Plain(d.Error))
	}
	if len(d.Meta) > 0 {
		fmt.Fprintf(w, "meta: %s\n", labels(d.Meta))
	}
	for _, note := range d.Notes {
		Note(w, note)
	}
	if !d.Thinned.IsZero() {
		fmt.Fprintf(w, "thinned: the raw captures were dropped on %s\n", d.Thinned.Local().Format(time.DateOnly))
	}
}

// Note prints a note with its time and author.
func Note(w io.Writer, note record.Note) {
	heading := "note"
	if !note.Time.IsZero() {
		heading += " of " + note.Time.Local().Format("2006-01-02 15:04")
	}
	if note.Author != "" {
		heading += " by " + Plain(note.Author)
	}
	lines := strings.Split(note.Text, "\n")
	for i, line := range lines {
		lines[i] = Plain(line)
	}
	fmt.Fprintf(w, "%s: %s\n", heading, strings.Join(lines, "\n    "))
}

func labels(meta map[string]string) string {
	var pairs []string
	for _, key := range slices.Sorted(maps.Keys(meta)) {
		pairs = append(pairs, Plain(key+"="+meta[key]))
	}
	return strings.Join(pairs, ", ")
}

// InstrumentChanges prints the settings that acqd had to change at each start of a run.
func InstrumentChanges(w io.Writer, events []record.Event) {
	for _, event := range events {
		for _, instrument := range event.Instruments {
			if len(instrument.Changed) == 0 {
				continue
			}
			fmt.Fprintf(w, "\nBefore point %d, acqd changed these settings of %s:\n", event.Point,
				Plain(instrument.Name))
			for _, change := range instrument.Changed {
				fmt.Fprintf(w, "  %s\n", Plain(change))
			}
			if instrument.SetupFile != "" {
				fmt.Fprintf(w, "Its saved set-up is in %s.\n", Plain(instrument.SetupFile))
			}
		}
	}
}

func runTable(w io.Writer, run record.Listing, points []record.Point, maxRows int) {
	moving, held := splitControls(points)
	if len(held) > 0 {
		fmt.Fprintf(w, "held: %s\n", strings.Join(held, ", "))
	}
	fmt.Fprintln(w)
	shown := points
	if maxRows > 1 && len(shown) > maxRows {
		shown = nil
		for row := range maxRows {
			shown = append(shown, points[row*(len(points)-1)/(maxRows-1)])
		}
	}
	pointTable(shown, moving, run.Signals, run.Readings).Write(w)
	if len(shown) < len(points) {
		fmt.Fprintf(w, "(%d of %d points shown)\n", len(shown), len(points))
	}
}

// Next prints what to type after a run.
func Next(w io.Writer, d record.Document) {
	next := &Table{Text: 1}
	dir := Argument(d.Run)
	done := d.State == record.Done
	if !done && d.Kind != record.Hold && d.Kind != record.Import {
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

func pointTable(points []record.Point, moving, signals []string, readings []record.Reading) *Table {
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
	for _, reading := range readings {
		heading = append(heading, strings.TrimSuffix(reading.Name+"/"+reading.Unit, "/"))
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
		for _, reading := range readings {
			row = append(row, readingValue(p, reading))
		}
		table.Rows[1+i] = append(row, strings.Join(p.Flags, ","))
	})
	return table
}

// readingValue writes a reading in its unit, or a dash if the point lacks it.
func readingValue(p *record.Point, reading record.Reading) string {
	value, found := p.Readings[reading.Name]
	if !found {
		return "-"
	}
	return strconv.FormatFloat(value, 'g', 6, 64)
}

// Runs prints a line for each run.
func Runs(w io.Writer, runs []record.Listing) {
	table := &Table{Rows: [][]string{{"id", "state", "chip", "points", "name"}}, Text: 3}
	for _, run := range runs {
		origin := "real"
		points := fmt.Sprintf("%d/%d", run.Committed, run.Planned)
		switch {
		case run.Kind == "": // it could not be opened
			origin = "?"
			points = "?"
			run.Name = run.Error
		case run.Simulated:
			origin = "simulated"
		case run.Kind == record.Import:
			origin = "imported"
		}
		table.Add(run.ID, string(run.State), origin, points, run.Name+remarks(run))
	}
	table.Write(w)
}

// remarks returns the beginnings of a run's labels and of its latest note, to follow its name in a list.
func remarks(run record.Listing) (text string) {
	shorten := func(text string, most int) string {
		if letters := []rune(text); len(letters) > most {
			return string(letters[:most-1]) + "…"
		}
		return text
	}
	if len(run.Meta) > 0 {
		text += "  [" + shorten(labels(run.Meta), 80) + "]"
	}
	if len(run.Notes) > 0 {
		text += `  "` + shorten(run.Notes[len(run.Notes)-1].Text, 40) + `"`
	}
	return text
}
