package api

import (
	"bytes"
	"fmt"
	"io"
	"net/http"

	"acqd/chip"
	"acqd/internal/analysis/fitting"
	"acqd/internal/invalid"
	"acqd/internal/plan/program"
	"acqd/internal/store"
)

// parseChip returns nil for no text.
func parseChip(text string) (*chip.Chip, error) {
	if text == "" {
		return nil, nil
	}
	model, err := chip.Parse("chip", []byte(text))
	return model, invalid.Mark(err)
}

// FitRequest is the flags of `acqd fit`.
type FitRequest struct {
	Method      fitting.Method `json:"method,omitempty"`
	Chip        string         `json:"chip,omitempty"` // TOML
	Temperature float64        `json:"temperature,omitempty"`
	Fix         []string       `json:"fix,omitempty"`
	Bound       []string       `json:"bound,omitempty"`
	// Band is the highest frequency to fit. By default the fit chooses it.
	Band float64 `json:"band,omitempty"`
	// GyrationWindow is the span of lags over which the corrected gyration averages.
	GyrationWindow float64 `json:"gyration_window,omitempty"`
}

func (s *Server) fit(r *http.Request, request FitRequest) (result *fitting.Result, err error) {
	options := fitting.Options{
		Method: request.Method, Temperature: request.Temperature, Band: request.Band,
		GyrationWindow: request.GyrationWindow,
	}
	if options.Chip, err = parseChip(request.Chip); err != nil {
		return nil, err
	}
	if options.Constraints, err = fitting.ParseConstraints(request.Fix, request.Bound); err != nil {
		return nil, invalid.Mark(err)
	}
	return s.daemon.Fit(r.Context(), r.PathValue("run"), options)
}

func (s *Server) keptFit(r *http.Request) (*fitting.Result, error) {
	result, err := read(s, r, func(run *store.Run) (*fitting.Result, error) {
		return fitting.LoadMethod(run, fitting.Method(r.FormValue("method")))
	})
	if err == nil && result == nil {
		err = fmt.Errorf("such a fit is %w with the run: make one by a POST to its fit route", errNothingHere)
	}
	return result, err
}

func (s *Server) twin(w http.ResponseWriter, r *http.Request) error {
	result, err := s.keptFit(r)
	if err != nil {
		return err
	}
	text, err := result.Twin()
	if err == nil {
		_, err = w.Write(text)
	}
	return err
}

func (s *Server) simulatedChip(w http.ResponseWriter, _ *http.Request) error {
	file, err := s.daemon.SimulatedChip()
	if err == nil {
		_, err = io.WriteString(w, file.Text)
	}
	return err
}

// report is drawn whole before it is sent, so that a slow reader holds up no other.
func (s *Server) report(w http.ResponseWriter, r *http.Request) error {
	var page bytes.Buffer
	if err := s.daemon.Report(r.Context(), &page, r.PathValue("run"), r.FormValue("compare")); err != nil {
		return err
	}
	w.Header().Set("Content-Security-Policy",
		"default-src 'none'; style-src 'unsafe-inline'; img-src data:; font-src data:; base-uri 'none'; frame-ancestors 'none'")
	_, err := page.WriteTo(w)
	return err
}

// ProgramRequest is the flags of `acqd program`.
type ProgramRequest struct {
	Chip       string        `json:"chip,omitempty"` // TOML; without it, the chip that the bench simulates
	Aspect     float64       `json:"aspect,omitempty"`
	Angle      float64       `json:"angle,omitempty"`
	Covariance [][]float64   `json:"covariance,omitempty"`
	Hold       chip.Controls `json:"hold,omitempty"`
	MinTau     float64       `json:"min_tau,omitempty"`
	MaxTau     float64       `json:"max_tau,omitempty"`
	LowEnergy  bool          `json:"low_energy,omitempty"`
	NoFlicker  bool          `json:"no_flicker,omitempty"`
}

func (s *Server) program(r *http.Request, request ProgramRequest) (*program.Solution, error) {
	if request.Chip == "" {
		file, err := s.daemon.SimulatedChip()
		if err != nil {
			return nil, err
		}
		request.Chip = file.Text
	}
	model, err := parseChip(request.Chip)
	if err != nil {
		return nil, err
	}
	return s.daemon.Program(r.Context(), model, program.Wish{
		Goal:   program.Goal{Aspect: request.Aspect, Angle: request.Angle, Covariance: request.Covariance},
		MinTau: request.MinTau, MaxTau: request.MaxTau, LowEnergy: request.LowEnergy, NoFlicker: request.NoFlicker,
	}, request.Hold)
}
