package report

import (
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"
	"time"

	"acqd/internal/config/configfile"
	"acqd/internal/config/units"
	"acqd/internal/store/record"
	"acqd/internal/system/version"
)

// These limits keep the page small whatever the run.
const (
	maxRows       = 200
	maxSourceText = 32 << 10
	maxCellText   = 1000
)

func timestamp(t time.Time) string { return t.UTC().Format("2006-01-02 15:04:05 UTC") }

// shortened cuts text to about limit bytes, and says so.
func shortened(text string, limit int) string {
	if len(text) <= limit {
		return text
	}
	return fmt.Sprintf("%s… (%d more bytes)", strings.ToValidUTF8(text[:limit], ""), len(text)-limit)
}

func origin(d record.Document) string {
	switch {
	case d.Simulated:
		return simulatedStamp + ": no real chip was measured"
	case d.Kind == record.Import:
		return "imported from files"
	}
	return "measured on a bench"
}

// provenance tells where a run's numbers come from.
func provenance(d record.Document, sources record.Sources) []block {
	facts := &table{Rows: [][]string{
		{"Run", d.ID}, {"Origin", origin(d)}, {"Started", timestamp(d.Created)},
		{"State", string(d.State) + ", " + progress(d)},
		{"Recorded by", "acqd " + d.Version}, {"Drawn by", "acqd " + version.String()},
	}}
	blocks := []block{{Table: facts}, {Table: readoutTable(d.Readout)}}
	blocks = append(blocks, instruments(d.Events)...)
	if len(d.Events) > 0 {
		blocks = append(blocks, block{Table: eventTable(d.Events)})
	}
	plan := "Plan"
	if d.Kind == record.Import {
		plan = "Manifest"
	}
	for i, file := range []configfile.File{sources.Plan, sources.Bench, sources.Chip} {
		if file.Text != "" {
			blocks = append(blocks, block{
				Folded: []string{plan, "Bench", "Simulated chip"}[i] + ": " + file.Name,
				Source: shortened(file.Text, maxSourceText),
			})
		}
	}
	return blocks
}

func readoutTable(readout []record.Signal) *table {
	t := &table{
		Caption: "The readout, as the bench file declares it",
		Heading: []string{"signal", "channel", "gain", "offset", "bandwidth", "skew"},
	}
	for _, s := range readout {
		channel, bandwidth := "–", "no limit"
		if s.Channel > 0 {
			channel = strconv.Itoa(s.Channel)
		}
		if s.Bandwidth > 0 {
			bandwidth = units.Format(s.Bandwidth, units.Hertz)
		}
		t.add(s.Name, channel, units.Format(s.Gain, units.Plain), units.Volts(s.Offset), bandwidth,
			units.Format(s.Skew, units.Second))
	}
	return t
}

// instruments describes each instrument once, with its settings as first read back.
func instruments(events []record.Event) []block {
	t := &table{Caption: "Instruments", Heading: []string{"name", "identity", "address"}}
	var settings []block
	for _, event := range events {
		for _, instrument := range event.Instruments {
			row := []string{instrument.Name, shortened(instrument.Identity, maxCellText), instrument.Address}
			if len(t.Rows) == maxRows || slices.ContainsFunc(t.Rows, func(seen []string) bool {
				return slices.Equal(seen, row)
			}) {
				continue
			}
			t.add(row...)
			read := &table{}
			for _, name := range slices.Sorted(maps.Keys(instrument.Settings)) {
				read.add(name, shortened(instrument.Settings[name], maxCellText))
			}
			if len(read.Rows) > 0 {
				settings = append(settings, block{
					Folded: "Settings of " + instrument.Name + ", as read back", Table: read,
				})
			}
		}
	}
	if len(t.Rows) == 0 {
		return nil
	}
	return append([]block{{Table: t}}, settings...)
}

func eventTable(events []record.Event) *table {
	t := &table{Caption: "Events", Heading: []string{"time", "event", "next point", "message"}}
	if len(events) > maxRows {
		t.Caption = fmt.Sprintf("Events: the first and last %d of %d", maxRows/2, len(events))
		events = slices.Concat(events[:maxRows/2], events[len(events)-maxRows/2:])
	}
	for _, event := range events {
		t.add(timestamp(event.Time), event.Kind, strconv.Itoa(event.Point), shortened(event.Message, maxCellText))
	}
	return t
}
