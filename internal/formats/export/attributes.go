package export

import (
	"cmp"
	"encoding/json"
	"errors"
	"maps"
	"slices"
	"strings"
	"time"

	"acqd/internal/formats/export/array"
	"acqd/internal/store"
	"acqd/internal/system/version"
)

// dataset describes the export, with its provenance.
func (s *source) dataset(columns []*column) (*array.Dataset, error) {
	d := &array.Dataset{Record: s.point().Dimension}
	var coordinates []string
	for _, c := range columns {
		d.Variables = append(d.Variables, &c.Variable)
		if c.coordinate && c.Name != c.Dimensions[0].Name {
			coordinates = append(coordinates, c.Name)
		}
	}
	provenance, err := s.provenance()
	// xarray takes a global list of coordinates as it does a variable's.
	d.Attributes = slices.DeleteFunc(append(provenance, array.Note("coordinates", strings.Join(coordinates, " "))),
		func(a array.Attribute) bool { return a.Type == array.Text && a.Text == "" })
	return d, err
}

func truth(name string, value bool) array.Attribute {
	if value {
		return array.Number(name, array.Int32, 1)
	}
	return array.Number(name, array.Int32, 0)
}

// infoAttribute holds the run's whole description as JSON, from which an import restores it.
const infoAttribute = "info"

// document makes an attribute of JSON, which is empty for nothing. Its values were stored as JSON, so they have that
// form.
func document[T any](name string, value T) array.Attribute {
	text, _ := json.Marshal(value)
	if string(text) == "null" {
		text = nil
	}
	return array.Note(name, string(text))
}

// labelNames returns the keys of the run's labels in order, and a name for each that suits an attribute or a column.
func (s *source) labelNames() (keys, names []string) {
	keys = slices.Sorted(maps.Keys(s.Meta))
	for _, key := range keys {
		name := "meta_" + unsafeInName.ReplaceAllString(key, "_")
		for slices.Contains(names, name) {
			name += "_"
		}
		names = append(names, name)
	}
	return keys, names
}

func (s *source) provenance() ([]array.Attribute, error) {
	sources, sourcesErr := s.run.Sources()
	events, eventsErr := s.run.Events()
	outcome, _, outcomeErr := store.Attachment[json.RawMessage](s.run, store.OutcomeName)
	if err := errors.Join(sourcesErr, eventsErr, outcomeErr); err != nil {
		return nil, err
	}
	title := s.Name
	if s.Simulated {
		title += " (SIMULATED)"
	}
	attributes := []array.Attribute{
		array.Note("title", title), truth("simulated", s.Simulated),
		array.Note("run", s.ID), array.Note("name", s.Name), array.Note("kind", string(s.Kind)),
		array.Note("state", string(s.State)), array.Note("error", s.Error),
		array.Number("planned", array.Int32, float64(s.Planned)),
		array.Note("created", s.Created.UTC().Format(time.RFC3339)), array.Note("version", s.Version),
		array.Note("history", time.Now().UTC().Format(time.RFC3339)+" exported by acqd "+version.String()),
		array.Note("waveforms", string(s.Waveforms)),
		array.Note("plan", sources.Plan.Text), array.Note("bench", sources.Bench.Text),
		array.Note("simulated_chip", sources.Chip.Text),
		array.Note("events", cmp.Or(document("events", events).Text, "null")), array.Note("outcome", string(outcome)),
		document(infoAttribute, s.Info), document("axes", s.Axes), document("meta", s.Meta), document("notes", s.Notes),
	}
	keys, names := s.labelNames()
	for i, key := range keys {
		attributes = append(attributes, array.Note(names[i], s.Meta[key]))
	}
	return append(attributes, s.fitAttributes()...), nil
}

func (s *source) fitAttributes() []array.Attribute {
	if s.Fit == nil {
		return nil
	}
	return []array.Attribute{
		array.Note("fit_method", string(s.Fit.Method)),
		array.Note("fit_created", s.Fit.Created.UTC().Format(time.RFC3339)),
		array.Number("fit_reduced_chi_square", array.Float64, s.Fit.Goodness.ReducedChiSquare),
		truth("fit_good", s.Fit.Goodness.Good),
		document("fit_chip", s.Fit.Chip), array.Note("fit_notes", strings.Join(s.Fit.Notes, "\n")),
		document("fit_findings", s.Fit.Findings), document("fit_null_test", s.Fit.NullTest),
		document("fit_channels", s.Fit.Channels),
	}
}
