// Package report draws a run's figures, and writes them with its results into one self-contained HTML page.
package report

import (
	"context"
	"io"

	"acqd/internal/fitting"
	"acqd/internal/store"
)

// FileName is the name of a report that is given no other.
const FileName = "report.html"

// Options adjusts a report. The zero value gives the usual one.
type Options struct {
	// Fit is drawn instead of the fit that is kept with the run.
	Fit *fitting.Result
	// Compare is a second run, to be drawn beside the first.
	Compare *store.Run
}

// Write writes the run's page. The page has no scripts, and loads nothing.
func Write(_ context.Context, w io.Writer, run *store.Run, _ Options) error {
	document, err := run.Document()
	if err != nil {
		return err
	}
	sources, err := run.Sources()
	if err != nil {
		return err
	}
	p := newPage(document)
	p.add("Provenance", provenance(document, sources)...)
	return p.write(w)
}
