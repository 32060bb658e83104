package api

import (
	"cmp"
	"encoding/base64"
	"encoding/json"
	"net/http"
	"reflect"
	"sync"
	"time"

	"acqd/chip"
	"acqd/internal/acquire/sampler"
	"acqd/internal/daemon"
)

// SampleRequest is the flags of `acqd sample`.
type SampleRequest struct {
	Run      string         `json:"run,omitempty"` // a target run that is done
	Controls chip.Controls  `json:"controls,omitempty"`
	Samples  int64          `json:"samples,omitempty"`
	Format   sampler.Format `json:"format,omitempty"`
	Whiten   bool           `json:"whiten,omitempty"`
	Spacing  float64        `json:"spacing,omitempty"`
	Stride   int64          `json:"stride,omitempty"`
	Rate     float64        `json:"rate,omitempty"`
	Length   int64          `json:"length,omitempty"`
	Settle   float64        `json:"settle,omitempty"`
	Chip     string         `json:"chip,omitempty"` // TOML, for the energy
	Seed     uint64         `json:"seed,omitempty"` // of a simulation
}

func newSampleRequest(r sampler.Request, seed uint64) (SampleRequest, error) {
	q := SampleRequest{
		Controls: r.Controls, Samples: r.Samples, Format: r.Format, Whiten: r.Whiten, Spacing: r.Spacing,
		Stride: r.Stride,
		Rate:   r.Rate, Length: r.Length, Settle: r.Settle, Seed: seed,
	}
	if r.Chip == nil {
		return q, nil
	}
	text, err := r.Chip.Format("")
	q.Chip = string(text)
	return q, err
}

// samplingTrailer ends a stream on the socket with its daemon.Sampling, as JSON in base64.
const samplingTrailer = "Acqd-Sampling"

// samples cuts a stream that fails short, unless withTrailer lets it say why.
func (s *Server) samples(pattern, summary string, withTrailer bool) route {
	r := sends(pattern, summary, "application/octet-stream", func(w http.ResponseWriter, r *http.Request) error {
		result, err := s.streamSamples(w, r)
		if !withTrailer || result.Report == nil {
			return err
		}
		text, err := json.Marshal(result)
		w.Header().Set(http.TrailerPrefix+samplingTrailer, base64.StdEncoding.EncodeToString(text))
		return err
	})
	r.in = reflect.TypeFor[SampleRequest]()
	return r
}

func (s *Server) streamSamples(w http.ResponseWriter, r *http.Request) (result daemon.Sampling, err error) {
	q, err := readRequest(w, r, decode[SampleRequest])
	if err != nil {
		return result, err
	}
	request := sampler.Request{
		Controls: q.Controls, Samples: q.Samples, Format: q.Format, Whiten: q.Whiten, Spacing: q.Spacing,
		Stride: q.Stride, Rate: q.Rate, Length: q.Length, Settle: q.Settle,
	}
	if request.Chip, err = parseChip(q.Chip); err != nil {
		return result, err
	}
	out := &revocable{w: w}
	defer out.revoke()
	return s.daemon.Sample(r.Context(), request, q.Run, cmp.Or(q.Seed, sampler.FreshStream()), out)
}

// revocable flushes each write. The sampler abandons a write that stalls, and that must not outlive the handler.
type revocable struct {
	mu      sync.Mutex
	w       http.ResponseWriter
	revoked bool
}

func (r *revocable) Write(p []byte) (int, error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.revoked {
		return 0, http.ErrHandlerTimeout
	}
	n, err := r.w.Write(p)
	if err == nil {
		err = http.NewResponseController(r.w).Flush()
	}
	return n, err
}

func (r *revocable) revoke() {
	if !r.mu.TryLock() {
		_ = http.NewResponseController(r.w).SetWriteDeadline(time.Now()) // failing that, the write has its own deadline
		r.mu.Lock()
	}
	r.revoked = true
	r.mu.Unlock()
}

func (s *Server) lastSampling(*http.Request) (daemon.Sampling, error) {
	return s.daemon.LastSampling(), nil
}

func (s *Server) stopSampling(r *http.Request) (struct{}, error) {
	return struct{}{}, s.daemon.StopOperation(r.Context())
}
