// Package live thins a run to what a screen can show, so that a watcher costs the same however large the run is.
package live

import (
	"context"
	"math"

	"acqd/internal/store"
	"acqd/internal/store/record"
)

// MaxDots is the most points that Curves holds.
const MaxDots = 1000

// Curves is a run's results at every Stride-th point. Values have single precision.
type Curves struct {
	Run       string      `json:"run"`
	Name      string      `json:"name"`
	Kind      record.Kind `json:"kind"`
	Simulated bool        `json:"simulated"`
	Signals   []string    `json:"signals"`
	// Axis is the control that a dot's X gives. It is empty unless the run has one axis, and X is then the index.
	Axis     string           `json:"axis"`
	Stride   int              `json:"stride"`
	Dots     []Dot            `json:"dots"`
	Readings []record.Reading `json:"readings,omitempty"`
	// Map is there for a sweep of two or more axes.
	Map *Map `json:"map,omitempty"`

	grid *record.Grid // nil if the points lie on none
}

// Dot is one point's results. Each of the last three is a value and its standard error, which may be null.
type Dot struct {
	Index   int       `json:"index"`
	X       float32   `json:"x"`
	Mean    []float32 `json:"mean"`
	Std     []float32 `json:"std"`
	Flagged bool      `json:"flagged,omitempty"`
	// Back is whether the sweep was going backwards along its one axis.
	Back     bool               `json:"back,omitempty"`
	Readings map[string]float64 `json:"readings,omitempty"`
	Aspect   [2]*float32        `json:"aspect"`
	Angle    [2]*float32        `json:"angle"`
	Gyration [2]*float32        `json:"gyration"`
}

// ReadCurves thins the points that a run has so far.
func ReadCurves(ctx context.Context, run *store.Run) (*Curves, error) {
	listing, err := run.Listing()
	if err != nil {
		return nil, err
	}
	c := &Curves{
		Run: listing.ID, Name: listing.Name, Kind: listing.Kind, Simulated: listing.Simulated, Signals: listing.Signals,
		Stride: 1, Dots: []Dot{},
	}
	if len(listing.Axes) == 1 && len(listing.Axes[0]) > 0 {
		c.Axis = listing.Axes[0][0]
	}
	c.Readings = listing.Readings
	if grid, ok := listing.Grid(); ok {
		c.grid = &grid
	}
	for listing.Committed > c.Stride*MaxDots {
		c.Stride *= 2
	}
	for index := 0; index < listing.Committed && ctx.Err() == nil; index += c.Stride {
		point, err := run.Point(index)
		if err != nil {
			return nil, err
		}
		c.addDot(point)
	}
	if c.grid == nil || len(c.grid.Shape) < 2 {
		return c, context.Cause(ctx)
	}
	c.Map = newMap(listing.Axes, *c.grid)
	return c, c.Map.read(ctx, run, min(listing.Committed, c.grid.Len()))
}

// Add takes in the run's next point. It never changes a dot in place, so a copy of c can be read meanwhile.
func (c *Curves) Add(point record.Point) {
	c.addDot(point)
	if c.Map != nil {
		c.Map = c.Map.with(point)
	}
}

func (c *Curves) addDot(point record.Point) {
	if point.Index%c.Stride != 0 || c.grid != nil && point.Role == record.RoleCalibration {
		return
	}
	if len(c.Dots) == MaxDots {
		kept := make([]Dot, 0, MaxDots)
		for i := 0; i < MaxDots; i += 2 {
			kept = append(kept, c.Dots[i])
		}
		c.Dots, c.Stride = kept, 2*c.Stride
	}
	dot := newDot(point)
	if c.Axis != "" {
		dot.X = float32(point.Controls[c.Axis])
	}
	if c.Axis != "" && c.grid != nil {
		place, inside := c.grid.Place(point.Index)
		dot.Back = inside && place.Back[0]
	}
	c.Dots = append(c.Dots, dot)
}

func newDot(point record.Point) Dot {
	dot := Dot{
		Index: point.Index, X: float32(point.Index), Mean: single(point.Mean), Flagged: len(point.Flags) > 0,
		Aspect: pair(point.Aspect, point.AspectError), Angle: pair(point.Angle, point.AngleError),
		Gyration: pair(point.Gyration, point.GyrationError), Readings: point.Readings,
	}
	for j, row := range point.Covariance {
		dot.Std = append(dot.Std, narrow(math.Sqrt(row[j])))
	}
	return dot
}

func pair(values ...*float64) (both [2]*float32) {
	for i, value := range values {
		if value != nil {
			both[i] = new(narrow(*value))
		}
	}
	return both
}

func single(values []float64) []float32 {
	narrowed := make([]float32, len(values))
	for i, value := range values {
		narrowed[i] = narrow(value)
	}
	return narrowed
}

// narrow keeps a value finite, as JSON demands.
func narrow(value float64) float32 {
	return float32(max(-math.MaxFloat32, min(value, math.MaxFloat32)))
}
