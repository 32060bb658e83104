package api

import (
	"bytes"
	"context"
	"encoding/json"
	"io"
	"net/http"
	"path/filepath"
	"reflect"
	"strconv"

	"acqd/chip"
	"acqd/internal/acquire/runner"
	"acqd/internal/bench/connect"
	"acqd/internal/daemon"
	"acqd/internal/daemon/live"
	"acqd/internal/store"
)

func (s *Server) beginHold(r *http.Request, request daemon.HoldRequest) (daemon.Hold, error) {
	return s.daemon.BeginHold(r.Context(), request)
}

// Target is where to ramp controls.
type Target struct {
	Set chip.Controls `json:"set"` // volts by control
}

func (s *Server) setHeld(r *http.Request, target Target) (*connect.Setting, error) {
	return s.daemon.SetHeld(r.Context(), r.PathValue("hold"), target.Set)
}

func (s *Server) renewHold(r *http.Request) (daemon.Hold, error) {
	return s.daemon.RenewHold(r.PathValue("hold"))
}

func (s *Server) releaseHold(r *http.Request) (daemon.Hold, error) {
	return s.daemon.ReleaseHold(r.Context(), r.PathValue("hold"))
}

func (s *Server) look(r *http.Request, shot runner.Shot) (preview *live.Preview, err error) {
	err = s.daemon.InHold(r.Context(), r.PathValue("hold"), func(ctx context.Context, held *runner.Held) error {
		seen, err := held.Look(ctx, shot)
		if err != nil {
			return err
		}
		traces, err := live.ReadTraces(seen.Capture)
		preview = live.NewPreview("", seen.Point, traces, seen.Spectrum, seen.Histogram)
		return err
	})
	return preview, err
}

// captureHeld replies with the point and its samples at once, so that a client's loop waits for no disk.
func (s *Server) captureHeld(pattern, summary string) route {
	r := sends(pattern, summary, "application/octet-stream", func(w http.ResponseWriter, r *http.Request) error {
		shot, err := readRequest(w, r, decode[runner.Shot])
		if err != nil {
			return err
		}
		var point PointEvent
		var samples *store.CaptureReader
		err = s.daemon.InHold(r.Context(), r.PathValue("hold"), func(ctx context.Context, held *runner.Held) error {
			taken, err := held.Capture(ctx, shot)
			if err == nil {
				point = PointEvent{filepath.Base(taken.Run.Dir()), taken.Point}
				samples, err = taken.Run.OpenCapture(taken.Point)
			}
			return err
		})
		if err != nil {
			return err
		}
		defer samples.Close()
		return writeShot(w, point, samples.File())
	})
	r.in = reflect.TypeFor[runner.Shot]()
	return r
}

func writeShot(w http.ResponseWriter, point PointEvent, codes *io.SectionReader) error {
	line, err := json.Marshal(point)
	if err != nil {
		return err
	}
	line = append(line, '\n')
	w.Header().Set("Content-Length", strconv.FormatInt(int64(len(line))+codes.Size(), 10))
	_, err = io.Copy(w, io.MultiReader(bytes.NewReader(line), codes))
	return err
}

// Captured names the run that one capture has made.
type Captured struct {
	Run string `json:"run"` // its id
}

func (s *Server) capture(r *http.Request, request daemon.CaptureRequest) (Captured, error) {
	id, err := s.daemon.Capture(r.Context(), request)
	return Captured{id}, err
}
