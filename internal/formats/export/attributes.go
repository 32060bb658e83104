package export

import (
	"encoding/json"
	"errors"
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

func (s *source) provenance() ([]array.Attribute, error) {
	sources, sourcesErr := s.run.Sources()
	events, eventsErr := s.run.Events()
	eventsText, eventsTextErr := json.Marshal(events)
	outcome, _, outcomeErr := store.Attachment[json.RawMessage](s.run, store.OutcomeName)
	if err := errors.Join(sourcesErr, eventsErr, eventsTextErr, outcomeErr); err != nil {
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
		array.Note("events", string(eventsText)), array.Note("outcome", string(outcome)),
	}
	if s.Fit == nil {
		return attributes, nil
	}
	twin, err := json.Marshal(s.Fit.Chip)
	return append(attributes,
		array.Note("fit_method", string(s.Fit.Method)),
		array.Note("fit_created", s.Fit.Created.UTC().Format(time.RFC3339)),
		array.Number("fit_reduced_chi_square", array.Float64, s.Fit.Goodness.ReducedChiSquare),
		truth("fit_good", s.Fit.Goodness.Good),
		array.Note("fit_chip", string(twin)), array.Note("fit_notes", strings.Join(s.Fit.Notes, "\n")),
	), err
}
