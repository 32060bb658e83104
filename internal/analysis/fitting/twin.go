package fitting

import (
	"fmt"
	"strings"

	"acqd/fit/network"
	"acqd/internal/system/durable"
)

// Heading says in one line what was fitted, and how well.
func (r *Result) Heading() string {
	origin := ""
	if r.Simulated {
		origin = " (SIMULATED)"
	}
	return fmt.Sprintf("%s fit of %s%s: %d points, reduced χ² %.3g on %d degrees of freedom",
		r.Method, r.Run, origin, len(r.Points), r.Goodness.ReducedChiSquare, r.Goodness.DegreesOfFreedom)
}

// WriteTwin saves the Twin.
func (r *Result) WriteTwin(path string) error {
	text, err := r.Twin()
	if err != nil {
		return err
	}
	return durable.WriteBytes(path, 0o666, text)
}

// Twin returns the fitted chip as a chip file, headed by where it came from and what is not known of it.
func (r *Result) Twin() ([]byte, error) {
	comment := append([]string{"A digital twin: the " + r.Heading() + "."}, r.Notes...)
	for _, finding := range r.Findings {
		comment = append(comment, finding.Message)
	}
	for _, p := range r.Parameters {
		if p.Status == network.Undetermined {
			comment = append(comment, fmt.Sprintf("%s is undetermined: %s.", p.Name, p.Advice))
		}
	}
	return r.Chip.Format(strings.Join(comment, "\n"))
}
