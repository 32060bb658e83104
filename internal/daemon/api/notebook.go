package api

import (
	"cmp"
	"io"
	"net/http"
	"os"

	"acqd/internal/acquire/runner"
	"acqd/internal/daemon"
	"acqd/internal/formats/export"
	"acqd/internal/invalid"
	"acqd/internal/store"
	"acqd/internal/store/record"
)

// NoteRequest is a remark to add to a run.
type NoteRequest struct {
	Text   string `json:"text"`
	Author string `json:"author,omitempty"` // by default, the daemon's user
}

func (s *Server) addNote(r *http.Request, note NoteRequest) (record.Note, error) {
	return s.daemon.AddNote(r.PathValue("run"), note.Author, note.Text)
}

// plan returns what to submit in order to take a run again.
func (s *Server) plan(r *http.Request) (daemon.Submission, error) {
	return read(s, r, func(run *store.Run) (daemon.Submission, error) {
		p, err := runner.StoredPlan(run)
		if err != nil {
			return daemon.Submission{}, err
		}
		return daemon.SubmissionOf(p), nil
	})
}

func (s *Server) export(w http.ResponseWriter, r *http.Request) error {
	extension := "." + cmp.Or(r.FormValue("format"), "nc")
	if extension != ".nc" && extension != ".csv" {
		return invalid.Errorf("the format is nc or csv")
	}
	options := export.Options{Waveforms: export.None}
	if r.FormValue("waveforms") == "true" {
		options.Waveforms = export.Volts
	}
	return s.daemon.Export(r.Context(), r.PathValue("run"), extension, options, func(path string) error {
		file, err := os.Open(path)
		if err != nil {
			return err
		}
		defer file.Close()
		download(w, r.PathValue("run")+extension)
		_, err = io.Copy(w, file)
		return err
	})
}

// Grid says where each point lies on a sweep's axes.
type Grid struct {
	Layout *record.Layout `json:"layout"` // null if the points lie on no grid
}

func (s *Server) grid(r *http.Request) (grid Grid, err error) {
	err = s.daemon.ReadSnapshot(r.PathValue("run"), func(run *store.Run) error {
		document, err := run.Document()
		grid.Layout = record.LayOut(document.Info, document.Points)
		return err
	})
	return grid, err
}
