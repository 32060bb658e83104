package api

import (
	"net/http"

	"acqd/internal/acquire/check"
	"acqd/internal/bench/connect"
	"acqd/internal/daemon"
)

func (s *Server) status(*http.Request) (daemon.Status, error) { return s.daemon.Status(), nil }

// Controls lists the chip's inputs.
type Controls struct {
	Simulated bool             `json:"simulated"`
	Controls  []daemon.Control `json:"controls"`
}

func (s *Server) controls(*http.Request) (Controls, error) {
	status := s.daemon.Status()
	return Controls{status.Simulated, status.Controls}, nil
}

func (s *Server) set(r *http.Request, change daemon.Change) (*connect.Setting, error) {
	return s.daemon.Set(r.Context(), change)
}

func (s *Server) park(r *http.Request) (*connect.Setting, error) { return s.daemon.Park(r.Context()) }

func (s *Server) check(r *http.Request, options check.Options) (*check.Report, error) {
	return s.daemon.Check(r.Context(), options)
}
