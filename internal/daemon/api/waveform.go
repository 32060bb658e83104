package api

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"math"
	"mime"
	"net/http"
	"strconv"

	"acqd/internal/daemon/live"
	"acqd/internal/invalid"
	"acqd/internal/store"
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
			return errNoSamples
		}
		if err := samples.Verify(r.Context()); err != nil {
			return err
		}
		download(w, fmt.Sprintf("%s-%d.npy", r.PathValue("run"), detail.Index))
		if !raw {
			w.Header().Set("Content-Length", strconv.FormatInt(samples.VoltsSize(), 10))
			return samples.WriteVolts(w)
		}
		w.Header().Set("Content-Length", strconv.FormatInt(samples.File().Size(), 10))
		_, err := io.Copy(w, samples.File())
		return err
	})
}

var errNoSamples = fmt.Errorf("the samples are %w: the plan did not keep them, or the run was thinned", errNothingHere)

func (s *Server) trace(r *http.Request) (trace *live.Trace, err error) {
	from, errFrom := whole("from", r.FormValue("from"), 0)
	to, errTo := whole("to", r.FormValue("to"), math.MaxInt)
	if err := errors.Join(errFrom, errTo); err != nil {
		return nil, err
	}
	err = s.withSamples(r, func(_ store.Detail, samples *store.CaptureReader) (err error) {
		if samples == nil {
			return errNoSamples
		}
		trace, err = live.ReadTrace(r.Context(), samples.Capture(), int64(from), int64(to))
		return err
	})
	return trace, err
}
