package chip

import "math"

// Ellipse returns the shape of a two-dimensional Gaussian with the given variances and covariance.
// The aspect ratio is the long axis over the short one, and is not finite for a flat distribution.
// The angle is that of the long axis from the second signal's axis, in (−π/2, π/2].
func Ellipse(variance1, covariance, variance2 float64) (aspect, angle float64) {
	centre := (variance1 + variance2) / 2
	radius := math.Hypot((variance2-variance1)/2, covariance)
	angle = math.Atan2(2*covariance, variance2-variance1) / 2
	if angle <= -math.Pi/2 {
		angle += math.Pi
	}
	return math.Sqrt((centre + radius) / (centre - radius)), angle
}
