package capturefile

import (
	"context"
	"encoding/json"
	"fmt"
	"math"
)

// Description is what `acqd inspect` prints.
type Description struct {
	Format         string          `json:"format"`
	SampleInterval *float64        `json:"sample_interval"` // nil if the file does not say
	Samples        int64           `json:"samples"`
	Segments       int             `json:"segments"`
	Channels       []ChannelReport `json:"channels"`
	Notes          []string        `json:"notes,omitempty"`
}

// ChannelReport describes one channel. Samples without a value are left out of Mean and Std, which divides by the
// number of the rest.
type ChannelReport struct {
	Name    string  `json:"name"`
	Unit    string  `json:"unit"`
	Samples int64   `json:"samples"`
	Mean    float64 `json:"mean"` // NaN if no sample has a value, and then null in JSON
	Std     float64 `json:"std"`
	Tally
	Unusable string `json:"unusable,omitempty"`
}

func (c ChannelReport) MarshalJSON() ([]byte, error) {
	type fields ChannelReport // without this method
	if finite(c.Mean) && finite(c.Std) {
		return json.Marshal(fields(c))
	}
	return json.Marshal(struct {
		fields
		Mean *float64 `json:"mean"`
		Std  *float64 `json:"std"`
	}{fields: fields(c)})
}

// moments sums differences from the first value, so that a large mean costs no digits.
type moments struct{ count, first, sum, squares float64 }

func (m *moments) add(values []float64) {
	for _, v := range values {
		if math.IsNaN(v) {
			continue
		}
		m.count++
		if m.count == 1 {
			m.first = v
		}
		m.sum += (v - m.first)
		m.squares += (v - m.first) * (v - m.first)
	}
}

// Describe reads every sample.
func (f *File) Describe(ctx context.Context) (Description, error) {
	sums := make([]moments, len(f.Channels))
	tallies, err := f.Scan(ctx, func(channel int, values []float64) { sums[channel].add(values) })
	if err != nil {
		return Description{}, err
	}
	timing := f.Timing()
	d := Description{Format: f.Format, Samples: timing.Samples, Segments: timing.Segments, Notes: f.Notes}
	if timing.Interval > 0 {
		d.SampleInterval = &timing.Interval
	}
	for i, c := range f.Channels {
		f.ExcludeRamp(&c, tallies[i])
		report := ChannelReport{Name: c.Name, Unit: c.Unit, Samples: c.Samples, Tally: tallies[i], Unusable: c.Unusable}
		m := sums[i]
		shift := m.sum / m.count
		report.Mean = m.first + shift
		report.Std = math.Sqrt(max(0, m.squares/m.count-shift*shift))
		d.Channels = append(d.Channels, report)
		if report.AtLimit > 0 {
			d.Notes = append(d.Notes,
				fmt.Sprintf("%d samples of channel %.40q pile up at its highest or lowest value, as if clipped",
					report.AtLimit, c.Name))
		}
	}
	return d, nil
}
