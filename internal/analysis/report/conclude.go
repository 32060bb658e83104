package report

import (
	"context"

	"acqd/internal/analysis/fitting"
	"acqd/internal/store"
)

// Conclusion is what `--report` makes of a finished run.
type Conclusion struct {
	Fit *fitting.Result // nil if the run has none
	// NoFit is why the model could not be fitted. The page is drawn all the same, and says so.
	NoFit error
	Saved Saved
}

// Conclude fits the model to a run of a kind that is fitted, and saves the page in its folder.
// The caller keeps the fit with the run. progress may be nil.
func Conclude(
	ctx context.Context, run *store.Run, progress func(stage string, done float64),
) (c Conclusion, err error) {
	info, err := run.Info()
	if err != nil {
		return c, err
	}
	if info.Kind.Fitted() {
		c.Fit, c.NoFit = fitting.Fit(ctx, run, fitting.Options{Progress: progress})
	}
	c.Saved, err = Save(ctx, run, Destination{}, Options{Fit: c.Fit})
	return c, err
}
