package plan

import (
	"context"
	"encoding/json"
	"maps"
	"slices"

	"acqd/chip"
	"acqd/internal/plan/calibration"
	"acqd/internal/store/record"
)

// Grid returns the order in which a sweep takes its settings.
func (p *Plan) Grid() record.Grid {
	grid := record.Grid{Repeats: p.Capture.Repeats}
	for _, axis := range p.Axes {
		grid.Shape = append(grid.Shape, axis.Len())
		grid.Order = append(grid.Order, axis.Order)
	}
	return grid
}

// Describe fills in what a run must record of the plan's axes, so that record.LayOut can place its points.
func (p *Plan) Describe(info *record.Info) {
	grid := p.Grid()
	info.Axes = [][]string{}
	for _, axis := range p.Axes {
		info.Axes = append(info.Axes, axis.Controls)
	}
	info.Shape = grid.Shape
	info.Calibration = p.Calibration.Points
	if slices.ContainsFunc(grid.Order, func(order string) bool { return order != record.Forward }) {
		info.Order = grid.Order
	}
}

// Target returns the voltages asked for at a point of a sweep's grid.
func (p *Plan) Target(index int) chip.Controls {
	target := maps.Clone(p.Hold)
	place, _ := p.Grid().Place(index)
	for i, step := range place.Cell {
		for j, name := range p.Axes[i].Controls {
			target[name] = p.Axes[i].Values[j][step]
		}
	}
	return target
}

// sweep is the Strategy of a plan whose points are the grid of its axes. Calibration points come after the grid,
// so that they change no other point's index.
type sweep struct{ *Plan }

func (s sweep) MostPoints() int { return s.Grid().Len() + s.Calibration.Points }

func (s sweep) Start(c Conditions) (Course, error) {
	points, _, err := s.CalibrationPoints(c)
	return gridCourse{s.Plan, c.Found, points}, err
}

type gridCourse struct {
	*Plan
	found       chip.Controls
	calibration []calibration.Point
}

func (gridCourse) Needs(int) int                                    { return 0 }
func (gridCourse) Add(Result)                                       {}
func (gridCourse) Outcome(context.Context) (json.RawMessage, error) { return nil, nil }

func (g gridCourse) Next(_ context.Context, index int) (Step, error) {
	beyond := index - g.Grid().Len()
	switch {
	case beyond < 0:
		target := g.Target(index)
		maps.Copy(target, g.found)
		return Step{Controls: target}, nil
	case beyond < len(g.calibration):
		return Step{
			Controls: maps.Clone(g.calibration[beyond].Controls), Role: record.RoleCalibration,
			Samples: g.Calibration.Samples,
		}, nil
	}
	return Step{}, nil
}
