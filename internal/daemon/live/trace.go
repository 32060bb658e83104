package live

import (
	"context"
	"math"

	"acqd/fit"
)

// traceBins is the most bins in a Trace.
const traceBins = 1000

// Trace is a stretch of a capture, as the lowest and the highest sample in each of up to 1000 bins.
// So no spike is lost, however long the stretch.
type Trace struct {
	From  int64 `json:"from"`  // the first sample
	Width int64 `json:"width"` // the samples in a bin
	// Low and High hold volts by signal and bin, with null where no sample has a value.
	Low  [][]*float32 `json:"low"`
	High [][]*float32 `json:"high"`
}

// ReadTrace thins the samples from one index up to another. It keeps to those that the capture has.
func ReadTrace(ctx context.Context, capture fit.Capture, from, to int64) (*Trace, error) {
	from = min(from, capture.Samples-1)
	to = min(max(to, from+1), capture.Samples)
	t := &Trace{From: from, Width: (to - from + traceBins - 1) / traceBins}
	volts := make([]float64, min(t.Width, 1<<15))
	for signal := range capture.Signals {
		var lows, highs []*float32
		for start := from; start < to && ctx.Err() == nil; start += t.Width {
			low, high, err := extremes(capture, signal, start, min(start+t.Width, to), volts)
			if err != nil {
				return nil, err
			}
			lows, highs = append(lows, low), append(highs, high)
		}
		t.Low, t.High = append(t.Low, lows), append(t.High, highs)
	}
	return t, context.Cause(ctx)
}

func extremes(capture fit.Capture, signal int, from, to int64, buffer []float64) (_, _ *float32, err error) {
	low, high := math.Inf(1), math.Inf(-1)
	for ; from < to; from += int64(len(buffer)) {
		volts := buffer[:min(int64(len(buffer)), to-from)]
		if err := capture.Read(signal, from, volts); err != nil {
			return nil, nil, err
		}
		for _, v := range volts {
			if !math.IsNaN(v) {
				low, high = min(low, v), max(high, v)
			}
		}
	}
	if low > high {
		return nil, nil, nil
	}
	return new(narrow(low)), new(narrow(high)), nil
}
