package capturefile

import (
	"context"
	"math"
)

// Description is what `acqd inspect` prints.
type Description struct {
	Format         string          `json:"format"`
	SampleInterval *float64        `json:"sample_interval"` // nil if the file does not say
	Samples        int64           `json:"samples"`
	Segments       int             `json:"segments"`
	Channels       []ChannelReport `json:"channels"`
}

// ChannelReport describes one channel. Missing samples are left out of Mean and Std, which divides by the number of the rest.
type ChannelReport struct {
	Name     string  `json:"name"`
	Unit     string  `json:"unit"`
	Mean     float64 `json:"mean"`
	Std      float64 `json:"std"`
	Missing  int64   `json:"missing,omitempty"`
	Unusable string  `json:"unusable,omitempty"`
}

// Describe reads every sample.
func (f *File) Describe(ctx context.Context) (Description, error) {
	d := Description{Format: f.Format, Samples: f.Samples, Segments: f.Segments}
	if f.Interval > 0 {
		d.SampleInterval = &f.Interval
	}
	for _, channel := range f.Channels {
		var count, first, sum, squares float64
		if err := channel.Values(f.Samples, func(values []float64) error {
			for _, v := range values {
				if math.IsNaN(v) || math.IsInf(v, 0) {
					continue
				}
				if count++; count == 1 {
					first = v
				}
				sum, squares = sum+(v-first), squares+(v-first)*(v-first)
			}
			return context.Cause(ctx)
		}); err != nil {
			return d, err
		}
		mean := sum / max(count, 1)
		d.Channels = append(d.Channels, ChannelReport{
			Name: channel.Name, Unit: channel.Unit, Mean: first + mean, Std: math.Sqrt(max(0, squares/max(count, 1)-mean*mean)),
			Missing: f.Samples - int64(count), Unusable: channel.Unusable,
		})
	}
	return d, nil
}
