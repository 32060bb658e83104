package store

import (
	"io"

	"acqd/internal/formats/npy"
	"acqd/internal/store/dtype"
)

// VoltsSize returns the length of what WriteVolts writes.
func (c *CaptureReader) VoltsSize() int64 {
	return int64(len(c.voltsHeader())) + 8*int64(len(c.point.Capture.Traces))*c.point.Samples
}

func (c *CaptureReader) voltsHeader() []byte {
	return npy.Encode(dtype.Float64, int64(len(c.point.Capture.Traces)), c.point.Samples)
}

// WriteVolts writes the samples as a .npy file of node volts, shaped (signals, samples).
func (c *CaptureReader) WriteVolts(w io.Writer) error {
	const piece = 1 << 15
	pending := c.voltsHeader()
	volts := make([]float64, piece)
	for signal := range c.point.Capture.Traces {
		for start := int64(0); start < c.point.Samples; start += piece {
			some := volts[:min(piece, c.point.Samples-start)]
			if err := c.Read(signal, start, some); err != nil {
				return err
			}
			pending = dtype.AppendFloat64(pending, some)
			if _, err := w.Write(pending); err != nil {
				return err
			}
			pending = pending[:0]
		}
	}
	return nil
}
