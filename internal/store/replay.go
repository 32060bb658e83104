package store

import (
	"context"
	"encoding/json"
	"errors"
	"slices"

	"acqd/internal/store/record"
	"acqd/internal/system/cores"
)

// Replay is a run whose statistics were computed afresh from its raw samples.
type Replay struct {
	record.Document
	// Identical is whether every stored number came back to the last bit.
	Identical bool `json:"identical"`
	// WithinRounding is whether every stored number came back within 1e-9 of its size, as on another processor.
	WithinRounding bool `json:"within_rounding"`
	// Changed lists the points in which a number differs by more than that, or has gained or lost its value.
	Changed []int `json:"changed"`
	// ChangedStatistics names those numbers by their keys.
	ChangedStatistics []string `json:"changed_statistics"`
	// Rounded lists the points that differ by rounding alone.
	Rounded []int `json:"rounded"`
	// LargestChange is the most that a statistic moved, in its standard errors.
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
	points := document.Points
	differences := make([]difference, len(points))
	damage := make([]error, len(points))
	group, ctx := cores.NewGroup(ctx)
	for i := range points {
		if points[i].Capture.File == "" {
			continue
		}
		group.Go(func() (err error) {
			differences[i], err = r.recompute(ctx, &points[i])
			if errors.Is(err, ErrDamaged) {
				damage[i] = err
				return nil
			}
			return err
		})
	}
	if err := group.Wait(); err != nil {
		return Replay{}, err
	}
	replay := Replay{
		Document: document, Changed: []int{}, ChangedStatistics: []string{}, Rounded: []int{}, Problems: []Problem{},
	}
	replay.Points = points[:0]
	for i, point := range points {
		if damage[i] != nil {
			problem := Problem{Point: &i, File: captureName(i), Message: damage[i].Error()}
			replay.Problems = append(replay.Problems, problem)
			continue
		}
		replay.add(point, differences[i])
	}
	slices.Sort(replay.ChangedStatistics)
	replay.ChangedStatistics = slices.Compact(replay.ChangedStatistics)
	replay.WithinRounding = len(replay.Changed)+len(replay.Problems) == 0
	replay.Identical = replay.WithinRounding && len(replay.Rounded) == 0
	return replay, nil
}

func (replay *Replay) add(point record.Point, d difference) {
	replay.Points = append(replay.Points, point)
	replay.LargestChange = max(replay.LargestChange, d.largest)
	replay.ChangedStatistics = append(replay.ChangedStatistics, d.changed...)
	switch {
	case point.Capture.File == "":
		replay.NotKept++
	case len(d.changed) > 0:
		replay.Changed = append(replay.Changed, point.Index)
	case d.rounded:
		replay.Rounded = append(replay.Rounded, point.Index)
	}
}

// recompute gives a point fresh statistics, and returns how they differ from the stored ones.
func (r *Run) recompute(ctx context.Context, point *record.Point) (difference, error) {
	stored, err := get[json.RawMessage](r, pointsBucket, numberKey(point.Index))
	if err != nil {
		return difference{}, err
	}
	analysis, err := r.Analyze(ctx, *point)
	if err != nil {
		return difference{}, err
	}
	point.SetSummary(analysis.Summary)
	fresh, err := json.Marshal(point)
	if err != nil {
		return difference{}, err
	}
	return comparePoints(stored, fresh), nil
}
