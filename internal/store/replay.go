package store

import (
	"context"
	"errors"
	"math"
	"reflect"
	"slices"

	"golang.org/x/sync/errgroup"

	"acqd/fit"
	"acqd/internal/store/record"
	"acqd/internal/system/cores"
)

// Replay is a run whose statistics were computed afresh from its raw samples.
type Replay struct {
	record.Document
	// Identical is whether every replayed number equals the stored one to the last bit.
	Identical bool  `json:"identical"`
	Changed   []int `json:"changed"` // points whose numbers differ
	// LargestChange is the most that a mean, a covariance or a shape moved, in its standard errors.
	LargestChange float64 `json:"largest_change"`
	NotKept       int     `json:"not_kept"` // points without raw samples, shown as stored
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
	fresh := slices.Clone(document.Points)
	damage := make([]error, len(document.Points))
	group, ctx := errgroup.WithContext(ctx)
	group.SetLimit(cores.Count())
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
			replay.Problems = append(replay.Problems, Problem{
				Point: &i, File: captureName(i), Message: damage[i].Error(),
			})
			continue
		}
		if !reflect.DeepEqual(point.Summary, document.Points[i].Summary) {
			replay.Changed = append(replay.Changed, i)
			replay.LargestChange = max(replay.LargestChange, largestChange(document.Points[i].Summary, point.Summary))
		}
		replay.Points = append(replay.Points, point)
	}
	replay.Identical = len(replay.Changed)+len(replay.Problems) == 0
	return replay, nil
}

func largestChange(stored, fresh fit.Summary) (largest float64) {
	compare := func(a, b, standardError *float64) {
		if a != nil && b != nil && standardError != nil && *standardError > 0 {
			largest = max(largest, min(math.Abs(*a-*b) / *standardError, math.MaxFloat64))
		}
	}
	compare(stored.Aspect, fresh.Aspect, fresh.AspectError)
	compare(stored.Angle, fresh.Angle, fresh.AngleError)
	compare(stored.Gyration, fresh.Gyration, fresh.GyrationError)
	for j := range fresh.MeanError {
		compare(&stored.Mean[j], &fresh.Mean[j], &fresh.MeanError[j])
	}
	for j, row := range fresh.CovarianceError {
		for k := range row {
			compare(&stored.Covariance[j][k], &fresh.Covariance[j][k], &row[k])
		}
	}
	return largest
}
