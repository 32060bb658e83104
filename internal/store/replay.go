package store

import (
	"context"
	"errors"
	"reflect"
	"runtime"
	"slices"

	"golang.org/x/sync/errgroup"

	"acqd/internal/record"
)

// Replay is a run whose statistics were computed afresh from its raw samples.
type Replay struct {
	record.Document
	// Identical is whether every replayed number equals the stored one to the last bit.
	Identical bool  `json:"identical"`
	Changed   []int `json:"changed"`  // points whose numbers differ
	NotKept   int   `json:"not_kept"` // points without raw samples, shown as stored
	// Problems lists the points that could not be replayed. They are left out of Points.
	Problems []Problem `json:"problems"`
}

// Replay recomputes every point. It changes nothing in the folder.
func (r *Run) Replay(ctx context.Context) (Replay, error) {
	document, err := r.Document()
	if err != nil {
		return Replay{}, err
	}
	replay := Replay{Document: document, Changed: []int{}, Problems: []Problem{}}
	fresh, damage := slices.Clone(document.Points), make([]error, len(document.Points))
	group, ctx := errgroup.WithContext(ctx)
	group.SetLimit(runtime.GOMAXPROCS(0))
	for i := range fresh {
		if fresh[i].Capture.File == "" {
			replay.NotKept++
			continue
		}
		group.Go(func() error {
			analysis, err := r.Analyze(ctx, fresh[i])
			if errors.Is(err, ErrDamaged) {
				damage[i], err = err, nil
			} else if err == nil {
				fresh[i].SetSummary(analysis.Summary)
			}
			return err
		})
	}
	if err := group.Wait(); err != nil {
		return Replay{}, err
	}
	replay.Points = fresh[:0]
	for i, point := range fresh {
		if damage[i] != nil {
			replay.Problems = append(replay.Problems, Problem{Point: &i, File: point.Capture.File, Message: damage[i].Error()})
			continue
		}
		if !reflect.DeepEqual(point.Summary, document.Points[i].Summary) {
			replay.Changed = append(replay.Changed, i)
		}
		replay.Points = append(replay.Points, point)
	}
	replay.Identical = len(replay.Changed)+len(replay.Problems) == 0
	return replay, nil
}
