// Package estimate draws from captures what adaptive runs and the sampler steer by:
// the shape of several captures together, and how quickly their noise forgets itself.
package estimate

import (
	"math"

	"slices"

	"acqd/chip"
	"acqd/internal/store/record"
)

// Shape is the ellipse of the first two signals, from captures at one setting.
type Shape struct {
	Captures    int         `json:"captures"`
	Covariance  [][]float64 `json:"covariance"` // of all signals
	Aspect      float64     `json:"aspect"`
	Angle       float64     `json:"angle"`
	AspectError float64     `json:"aspect_error"`
	AngleError  float64     `json:"angle_error"`
}

// Usable reports whether a point has a shape with error bars, and was not clipped.
func Usable(p record.Point) bool {
	return p.Aspect != nil && p.Angle != nil && p.AspectError != nil && p.AngleError != nil &&
		!slices.Contains(p.Flags, record.FlagClipped)
}

// Pool averages the covariances of one or more usable points that share their controls.
func Pool(points []record.Point) Shape {
	n := float64(len(points))
	s := Shape{Captures: len(points)}
	for j := range points[0].Covariance {
		row := make([]float64, len(points[0].Covariance))
		for _, p := range points {
			for k, x := range p.Covariance[j] {
				row[k] += x / n
			}
		}
		s.Covariance = append(s.Covariance, row)
	}
	for _, p := range points {
		s.AspectError = math.Hypot(s.AspectError, *p.AspectError/n)
		s.AngleError = math.Hypot(s.AngleError, *p.AngleError/n)
	}
	s.Aspect, s.Angle = Ellipse(s.Covariance)
	return s
}

// Ellipse returns the aspect ratio and angle of the first two signals of a covariance.
func Ellipse(covariance [][]float64) (aspect, angle float64) {
	return chip.Ellipse(covariance[0][0], covariance[0][1], covariance[1][1])
}

// Wrap returns the angle in (−π/2, π/2] that names the same axis.
func Wrap(angle float64) float64 {
	angle = math.Remainder(angle, math.Pi)
	if angle <= -math.Pi/2 {
		return angle + math.Pi
	}
	return angle
}
