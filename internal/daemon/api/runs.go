package api

import (
	"encoding/json"
	"fmt"
	"net/http"
	"slices"

	"acqd/internal/config/meta"
	"acqd/internal/daemon"
	"acqd/internal/daemon/live"
	"acqd/internal/invalid"
	"acqd/internal/store"
	"acqd/internal/store/record"
)

// read returns what use makes of the request's run.
func read[T any](s *Server, r *http.Request, use func(*store.Run) (T, error)) (value T, err error) {
	err = s.daemon.Read(r.PathValue("run"), func(run *store.Run) (err error) {
		value, err = use(run)
		return err
	})
	return value, err
}

// Runs lists a data folder.
type Runs struct {
	Runs []record.Listing `json:"runs"`
}

func (s *Server) runs(r *http.Request) (Runs, error) {
	where, err := meta.Parse(r.URL.Query()["where"])
	if err != nil {
		return Runs{}, invalid.Mark(err)
	}
	runs, err := s.daemon.Runs()
	runs = slices.DeleteFunc(runs, func(run record.Listing) bool { return !run.Matches(where) })
	return Runs{runs}, err
}

// Run is a run without its points.
type Run struct {
	record.Listing
	Events  []record.Event  `json:"events"`
	Outcome json.RawMessage `json:"outcome,omitempty"` // of an exploration or a target run that is done
}

func (s *Server) run(r *http.Request) (Run, error) {
	return read(s, r, func(run *store.Run) (summary Run, err error) {
		if summary.Listing, err = run.Listing(); err != nil {
			return summary, err
		}
		if summary.Outcome, _, err = store.Attachment[json.RawMessage](run, store.OutcomeName); err != nil {
			return summary, err
		}
		summary.Events, err = run.Events()
		return summary, err
	})
}

// Points is a page of a run's points.
type Points struct {
	Simulated bool           `json:"simulated"`
	Committed int            `json:"committed"` // in the whole run
	Points    []record.Point `json:"points"`
}

func (s *Server) points(r *http.Request) (Points, error) {
	const usual, most = 1000, 10_000
	from, err := whole("from", r.FormValue("from"), 0)
	if err != nil {
		return Points{}, err
	}
	limit, err := whole("limit", r.FormValue("limit"), usual)
	if err != nil || limit > most {
		return Points{}, invalid.Errorf("give a limit of 0 to %d points, and ask again with from for the rest", most)
	}
	return read(s, r, func(run *store.Run) (Points, error) {
		listing, err := run.Listing()
		if err != nil {
			return Points{}, err
		}
		points, err := run.Points(from, max(0, min(limit, listing.Committed-from)))
		return Points{listing.Simulated, listing.Committed, append([]record.Point{}, points...)}, err
	})
}

func storedPoint(r *http.Request, run *store.Run) (store.Detail, error) {
	index, err := whole("the point", r.PathValue("point"), 0)
	if err != nil {
		return store.Detail{}, err
	}
	if n, err := run.Len(); err == nil && index >= n {
		return store.Detail{}, fmt.Errorf("point %d is %w: the run has %d, counted from 0", index, errNothingHere, n)
	}
	return run.StoredDetail(index)
}

func (s *Server) point(r *http.Request) (store.Detail, error) {
	return read(s, r, func(run *store.Run) (store.Detail, error) { return storedPoint(r, run) })
}

// withSamples lends a point and its samples, which are nil if they were not kept. The run itself is free meanwhile.
func (s *Server) withSamples(r *http.Request, use func(store.Detail, *store.CaptureReader) error) error {
	var samples *store.CaptureReader
	detail, err := read(s, r, func(run *store.Run) (store.Detail, error) {
		detail, err := storedPoint(r, run)
		if err == nil && detail.Capture.File != "" {
			samples, err = run.OpenCapture(detail.Point)
		}
		return detail, err
	})
	if samples != nil {
		defer samples.Close()
	}
	if err != nil {
		return err
	}
	return use(detail, samples)
}

func (s *Server) preview(r *http.Request) (preview *live.Preview, err error) {
	err = s.withSamples(r, func(detail store.Detail, samples *store.CaptureReader) (err error) {
		preview, err = live.ReadPreview(r.Context(), r.PathValue("run"), detail, samples)
		return err
	})
	return preview, err
}

func (s *Server) curves(r *http.Request) (*live.Curves, error) {
	return read(s, r, func(run *store.Run) (*live.Curves, error) { return live.ReadCurves(r.Context(), run) })
}

// liveHeader says of a copy of a run's database that the run was being written.
const liveHeader = "Acqd-Live"

func (s *Server) database(w http.ResponseWriter, r *http.Request) error {
	return s.daemon.ReadSnapshot(r.PathValue("run"), func(run *store.Run) error {
		w.Header().Set(liveHeader, fmt.Sprint(run.Live()))
		return run.WriteDatabase(w)
	})
}

func (s *Server) attach(w http.ResponseWriter, r *http.Request) error {
	const maxAttachment = 1 << 30
	body, err := readBody(w, r, maxAttachment)
	if err == nil {
		err = daemon.Attach(s.daemon, r.PathValue("run"), r.PathValue("name"), json.RawMessage(body))
	}
	if err != nil {
		return err
	}
	return reply(w, http.StatusOK, struct{}{})
}
