package api

import (
	"cmp"
	"fmt"
	"io"
	"mime"
	"net/http"
	"strconv"

	"acqd/internal/formats/npy"
	"acqd/internal/invalid"
	"acqd/internal/store"
	"acqd/internal/store/dtype"
)

func download(w http.ResponseWriter, name string) {
	w.Header().Set("Content-Disposition", mime.FormatMediaType("attachment", map[string]string{"filename": name}))
}

func (s *Server) waveform(w http.ResponseWriter, r *http.Request) error {
	raw, err := strconv.ParseBool(cmp.Or(r.FormValue("raw"), "false"))
	if err != nil {
		return invalid.Errorf("raw is true or false")
	}
	return s.withSamples(r, func(detail store.Detail, samples *store.CaptureReader) error {
		if samples == nil {
			return fmt.Errorf("the samples are %w: the run's plan did not keep them", errNothingHere)
		}
		if err := samples.Verify(r.Context()); err != nil {
			return err
		}
		download(w, fmt.Sprintf("%s-%d.npy", r.PathValue("run"), detail.Index))
		if !raw {
			return writeVolts(w, samples)
		}
		w.Header().Set("Content-Length", strconv.FormatInt(samples.File().Size(), 10))
		_, err := io.Copy(w, samples.File())
		return err
	})
}

func writeVolts(w http.ResponseWriter, samples *store.CaptureReader) error {
	const piece = 8192
	capture := samples.Capture()
	bytes := npy.Encode(dtype.Float64, int64(capture.Signals), capture.Samples)
	volts := make([]float64, piece)
	w.Header().Set("Content-Length", strconv.FormatInt(int64(len(bytes))+8*int64(capture.Signals)*capture.Samples, 10))
	for signal := range capture.Signals {
		for start := int64(0); start < capture.Samples; start += piece {
			some := volts[:min(piece, capture.Samples-start)]
			if err := capture.Read(signal, start, some); err != nil {
				return err
			}
			bytes = dtype.AppendFloat64(bytes, some)
			if _, err := w.Write(bytes); err != nil {
				return err
			}
			bytes = bytes[:0]
		}
	}
	return nil
}
